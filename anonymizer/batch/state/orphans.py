"""Where inputs came from, and which outputs of ours have lost theirs."""

import hashlib
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from anonymizer.batch.state.ledger import Ledger, Note, digest_of
from anonymizer.files import places
from anonymizer.files.listing import Entry, real
from anonymizer.files.places import Place
from anonymizer.files.urls import Facts, Url
from anonymizer.media.video.codecs import FALLBACK_ENDING

# So many files are compared to tell a folder that has moved from another one with the same names.
COMPARED = 12


class Orphan(NamedTuple):
    note: Note
    sure: bool  # False if its input may only be out of reach, or in another folder


def _base(entry: Entry) -> Place:
    """The folder in which an input has the path that its output has in the output folder."""
    folder = places.place(entry.source).absolute()
    for _ in entry.name.split("/"):
        folder = folder.parent
    return folder


def origin_of(base: Place) -> str:
    """Tells input folders apart in the ledger, and does not name them."""
    return hashlib.sha256(os.fsencode(str(base) if isinstance(base, Url) else real(base))).hexdigest()[:12]


def origin(entry: Entry) -> str:
    return origin_of(_base(entry))


def _is_gone(where: Place) -> bool:
    """Not just unreadable."""
    try:
        return not where.exists() if isinstance(where, Url) else not where.lstat()
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)


def _is_unchanged(entry: Entry, note: Note) -> bool:
    with suppress(OSError), places.on_disk(places.place(entry.source)) as path:
        return str(digest_of(path)).startswith(str(note.content))
    return False


class Origins:
    """The ledger's input folders beside those of a run. `stored` is what a remote output folder holds."""

    def __init__(self, entries: list[Entry], ledger: Ledger, output: Place, stored: dict[str, Facts]) -> None:
        self.entries, self.ledger, self.output, self.stored = entries, ledger, output, stored
        self.moved: dict[str, Place] = {}  # by their old origin
        self.related: dict[str, Place] = {}  # they share a file with this run, and too few to be the same folder
        shared = defaultdict(list)
        for entry in entries:
            note = ledger.get(entry.name)
            if entry.wanted and note and note.origin and note.origin != origin(entry):
                shared[note.origin].append((entry, note))
        counts = Counter(note.origin for note in ledger.notes() if note.origin in shared and self._has(note.name))
        for old, pairs in shared.items():
            some = pairs[:: -(-len(pairs) // COMPARED)]
            if same := sum(_is_unchanged(*pair) for pair in some) * len(pairs) / len(some):
                (self.moved if same > counts[old] / 2 else self.related)[old] = _base(pairs[0][0])

    @cached_property
    def _is_another_than_first(self) -> bool:
        """The first release noted no origin. Another folder has other files, and few of those that it noted."""
        names = {entry.name for entry in self.entries if entry.wanted}
        noted = {note.name for note in self.ledger.notes() if not note.origin and self._has(note.name)}
        return bool(names - set(self.ledger.names())) and len(noted & names) <= len(noted) / 2

    def _has(self, name: str) -> bool:
        return name in self.stored if isinstance(self.output, Url) else os.path.lexists(self.output / name)

    def is_foreign(self, entry: Entry, note: Note | None) -> bool:
        """Whether the output in this entry's place came from another folder."""
        if note and not note.origin:
            return self._is_another_than_first
        return bool(note and note.origin not in self.moved and note.origin != origin(entry))

    def _is_ours(self, note: Note) -> bool:
        if isinstance(self.output, Url):
            if note.output_stamp:
                return note.name in self.stored and self.stored[note.name].stamp == note.output_stamp
            # A run that was killed did not get to note the stamp.
            with suppress(OSError), places.on_disk(self.output / note.name) as copy:
                return note.covers(digest_of(copy))
            return False
        path = self.output / note.name
        return places.is_within(path, self.output) and note.covers(digest_of(path))

    def orphans(self, inputs: list[Place], seen: set[str]) -> Iterator[Orphan]:
        """Those that are still as we wrote them. `seen` are the contents of this run's inputs.

        An orphan is sure if some file of its folder is among those: a drive that is not mounted, or another card
        in the same slot, has none.
        """
        whole = inputs[0] if len(inputs) == 1 and inputs[0].is_dir() else None
        folders = [whole] if whole else [one.absolute().parent for one in inputs]
        known: dict[str | None, Place] = {origin_of(folder): folder for folder in folders}
        known |= self.moved.items()
        bases = self.related | known | ({None: whole} if whole else {})  # the first release noted no origin

        def folder_of(note: Note) -> tuple[Place, str]:
            return bases[note.origin], note.name.rpartition("/")[0].partition("/")[0] * (not whole)

        notes = [note for note in self.ledger.notes() if note.origin in bases]
        reached = {folder_of(note) for note in notes if note.content in seen}
        names = {entry.name for entry in self.entries}
        for note in notes:
            if note.name in names or ".." in PurePosixPath(note.name).parts or not self._has(note.name):
                continue
            sources = (bases[note.origin] / name for name in {note.name, note.name.removesuffix(FALLBACK_ENDING)})
            if all(map(_is_gone, sources)) and self._is_ours(note):
                yield Orphan(note, note.origin in known and folder_of(note) in reached)


def remove(note: Note, output: Place) -> None:
    """With its boxes, and the folders that this leaves empty."""
    (path := output / note.name).unlink()
    if note.sidecar:
        (output / note.sidecar).unlink(missing_ok=True)
    for folder in path.parents if isinstance(path, Path) else ():
        if folder == output or any(folder.iterdir()):
            return
        folder.rmdir()
