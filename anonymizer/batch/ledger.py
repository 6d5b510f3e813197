"""What earlier runs wrote into an output folder, so that a rerun does only what is missing or changed.

The ledger is JSON Lines, and may be published with the folder: it names no input path and holds no seed.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from anonymizer.errors import UsageError
from anonymizer.files.listing import OWN_PREFIX

VERSION = 1
NAME = f"{OWN_PREFIX}-ledger"


class Note(NamedTuple):
    name: str
    recipe: str  # a digest of the input, the options and the model
    digest: str  # of the output
    former: str | None  # of the output that it replaced, which is still there if the run was killed just then
    faces: list[dict[str, Any]]
    gps_removed: bool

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
        return cls(*(row[name] for name in cls._fields))


def _notes(path: Path) -> Iterator[Note]:
    with path.open("rb") as file:
        for line in file:
            try:
                yield Note.parse(line)
            except UsageError:
                raise
            except (ValueError, LookupError, TypeError):
                continue  # a line that a kill or a full disk cut short


class Ledger:
    """Each shard of a batch writes a file of its own, since appending is not atomic on a network share."""

    def __init__(self, folder: Path, shard: str = "") -> None:
        self.path = folder / f"{NAME}{shard}.jsonl"
        paths = sorted(folder.glob(f"{NAME}*.jsonl"), key=lambda path: path.stat().st_mtime_ns)
        self._earlier: dict[str, bytes] = {}
        for path in paths:
            with suppress(FileNotFoundError):
                self._earlier |= {note.name: note.line() for note in _notes(path)}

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
