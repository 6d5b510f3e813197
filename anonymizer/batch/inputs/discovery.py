"""Which of the listed files a run takes, and whether their outputs have room."""

import hashlib
import os
import sys
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from anonymizer.batch.inputs import skipping
from anonymizer.batch.state.ledger import Ledger
from anonymizer.documents import data_uris, kinds
from anonymizer.documents.kinds import Kind
from anonymizer.errors import NotAPictureError, PictureError, UsageError
from anonymizer.files import places, staging
from anonymizer.files.listing import Entry
from anonymizer.files.places import Place
from anonymizer.files.urls import Url
from anonymizer.media import bags, formats, probe
from anonymizer.media.video import codecs
from anonymizer.options import VideoCodec


def is_document(path: Path) -> bool:
    with formats.mapped_file(path) as data:
        kind = kinds.of(path.name, data[: kinds.HEAD])
        if kind in (Kind.ZIP, Kind.TEXT) and kinds.DOCUMENT_ENDINGS.fullmatch(path.suffix):
            return True
        return kind is Kind.TEXT and any(data_uris.parts(data))


def _looked_at(entry: Entry, path: Path, codec: VideoCodec) -> Entry:
    with suppress(OSError):
        if not bags.is_part(path) and (container := formats.video_format(path)) and not codecs.stays(container, codec):
            return entry._replace(name=entry.name + codecs.FALLBACK_ENDING)
    return entry


def _remote(entry: Entry, source: Url, codec: VideoCodec, *, any_kind: bool) -> Entry:
    """By its start alone, so that a large file of no use is never downloaded."""
    with suppress(OSError), staging.temporary() as folder:
        head = source.read_bytes(probe.SEEN) if entry.size else b""
        (start := folder / source.name).write_bytes(head)
        try:
            # The start of an SQLite file need not show a bag's tables.
            is_bag = bags.is_part(start) or start.suffix.lower() == ".db3"
            if not (any_kind or is_bag or formats.video_format(start) or is_document(start)):
                skipping.refuse_if_no_picture(start)
        except NotAPictureError as error:
            return entry._replace(skipped=str(error))
        except PictureError:
            return entry
        return _looked_at(entry, start, codec)
    return entry


def with_output_name(entry: Entry, codec: VideoCodec, ledger: Ledger, any_kind: Callable[[Entry], bool]) -> Entry:
    """A video that cannot stay in its container gains the ending of the one that it goes into.

    `any_kind` says whether a file may be of use though it is no picture.
    """
    source = places.place(entry.source)
    if not entry.wanted or formats.PICTURE_ENDINGS.fullmatch(source.suffix):
        return entry
    if not isinstance(source, Url):
        return _looked_at(entry, source, codec)
    for name in (entry.name, entry.name + codecs.FALLBACK_ENDING) if codec is VideoCodec.AUTO else ():
        if (note := ledger.get(name)) and entry.stamp and note.input_stamp == entry.stamp:
            return entry._replace(name=name)
    return _remote(entry, source, codec, any_kind=any_kind(entry))


def shard(entries: list[Entry], index: int, count: int) -> list[Entry]:
    """One of `count` parts, by name, so that files keep their part as others come and go. Part 0 is the last."""
    if not 0 <= index <= count > 0:
        raise UsageError(f"there is no shard {index}/{count}: they run from 1/N to N/N")
    digests = (hashlib.sha256(os.fsencode(entry.name)).digest() for entry in entries)
    return [
        entry for entry, digest in zip(entries, digests, strict=True) if (int.from_bytes(digest) - index) % count == 0
    ]


def _shown(entry: Entry) -> str:
    return str(places.place(entry.source))


def check_targets(entries: list[Entry], output: Place) -> None:
    """Refuse a batch in which outputs would meet, or one would land on an input."""
    # Their usual file systems take names for one that differ in letter case, or in how accents are coded.
    folded = sys.platform in ("win32", "darwin")

    def key(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold() if folded else name

    def identity(path: str | Place) -> int | str | None:
        if places.is_remote(path):
            return places.identity(places.place(path))
        try:
            status = os.stat(str(path))  # noqa: PTH116
        except OSError:
            return None
        return status.st_dev << 128 | status.st_ino

    wanted = [entry for entry in entries if entry.wanted]
    taken: dict[str, Entry] = {}
    for entry in wanted:
        if (first := taken.setdefault(key(entry.name), entry)) is not entry:
            raise UsageError(f"{_shown(first)} and {_shown(entry)} would both be written to {output / entry.name}")
    for entry in wanted:
        folder = key(entry.name)
        while folder := folder.rpartition("/")[0]:
            if folder in taken:
                raise UsageError(f"{_shown(taken[folder])} and {_shown(entry)} would meet at {output / folder}")
    originals = {identity(entry.source) for entry in entries} - {None}
    for entry in wanted:
        if identity(output / entry.name) in originals:
            raise UsageError(f"{output / entry.name} is an original, and would be overwritten. Choose another output.")
