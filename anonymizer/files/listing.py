"""Listing the files under some paths."""

import os
import re
from collections.abc import Collection, Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from anonymizer.errors import UsageError

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]
OWN_PREFIX = ".anonymizer"
# Our ledgers and staging folders, and the gate's allow file, are nobody's input.
OWN_NAMES = re.compile(r"\.anonymizer-(ledger.*\.jsonl|partial-.*|allow)")


class Entry(NamedTuple):
    """A file under an input. Paths are plain strings here, as a batch may hold millions."""

    source: str
    name: str  # of its output, relative to the output folder, with forward slashes
    skipped: str | None = None  # why it is not opened
    failed: str | None = None

    @property
    def wanted(self) -> bool:
        return not (self.skipped or self.failed)


def as_paths(inputs: Paths) -> list[Path]:
    """The inputs, all of which exist."""
    paths = [Path(inputs)] if isinstance(inputs, str | PathLike) else [Path(one) for one in inputs]
    for path in paths:
        try:
            path.stat()
        except OSError as error:
            raise UsageError(f"{path}: {error.strerror}") from None
    return paths


def real(path: str | Path) -> Path:
    """With links resolved, whether or not it exists, and whether or not they loop."""
    return Path(os.path.realpath(path))


def _link_fault(link: str, root: Path) -> str | None:
    target = real(link)
    if not os.path.exists(target):  # noqa: PTH110 (Path.exists raises where it may not look)
        return "a link that is broken, or loops"
    if not target.is_relative_to(root):
        return "a link that leads out of the input folder"
    return None if target.is_file() else "a link to a folder, which is not followed"


def _walk(folder: Path, prefix: str, without: set[Path], own: bool) -> Iterator[Entry]:
    root = real(folder)
    pending = [(str(folder), root, prefix)]
    while pending:
        path, resolved, prefix = pending.pop()
        try:
            with os.scandir(path) as listing:
                children = sorted(listing, key=lambda child: child.name)
        except OSError as error:
            yield Entry(path, prefix, failed=f"the folder cannot be read: {error.strerror}")
            continue
        for child in children:
            name = prefix + child.name
            if (without and resolved / child.name in without) or (not own and OWN_NAMES.fullmatch(child.name)):
                continue
            if child.is_symlink():
                yield Entry(child.path, name, _link_fault(child.path, root))
            elif child.is_dir():
                pending.append((child.path, resolved / child.name, name + "/"))
            else:
                yield Entry(child.path, name, None if child.is_file() else "not a regular file")


def find(inputs: list[Path], without: Collection[Path] = (), *, own: bool = False) -> list[Entry]:
    """Every file of `inputs`, less the files and folders `without`. With several inputs, folders keep their names.

    What we keep for ourselves in a folder is listed only with `own`.
    """
    left_out = {real(path) for path in without}
    entries: list[Entry] = []
    for path in dict.fromkeys(inputs):
        if path.is_dir():
            name = path.name if path.name not in ("", "..") else real(path).name
            entries += _walk(path, f"{name}/" if len(inputs) > 1 and name else "", left_out, own)
        else:
            entries.append(Entry(str(path), path.name, None if path.is_file() else "not a regular file"))
    return entries
