"""`anonymizer review`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from anonymizer.cli import console, flags


def review(
    report: Annotated[Path, Argument(metavar="DIR|REPORT", help="The output folder of a run, or its report.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The page to write.")] = Path("review.html"),
    originals: Annotated[bool, Option("--originals", help="Show each original beside its output.")] = False,
    quiet: flags.Quiet = False,
) -> None:
    """Make a web page for looking through a run's outputs and correcting them."""
    from anonymizer.review.page import write

    console.told(f"Wrote {output} for {console.counted(write(report, output, originals=originals), 'file')}.")
    if originals:
        console.told("The page shows the originals, so do not publish it.")
    else:
        console.told("With --originals, the page also shows each original, and lets you uncover a needless blur.")
