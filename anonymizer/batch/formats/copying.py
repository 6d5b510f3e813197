"""Carrying a file over unchanged, once it is known to hold no picture."""

import re
from pathlib import Path

from anonymizer.documents import data_uris, kinds
from anonymizer.documents.kinds import Kind
from anonymizer.errors import PictureError
from anonymizer.media import carving

REFUSED = {
    Kind.PICTURE: "it is a picture",
    Kind.OTHER_PICTURE: "it is a picture",
    Kind.VIDEO: "it may be a video",
    Kind.PDF: "a PDF may hold pictures",
    Kind.OPAQUE: "it is a picture",
    **dict.fromkeys((Kind.CARRIER, Kind.MAIL, Kind.POSTSCRIPT), "a file of its kind may hold pictures"),
}
# NumPy's header for bytes in two or more long dimensions.
RAW_PIXELS = re.compile(rb"\x93NUMPY.{0,40}u[12]'.*\((\d+, )*\d\d+, \d\d+")


def check(name: str, data: bytes) -> None:
    """Raises `PictureError` for a file that is or holds a picture, or may hold one where we cannot see it."""
    head = data[: kinds.HEAD]
    kind = kinds.of(name, head)
    if kind not in (None, Kind.TEXT, Kind.ARRAY, Kind.DATABASE):
        cause = REFUSED.get(kind, "an archive may hold pictures")
    elif RAW_PIXELS.match(head):
        cause = "it is a picture"
    elif any(data_uris.parts(data)) or carving.holds_any(data_uris.as_utf_8(data) if kind else data):
        cause = "it holds a picture"
    else:
        return
    raise PictureError(f"it is not copied, since {cause}; --exclude leaves it out")


def checked_bytes(path: Path) -> bytes:
    data = path.read_bytes()
    check(path.name, data)
    return data
