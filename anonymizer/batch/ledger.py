"""What earlier runs wrote into an output folder, so that a rerun does only what is missing or changed.

The ledger is JSON Lines, and may be published with the folder: it names no input path and holds no seed.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from anonymizer.errors import UsageError
from anonymizer.files.listing import OWN_PREFIX
from anonymizer.records import Face, FileResult, Plate, Status

VERSION = 1
NAME = f"{OWN_PREFIX}-ledger"


def digest_of(path: Path) -> str | None:
    if not os.path.lexists(path):
        return None
    if path.is_symlink() or not path.is_file():
        return "not a file"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


class Note(NamedTuple):
    name: str
    recipe: str  # a digest of the input, the options and the model
    digest: str  # of the output
    former: str | None  # of the output that it replaced, which is still there if the run was killed just then
    faces: list[dict[str, Any]]
    gps_removed: bool
    # The first release wrote none of these.
    plates: Sequence[dict[str, Any]] = ()
    content: str | None = None  # a short digest of the input alone
    origin: str | None = None  # a short digest of the input folder's path
    copied: bool = False

    def result(self, source: Path, output: Path) -> FileResult:
        """The row of a report for it."""
        faces, plates = tuple(map(Face.from_json, self.faces)), tuple(map(Plate.from_json, self.plates))
        status = Status.COPIED if self.copied else Status.ANONYMIZED if faces or plates else Status.NO_FACES
        return FileResult(source, output, status, faces, gps_removed=self.gps_removed, plates=plates)

    def covers(self, digest: str | None) -> bool:
        """Whether we wrote the file with this digest."""
        return digest is not None and digest in (self.digest, self.former)

    def line(self) -> bytes:
        return json.dumps({"version": VERSION, **self._asdict()}, separators=(",", ":")).encode() + b"\n"

    @classmethod
    def parse(cls, line: bytes) -> "Note":
        row = json.loads(line)
        if row["version"] > VERSION:
            raise UsageError("the output folder was written by a later release. Upgrade, or choose another folder.")
        note = cls(**{name: row[name] for name in cls._fields if name in row})
        if not all(isinstance(one, str) for one in (note.name, note.origin or "")):
            raise TypeError("not a name")
        for face in note.faces:
            Face.from_json(face)
        for plate in note.plates:
            Plate.from_json(plate)
        return note


def _notes(path: Path) -> Iterator[Note]:
    with path.open("rb") as file:
        for line in file:
            try:
                yield Note.parse(line)
            except UsageError:
                raise
            except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
                continue  # a line that a kill or a full disk cut short


class Ledger:
    """Each shard of a batch writes a file of its own, since appending is not atomic on a network share."""

    def __init__(self, folder: Path, shard: str = "") -> None:
        self.path = folder / f"{NAME}{shard}.jsonl"
        self._earlier: dict[str, bytes] = {}
        try:
            for path in sorted(folder.glob(f"{NAME}*.jsonl"), key=lambda path: path.lstat().st_mtime_ns):
                with suppress(FileNotFoundError):
                    self._earlier |= {note.name: note.line() for note in _notes(path)}
        except OSError as error:
            raise UsageError(
                f"{error.filename or folder}: cannot read the ledger of earlier runs: {error.strerror}. "
                "Make it readable, or remove it and pass --force."
            ) from None

    def notes(self) -> Iterator[Note]:
        """Those of earlier runs."""
        return map(Note.parse, self._earlier.values())

    def get(self, name: str) -> Note | None:
        return Note.parse(self._earlier[name]) if name in self._earlier else None

    def add(self, note: Note) -> None:
        with self.path.open("ab", buffering=0) as file:
            file.write(b"\n" + note.line())

    def tidy(self, scratch: Path) -> None:
        """One line an output, in order, so that equal runs leave equal folders. No other run may be writing."""
        if self.path.exists():
            lines = {note.name: note._replace(former=None).line() for note in _notes(self.path)}
            with scratch.open("wb") as file:
                file.writelines(lines[name] for name in sorted(lines))
            scratch.replace(self.path)
