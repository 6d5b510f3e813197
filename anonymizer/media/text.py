"""Text files as people's editors and spreadsheets save them."""

import codecs
from pathlib import Path

from anonymizer.errors import UsageError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str | None:
    marked = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if marked is None and b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return marked


def is_wide(data: bytes) -> bool:
    """Whether it is UTF-16 or UTF-32."""
    return _encoding(data) is not None


def decoded(data: bytes, name: object, errors: str = "strict") -> str:
    """UTF-8, -16 or -32, with any line ends. A legacy code page cannot be told from another, and is refused."""
    encoding = _encoding(data)
    try:
        whole = data.decode(encoding or "utf-8", errors)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{name}, line {line}: the text is not {encoding or 'UTF-8'}. Save it as UTF-8.") from None
    return whole.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read(path: Path) -> str:
    try:
        return decoded(path.read_bytes(), path)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
