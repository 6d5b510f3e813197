"""Rewrite the tables of options in the docs from their declarations. Run it after changing `options/table.py`."""

import re
from enum import StrEnum
from pathlib import Path

from anonymizer.options import CheckOptions, RunOptions
from anonymizer.options.option import Group, Option
from anonymizer.options.table import CommandOptions

TABLES = {"run": (CommandOptions, RunOptions), "check": (CheckOptions,)}
BETWEEN_MARKERS = re.compile(r"(<!-- options of (\w+): .*? -->\n).*?(<!-- end of options -->)", re.DOTALL)


def _row(option: Option) -> str:
    about = option.about
    takes_choice = issubclass(option.type, StrEnum)
    value = r"\|".join(option.type) if takes_choice else about.metavar
    flag = f"--no-{option.key}" if option.default is True else option.flag
    names = ", ".join(f"`{name} {value}`" if value else f"`{name}`" for name in (about.short, flag) if name)
    if option.default is True:
        names = f"`{option.flag}`, {names}"
        default = "on"
    else:
        default = "" if option.type is bool or option.default in (None, ()) else f"`{option.default}`"
    return f"| {names} | {default} | {about.help}{' Repeatable.' * option.repeatable} |"


def tables(command: str) -> str:
    """One table for each heading of the command's help."""
    options = [option for table in TABLES[command] for option in table.table().values()]
    lines = []
    for group in Group:
        if rows := [_row(option) for option in options if option.about.group is group]:
            lines += ["", f"| {group} | Default | Meaning |", "|---|---|---|", *rows]
    return "\n".join([*lines, "", ""])


def updated(page: str) -> str:
    return BETWEEN_MARKERS.sub(lambda found: found[1] + tables(found[2]) + found[3], page)


if __name__ == "__main__":
    for path in Path(__file__).parent.glob("*.md"):
        page = path.read_text(encoding="utf-8")
        if updated(page) != page:
            path.write_text(updated(page), encoding="utf-8")
