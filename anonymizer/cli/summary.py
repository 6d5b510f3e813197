"""What `run` says when it is done, or stopped."""

import shlex
from pathlib import Path

from anonymizer.cli import console
from anonymizer.cli.console import counted
from anonymizer.files.places import Place
from anonymizer.options import RunOptions
from anonymizer.records import OBJECT_CATEGORIES, Action, FileResult, Status, Summary

# Beyond this many, skipped files are only counted; the report lists them all.
SKIPS_SHOWN = 20
IN_DOUBT = "its input may be in another folder or on a drive that is not mounted, so --prune leaves it to you"


def _file_counts(summary: Summary) -> str:
    kinds = ", ".join(f"{summary.files[kind]:,} {kind}" for kind in Status if summary.files[kind])
    return counted(summary.files.total(), "file") + (kinds and f": {kinds}")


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
        console.note("warning: the inputs hold no picture or video, so nothing was anonymized")


def finished(summary: Summary, output: Place, options: RunOptions, *, one_file: bool = False) -> None:
    _left_out(summary)
    _warn_of_no_picture(summary)
    for path in summary.pruned:
        console.aside(f"removed: {path}: its input is gone")
    for path, sure in _orphans(summary):
        console.note(f"left over: {path}: {'its input is gone; --prune removes it' if sure else IN_DOUBT}")
    faces = ", ".join(f"{summary.faces[kind]:,} {kind}" for kind in Action if summary.faces[kind])
    console.told(_file_counts(summary))
    console.told(counted(summary.faces.total(), "face") + (faces and f": {faces}"))
    for category in OBJECT_CATEGORIES:
        if category.name in options.categories:
            console.told(f"{counted(getattr(summary, category.field), category.name)} covered")
    if summary.faces[Action.OBSCURED]:
        why = (
            ": it was too small, doubtful, turned away or still recognised" if options.synthesizes else ", as you asked"
        )
        console.told(f"An obscured face is hidden beyond recovery, and has no new face{why}.")
    if summary.up_to_date:
        console.told(f"Already up to date: {counted(summary.up_to_date, 'file')}; --force does them again.")
    if summary.gps_removed:
        console.told(f"GPS was removed from {counted(summary.gps_removed, 'file')}; --metadata mapping keeps it.")
    if one_file:
        console.told(f"Wrote {output}. A face can be missed, so look at it before you publish it.")
    elif summary.files[Status.ANONYMIZED] or summary.files[Status.NO_FACES]:
        console.told(f"The outputs are in {output}. A face can be missed, so look before you publish:")
        folder = shlex.quote(str(output)) if isinstance(output, Path) else "A_LOCAL_COPY"
        console.told(f"  anonymizer review {folder}")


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
