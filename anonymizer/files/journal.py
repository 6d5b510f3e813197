"""Lines that an output folder keeps from run to run, and that a killed run must not lose."""

import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from anonymizer.errors import UsageError
from anonymizer.files import places
from anonymizer.files.places import Place
from anonymizer.files.urls import Url

ENDING = ".jsonl"
PART = "-part-"


@dataclass(frozen=True)
class Journal:
    """Each shard has a file of its own, since appending is not atomic on a network share.

    A store cannot append at all. There each line is an object, until `replace` joins them.
    """

    folder: Place
    name: str
    shard: str = ""
    run: str = field(default_factory=lambda: secrets.token_hex(6))

    @property
    def own(self) -> Place:
        return self.folder / f"{self.name}{self.shard}{ENDING}"

    def files(self) -> list[Place]:
        """Of all shards, the oldest first."""
        if isinstance(self.folder, Path):
            paths = sorted(self.folder.glob(f"{self.name}*{ENDING}"), key=lambda path: path.lstat().st_mtime_ns)
            return list(paths)
        found = {name: one for name, one in self.folder.files(deep=False).items() if name.startswith(self.name)}
        return [self.folder / name for name in sorted(found, key=lambda name: (found[name].time, PART in name, name))]

    def is_own(self, file: Place) -> bool:
        return file == self.own or file.name.startswith(f"{self.name}{self.shard}{PART}")

    def read(self) -> Iterator[tuple[Place, list[bytes]]]:
        def lines(file: Place) -> tuple[Place, list[bytes]]:
            with suppress(FileNotFoundError):
                return file, file.read_bytes().splitlines()
            return file, []

        try:
            yield from places.overlapped(lines, self.files(), places.REQUESTS * isinstance(self.folder, Url))
        except OSError as error:
            raise UsageError(
                f"{error.filename or self.folder}: cannot read the ledger of earlier runs: {error.strerror}. "
                "Make it readable, or remove it and pass --force."
            ) from None

    def append(self, line: bytes, scratch: Path) -> None:
        if isinstance(own := self.own, Path):
            with own.open("ab", buffering=0) as file:
                file.write(b"\n" + line)
        else:
            name = f"{self.name}{self.shard}{PART}{time.time_ns()}-{secrets.token_hex(4)}-{self.run}{ENDING}"
            places.put_bytes(line, self.folder / name, scratch)

    def replace(self, lines: Iterable[bytes], joined: set[Place], scratch: Path) -> None:
        """Let `lines` stand for its own file, for the parts `joined`, and for those that this run wrote."""
        places.put_bytes(b"".join(lines), self.own, scratch)
        parts = [one for one in self.files() if one in joined or one.name.endswith(self.run + ENDING)]
        old = [one for one in parts if one != self.own]
        list(places.overlapped(lambda one: one.unlink(missing_ok=True), old, places.REQUESTS))
