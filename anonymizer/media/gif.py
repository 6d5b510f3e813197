"""GIF, still and animated."""

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from PIL import GifImagePlugin, Image, ImageSequence

from anonymizer.media import palette
from anonymizer.media.frame import Colour, Frame
from anonymizer.media.metadata.tags import Tags
from anonymizer.media.picture import TRAILER, Data, Extras, Picture, cut_short, damaged, unpack
from anonymizer.options import Limits

IMAGE = b","
EXTENSION = b"!"
END = b";"
CONTROL = b"!\xf9\4"
LOOP = b"!\xff\x0bNETSCAPE2.0\3\1"
PROFILE = b"!\xff\x0bICCRGBG1012"
# XMP is not cut into pieces. It ends in a ramp of bytes, down which a reader that takes it for pieces slides out.
XMP = b"!\xff\x0bXMP DataXMP"
XMP_END = bytes([1, *range(255, -1, -1), 0])
# What happens to a frame before the next is drawn.
STAYS = 1
CLEARED = 2


def _table(flags: int) -> int:
    return 6 << (flags & 7) if flags & 0x80 else 0


def _pieces(data: Data, at: int) -> Iterator[slice]:
    """A run of length-prefixed pieces, with the empty one that ends it."""
    length = 1
    while length:
        (length,) = unpack("B", data, at)
        yield slice(at + 1, at := at + 1 + length)


def blocks(data: Data) -> Iterator[slice]:
    """Images and extensions. Many files lack the end marker, and are whole without it."""
    at = 13 + _table(unpack("B", data, 10)[0])
    while (kind := data[at : at + 1]) not in (END, b""):
        if kind == b"\0":
            at += 1
            continue
        if kind not in (IMAGE, EXTENSION):
            raise damaged("a GIF block is of no known kind")
        start = at
        for piece in _pieces(data, at + (2 if kind == EXTENSION else 11 + _table(unpack("B", data, at + 9)[0]))):
            at = piece.stop
        yield slice(start, at)


class _Image(NamedTuple):
    control: bytes  # flags, delay and transparent index
    coded: bytes

    def block(self) -> bytes:
        return (CONTROL + self.control + b"\0") * any(self.control) + self.coded


