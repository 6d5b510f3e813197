"""Help in groups, as plain text: Rich would double the time that it takes to show."""

from collections import defaultdict
from typing import Any, ClassVar

from typer.core import TyperCommand

EXIT_CODES = """\b
Exit codes:
  0    all done, or `check` found nothing
  1    `check` found a real face
  2    a wrong call; nothing was done
  3    some files failed, or could not be inspected
  130  interrupted"""


class Grouped(TyperCommand):
    """`groups` has the names of the parameters under each heading. Any others come last."""

    groups: ClassVar[dict[str, str]] = {}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        headings = {name: heading for heading, names in self.groups.items() for name in names.split()}
        records = defaultdict[str, list](list, {heading: [] for heading in self.groups})
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                records[headings.get(parameter.name or "", "Other")].append(record)
        for heading, rows in records.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


def grouped(groups: dict[str, str]) -> type[Grouped]:
    return type("Grouped", (Grouped,), {"groups": groups})


def closing(*examples: str) -> str:
    """What ends a command's help."""
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in examples) + f"\n\n{EXIT_CODES}"
