"""`anonymizer check`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from anonymizer.cli import console, flags, help
from anonymizer.cli.console import counted
from anonymizer.errors import ExitCode
from anonymizer.options import CHECK_THRESHOLD, Limits

HELP: dict[str, Any] = {
    "cls": help.grouped(
        {
            "What is checked": "paths exclude gitignore allow",
            "What fails": "threshold min_face plates",
            "Output": "form quiet",
            "Speed and limits": "jobs max_megapixels max_frames max_metadata",
        }
    ),
    "epilog": help.closing(
        "anonymizer check .",
        "anonymizer check . --gitignore --exclude '/docs/team/'",
        "anonymizer check site --format sarif > faces.sarif",
    ),
}


class FaceFound(Exception):
    """The one way to the exit code 1. The findings have been printed."""


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"
    SARIF = "sarif"
    GITHUB = "github"


def check(
    paths: Annotated[list[str], Argument(metavar="PATH...", help="Files, folders and URLs, read recursively.")],
    form: Annotated[Format, Option("--format", help="How findings are printed.")] = Format.TEXT,
    exclude: Annotated[list[str] | None, Option(metavar="PATTERN", help="As in .gitignore. Repeatable.")] = None,
    allow: Annotated[Path | None, Option(metavar="FILE", help="SHA-256 digests of approved pictures.")] = None,
    threshold: Annotated[
        float | None, Option(metavar="X", help=f"A face's least score. Default: {CHECK_THRESHOLD}.")
    ] = None,
    min_face: Annotated[int | None, Option(metavar="PX", help="Pass smaller faces.")] = None,
    gitignore: Annotated[bool | None, Option("--gitignore/--no-gitignore", help="Pass over what Git ignores.")] = None,
    plates: Annotated[bool | None, Option("--plates/--no-plates", help="Also fail on number plates.")] = None,
    jobs: flags.Jobs = None,
    max_megapixels: flags.MaxMegapixels = Limits.megapixels,
    max_frames: flags.MaxFrames = Limits.frames,
    max_metadata: flags.MaxMetadata = Limits.metadata_mb,
    quiet: flags.Quiet = False,
) -> None:
    """Fail where a real face is left. Writes nothing."""
    from anonymizer.gate import output, run
    from anonymizer.gate.policy import Policy

    policy = Policy.load(exclude or [], allow, threshold, min_face, gitignore, plates)
    limits = Limits(megapixels=max_megapixels, frames=max_frames, metadata_mb=max_metadata)
    with console.progress() as show:
        verdicts, others = run.verdicts_for(paths, policy, limits, jobs, show)
    problems = [problem for verdict in verdicts for problem in output.problems(verdict, policy.allow_file)]
    if form is Format.JSON:
        print(output.as_json(verdicts, policy.allow_file))
    elif form is Format.SARIF:
        print(output.as_sarif(problems))
    for problem in problems:
        if form is Format.GITHUB:
            console.result(output.as_annotation(problem))
        elif form is Format.TEXT:
            # A CI runner takes a line that begins with colons for a command.
            console.result(f"{'./' * problem.path.lstrip().startswith((':', '#'))}{problem.path}: {problem.message}")
            console.result(f"  fix: {problem.fix}{problem.then and f'   # {problem.then}'}")
    faces, with_plates = (
        sum(any(one.plate == kind for one in verdict.findings) for verdict in verdicts) for kind in (False, True)
    )
    counts = [f"{faces:,} with a real face", *[f"{with_plates:,} with a number plate"] * policy.plates]
    counts.append(f"{sum(bool(one.fault) for one in verdicts):,} not inspected")
    console.aside(f"Checked {counted(len(verdicts), 'picture')}: {', '.join(counts)}.")
    if others:
        console.aside(f"{counted(others, 'other file')} had no sign of a picture.")
    if faces or with_plates:
        console.aside(f"To approve a picture as it is: {output.approve('FILE', policy.allow_file)}")
    if not policy.gitignore and (folder := run.installed_folder(verdicts)):
        console.aside(f"{folder} was checked too; --gitignore passes over what Git ignores.")
    if run.exit_code(verdicts) is ExitCode.FACE_FOUND:
        raise FaceFound
    raise Exit(run.exit_code(verdicts))
