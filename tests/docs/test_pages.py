"""The manual's tables of options are current."""

import runpy
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_tables_of_options_are_current():
    updated = runpy.run_path(str(ROOT / "docs/option_tables.py"))["updated"]
    page = (ROOT / "docs/usage.md").read_text("utf-8")
    assert updated(page) == page, "run: python docs/option_tables.py"
    assert updated(page.replace("| `--plates` |", "| `--gone` |")) == page and "| `--plates` |" in page
