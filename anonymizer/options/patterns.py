"""The patterns of `--text-match`. A pattern may be somebody's name, so no message quotes one."""

import hashlib
import re
import unicodedata
from collections.abc import Sequence

from anonymizer.errors import UsageError

# The scripts whose letters the shipped reader knows, as their Unicode names begin.
READABLE_SCRIPTS = ("LATIN", "GREEK", "CJK")


def _fault(pattern: object) -> str | None:
    if not isinstance(pattern, str):
        return "is not a string"
    try:
        compiled = re.compile(pattern, re.IGNORECASE)
    except re.error as error:
        cause = error.msg.partition(" '")[0]
        return f"is not a regular expression: {cause}" + (
            "" if error.pos is None else f", at character {error.pos + 1}"
        )
    except (OverflowError, RecursionError, ValueError):
        return "is not a regular expression that can be used"
    if compiled.search(""):
        return "needs no character to match; to cover every line, use --text all"
    letters = filter(str.isalpha, unicodedata.normalize("NFKC", pattern))
    if not all(unicodedata.name(letter, "").startswith(READABLE_SCRIPTS) for letter in letters):
        return (
            "could never match, since only Latin, Greek and Chinese letters can be read; --text all covers any script"
        )
    return None


def check(patterns: Sequence[str]) -> None:
    for number, pattern in enumerate(patterns, 1):
        if fault := _fault(pattern):
            which = f"pattern {number}" if len(patterns) > 1 else "the pattern"
            raise UsageError(f"{which} of --text-match {fault}")


def digest(pattern: str) -> str:
    """What an output folder remembers of a pattern. It is slow to compute, so that trying many names is slow too."""
    return hashlib.pbkdf2_hmac("sha256", pattern.encode(errors="replace"), b"anonymizer text-match", 200_000, 16).hex()
