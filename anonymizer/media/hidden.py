"""Pictures that a file carries where no viewer shows them: thumbnails, previews, trailers."""

import base64
import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from PIL import BmpImagePlugin

from anonymizer.errors import PictureError
from anonymizer.media import formats
from anonymizer.media.frame import Colour, Frame
from anonymizer.media.picture import PRIVATE, TRAILER, Picture
from anonymizer.options import Limits

# How pictures begin, strictly enough not to occur by chance in other data.
_START = re.compile(
    rb"\xff\xd8\xff[\xc0\xc4\xdb\xe0-\xef\xfe]|\x89PNG\r\n|GIF8[79]a|RIFF....WEBP|\0\0\0.ftyp|II\*\0\x08\0|MM\0\*\0\0\0\x08",
    re.DOTALL,
)
_BASE64 = re.compile(rb"[A-Za-z0-9+/]{200,}")
_HEX = re.compile(rb"[0-9a-fA-F]{200,}")
_BREAKS = re.compile(rb"&#x[AD];|&#1[03];|[\r\n]")
_ESCAPED_BREAKS = re.compile(rb"\\[rn]")
_FROM_URL_SAFE = bytes.maketrans(b"-_", b"+/")
# A JPEG's quantisation table, and the bytes from its start within which one is looked for.
_JPEG_TABLE = re.compile(rb"\xff\xdb\0[\x43\x83\x84\xc5][\0-\x13]")
JPEG_HEADERS = 4_000_000
# How long something of unknown content may be, in bytes besides padding. Phones write short notes in a trailer, and
# programs their settings in private tags.
NOTES = {TRAILER: 2048, PRIVATE: 16_384}
_BITMAP = re.compile(rb"\x28\0\0\0..\0\0..(\0\0|\xff\xff)\x01\0[\x04\x08\x10\x18\x20]\0[\0-\x03]\0\0\0", re.DOTALL)
# In pixels; and the most bytes of a bitmap's header and palette.
SMALLEST_BITMAP = 12
BITMAP_HEADERS = 1100
DEEPEST = 3
MOST_STARTS = 500


def _decoded(blob: bytes) -> Iterator[bytes]:
    """What is spelt out as text in `blob`: XMP holds pictures in Base64, and PNG text in hex."""
    joined = _BREAKS.sub(b"", blob)
    for run in _HEX.findall(joined):
        for start in (0, 1):  # a length may come before it
            yield bytes.fromhex(run[start : start + (len(run) - start) // 2 * 2].decode())
    for run in _BASE64.findall(joined):
        yield base64.b64decode(run[: len(run) // 4 * 4])


def _search(place: str, blob: bytes, limits: Limits, depth: int) -> Iterator[tuple[str, Frame]]:
    starts = [found.start() for found in _START.finditer(blob)]
    if len(starts) > MOST_STARTS:
        raise PictureError(f"its {place} holds too many pictures to inspect")
    understood = False
    for start in starts:
        if blob[start + 4 : start + 8] == b"ftyp" and not formats.sniff(blob[start : start + formats.HEAD]):
            raise PictureError(f"its {place} holds a video, which cannot be inspected there; `run` removes it")
        # Much that begins like a picture is none, such as the EXIF block itself.
        with suppress(PictureError), formats.explained():
            inner = formats.parse(blob[start:], limits)
            yield from ((place, frame) for frame in inner.frames)
            understood = True
            yield from ((place, extra) for _, extra in inner.extras() if isinstance(extra, Frame))
    if depth < DEEPEST:
        for text in _decoded(blob):
            yield from _search(place, text, limits, depth + 1)
    if place in NOTES and not depth and not understood and len(blob.strip(b"\0\xff")) > NOTES[place]:
        raise PictureError(f"its {place} holds {len(blob):,} bytes of unknown content; `run` removes them")


def _bitmaps(blob: bytes, limits: Limits) -> Iterator[Frame]:
    """Windows bitmaps without their file header, as metafiles and old Office files hold them."""
    for found in _BITMAP.finditer(blob):
        width, height, _, depth = struct.unpack_from("<iiHH", blob, found.start() + 4)
        if min(width, abs(height)) >= SMALLEST_BITMAP:
            limits.check_size(width * abs(height))
            body = blob[found.start() : found.start() + BITMAP_HEADERS + (width * depth // 8 + 4) * abs(height)]
            with suppress(PictureError), formats.explained():
                yield Frame(np.array(BmpImagePlugin.DibImageFile(io.BytesIO(body)).convert("RGB")), Colour.RGB)


def holds_picture(blob: bytes, depth: int = 0) -> bool:
    """Whether a picture or a video begins anywhere in `blob`, as it is or spelt out as text."""
    if _BITMAP.search(blob) or any(_is_picture(blob, start.start()) for start in _START.finditer(blob)):
        return True
    unescaped = _ESCAPED_BREAKS.sub(b"", blob).replace(b"\\/", b"/").translate(_FROM_URL_SAFE)
    return depth < DEEPEST and any(holds_picture(text, depth + 1) for text in _decoded(unescaped))


def _is_picture(blob: bytes, start: int) -> bool:
    """A JPEG's first bytes are so few that they occur by chance in megabytes of numbers. Its tables must follow."""
    return blob[start] != 0xFF or bool(_JPEG_TABLE.search(blob, start, start + JPEG_HEADERS))


def in_bytes(place: str, blob: bytes, limits: Limits) -> Iterator[tuple[str, Frame]]:
    """Each picture in bytes of any kind, whether as it is or spelt out as text."""
    yield from _search(place, blob, limits, 0)
    yield from ((place, frame) for frame in _bitmaps(blob, limits))


def frames(picture: Picture, limits: Limits) -> Iterator[tuple[str, Frame]]:
    """Each hidden picture, and where it is. Raises `PictureError` at something that cannot be inspected."""
    for place, extra in picture.extras():
        if isinstance(extra, Frame):
            yield place, extra
        else:
            yield from _search(place, extra, limits, 0)
    yield from (("transparent or cropped part", frame) for frame in picture.unseen())
