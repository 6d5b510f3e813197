"""Options from TOML: the tables of the nearest `pyproject.toml`, or a file that `--config` names."""

import difflib
import os
import tomllib
from collections.abc import Iterator, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from anonymizer.errors import UsageError
from anonymizer.media import text
from anonymizer.options import CheckOptions
from anonymizer.options.option import Option

PROJECT_FILE = "pyproject.toml"
CHECK_TABLE = "[tool.anonymizer]"
# For each type of option, the types of TOML that it takes, and their name. All others are written as strings.
TOML_TYPES: dict[type, tuple[tuple[type, ...], str]] = {
    bool: ((bool,), "true or false"),
    int: ((int,), "a whole number"),
    float: ((int, float), "a number"),
}


class Config(NamedTuple):
    path: Path | None  # None if no file has the table
    folder: Path  # that its paths and patterns count from
    values: dict[str, Any]  # checked, by the names of their options


def for_check() -> Config:
    """The nearest `[tool.anonymizer]`. Without one, the `folder` is the repository's top, or else the working one."""
    folders = _project_folders()
    for path, table in _anonymizer_tables(folders):
        return Config(_shown(path), path.parent, _checked(path, CHECK_TABLE, table, CheckOptions.table()))
    return Config(None, folders[-1] if (folders[-1] / ".git").exists() else folders[0], {})


def combined(config: Config, given: Mapping[str, Any], options: Mapping[str, Option]) -> dict[str, Any]:
    """The values that are `given` win over those of `config`, except that lists add up. None counts as not given."""
    values = dict(config.values)
    for name, value in given.items():
        if name not in options:
            raise TypeError(f"unexpected keyword argument {name!r}; the nearest is {_nearest(name, options)!r}")
        if value is not None:
            value = options[name].converted(value)
            values[name] = (*values.get(name, ()), *value) if options[name].repeatable else value
    return values


def _project_folders() -> list[Path]:
    """From the working folder up to the repository's top."""
    folders = [Path.cwd(), *Path.cwd().parents]
    top = next((number for number, folder in enumerate(folders) if os.path.lexists(folder / ".git")), len(folders))
    return folders[: top + 1]


def _anonymizer_tables(folders: list[Path]) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Each `pyproject.toml` that has a `[tool.anonymizer]`, with that table."""
    for path in (folder / PROJECT_FILE for folder in folders):
        if path.is_file() and (table := _table(path, _parsed(path), "tool", "anonymizer")) is not None:
            yield path, table


def _shown(path: Path) -> Path:
    return Path(os.path.relpath(path)) if path.parent in (Path.cwd(), *Path.cwd().parents) else path


def _parsed(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text.read(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(f"{_shown(path)}: not valid TOML: {error}") from None


def _table(path: Path, table: dict[str, Any], *keys: str) -> dict[str, Any] | None:
    for key in keys:
        if key not in table:
            return None
        if not isinstance(table := table[key], dict):
            raise UsageError(f"{_shown(path)}: {key} must be a table")
    return table


def _nearest(name: str, names: Mapping[str, object]) -> str:
    return difflib.get_close_matches(name.lower(), names, n=1, cutoff=0)[0]


def _checked(path: Path, label: str, table: dict[str, Any], options: Mapping[str, Option]) -> dict[str, Any]:
    """A key is a flag's name, so `no-verify = true` is `verify = false`."""
    by_key, path, values = {option.key: option for option in options.values()}, _shown(path), dict[str, Any]()
    negations = {f"no-{key}": option for key, option in by_key.items() if option.type is bool}
    for written, value in table.items():
        key = written.replace("_", "-")
        if not (option := by_key.get(key) or negations.get(key)):
            raise UsageError(f"{path}: {label} has no setting {written!r}; the nearest is {_nearest(key, by_key)!r}")
        if option.name in values:
            raise UsageError(f"{path}: {label} sets {option.key} twice")
        try:
            value = _value(option, value, path.parent)
        except UsageError as error:
            raise UsageError(f"{path}: {written} in {label} cannot be {value!r}: {error}") from None
        values[option.name] = not value if key in negations else value
    return values


def _value(option: Option, value: Any, folder: Path) -> Any:
    types, wanted = TOML_TYPES.get(option.type, ((str,), "a string"))
    items = value if option.repeatable and isinstance(value, list) else [value]
    if any(type(item) not in types for item in items):
        wanted = f"one of {', '.join(option.type)}" if issubclass(option.type, StrEnum) else wanted
        raise UsageError(f"it takes {'a list of strings' if option.repeatable else wanted}")
    if option.is_path:
        items = [item if item == "-" or "://" in item else str(folder / item) for item in items]
    return option.converted(items if option.repeatable else items[0])
