"""PNG and APNG, in every colour type and bit depth."""

import logging
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import imagecodecs
import numpy as np

from anonymizer.media import bits
from anonymizer.media.frame import Colour, Frame
from anonymizer.media.metadata.tags import Tags
from anonymizer.media.picture import PRIVATE, TRAILER, Data, Extras, Picture, cut_short, damaged, unpack
from anonymizer.options import Limits

logging.getLogger("imagecodecs").addHandler(logging.NullHandler())  # libpng warns of any interlaced file

SIGNATURE = b"\x89PNG\r\n\x1a\n"
PALETTE = 3
# Each colour type's channels and bit depths.
TYPES = {0: (1, (1, 2, 4, 8, 16)), 2: (3, (8, 16)), PALETTE: (1, (1, 2, 4, 8)), 4: (2, (8, 16)), 6: (4, (8, 16))}
# The chunks that say how samples are shown, in the order they are written, each with its greatest length.
SHOWING = {b"cHRM": 32, b"gAMA": 4, b"sRGB": 1, b"cICP": 4, b"mDCV": 24, b"cLLI": 8, b"sBIT": 4, b"pHYs": 9}
SHOWING |= {b"acTL": 8, b"PLTE": 768, b"tRNS": 256, b"bKGD": 6}
XMP_KEYWORD = b"XML:com.adobe.xmp\0"
# Each interlace pass: its first column and row, and its steps across and down.
ADAM7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2))
CONTROL = ">IIIIIHHBB"


def chunks(data: Data) -> Iterator[tuple[bytes, slice]]:
    """Each chunk's name and where its body is, up to the end chunk."""
    at, name = len(SIGNATURE), b""
    while name != b"IEND":
        length, name = unpack(">I4s", data, at)
        at += 12 + length
        yield name, slice(at - 4 - length, at - 4)
        if at > len(data):
            raise cut_short()


def chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", len(body), name) + body + struct.pack(">I", zlib.crc32(body, zlib.crc32(name)))


def inflate(stream: bytes, limits: Limits) -> bytes | None:
    try:
        text = zlib.decompressobj().decompress(stream, int(min(limits.metadata_mb, 2000) * 1e6) + 1)
    except zlib.error:
        return None
    limits.check_metadata(len(text))
    return text


@dataclass
class _Image:
    """One coded image. `control` is an animation frame's place, delay and way of blending."""

    control: tuple | None
    parts: list[slice] = field(default_factory=list)
    stream: bytes | None = None  # its compressed rows, if they hold nothing but the image


