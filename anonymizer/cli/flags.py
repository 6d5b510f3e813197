"""Flags that are made from a table of options, and those that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from anonymizer.cli import console
from anonymizer.options import RunOptions, option
from anonymizer.options.option import Function, Options, Shard, with_parameters
from anonymizer.options.table import CommandOptions


def _flag(declared: option.Option) -> Any:
    about = declared.about
    long_flag = f"{declared.flag}/--no-{declared.key}" if declared.type is bool else declared.flag
    names = filter(None, (long_flag, about.short))
    return Option(*names, metavar=about.metavar, help=about.help + " Repeatable." * declared.repeatable)


def _annotation(declared: option.Option) -> Any:
    value_type: Any = str if declared.type is Shard else declared.type
    return Annotated[(list[value_type] if declared.repeatable else value_type) | None, _flag(declared)]


def flags_of(*tables: type[Options]) -> Callable[[Function], Function]:
    """Decorates a command that takes these options as `**keywords`."""
    parameters = [
        inspect.Parameter(
            one.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None if one.repeatable else one.default,
            annotation=_annotation(one),
        )
        for table in tables
        for one in table.table().values()
    ]
    return lambda command: with_parameters(command, parameters)


def typed(context: typer.Context, values: dict[str, Any]) -> dict[str, Any]:
    """Those of a command's `values` whose flags were given."""
    sources = {name: context.get_parameter_source(name) for name in values}
    return {name: values[name] for name, source in sources.items() if source and source.name == "COMMANDLINE"}


def _hush(asked: bool) -> bool:
    console.MANNER.quiet |= asked
    return asked


Quiet = Annotated[bool, Option("--quiet", "-q", callback=_hush, help=CommandOptions.table()["quiet"].about.help)]
OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
Jobs = Annotated[int | None, _flag(RunOptions.table()["jobs"])]
Model = Annotated[Path | None, _flag(RunOptions.table()["model"])]
