"""Lines that an output folder keeps from run to run, and that a killed run must not lose."""

import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from anonymizer.errors import UsageError
from anonymizer.files import places, staging
from anonymizer.files.places import Place
from anonymizer.files.urls import Url

ENDING = ".jsonl"
PART = "-part-"
LOCK = ".lock"


@dataclass(frozen=True)
class Journal:
    """Each shard has a file of its own, since appending is not atomic on a network share.

    A store cannot append at all. There each line is an object, called a part, until `rewrite` joins the parts.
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

        def age(name: str) -> tuple[str, bool, str]:
            """A part that is still there is newer than all that its shard's file holds, whenever that was written."""
            joined = found.get(name.partition(PART)[0] + ENDING, found[name])
            return max(found[name].time, joined.time), PART in name, name

        return [self.folder / name for name in sorted(found, key=age)]

    def is_own(self, file: Place) -> bool:
        return file == self.own or file.name.startswith(f"{self.name}{self.shard}{PART}")

    def read(self, files: list[Place] | None = None) -> Iterator[tuple[Place, list[bytes]]]:
        """The lines of each of `files`, by default of all."""

        def lines(file: Place) -> tuple[Place, list[bytes]]:
            with suppress(FileNotFoundError):
                return file, file.read_bytes().splitlines()
            # Another run has just joined this part into its shard's file.
            return lines(self.folder / (file.name.partition(PART)[0] + ENDING)) if PART in file.name else (file, [])

        try:
            files = self.files() if files is None else files
            yield from places.overlapped(lines, files, places.REQUESTS * isinstance(self.folder, Url))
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

    @contextmanager
    def _lock(self, scratch: Path) -> Iterator[bool]:
        """Gives whether this run may rewrite the shard's file.

        In a store, a run first writes a lock object and then lists all of them. Of two runs that do so at once, at
        least one sees the other's lock and steps back.
        """
        if isinstance(self.folder, Path):
            yield staging.alone(scratch)
            return
        ending = f"{self.name}{self.shard}{LOCK}"
        own = f"{staging.owner_prefix()}{int(time.time())}-{self.run}{ending}"
        places.put_bytes(b"", self.folder / own, scratch)
        try:
            others = {name for name in self.folder.files(deep=False) if name.endswith(ending)} - {own}
            abandoned = {name for name in others if staging.is_abandoned(name, int(name.split("-")[4]))}
            for name in abandoned:
                (self.folder / name).unlink(missing_ok=True)
            yield others == abandoned
        finally:
            (self.folder / own).unlink(missing_ok=True)

    def rewrite(self, merge: Callable[[Iterable[bytes]], list[bytes]], scratch: Path) -> None:
        """Replace the lines that the shard has now, from any run, with what `merge` makes of them.

        If another run is in the way, the lines stay as they are, and a later run merges them.
        """
        with self._lock(scratch) as held:
            if not held:
                return
            files = list(filter(self.is_own, self.files()))
            if lines := merge(line for _, some in self.read(files) for line in some):
                places.put_bytes(b"".join(lines), self.own, scratch)
            parts = [one for one in files if one != self.own]
            list(places.overlapped(lambda one: one.unlink(missing_ok=True), parts, places.REQUESTS))
