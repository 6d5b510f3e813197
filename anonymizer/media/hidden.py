"""Pictures that a file carries where no viewer shows them: thumbnails, previews, trailers."""

import base64
import re
from collections.abc import Iterator
from contextlib import suppress

from anonymizer.errors import PictureError
from anonymizer.media import formats
from anonymizer.media.frame import Frame
from anonymizer.media.picture import TRAILER, Picture
from anonymizer.options import Limits

# How pictures begin, strictly enough not to occur by chance in other data.
_START = re.compile(
    rb"\xff\xd8\xff[\xc0\xc4\xdb\xe0-\xef\xfe]|\x89PNG\r\n|GIF8[79]a|RIFF....WEBP|\0\0\0.ftyp|II\*\0\x08\0|MM\0\*\0\0\0\x08",
    re.DOTALL,
)
_BASE64, _HEX = re.compile(rb"[A-Za-z0-9+/]{200,}"), re.compile(rb"[0-9a-fA-F]{200,}")
_BREAKS = re.compile(rb"&#x[AD];|&#1[03];|[\r\n]")
# A trailer of unknown content may be this long, in bytes besides padding. Phones write short notes there.
NOTES = 2048
DEEPEST, MOST_STARTS = 3, 500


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
            shown = [*inner.frames, *(extra for _, extra in inner.extras() if isinstance(extra, Frame))]
            understood = True
            yield from ((place, frame) for frame in shown)
    if depth < DEEPEST:
        for text in _decoded(blob):
            yield from _search(place, text, limits, depth + 1)
    if place == TRAILER and not depth and not understood and len(blob.strip(b"\0\xff")) > NOTES:
        raise PictureError(f"{len(blob):,} bytes of unknown content follow the picture; `run` removes them")


def frames(picture: Picture, limits: Limits) -> Iterator[tuple[str, Frame]]:
    """Each hidden picture, and where it is. Raises `PictureError` at something that cannot be inspected."""
    for place, extra in picture.extras():
        if isinstance(extra, Frame):
            yield place, extra
        else:
            yield from _search(place, extra, limits, 0)
    yield from (("transparent or cropped part", frame) for frame in picture.unseen())