class Png(Picture):
    def __init__(self, data: Data, limits: Limits) -> None:
        self.data, self.limits, self.images = data, limits, list[_Image]()
        name, self.width, self.height, self.depth, self.type, _, _, self.interlaced = unpack(">4sIIBBBBB", data, 12)
        if name != b"IHDR" or self.depth not in TYPES.get(self.type, (0, ()))[1] or not self.width * self.height:
            raise damaged("its PNG header is not valid")
        limits.check_size(self.width * self.height)
        self.showing: dict[bytes, bytes] = {}
        icc = exif = packet = None
        metadata = 0
        for name, body in chunks(data):
            if name == b"fcTL" or (name == b"IDAT" and not self.images):
                self.images.append(_Image(unpack(CONTROL, data, body.start)[1:] if name == b"fcTL" else None))
            if name in (b"IDAT", b"fdAT") and self.images:
                self.images[-1].parts.append(slice(body.start + 4 * (name == b"fdAT"), body.stop))
                continue
            limits.check_metadata(metadata := metadata + max(body.stop - body.start, 1000))
            if body.stop - body.start <= SHOWING.get(name, -1):
                self.showing.setdefault(name, data[body])
            elif name == b"iCCP":
                icc = inflate(data[body].partition(b"\0")[2][1:], limits)
            elif name == b"eXIf":
                exif = data[body]
            elif name == b"iTXt" and (text := data[body]).startswith(XMP_KEYWORD):
                text = text[len(XMP_KEYWORD) :]
                packet = text[2:].split(b"\0", 2)[-1]
                packet = inflate(packet, limits) if text[:1] == b"\1" else packet
        if not self.images or (self.type == PALETTE and len(self.showing.get(b"PLTE", b"")) < 3):
            raise damaged("it has no pixels, or no palette")
        if self.type != PALETTE:
            self.showing.pop(b"PLTE", None)
        if b"acTL" not in self.showing:  # no viewer shows further frames then
            self.images = [_Image(None, self.images[0].parts)]
        limits.check_animation(self.width * self.height, len(self.images))
        self.tags = Tags.read(icc, exif, packet)

    def _header(self, width: int, height: int, kind: int, interlaced: int) -> bytes:
        return SIGNATURE + chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, self.depth, kind, 0, 0, interlaced))

    def _samples(self, image: _Image, width: int, height: int) -> np.ndarray:
        """The stored values, with no palette or transparency applied."""
        channels = TYPES[self.type][0]
        passes = [(-((x - width) // dx), -((y - height) // dy)) for x, y, dx, dy in ADAM7]
        sizes = passes if self.interlaced else [(width, height)]
        length = sum(rows * (1 + -(-columns * channels * self.depth // 8)) for columns, rows in sizes if columns > 0)
        stream, inflater = b"".join(self.data[part] for part in image.parts), zlib.decompressobj()
        rows = inflater.decompress(stream, length + 1)
        if len(rows) < length:
            raise cut_short()
        image.stream = stream if len(rows) == length and inflater.eof and not inflater.unused_data else None
        # As grey, a palette's indices come out as they are; and stored rows need not be inflated twice.
        header = self._header(width, height, 0 if self.type == PALETTE else self.type, self.interlaced)
        plain = header + chunk(b"IDAT", zlib.compress(rows[:length], 0)) + chunk(b"IEND", b"")
        samples = imagecodecs.png_decode(plain).reshape(height, width, channels)
        return samples // np.uint8(255 // (2**self.depth - 1)) if self.depth < 8 else samples

    def _frame(self, samples: np.ndarray) -> Frame:
        orientation = self.tags.orientation
        if self.type != PALETTE:
            return Frame(samples, Colour.RGB if self.type & 2 else Colour.GREY, orientation, 2**self.depth - 1)
        colours = np.frombuffer(self.showing[b"PLTE"], np.uint8)
        colours = colours[: min(len(colours) // 3, 2**self.depth) * 3].reshape(-1, 3)
        alpha = np.frombuffer(self.showing.get(b"tRNS", b"").ljust(256, b"\xff"), np.uint8)[: len(colours)]
        return Frame(samples, Colour.PALETTE, orientation, palette=np.column_stack([colours, alpha]))

    def _key(self) -> np.ndarray | None:
        """The one colour that is transparent, in a file with no alpha channel."""
        key = self.showing.get(b"tRNS", b"")
        return np.frombuffer(key, ">u2") if self.type in (0, 2) and len(key) == 2 * TYPES[self.type][0] else None

    def _over(self, new: np.ndarray, old: np.ndarray) -> np.ndarray:
        alpha, key = self._frame(new).alpha, self._key()
        if key is not None:
            return np.where((new == key).all(2, keepdims=True), old, new)
        if alpha is None or self.type == PALETTE:
            return new if alpha is None else np.where(alpha[..., None] > 0, new, old)
        top = 2**self.depth - 1
        above = new[..., -1:] / top
        below = old[..., -1:] / top * (1 - above)
        colour = (new[..., :-1] * above + old[..., :-1] * below) / np.maximum(above + below, 1e-12)
        return np.round(np.dstack([colour, (above + below) * top]))

    def _animation(self) -> tuple[int, int]:
        return len(self.images), self.width * self.height

    def _decode(self) -> Iterator[Frame]:
        key, canvas = self._key(), None
        for image in self.images:
            if image.control is None:
                yield self._frame(self._samples(image, self.width, self.height))
                continue
            width, height, x, y, _, _, disposal, blend = image.control
            if not (0 < width <= self.width - x and 0 < height <= self.height - y):
                raise damaged("an animation frame lies outside the picture")
            samples = self._samples(image, width, height)
            colours = self._frame(samples).palette
            empty = colours[:, 3].argmin() if colours is not None else 0 if key is None else key
            if canvas is None:
                canvas = np.full((self.height, self.width, samples.shape[2]), empty, samples.dtype)
            part = canvas[y : y + height, x : x + width]
            before = part.copy()
            part[:] = self._over(samples, before) if blend else samples
            yield self._frame(canvas.copy())
            if disposal:
                part[:] = empty if disposal == 1 else before

    def _stream(self, samples: np.ndarray) -> bytes:
        rows = bits.pack(samples.reshape(len(samples), -1), self.depth)
        filtered = np.zeros((len(rows), 1 + rows.shape[1]), np.uint8)
        filtered[:, 1:] = rows
        if self.type != PALETTE and self.depth >= 8:  # photos compress best less the mean of left and above
            step = samples.shape[2] * self.depth // 8
            padded = np.pad(rows, ((1, 0), (step, 0)))
            left, above = padded[1:, :-step], padded[:-1, step:]
            filtered[:, 0] = 3
            filtered[:, 1:] -= (left & above) + ((left ^ above) >> 1)
        return zlib.compress(filtered.tobytes(), 6)

    def encode(self, tags: Tags) -> bytes:
        # An animation is always written as whole frames: a part of a frame that is never seen could hide a face.
        reused = not self.changed and self.images[0].stream and b"acTL" not in self.showing
        parts = [self._header(self.width, self.height, self.type, self.interlaced if reused else 0)]
        if tags.icc:
            parts.append(chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(tags.icc)))
        parts += [chunk(name, self.showing[name]) for name in SHOWING if name in self.showing]
        if exif := tags.exif_block():
            parts.append(chunk(b"eXIf", exif))
        if packet := tags.xmp_packet():
            parts.append(chunk(b"iTXt", XMP_KEYWORD + b"\0\0\0\0" + packet))
        sequence = iter(range(2 * len(self.images)))
        for image, frame in zip(self.images, self.frames, strict=True):
            if image.control:
                control = struct.pack(CONTROL, next(sequence), self.width, self.height, 0, 0, *image.control[4:6], 0, 0)
                parts.append(chunk(b"fcTL", control))
            stream = image.stream if reused and image.stream else self._stream(frame.samples)
            first = image is self.images[0]
            parts.append(chunk(b"IDAT", stream) if first else chunk(b"fdAT", next(sequence).to_bytes(4) + stream))
        return b"".join([*parts, chunk(b"IEND", b"")])

    def extras(self) -> Extras:
        private = []
        for name, body in chunks(self.data):
            if name in (b"zTXt", b"iTXt"):
                text = self.data[body].partition(b"\0")[2]
                packed = text[1:] if name == b"zTXt" else text[2:].split(b"\0", 2)[-1]
                yield "text", inflate(packed, self.limits) or text
            elif name[1:2].islower() and name not in (b"fdAT", b"fcTL", b"acTL"):  # an editor's layers, for one
                private.append(self.data[body])
            elif name not in (b"IDAT", b"fdAT"):
                yield "metadata", self.data[body]
        yield PRIVATE, b"".join(private)
        yield TRAILER, self.data[body.stop + 4 :]
