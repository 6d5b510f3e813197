"""Turn the numbers of the faces that look wrong on the blind sheets into counts for each program."""

import argparse
import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

from benchmarks import common


def counts(key: Sequence[Mapping[str, str]], wrong: set[int]) -> list[list[str]]:
    """For each program: its name, and how many look wrong of all its faces, of the turned ones, and of the others."""
    if unknown := wrong - {int(tile["number"]) for tile in key}:
        raise ValueError(f"it has no number {min(unknown)}")

    def cell(program: str, *turned: str) -> str:
        numbers = {int(tile["number"]) for tile in key if tile["program"] == program and tile["turned"] in turned}
        return f"{len(numbers & wrong)} of {len(numbers)}"

    programs = sorted({tile["program"] for tile in key}, reverse=True)
    return [[name, cell(name, "0", "1"), cell(name, "1"), cell(name, "0")] for name in programs]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scorecard.count", description=__doc__)
    parser.add_argument("key", type=Path, help="the CSV file that the scorecard wrote with the sheets")
    parser.add_argument("wrong", type=int, nargs="*", help="the numbers of the faces that look wrong")
    given = parser.parse_args()
    try:
        rows = counts(list(csv.DictReader(given.key.read_text().splitlines())), set(given.wrong))
    except (OSError, ValueError) as error:
        parser.error(f"{given.key}: {error}")
    except KeyError as column:
        parser.error(f"{given.key}: not a key, since it has no column {column}")
    common.table("Faces that look wrong", ["", "All", "Turned", "Not turned"], rows)


if __name__ == "__main__":
    main()