def _indexed(pixels: np.ndarray, drawn: np.ndarray, exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices and a palette, whose last entry is for what is not `drawn`. The `exact` pixels get theirs first."""
    room = 256 - (not drawn.all())
    colours, counts = np.unique(palette.packed(pixels[drawn & exact]), return_counts=True)
    table = palette.unpacked(colours[np.argsort(-counts, kind="stable")[:room]])
    if len(table) < room and len(rest := pixels[drawn & ~exact]):
        reduced = Image.fromarray(rest[None, :, :3].copy()).quantize(room - len(table)).convert("RGBA")
        table = np.vstack([table, palette.unpacked(np.unique(palette.packed(np.array(reduced))))])
    indices = np.full(drawn.shape, len(table) % 256, np.uint8)
    if drawn.any():
        indices[drawn] = palette.nearest(pixels[drawn], table)
    return indices, np.vstack([table, np.zeros((256 - room, 4), np.uint8)])


def _compress(indices: np.ndarray, table: np.ndarray) -> bytes:
    """An image block with a palette of its own."""
    size = max(1, (len(table) - 1).bit_length())
    image = Image.frombytes("P", indices.shape[::-1], indices.tobytes())
    descriptor, *coded = GifImagePlugin.getdata(image)
    colours = table[:, :3].tobytes().ljust(3 << size, b"\0")
    return descriptor[:9] + bytes([0x80 | size - 1]) + colours + b"".join([descriptor[10:], *coded])


class Gif(Picture):
    def __init__(self, data: Data, limits: Limits) -> None:
        self.data, self.loop, self.images = data, b"", list[tuple[bytes, slice]]()
        self.width, self.height, flags = unpack("<HHB", data, 6)
        limits.check_size(self.width * self.height)
        control, icc, packet, metadata = bytes(4), None, None, 0
        for block in blocks(data):
            head = data[block.start : min(block.start + 20, block.stop)]
            if head.startswith(IMAGE):
                x, y, width, height = unpack("<4H", head, 1)
                # Some viewers cut off what hangs over the edge, and some make room for it. All of it is searched.
                self.width, self.height = max(self.width, x + width), max(self.height, y + height)
                self.images.append((control, block))
                control = bytes(4)
                continue
            limits.check_metadata(metadata := metadata + max(block.stop - block.start, 100))
            if head.startswith(CONTROL):
                control = head[3:7]
            elif head.startswith(LOOP):
                self.loop = head[: len(LOOP) + 2] + b"\0"
            elif head.startswith(XMP):
                packet = data[block][len(XMP) : -len(XMP_END)]
            elif head.startswith(PROFILE):
                icc = b"".join(data[piece] for piece in _pieces(data, block.start + len(PROFILE)))
        if not self.images:
            raise cut_short()
        limits.check_animation(self.width * self.height, len(self.images))
        if max(self.width, self.height) > 0xFFFF:
            raise damaged("a frame lies far outside the picture")
        self.header = b"GIF89a" + struct.pack("<HH", self.width, self.height) + data[10 : 13 + _table(flags)]
        self.tags = Tags.read(icc, None, packet)

    def _file(self, images: list[_Image], tags: Tags) -> bytes:
        parts = [self.header, self.loop]
        if tags.icc:
            pieces = (tags.icc[at : at + 255] for at in range(0, len(tags.icc), 255))
            parts += [PROFILE, *(bytes([len(piece)]) + piece for piece in pieces), b"\0"]
        if packet := tags.xmp_packet():
            parts += [XMP, packet, XMP_END]
        return b"".join([*parts, *(image.block() for image in images), END])

    def _originals(self) -> list[_Image]:
        return [_Image(control, self.data[block]) for control, block in self.images]

    def _animation(self) -> tuple[int, int]:
        return len(self.images), self.width * self.height

    def _decode(self) -> Iterator[Frame]:
        with GifImagePlugin.GifImageFile(io.BytesIO(self._file(self._originals(), Tags()))) as image:
            for frame in ImageSequence.Iterator(image):
                pixels = np.array(frame.convert("RGBA"))
                pixels[pixels[..., 3] == 0] = 0  # a file holds no colour there
                yield Frame(pixels, Colour.RGB)

    def _redrawn(self) -> Iterator[_Image]:
        """Each frame as what differs from the one before, which is how it can show more than 256 colours."""
        opaque, previous = all(frame.samples[..., 3].all() for frame in self.frames), None
        for (control, _), frame in zip(self.images, self.frames, strict=True):
            exact = np.ones(frame.samples.shape[:2], bool) if frame.changed is None else ~frame.changed
            colours, drawn = palette.packed(frame.samples), frame.samples[..., 3] > 0
            if opaque and previous is not None and len(np.unique(colours[exact])) > 256:
                drawn = colours != previous
            indices, table = _indexed(frame.samples, drawn, exact)
            previous = np.where(drawn, palette.packed(table[indices]), 0 if previous is None else previous)
            flags = (STAYS if opaque else CLEARED) * (len(self.frames) > 1) << 2 | (not drawn.all())
            yield _Image(
                struct.pack("B2sB", flags, control[1:3], (len(table) - 1) * (flags & 1)), _compress(indices, table)
            )

    def encode(self, tags: Tags) -> bytes:
        return self._file(list(self._redrawn()) if self.changed else self._originals(), tags)

    def extras(self) -> Extras:
        for block in blocks(self.data):
            if (whole := self.data[block]).startswith(EXTENSION):
                yield "metadata", whole if whole.startswith(XMP) else b"".join(whole[one] for one in _pieces(whole, 2))
        yield TRAILER, self.data[block.stop + 1 :]
