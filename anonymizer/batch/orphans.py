"""Outputs of ours whose input has been deleted or renamed."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from anonymizer.batch.ledger import Ledger, digest_of
from anonymizer.files.listing import Entry, real
from anonymizer.media.video.codecs import FALLBACK_ENDING


def _base(entry: Entry) -> Path:
    """The folder in which an input has the path that its output has in the output folder."""
    return Path(entry.source).absolute().parents[entry.name.count("/")]


def origin_of(base: Path) -> str:
    """Tells input folders apart in the ledger, and does not name them."""
    return hashlib.sha256(os.fsencode(real(base))).hexdigest()[:12]


def origin(entry: Entry) -> str:
    return origin_of(_base(entry))


def _is_gone(path: Path) -> bool:
    """Not just unreadable."""
    try:
        path.lstat()
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return False


def find(inputs: list[Path], entries: list[Entry], ledger: Ledger, output: Path) -> Iterator[Path]:
    """Those that are still as we wrote them, and came from these `inputs`: other folders may feed the same output."""
    whole = inputs[0] if len(inputs) == 1 and inputs[0].is_dir() else None
    folders = [whole] if whole else [path.absolute().parent for path in inputs]
    bases: dict[str | None, Path] = {origin_of(folder): folder for folder in folders}
    if whole:
        bases[None] = whole  # the first release noted no origin
    for entry in entries:  # a folder that has moved is known by the files that it still has
        note = ledger.get(entry.name)
        if note and note.origin and note.origin not in bases:
            bases[note.origin] = _base(entry)
    names = {entry.name for entry in entries}
    for note in ledger.notes():
        if note.name in names or note.origin not in bases or ".." in PurePosixPath(note.name).parts:
            continue
        path = output / note.name
        inside = real(path).is_relative_to(real(output))
        sources = (bases[note.origin] / name for name in (note.name, note.name.removesuffix(FALLBACK_ENDING)))
        if inside and all(map(_is_gone, sources)) and note.covers(digest_of(path)):
            yield path


def remove(path: Path, output: Path) -> None:
    """With the folders that this leaves empty."""
    path.unlink()
    for folder in path.parents:
        if folder == output or any(folder.iterdir()):
            return
        folder.rmdir()
