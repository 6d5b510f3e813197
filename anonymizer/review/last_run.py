"""What `run` notes about an output folder for its review: the command, the inputs, and the files that failed.

That names inputs and a seed, so it is kept among the user's temporary files, and not in a folder that may be published.
"""

import hashlib
import json
import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from anonymizer.batch.state import ledger
from anonymizer.files import places
from anonymizer.options import RunOptions
from anonymizer.records import FileResult, Status

VERSION = 1
# So many output folders are remembered.
MOST_KEPT = 200
# These options are for one run alone. The page's own file takes the place of the regions.
ONCE = ("force", "dry_run", "prune", "forget_regions", "regions", "shard")
PLACEHOLDER = "YOUR_PATTERN"
NO_OUTPUT = (Status.FAILED, Status.SKIPPED)

# By the absolute path of each input: its status, and its output's name or else the reason why it has none.
Files = dict[str, tuple[str, str]]


@dataclass(frozen=True)
class LastRun:
    folder: str  # in which the command was given
    words: list[str]  # of the command
    files: Files | None  # None if an earlier release wrote the note

    def originals(self) -> dict[str, str]:
        """The input of each output, by the output's name."""
        return {name: path for path, (status, name) in (self.files or {}).items() if status not in NO_OUTPUT}

    def without_output(self) -> list[FileResult]:
        """The files that failed or were skipped."""
        return [
            FileResult(path.removeprefix(self.folder + os.sep), None, Status(status), reason=reason)
            for path, (status, reason) in (self.files or {}).items()
            if status in NO_OUTPUT
        ]


def _path(output: Path) -> Path:
    """In a folder that is this user's alone. Raises `OSError` if somebody else has made it."""
    user = os.getuid() if hasattr(os, "getuid") else 0  # on Windows, each user has a temporary folder
    folder = Path(os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir(), f"anonymizer-commands-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.is_symlink() or folder.lstat().st_uid != user:
        raise PermissionError(folder)
    return folder / f"{hashlib.sha256(os.fsencode(places.identity(output))).hexdigest()[:16]}.json"


def read(output: Path) -> LastRun | None:
    with suppress(OSError, RuntimeError, ValueError, LookupError, TypeError):
        if (noted := json.loads(_path(output).read_bytes()))["version"] == VERSION:
            return LastRun(noted["folder"], noted["words"], noted.get("files"))
    return None


def _without_credentials(word: str) -> str:
    return str(places.place(word)) if places.is_remote(word) else word


def _flags(options: RunOptions) -> list[str]:
    """The flags that were typed, with a placeholder for each value that may be a name."""
    words = []
    for option in options.table().values():
        value = getattr(options, option.name)
        # `--text none` would lift the patterns, so that a command with its placeholder left in would protect less.
        lifts_patterns = option.name == "text" and value == option.default
        if option.name in options.explicit and option.name not in ONCE and not lifts_patterns:
            words += option.words([PLACEHOLDER] * len(value) if option.about.secret else value)
    return words


class Recorder:
    """Takes in the results of a run, and notes them at its end. Nothing is noted of an output folder in a store."""

    def __init__(self, inputs: list[str], output: str, options: RunOptions) -> None:
        self.words = ["anonymizer", "run", *map(_without_credentials, [*inputs, "-o", output, *_flags(options)])]
        self.output = places.place(output)
        self.files: Files = {}
        self.adds_to_folder = isinstance(self.output, Path) and any(self.output.glob(f"{ledger.NAME}*"))

    def add(self, result: FileResult) -> None:
        if isinstance(self.output, Path):
            source = result.input.absolute() if isinstance(result.input, Path) else result.input
            name = result.output and result.output.relative_to(self.output).as_posix()
            self.files[str(source)] = result.status, name or result.reason or ""

    def _earlier_files(self, output: Path) -> Files:
        """The inputs of other runs into the same folder, such as other shards, as long as they exist."""
        earlier = read(output) if self.adds_to_folder else None
        files = earlier.files if earlier and earlier.files else {}
        return {path: entry for path, entry in files.items() if path not in self.files and os.path.lexists(path)}

    def write(self) -> None:
        """Where nothing can be written, the page says what it does not know."""
        if not isinstance(self.output, Path):
            return
        with suppress(OSError, RuntimeError):
            noted = LastRun(str(Path.cwd()), self.words, self._earlier_files(self.output) | self.files)
            path = _path(self.output)
            path.write_text(json.dumps({"version": VERSION, **vars(noted)}), "utf-8")
            for old in sorted(path.parent.iterdir(), key=lambda one: one.stat().st_mtime)[:-MOST_KEPT]:
                old.unlink()
