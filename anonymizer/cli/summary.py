"""What `run` says when it is done, or stopped."""

import shlex
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from anonymizer.cli import console
from anonymizer.cli.console import counted
from anonymizer.files.places import Place
from anonymizer.options import Method, RunOptions
from anonymizer.records import (
    ALREADY_ANONYMIZED,
    NO_FACE_IN_VIEW,
    OBJECT_CATEGORIES,
    REGION,
    Action,
    FileResult,
    Status,
    Summary,
)

# Beyond this many, skipped files are only counted; the report lists them all.
SKIPS_SHOWN = 20
ONLY_KEPT = "with every face kept"
ONLY_SMALL = "with only faces under --min-face"
UNDER_MIN_FACE = "under --min-face and left untouched"
WHY_BLURRED = (
    "A face is blurred if no new face could be made, or if the new one still matched the person. "
    "The review page and --report say why."
)
IN_DOUBT = "its input may be in another folder or on a drive that is not mounted, so --prune leaves it to you"


class Counts:
    """What happened to a run's files and faces. It tells apart what the report's `status` and `faces` lump together."""

    def __init__(self, options: RunOptions) -> None:
        self.no_faces = f"with no face of {options.min_face} px or more" if options.min_face else str(Status.NO_FACES)
        # The words of the manual, in place of the report's values.
        covered = "blurred" if options.method in (Method.SYNTHESIZE, Method.BLUR) else "covered"
        self.words = {Action.SYNTHESIZED: "replaced", Action.OBSCURED: covered, Action.KEPT: "kept"}
        self.files, self.faces = Counter[str](), Counter[str]()
        self.drawn_boxes = self.people_without_face = self.regions = self.files_with_regions = 0

    def add(self, result: FileResult) -> None:
        self.files[self._label(result)] += 1
        self.faces[UNDER_MIN_FACE] += result.under_min_face
        if result.output and result.given_regions:
            self.regions += len(result.given_regions)
            self.files_with_regions += 1
        for face in result.faces:
            if face.reason == NO_FACE_IN_VIEW:
                self.people_without_face += 1
            elif face.reason == REGION and face.action is Action.OBSCURED:
                self.drawn_boxes += 1
            else:
                self.faces[ALREADY_ANONYMIZED if face.reason == ALREADY_ANONYMIZED else self.words[face.action]] += 1

    def _label(self, result: FileResult) -> str:
        if result.status is Status.NO_FACES:
            return ONLY_SMALL if result.under_min_face else self.no_faces
        if result.status is Status.ANONYMIZED and all(record.action is Action.KEPT for record in result.records):
            are_ours = all(record.reason == ALREADY_ANONYMIZED for record in result.records)
            return ALREADY_ANONYMIZED if are_ours else ONLY_KEPT
        return result.status

    def lines(self) -> Iterator[str]:
        file_labels = [Status.ANONYMIZED, ALREADY_ANONYMIZED, ONLY_KEPT, ONLY_SMALL, self.no_faces, *Status]
        yield _itemized("file", self.files, file_labels)
        yield _itemized("face", self.faces, [*self.words.values(), ALREADY_ANONYMIZED, UNDER_MIN_FACE])
        if self.people_without_face:
            people = "person" if self.people_without_face == 1 else "people"
            yield f"{self.people_without_face:,} {people} with no face in view covered"
        if self.drawn_boxes:
            yield f"{self.drawn_boxes:,} drawn {'box' if self.drawn_boxes == 1 else 'boxes'} covered"
        if self.regions:
            yield f"{counted(self.regions, 'region')} applied, in {counted(self.files_with_regions, 'file')}"


def _itemized(noun: str, counts: Counter[str], labels: list[str]) -> str:
    items = ", ".join(f"{counts[label]:,} {label}" for label in dict.fromkeys(labels) if counts[label])
    return counted(counts.total(), noun) + (items and f": {items}")


def _left_out(summary: Summary) -> None:
    for result in summary.skipped[:SKIPS_SHOWN]:
        console.aside(f"skipped: {result.input}: {result.reason}")
    if len(summary.skipped) > SKIPS_SHOWN:
        console.aside(f"skipped: {len(summary.skipped) - SKIPS_SHOWN:,} more; --report lists them")


def _orphans(summary: Summary) -> list[tuple[Place, bool]]:
    """Each with whether its input is surely gone."""
    doubtful = set(summary.doubtful_orphans)
    return [(path, path not in doubtful) for path in summary.orphans]


def _warn_of_no_picture(summary: Summary) -> None:
    if summary.files.total() == summary.files[Status.SKIPPED] + summary.files[Status.COPIED]:
        console.note("warning: the inputs hold no picture or video that `run` can take, so nothing was anonymized")


def finished(summary: Summary, counts: Counts, output: Place, options: RunOptions, *, one_file: bool = False) -> None:
    _left_out(summary)
    _warn_of_no_picture(summary)
    for path in summary.pruned:
        console.aside(f"removed: {path}: its input is gone")
    for path, sure in _orphans(summary):
        console.note(f"left over: {path}: {'its input is gone; --prune removes it' if sure else IN_DOUBT}")
    if summary.up_to_date:
        written = summary.files.total() - summary.up_to_date - len(summary.failed) - len(summary.skipped)
        earlier = f"Already up to date: {counted(summary.up_to_date, 'file')}, which --force would do again."
        console.told(f"Written now: {counted(written, 'file')}. {earlier} In all:")
    for line in counts.lines():
        console.told(line)
    for category in OBJECT_CATEGORIES:
        if category.name in options.categories:
            console.told(f"{counted(getattr(summary, category.field), category.unit)} covered")
    if options.synthesizes and counts.faces[counts.words[Action.OBSCURED]]:
        console.told(WHY_BLURRED)
    if summary.gps_removed:
        console.told(f"GPS was removed from {counted(summary.gps_removed, 'file')}; --metadata mapping keeps it.")
    if one_file:
        console.told(f"Wrote {output}. A face can be missed, so look at it before you publish it.")
    elif summary.files[Status.ANONYMIZED] or summary.files[Status.NO_FACES]:
        console.told(f"The outputs are in {output}. A face can be missed, so look before you publish:")
        # Only a local folder has a note of where its originals are.
        arguments = f"{shlex.quote(str(output))} --originals" if isinstance(output, Path) else "A_LOCAL_COPY"
        console.told(f"  anonymizer review {arguments}")


def planned(result: FileResult) -> None:
    """One file of a dry run."""
    if result.status is Status.PLANNED:
        console.result(f"would {result.reason}: {result.input} -> {result.output}")


def dry_run(summary: Summary, *, prune: bool) -> None:
    _left_out(summary)
    _warn_of_no_picture(summary)
    for path, sure in _orphans(summary):
        cause = "its input is gone" if sure else IN_DOUBT
        console.result(f"{'would remove' if prune and sure else 'left over'}: {path}: {cause}")
    counts = {"to do": summary.files[Status.PLANNED], "up to date": summary.up_to_date}
    counts |= {"skipped": len(summary.skipped), "that would fail": len(summary.failed)}
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    console.told(f"{counted(summary.files.total(), 'file')}{kinds and ': '}{kinds}. Nothing was written.")


def interrupted(done: int, total: int | None, output: Place, *, force: bool) -> None:
    where = "before the first file" if total is None else f"after {done:,} of {counted(total, 'file')}"
    again = "The same command without --force" if force else "The same command"
    console.note(f"Stopped {where}. What is in {output} is whole. {again} resumes from there.")
