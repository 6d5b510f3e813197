"""`anonymizer train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from anonymizer.cli import console, flags
from anonymizer.cli.console import counted


def train(
    photos: Annotated[list[Path], Argument(metavar="PHOTOS...", help="Files and folders of faces.")],
    output: flags.OutputFolder,
    jobs: flags.Jobs = None,
    seed: Annotated[int, Option(metavar="N", help="Where the clustering starts.")] = 0,
) -> None:
    """Make a model from any folder of faces."""
    from anonymizer.training import run

    with console.progress() as show:
        trained = run.train(photos, output, jobs=jobs, seed=seed, progress=show)
    console.result(f"Used {counted(trained.used, 'face')} for {counted(trained.prototypes, 'prototype')} in {output}.")
    for reason, number in trained.dropped.most_common():
        console.result(f"Dropped {number:,}: {reason}")
