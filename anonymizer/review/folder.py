"""An output folder, and what it remembers of the runs that wrote it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from anonymizer.batch.state import ledger
from anonymizer.batch.state.ledger import Ledger, Note
from anonymizer.batch.state.regions import RememberedRegions, in_order, keeps_among, lasting_among
from anonymizer.errors import UsageError
from anonymizer.records import FileResult, Timeline
from anonymizer.review import last_run


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.ledger = path, Ledger(path)
        self.remembered_regions = RememberedRegions(path, self.ledger)
        self.last_run = last_run.read(path)

    @classmethod
    def around(cls, output: Path) -> "OutputFolder | None":
        """The one that holds the file `output`."""
        return next((cls(one) for one in output.parents if any(one.glob(f"{ledger.NAME}*"))), None)

    @property
    def knows_inputs(self) -> bool:
        return bool(self.last_run and self.last_run.files is not None)

    def rows(self) -> list[FileResult]:
        """A row for each output that is there, under the output's name, and for each input that got none."""
        notes = [note for note in self.ledger.notes() if ".." not in note.name.split("/") and note.name[:1] != "/"]
        without_output = self.last_run.without_output() if self.last_run else []
        if not (notes or without_output):
            raise UsageError(f"{self.path}: it is no output folder of `run`: it has no ledger")
        present = (note for note in notes if (self.path / note.name).is_file())
        return [*(note.result(Path(note.name), self.path / note.name) for note in present), *without_output]

    def note_of(self, output: Path) -> Note | None:
        return self.ledger.get(output.relative_to(self.path).as_posix()) if output.is_relative_to(self.path) else None

    def timeline_of(self, note: Note) -> Timeline | None:
        with suppress(OSError, ValueError, LookupError, TypeError):
            return note.boxes(self.path)[0]
        return None

    def regions_of(self, note: Note) -> dict[str, Any]:
        """For the page: the regions that hold for an output, and the keeps that it had once."""
        memos = [memo for memo in self.remembered_regions.about(note.name) if memo.content in (None, note.content)]
        had, given = in_order(region for memo in memos for region in memo.regions), set(note.given())
        return {
            "added": [one.to_json() for one in in_order([*given, *lasting_among(had)])],
            "lapsed": [one.to_json() for one in keeps_among(had) if one not in given],
        }
