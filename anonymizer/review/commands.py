"""The command that last wrote an output folder, so that the review page can give it again.

It names inputs and a seed, so it is kept among the user's temporary files, and not in a folder that may be published.
"""

import hashlib
import json
import os
import shlex
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from anonymizer.files import places
from anonymizer.options import RunOptions

VERSION = 1
MOST_KEPT = 200
# These are for one run alone. The page's own file takes the place of the regions.
ONCE = ("force", "dry_run", "prune", "forget_regions", "regions", "shard")
REGIONS = "regions.json"


def _path(output: Path) -> Path:
    """In a folder that is this user's alone. Raises `OSError` if somebody else has made it."""
    user = os.getuid() if hasattr(os, "getuid") else 0  # on Windows, each user has a temporary folder
    folder = Path(os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir(), f"anonymizer-commands-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.is_symlink() or folder.lstat().st_uid != user:
        raise PermissionError(folder)
    return folder / f"{hashlib.sha256(os.fsencode(places.identity(output))).hexdigest()[:16]}.json"


def _flags(options: RunOptions) -> list[str]:
    chosen = (one for one in options.table().values() if one.name in options.explicit)
    return [_shown(word) for one in chosen if one.name not in ONCE for word in one.words(getattr(options, one.name))]


def _shown(word: str) -> str:
    """Without a URL's credentials."""
    return str(places.place(word)) if places.is_remote(word) else word


def note(inputs: list[str], output: str, options: RunOptions) -> None:
    """Where nothing can be written, the page gives a general command."""
    if places.is_remote(output):
        return
    words = ["anonymizer", "run", *map(_shown, inputs), "-o", output, *_flags(options)]
    with suppress(OSError, RuntimeError):
        path = _path(Path(places.place(output)))  # type: ignore[arg-type]
        path.write_text(json.dumps({"version": VERSION, "folder": str(Path.cwd()), "words": words}), "utf-8")
        for old in sorted(path.parent.iterdir(), key=lambda one: one.stat().st_mtime)[:-MOST_KEPT]:
            old.unlink()


def for_rerun(output: Path | None) -> dict[str, str]:
    """The command with the page's regions, and where to give it."""
    joined = subprocess.list2cmdline if os.name == "nt" else shlex.join
    with suppress(OSError, RuntimeError, ValueError, LookupError, TypeError):
        if output and (noted := json.loads(_path(output).read_bytes()))["version"] == VERSION:
            where = f"Put {REGIONS} into {noted['folder']}, and there run:"
            return {"where": where, "command": joined([*noted["words"], "--regions", REGIONS])}
    return {
        "where": "Repeat your first command with all its options, or untouched pictures are done again:",
        "command": joined(["anonymizer", "run", "INPUT", "-o", str(output or "DIR"), "--regions", REGIONS]),
    }
