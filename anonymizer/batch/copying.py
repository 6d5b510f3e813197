"""Carrying a file over unchanged, once it is known to hold no picture."""

import re
from pathlib import Path

from anonymizer.documents import data_uris, kinds
from anonymizer.documents.kinds import Kind
from anonymizer.errors import PictureError

REFUSED = {
    Kind.PICTURE: "it is a picture",
    Kind.OTHER_PICTURE: "it is a picture",
    Kind.VIDEO: "it may be a video",
    Kind.PDF: "a PDF may hold pictures",
    Kind.CARRIER: "a file of its kind may hold pictures",
}
# A Netpbm picture of any ending, and NumPy's header for bytes in two or more long dimensions.
RAW_PIXELS = re.compile(rb"P[1-7]\s+(#.*\s+)*(\d+\s+\d+\s|WIDTH)|\x93NUMPY.{0,40}u[12]'.*\((\d+, )*\d\d+, \d\d+")


def check(name: str, data: bytes) -> None:
    """Raises `PictureError` for a file that is or holds a picture, or may hold one where we cannot see it."""
    from anonymizer.media import hidden

    head = data[: kinds.HEAD]
    kind = kinds.of(name, head)
    if kind not in (None, Kind.TEXT):
        cause = REFUSED.get(kind, "an archive may hold pictures")
    elif RAW_PIXELS.match(head):
        cause = "it is a picture"
    elif any(data_uris.parts(data)) or hidden.holds_picture(data_uris.as_utf_8(data)[:] if kind else data):
        cause = "it holds a picture"
    else:
        return
    raise PictureError(f"it is not copied, since {cause}; --exclude leaves it out")


def checked_bytes(path: Path) -> bytes:
    data = path.read_bytes()
    check(path.name, data)
    return data
