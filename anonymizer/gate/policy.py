"""What the gate looks at and lets through: its settings, exclude patterns and allow file."""

import re
import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from anonymizer.errors import UsageError
from anonymizer.media import text
from anonymizer.options import CHECK_THRESHOLD, DEFAULT_MIN_FACE, check_detection

ALLOW_FILE = ".anonymizer-allow"
KEYS: dict[str, Any] = {
    "exclude": list,
    "allow": str,
    "threshold": float | int,
    "min-face": int,
    "gitignore": bool,
    "plates": bool,
}


def _settings(start: Path) -> tuple[Path, dict[str, Any]]:
    """The nearest `[tool.anonymizer]` from `start` up to the repository's top, and the folder that it is in."""
    for folder in (start, *start.parents):
        if (path := folder / "pyproject.toml").is_file():
            try:
                found = tomllib.loads(text.read(path)).get("tool", {}).get("anonymizer")
            except (tomllib.TOMLDecodeError, AttributeError) as error:
                raise UsageError(f"{path}: {error}") from None
            if found is not None:
                return folder, _checked(path, found)
        if (folder / ".git").exists():
            return folder, {}
    return start, {}


def _checked(path: Path, found: Any) -> dict[str, Any]:
    if not isinstance(found, dict):
        raise UsageError(f"{path}: tool.anonymizer must be a table")
    found = {key.replace("_", "-"): value for key, value in found.items()}
    for key, value in found.items():
        if key not in KEYS:
            raise UsageError(f"{path}: [tool.anonymizer] has no setting {key!r}; it has {', '.join(KEYS)}")
        if not isinstance(value, KEYS[key]) or (key == "exclude" and not all(isinstance(one, str) for one in value)):
            raise UsageError(f"{path}: {key} in [tool.anonymizer] cannot be {value!r}")
    return found


def _digests(path: Path) -> frozenset[str]:
    found = set()
    for number, line in enumerate(text.read(path).split("\n"), 1):
        if digest := re.match(r"\s*\\?([0-9a-fA-F]{64})\b", line):
            found.add(digest[1].lower())
        elif line.strip() and not line.lstrip().startswith("#"):
            raise UsageError(f"{path}, line {number}: expected a SHA-256, as `sha256sum` prints it")
    return frozenset(found)


@dataclass(frozen=True)
class Policy:
    root: Path  # what the patterns are relative to
    patterns: tuple[str, ...]
    allow_file: Path
    allowed: frozenset[str]
    threshold: float
    min_face: int
    gitignore: bool = False
    plates: bool = False

    @classmethod
    def load(
        cls,
        exclude: list[str],
        allow: Path | None,
        threshold: float | None,
        min_face: int | None,
        gitignore: bool | None = None,
        plates: bool | None = None,
    ) -> "Policy":
        """Flags win over `pyproject.toml`, except that patterns add up."""
        root, found = _settings(Path.cwd())
        named = allow or (root / found["allow"] if "allow" in found else None)
        allow_file = named or root / ALLOW_FILE
        threshold = found.get("threshold", CHECK_THRESHOLD) if threshold is None else threshold
        min_face = found.get("min-face", DEFAULT_MIN_FACE) if min_face is None else min_face
        check_detection(threshold, min_face)
        allowed = _digests(allow_file) if named or allow_file.exists() else frozenset()
        gitignore = found.get("gitignore", False) if gitignore is None else gitignore
        plates = found.get("plates", False) if plates is None else plates
        return cls(
            root, (*found.get("exclude", ()), *exclude), allow_file, allowed, threshold, min_face, gitignore, plates
        )

    @cached_property
    def _spec(self) -> Any:
        from pathspec import GitIgnoreSpec

        try:
            return GitIgnoreSpec.from_lines(self.patterns)
        except ValueError as error:
            raise UsageError(f"an exclude pattern is not valid: {error}") from None

    def excludes(self, source: str, name: str) -> bool:
        """By a file's path within the project; for one outside it, by its `name` within its input."""
        path = Path(source).absolute()
        inside = path.is_relative_to(self.root) and ".." not in path.parts and "://" not in source
        return bool(self.patterns) and self._spec.match_file(path.relative_to(self.root).as_posix() if inside else name)
