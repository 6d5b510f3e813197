"""`anonymizer review`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from anonymizer.cli import console


def review(
    report: Annotated[Path, Argument(metavar="REPORT", help="The report of a run.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The page to write.")] = Path("review.html"),
    originals: Annotated[bool, Option("--originals", help="Show each original beside its output.")] = False,
) -> None:
    """Make a page on which a person checks a batch."""
    from anonymizer.review.page import write

    console.result(f"Wrote {output} for {console.counted(write(report, output, originals=originals), 'file')}.")
