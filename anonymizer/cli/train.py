"""`anonymizer train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from anonymizer.cli import console, flags
from anonymizer.cli.console import counted
from anonymizer.errors import UsageError


def train(
    output: flags.OutputFolder,
    photos: Annotated[list[Path] | None, Argument(metavar="PHOTOS...", help="Files and folders of faces.")] = None,
    jobs: flags.Jobs = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of all random choices.")] = 0,
    base: Annotated[str | None, Option(metavar="DIR", help="Add to a copy of this model, or of `default`.")] = None,
    pairs: Annotated[
        tuple[Path, Path] | None, Option(metavar="NEUTRAL SMILING", help="For `edit --expression`.")
    ] = None,
    labelled: Annotated[Path | None, Option(metavar="DIR", help="People in several expressions, for 3D.")] = None,
    style: Annotated[list[str] | None, Option(metavar="NAME=DIR", help="For `edit --style`. Repeatable.")] = None,
    quiet: flags.Quiet = False,
) -> None:
    """Make a face model from your own photos."""
    from anonymizer.training import run

    if not all("=" in one for one in style or ()):
        raise UsageError("--style takes NAME=DIR")
    styles = {name: folder for name, _, folder in (one.partition("=") for one in style or ())}
    with console.progress() as show:
        trained = run.train(
            photos or [],
            output,
            jobs=jobs,
            seed=seed,
            base=base,
            pairs=pairs,
            labelled=labelled,
            styles=styles,
            progress=show,
        )
    console.told(f"Used {counted(trained.used, 'face')} for {counted(trained.prototypes, 'prototype')} in {output}.")
    for reason, number in trained.dropped.most_common():
        console.told(f"Dropped {number:,}: {reason}")
