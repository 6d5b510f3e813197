"""WebP, still and animated, lossy and lossless."""

import hashlib
import io
import struct
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from PIL import Image, ImageSequence, WebPImagePlugin

from anonymizer.media import quality
from anonymizer.media.frame import Colour, Frame
from anonymizer.media.metadata.tags import Tags
from anonymizer.media.picture import TRAILER, Data, Extras, Picture, cut_short, damaged, unpack
from anonymizer.options import Limits

CODED = (b"ALPH", b"VP8 ", b"VP8L")
HAS_ICC = 0x20
HAS_ALPHA = 0x10
HAS_EXIF = 0x08
HAS_XMP = 0x04
ANIMATED = 0x02
# An animation frame's header: place, size, duration, flags.
FRAME_HEADER = 16
NO_BLENDING = b"\2"


def chunks(data: Data, at: int, end: int) -> Iterator[tuple[bytes, slice]]:
    while at + 8 <= end:
        name, length = unpack("<4sI", data, at)
        yield name, slice(at + 8, at + 8 + length)
        if at + 8 + length > min(end, len(data)):
            raise cut_short()
        at += 8 + length + length % 2


def chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body + b"\0" * (len(body) % 2)


def _coded(data: Data, at: int, end: int) -> bytes:
    """The chunks of the first image in a span."""
    found: dict[bytes, bytes] = {}
    for name, body in chunks(data, at, end):
        if name in CODED:
            found[name] = chunk(name, data[body])
            if name != b"ALPH":
                break
    return found.get(b"VP8L") or b"".join(found.values())


def _compress(samples: np.ndarray, level: int | None) -> bytes:
    """The coded chunks, lossless without a `level` of quality."""
    file = io.BytesIO()
    Image.fromarray(samples).save(file, "WEBP", lossless=level is None, quality=level or 60, exact=True)
    return _coded(file.getvalue(), 12, file.tell())


class WebP(Picture):
    def __init__(self, data: Data, limits: Limits) -> None:
        self.data, self.end = data, 8 + unpack("<I", data, 4)[0]
        name, head = unpack("<4s4x10s", data, 12)
        if name == b"VP8X":
            self.width, self.height = (int.from_bytes(head[at : at + 3], "little") + 1 for at in (4, 7))
            self.flags = head[0] & (HAS_ALPHA | ANIMATED)
        elif name == b"VP8L":
            packed = int.from_bytes(head[1:5], "little")
            self.width, self.height = (packed & 0x3FFF) + 1, (packed >> 14 & 0x3FFF) + 1
            self.flags = HAS_ALPHA * (packed >> 28 & 1)
        elif name == b"VP8 ":
            self.width, self.height = (side & 0x3FFF for side in unpack("<HH", head, 6))
            self.flags = 0
        else:
            raise damaged("its WebP header is not valid")
        limits.check_size(self.width * self.height)
        self.animation: list[slice] = []
        self.others: dict[bytes, bytes] = {}
        metadata = 0
        for name, body in chunks(data, 12, self.end):
            if name == b"ANMF" and self.flags & ANIMATED:
                self.animation.append(body)
            elif name not in CODED:
                limits.check_metadata(metadata := metadata + max(body.stop - body.start, 1000))
                self.others.setdefault(name, data[body])
        limits.check_animation(self.width * self.height, len(self.animation))
        self.tags = Tags.read(*map(self.others.get, (b"ICCP", b"EXIF", b"XMP ")))
        self.lossless = all(coded.startswith(b"VP8L") for _, coded in self._images())

    def _images(self) -> list[tuple[bytes, bytes]]:
        """Each image's frame header, if it has one, and its coded chunks."""
        if not self.flags & ANIMATED:
            return [(b"", _coded(self.data, 12, self.end))]
        starts = [(body.start, body.start + FRAME_HEADER, body.stop) for body in self.animation]
        return [(self.data[start:coded], _coded(self.data, coded, stop)) for start, coded, stop in starts]

    def _size(self) -> bytes:
        return (self.width - 1).to_bytes(3, "little") + (self.height - 1).to_bytes(3, "little")

    def _file(self, images: list[tuple[bytes, bytes]], tags: Tags) -> bytes:
        icc, exif, packet = tags.icc, tags.exif_block(), tags.xmp_packet()
        flags = self.flags | HAS_ICC * bool(icc) | HAS_EXIF * bool(exif) | HAS_XMP * bool(packet)
        parts = [chunk(b"VP8X", struct.pack("<I", flags) + self._size())] if flags else []
        if icc:
            parts.append(chunk(b"ICCP", icc))
        if flags & ANIMATED:
            parts.append(chunk(b"ANIM", self.others.get(b"ANIM", b"")[:6].ljust(6, b"\0")))
        parts += [chunk(b"ANMF", header + coded) if header else coded for header, coded in images]
        parts += [chunk(name, body) for name, body in ((b"EXIF", exif), (b"XMP ", packet)) if body]
        return chunk(b"RIFF", b"WEBP" + b"".join(parts))

    def _animation(self) -> tuple[int, int]:
        return len(self.animation), self.width * self.height

    def _decode(self) -> Iterator[Frame]:
        with WebPImagePlugin.WebPImageFile(io.BytesIO(self._file(self._images(), Tags()))) as image:
            for frame in ImageSequence.Iterator(image):
                yield Frame(np.array(frame), Colour.RGB, self.tags.orientation)

    def extras(self) -> Extras:
        spans = (body for name, body in chunks(self.data, 12, self.end) if name not in (*CODED, b"ANMF"))
        yield from (("metadata", self.data[body]) for body in spans)
        yield TRAILER, self.data[self.end :]

    def coded(self, frame: int) -> bytes | None:
        return None if self.lossless else self._stream

    @cached_property
    def _stream(self) -> bytes:
        """A frame may show through from any before it, so each counts as all of them."""
        return hashlib.sha256(b"".join(header + coded for header, coded in self._images())).digest()

    def unseen(self) -> Iterator[Frame]:
        """The colours under an animation frame's transparent parts never reach the canvas."""
        for header, coded in self._images() if self.flags & ANIMATED else ():
            if not coded.startswith(b"VP8 "):
                file = chunk(b"RIFF", b"WEBP" + chunk(b"VP8X", struct.pack("<I", HAS_ALPHA) + header[6:12]) + coded)
                with WebPImagePlugin.WebPImageFile(io.BytesIO(file)) as image:
                    samples = np.array(image.convert("RGBA"))
                if not samples[..., 3].all():
                    yield Frame(samples * (samples[..., 3:] == 0), Colour.RGB)

    def encode(self, tags: Tags) -> bytes:
        images = self._images()
        if self.changed:
            level = None if self.lossless else quality.matching(self.frames[0].samples, len(images[0][1]), _compress)
            images = [
                (header and bytes(6) + self._size() + header[12:15] + NO_BLENDING, _compress(frame.samples, level))
                for (header, _), frame in zip(images, self.frames, strict=True)
            ]
        return self._file(images, tags)
