"""This checkout beside another installed release, on the same small sets. Let nothing else run meanwhile."""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import common
from benchmarks.scorecard import blind, measures, sheets
from benchmarks.scorecard.programs import Program
from benchmarks.scorecard.readers import Readers
from benchmarks.scorecard.rows import Row, compared
from benchmarks.scorecard.sets import Sets

PARTS = ("time", "privacy", "small", "linking", "kid", "shapes", "large", "looks", "scenes", "animals")
# Each time is the mean of this many runs, which the programs take in turn.
TURNS = 3


def _times(sets: Sets, ours: Program, theirs: Program) -> Iterator[tuple[Row, Row]]:
    for name, source in sets.timed.items():
        turns = [[program.processor_time(source) for program in (ours, theirs)] for _ in range(TURNS)]
        own, other = (Row.of(f"processor seconds, {name}", one, style=".1f") for one in zip(*turns, strict=True))
        yield own, other


def _draw_sheets(part: str, sets: Sets, ours: Program, theirs: Program) -> None:
    if part == "large":
        name = f"{ours.folder.name}-{theirs.folder.name}{'-reporting' if sets.reporting else ''}"
        folder, key = sets.work / "blind" / name, sets.work / "keys" / f"{name}.csv"
        blind.write(sets.large_faces, {"release": theirs, "checkout": ours}, folder, key)
        print(f"Sheets for a blind count: {folder}\nCount with: python -m benchmarks.scorecard.count {key} NUMBER...")
    source = {"privacy": sets.probes, "looks": sets.people, "scenes": sets.scenes}.get(part)
    if source is None:
        return
    name, folders = ours.folder / "sheets" / part, [source, theirs.output_of(source), ours.output_of(source)]
    name.parent.mkdir(exist_ok=True)
    if part == "scenes":
        sheets.of_scenes(name, folders)
    else:
        sheets.of_portraits(name, sets.portraits(source), folders)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scorecard", description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--against", type=Path, required=True, help="the other release's `anonymizer` program")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--reporting", action="store_true", help="use the sets that nothing may be tuned on")
    parser.add_argument("--work", type=Path, default=Path(tempfile.gettempdir(), "anonymizer-scorecard"))
    parser.add_argument("--faceres", type=Path, help="FaceRes, as an ONNX file")
    parser.add_argument("--arcface", type=Path, help="a second recogniser, as TFLite: 112 px, RGB, from -1 to 1")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=common.JOBS, help="how many processes work at once")
    parser.add_argument("--fresh", action="store_true", help="run this checkout again, even if it has not changed")
    given = parser.parse_args()
    if not given.against.is_file():
        parser.error(f"{given.against}: no such program")

    # Cached readings hold each recogniser's embedding, so each choice of recognisers has a folder of its own.
    recognisers = "-".join(["faceres", *([given.arcface.stem] if given.arcface else [])])
    data, work = given.data.resolve(), given.work.resolve() / recognisers
    work.mkdir(mode=0o700, parents=True, exist_ok=True)
    sets = Sets(data, work, Readers.fetch(data, work.parent, given.faceres, given.arcface), given.reporting, given.jobs)
    ours = Program.checkout(work, given.seed, given.jobs)
    theirs = Program.release(given.against.absolute(), work, given.seed, given.jobs)
    if given.fresh:
        shutil.rmtree(ours.folder, ignore_errors=True)

    pairs: list[tuple[Row, Row]] = []
    for part in given.only:
        if part == "time":
            pairs += _times(sets, ours, theirs)
        else:
            measure = getattr(measures, part)
            pairs += zip(measure(sets, ours), measure(sets, theirs), strict=True)
            _draw_sheets(part, sets, ours, theirs)
    header = ["", "Release", "Checkout", "Difference, and its standard error", ""]
    common.table("Scorecard", header, [compared(*pair) for pair in pairs])
    if (ours.folder / "sheets").exists():
        print(f"\nContact sheets (untouched, release, checkout): {ours.folder / 'sheets'}")


if __name__ == "__main__":
    main()
