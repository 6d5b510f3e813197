"""`anonymizer evaluate`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from anonymizer.cli import console, flags

SHARES = ("matched", "named_first", "detected", "kept", "_px")
# The field's words for two keys of the JSON, which are released.
WORDS = {"_matched": " match rate", "_named_first": " rank-1"}


def _label(key: str) -> str:
    for ending, words in WORDS.items():
        key = key.replace(ending, words)
    return key.replace("_", " ")


def evaluate(
    originals: Annotated[Path, Argument(metavar="ORIGINALS", help="The folder that `run` read.")],
    outputs: Annotated[Path, Argument(metavar="OUTPUTS", help="The folder that it wrote.")],
    gallery: Annotated[Path | None, Option(metavar="DIR", help="Other photos of the same people.")] = None,
    boxes: Annotated[Path | None, Option(metavar="FILE", help="Labelled faces, in WIDER FACE's format.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="The run's report, to compare with --boxes.")] = None,
    output: flags.OutputFolder = Path("evaluation"),
    jobs: flags.Jobs = None,
    as_json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
    quiet: flags.Quiet = False,
) -> None:
    """Measure the privacy and utility of an output folder."""
    from anonymizer.evaluation import run
    from anonymizer.parallel import pool

    with console.progress() as show:
        found = run.evaluate(
            originals,
            outputs,
            output,
            gallery=gallery,
            labelled=boxes,
            reported=report,
            jobs=pool.job_count(jobs),
            progress=show,
        )
    if as_json:
        print(json.dumps(found.figures, indent=2))
    else:
        for group, figures in found.figures.items():
            console.result(group.capitalize())
            for name, value in figures.items():
                shown = f"{value:.1%}" if name.endswith(SHARES) else f"{round(value, 3):g}"
                console.result(f"  {_label(name):<26}{shown:>8}")
    for path in found.drawings:
        console.aside(f"Drew {path}")
