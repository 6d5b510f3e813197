"""The public surface of the installed package, as plain data."""

import dataclasses
import inspect
from enum import Enum

import typer

import anonymizer
from anonymizer.cli import app
from anonymizer.errors import ExitCode


def _plain(value):
    return repr(value.value if isinstance(value, Enum) else value)


def _parameters(function):
    return [
        {"name": one.name, "kind": one.kind.name}
        | ({} if one.default is one.empty else {"default": _plain(one.default)})
        for one in inspect.signature(function).parameters.values()
    ]


def _describe(thing):
    if not inspect.isclass(thing):
        return {"calls": {"": _parameters(thing)}}
    methods = {name: one for name, one in vars(thing).items() if inspect.isfunction(one) and name[0] != "_"}
    calls = {name: _parameters(one) for name, one in methods.items()}
    if not issubclass(thing, Exception):
        calls[""] = _parameters(thing)
    fields = [one.name for one in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    return {"calls": calls, "bases": [one.__name__ for one in thing.__mro__[1:]], "fields": fields}


def library():
    return {name: _describe(getattr(anonymizer, name)) for name in anonymizer.__all__}


def _flags(command):
    found = {}
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for one in command.params:
        names = [f"argument {arguments.index(one)}"] if one in arguments else [*one.opts, *one.secondary_opts]
        facts = {
            "required": one.required,
            "switch": getattr(one, "is_flag", False),
            "many": one.multiple or one.nargs != 1,
            "default": _plain(one.default),
            "choices": [getattr(choice, "value", choice) for choice in getattr(one.type, "choices", ())],
        }
        found |= dict.fromkeys(names, facts)
    return found


def commands():
    group = typer.main.get_command(app)
    return {"": _flags(group)} | {name: _flags(command) for name, command in group.commands.items()}


def exit_codes():
    return {code.name: code.value for code in ExitCode}
