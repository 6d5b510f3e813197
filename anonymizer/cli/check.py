"""`anonymizer check`."""

from enum import StrEnum
from typing import Annotated, Any

from typer import Argument, Context, Exit, Option

from anonymizer.cli import console, flags, help
from anonymizer.cli.console import counted
from anonymizer.errors import ExitCode
from anonymizer.options import CheckOptions
from anonymizer.records import CATEGORIES

HELP: dict[str, Any] = {
    "cls": help.grouped(CheckOptions),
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


@flags.flags_of(CheckOptions)
def check(
    context: Context,
    paths: Annotated[list[str], Argument(metavar="PATH...", help="Files, folders and URLs, read recursively.")],
    form: Annotated[Format, Option("--format", help="How findings are printed.")] = Format.TEXT,
    quiet: flags.Quiet = False,
    **options: Any,
) -> None:
    """Fail where a real face is left. Writes nothing."""
    from anonymizer.gate import output, run
    from anonymizer.gate.policy import Policy

    policy = Policy.load(flags.typed(context, options))
    with console.progress() as show:
        verdicts, others = run.verdicts_for(paths, policy, show)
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
    counts = [
        f"{sum(name in verdict.categories for verdict in verdicts):,} with a {CATEGORIES[name].noun}"
        for name in policy.sought.categories
    ]
    counts.append(f"{sum(bool(one.fault) for one in verdicts):,} not inspected")
    console.aside(f"Checked {counted(len(verdicts), 'picture')}: {', '.join(counts)}.")
    if others:
        console.aside(f"{counted(others, 'other file')} had no sign of a picture.")
    if any(verdict.findings for verdict in verdicts):
        console.aside(f"To approve a picture as it is: {output.approve('FILE', policy.allow_file)}")
    if not policy.options.gitignore and (folder := run.installed_folder(verdicts)):
        console.aside(f"{folder} was checked too; --gitignore passes over what Git ignores.")
    if run.exit_code(verdicts) is ExitCode.FACE_FOUND:
        raise FaceFound
    raise Exit(run.exit_code(verdicts))
