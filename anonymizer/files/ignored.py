"""The files and folders that Git ignores, for `--gitignore`."""

import logging
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from anonymizer.files.listing import real
from anonymizer.media import text

_LOG = logging.getLogger("anonymizer")


def _by_git(folder: Path) -> list[Path] | None:
    """Git also knows what was added in spite of a pattern, which is published like any other file."""
    listing = ["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"]
    try:
        # A repository's own settings could name a program to run as its file monitor.
        done = subprocess.run(["git", "-c", "core.fsmonitor=", *listing], cwd=folder, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return [folder / os.fsdecode(name) for name in done.stdout.split(b"\0") if name]


def _by_patterns(folder: Path, rules: list[tuple[Path, Any]]) -> Iterator[Path]:
    """`rules` are the patterns of the folders above, outermost first, each with its folder."""
    from pathspec import GitIgnoreSpec

    if (folder / ".gitignore").is_file():
        rules = [*rules, (folder, GitIgnoreSpec.from_lines(text.read(folder / ".gitignore").splitlines()))]
    for path in folder.iterdir() if os.access(folder, os.R_OK | os.X_OK) else ():
        is_folder = path.is_dir() and not path.is_symlink()
        answers = (spec.check_file(path.relative_to(home).as_posix() + "/" * is_folder) for home, spec in rules[::-1])
        if next((answer.include for answer in answers if answer.include is not None), False):
            yield path
        elif is_folder:
            yield from _by_patterns(path, rules)


def under(folder: Path) -> list[Path]:
    """As Git says; outside a repository, as the `.gitignore` files under `folder` say."""
    found = _by_git(folder)
    if found is None and any(os.path.lexists(one / ".git") for one in (real(folder), *real(folder).parents)):
        # The patterns alone would pass over a file that is tracked in spite of them.
        _LOG.warning(
            "%s: Git cannot say what it tracks here, so --gitignore leaves out nothing. If another user owns "
            "the repository, `git config --global --add safe.directory FOLDER` lets it",
            folder,
        )
        return []
    # A link is left out by its own name, and must not take what it leads to with it.
    return [path for path in (_by_patterns(folder, []) if found is None else found) if not path.is_symlink()]
