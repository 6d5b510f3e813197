"""How an option is declared, and what follows from the declaration.

An option is a dataclass field that is annotated with `About`:

    plates: Annotated[bool, About(Group.COVERED, "Also cover number plates.")] = False

That gives the flags `--plates` and `--no-plates`, the config key `plates` and the library keyword `plates`.
"""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from enum import StrEnum
from functools import cache
from os import PathLike
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, NamedTuple, Self, TypeVar, get_args, get_origin

from anonymizer.errors import UsageError
from anonymizer.options.values import choose

Function = TypeVar("Function", bound=Callable[..., Any])
# A local path, or a string that may be a URL or `-` for a pipe.
Location = str | PathLike[str]


class Group(StrEnum):
    """The headings of a command's help, in their order."""

    INPUTS = "Inputs"
    OUTPUTS = "Outputs"
    COVERED = "What is covered"
    FAILS = "What fails"
    HOW = "How"
    VIDEO = "Video"
    SPEED = "Speed and limits"


class Shard(NamedTuple):
    """Part `number` of a batch that is split into `total` parts."""

    number: int
    total: int

    @classmethod
    def of(cls, given: str | Iterable[int]) -> "Shard":
        if not isinstance(given, str):
            return cls(*given)
        if not (numbers := re.fullmatch(r"(\d+)/(\d+)", given)):
            raise UsageError(f"--shard takes I/N, such as 2/8, not {given!r}")
        return cls(int(numbers[1]), int(numbers[2]))


@dataclass(frozen=True)
class About:
    """All that a field's name, type and default do not say about its option."""

    group: Group
    help: str
    metavar: str | None = None
    _: KW_ONLY
    short: str | None = None  # a flag of one letter
    changes_output: bool = False  # if so, a rerun with another value does every file again
    needs_folder: bool = False  # if so, it means nothing when one file is written
    category: str | None = None  # of what is covered too, unless the option has its default
    secret: bool = False  # if so, its values may be names, and are never printed or stored
    # How much a value protects. An output folder remembers a value that protects more than the default.
    protection: Callable[[Any], float] | None = None


@dataclass(frozen=True)
class Option:
    name: str
    type: type  # of its value, or of each of its values
    repeatable: bool
    is_path: bool
    default: Any
    about: About

    @classmethod
    def of(cls, name: str, annotation: Any, default: Any) -> "Option":
        hint, about = get_args(annotation)
        first, *others = get_args(hint) if isinstance(hint, UnionType) else [hint]
        repeatable = get_origin(first) is tuple
        value_type = get_args(first)[0] if repeatable else first
        return cls(name, value_type, repeatable, value_type is Path or PathLike[str] in others, default, about)

    @property
    def key(self) -> str:
        """Its name in a config file."""
        return self.name.replace("_", "-")

    @property
    def flag(self) -> str:
        return f"--{self.key}"

    def converted(self, value: Any) -> Any:
        """A caller's value in the option's own type. One value stands for a list of one."""
        if value is None:
            return self.default
        if self.repeatable:
            return tuple(map(self._converted, [value] if isinstance(value, str | PathLike) else value))
        return self._converted(value)

    def _converted(self, value: Any) -> Any:
        if issubclass(self.type, StrEnum):
            return choose(self.type, value)
        if self.type is Shard:
            return Shard.of(value)
        if self.type is Path or isinstance(value, PathLike):
            return Path(value)
        return bool(value) if self.type is bool else value

    def words(self, value: Any) -> list[str]:
        """What to type on the command line to give it `value`."""
        if self.type is bool:
            return [self.flag if value else f"--no-{self.key}"]
        if self.type is Shard:
            return [self.flag, "{}/{}".format(*value)]
        return [word for one in (value if self.repeatable else [value]) for word in (self.flag, str(one))]


@dataclass(frozen=True, kw_only=True)
class Options:
    """Base of the tables of options. An instance holds checked values."""

    def __post_init__(self) -> None:
        for option in self.table().values():
            object.__setattr__(self, option.name, option.converted(getattr(self, option.name)))

    @classmethod
    @cache
    def table(cls) -> dict[str, Option]:
        declared = (field for field in fields(cls) if get_origin(field.type) is Annotated)
        return {field.name: Option.of(field.name, field.type, field.default) for field in declared}

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """From those of `values` that the table has."""
        return cls(**{name: value for name, value in values.items() if name in cls.table()})

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.table()}


def with_parameters(function: Function, parameters: Iterable[inspect.Parameter]) -> Function:
    """`function`, whose signature now shows `parameters` in place of its `**keywords`."""
    signature = inspect.signature(function)
    own = {name: one for name, one in signature.parameters.items() if one.kind is not one.VAR_KEYWORD}
    added = [one for one in parameters if one.name not in own]
    function.__signature__ = signature.replace(parameters=[*own.values(), *added])  # type: ignore[attr-defined]
    return function


def keywords_of(options: type[Options]) -> Callable[[Function], Function]:
    """Decorates a function that takes these options as `**keywords`, so that `help` and `inspect` list them."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [inspect.Parameter(one.name, keyword, default=one.default) for one in options.table().values()]
    return lambda function: with_parameters(function, parameters)
