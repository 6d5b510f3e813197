"""The flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from anonymizer.cli import console


def _hush(asked: bool) -> bool:
    console.MANNER.quiet |= asked
    return asked


Quiet = Annotated[bool, Option("--quiet", "-q", callback=_hush, help="Print only findings, warnings and errors.")]
OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
Jobs = Annotated[int | None, Option("--jobs", "-j", metavar="N", help="Worker processes. Default: every core.")]
Seed = Annotated[int | None, Option(metavar="N", help="Gives the same bytes every time. Default: fresh randomness.")]
Model = Annotated[Path | None, Option(metavar="DIR", help="A model that `train` made. Default: the shipped one.")]
MaxMegapixels = Annotated[
    float, Option(metavar="MP", help="Refuse a larger picture. An animation may have ten times as many in all.")
]
MaxFrames = Annotated[int, Option(metavar="N", help="Refuse a picture with more pages or frames.")]
MaxMetadata = Annotated[float, Option(metavar="MB", help="Refuse a file with more metadata.")]
