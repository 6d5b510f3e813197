"""Which of the listed files a run takes, and whether their outputs have room."""

import hashlib
import os
import sys
import unicodedata
from contextlib import suppress
from pathlib import Path

from anonymizer.errors import UsageError
from anonymizer.files.listing import Entry
from anonymizer.media import formats
from anonymizer.media.video import codecs
from anonymizer.options import VideoCodec


def with_output_name(entry: Entry, codec: VideoCodec) -> Entry:
    """A video that cannot stay in its container gains the ending of the one that it goes into."""
    path = Path(entry.source)
    if entry.wanted and not formats.PICTURE_ENDINGS.fullmatch(path.suffix):
        with suppress(OSError):
            if (container := formats.video_format(path)) and not codecs.stays(container, codec):
                return entry._replace(name=entry.name + codecs.FALLBACK_ENDING)
    return entry


def shard(entries: list[Entry], index: int, count: int) -> list[Entry]:
    """One of `count` parts, by name, so that files keep their part as others come and go. Part 0 is the last."""
    if not 0 <= index <= count > 0:
        raise UsageError(f"there is no shard {index}/{count}: they run from 1/N to N/N")
    digests = (hashlib.sha256(os.fsencode(entry.name)).digest() for entry in entries)
    return [
        entry for entry, digest in zip(entries, digests, strict=True) if (int.from_bytes(digest) - index) % count == 0
    ]


def check_targets(entries: list[Entry], output: Path) -> None:
    """Refuse a batch in which outputs would meet, or one would land on an input."""
    # Their usual file systems take names for one that differ in letter case, or in how accents are coded.
    folded = sys.platform in ("win32", "darwin")

    def key(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold() if folded else name

    def identity(path: str | Path) -> int | None:
        try:
            status = os.stat(path)  # noqa: PTH116
        except OSError:
            return None
        return status.st_dev << 128 | status.st_ino

    wanted = [entry for entry in entries if entry.wanted]
    taken: dict[str, Entry] = {}
    for entry in wanted:
        if (first := taken.setdefault(key(entry.name), entry)) is not entry:
            raise UsageError(f"{first.source} and {entry.source} would both be written to {output / entry.name}")
    for entry in wanted:
        folder = key(entry.name)
        while folder := folder.rpartition("/")[0]:
            if folder in taken:
                raise UsageError(f"{taken[folder].source} and {entry.source} would meet at {output / folder}")
    originals = {identity(entry.source) for entry in entries} - {None}
    for entry in wanted:
        if identity(f"{output}/{entry.name}") in originals:
            raise UsageError(f"{output / entry.name} is an original, and would be overwritten. Choose another output.")
