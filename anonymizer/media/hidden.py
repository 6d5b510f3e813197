"""Pictures that a file carries where no viewer shows them: thumbnails, previews, trailers."""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin

from anonymizer.errors import PictureError
from anonymizer.media import carving, formats
from anonymizer.media.carving import Carved, Sign
from anonymizer.media.frame import Colour, Frame
from anonymizer.media.picture import PRIVATE, TRAILER, Data, Picture
from anonymizer.options import Limits

# How long something of unknown content may be, in bytes besides padding. Phones write short notes in a trailer, and
# programs their settings in private tags.
NOTES = {TRAILER: 2048, PRIVATE: 16_384}
# In pixels.
SMALLEST_BITMAP = 12
CODECS: dict[str, bytes | tuple[bytes, ...]] = {
    "jpeg2k": b"\xff\x4f\xff\x51",
    "jpegxr": b"II\xbc",
    "jpegxl": (b"\xff\n", b"\0\0\0\x0cJXL"),
}
MOST_STARTS = 500


def _bitmap(data: bytes, limits: Limits) -> Iterator[Frame]:
    width, height = struct.unpack_from("<ii", data, 4)
    if min(width, abs(height)) >= SMALLEST_BITMAP:
        with suppress(PictureError), formats.explained():  # a table of small numbers can begin alike
            limits.check_size(width * abs(height))
            yield Frame(np.array(BmpImagePlugin.DibImageFile(io.BytesIO(data)).convert("RGB")), Colour.RGB)


def by_codec(data: Data, limits: Limits) -> Frame | None:
    """A JPEG 2000, JPEG XR or JPEG XL picture, as Office and DICOM hold them."""
    name = next((name for name, start in CODECS.items() if data[:16].startswith(start)), None)
    if name is None:
        return None
    samples = np.atleast_3d(getattr(imagecodecs, f"{name}_decode")(data[:]))
    limits.check_size(len(samples) * samples.shape[1])
    top = 1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
    return Frame(samples, Colour.RGB if samples.shape[2] > 2 else Colour.GREY, top=top)


def carved_frames(carved: Carved, limits: Limits) -> Iterator[Frame]:
    """Those of a picture that no reader of ours parses."""
    if carved.sign is Sign.BITMAP:
        yield from _bitmap(carved.data(), limits)
    else:
        yield from filter(None, [by_codec(carved.data(), limits)])


def in_bytes(place: str, blob: bytes, limits: Limits) -> Iterator[tuple[str, Frame]]:
    """Each picture in a file's metadata or trailer, whether as it is or spelt out as text."""
    found, understood = list(islice(carving.find(blob), MOST_STARTS + 1)), False
    if sum(one.sign is not Sign.CONTAINER for one in found) > MOST_STARTS:
        raise PictureError(f"its {place} holds too many pictures to inspect")
    for carved in found:
        if carved.sign in (Sign.VIDEO, Sign.CONTAINER):
            what = "a video" if carved.sign is Sign.VIDEO else "a PDF or an archive"
            raise PictureError(f"its {place} holds {what}, which cannot be inspected there; `run` removes it")
        with suppress(PictureError), formats.explained():  # much that begins like a picture is none
            if not formats.sniff(data := carved.data()):
                yield from ((place, frame) for frame in carved_frames(carved, limits))
                continue
            inner = formats.parse(data, limits)
            yield from ((place, frame) for frame in inner.frames)
            understood |= not carved.spelt
            yield from ((place, extra) for _, extra in inner.extras() if isinstance(extra, Frame))
    if place in NOTES and not understood and len(blob.strip(b"\0\xff")) > NOTES[place]:
        raise PictureError(f"its {place} holds {len(blob):,} bytes of unknown content; `run` removes them")


def frames(picture: Picture, limits: Limits) -> Iterator[tuple[str, Frame]]:
    """Each hidden picture, and where it is. Raises `PictureError` at something that cannot be inspected."""
    for place, extra in picture.extras():
        if isinstance(extra, Frame):
            yield place, extra
        else:
            yield from in_bytes(place, extra, limits)
    yield from (("transparent or cropped part", frame) for frame in picture.unseen())
