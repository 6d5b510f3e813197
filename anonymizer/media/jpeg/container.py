"""JPEG: the first picture's tables and scans, under new application segments."""

import hashlib
import io
import re
from collections.abc import Iterator
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING

import imagecodecs
import numpy as np
from PIL import Image, JpegImagePlugin

from anonymizer.errors import PictureError
from anonymizer.media.frame import Colour, Frame
from anonymizer.media.jpeg import coding as jpeg_coding
from anonymizer.media.jpeg import scans as jpeg_scans
from anonymizer.media.jpeg.segments import (
    ADOBE,
    CODING,
    END,
    EXIF,
    FRAMES,
    ICC,
    JFIF,
    SCAN,
    START,
    Segment,
    coding,
    colour_header,
    segment,
    segments,
)
from anonymizer.media.metadata.tags import EXIF_PREFIX, Tags
from anonymizer.media.picture import TRAILER, Data, Extras, Picture, cut_short, damaged, unpack
from anonymizer.options import Limits
from anonymizer.records import Box

if TYPE_CHECKING:
    from anonymizer.media.jpeg.blocks import Blocks

XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
ICC_PREFIX = b"ICC_PROFILE\0"
ICC_PART = 65519
# A progressive file has about ten scans. Each is a pass over the whole picture, so thousands would hang us.
MOST_SCANS = 500
ANY_PROGRESSIVE = (0xC2, 0xCA)
ARITHMETIC = (0xC9, 0xCA)
# What a decoder shows for blocks that are missing.
MID_GREY = 128
# jpeglib has no wheel for Linux on ARM. Without it a changed picture is encoded again as a whole.
KEEPS_BLOCKS = find_spec("jpeglib") is not None
_CONTINUED = re.compile(rb"^(http://ns.adobe.com/xmp/extension/\0.{40}|Photoshop 3.0\0)", re.DOTALL)


class Jpeg(Picture):
    most_regions = 1400  # in one segment

    def __init__(self, data: Data, limits: Limits) -> None:
        self.data, self.segments = data, list[Segment]()
        self._read_segments(limits)
        self.end = self._find_end()
        profile = b"".join(part[2:] for part in sorted(self._bodies(ICC, ICC_PREFIX), key=lambda part: part[:1]))
        exif, packet = (next(self._bodies(EXIF, prefix), None) for prefix in (EXIF_PREFIX, XMP_PREFIX))
        self.tags = Tags.read(profile, exif, packet)

    def _read_segments(self, limits: Limits) -> None:
        """Up to the scan that completes the picture, or else to the end marker."""
        metadata, scans, kinds = 0, 0, []
        unsent: set[tuple[int, int]] = set()
        for part in segments(self.data):
            self.segments.append(part)
            if part.marker in FRAMES:
                header = self._checked_header(part, limits)
                unsent = {(one.name, place) for one in header.components for place in range(jpeg_coding.COEFFICIENTS)}
                kinds.append(part.marker)
            elif part.marker == SCAN and kinds:
                if (scans := scans + 1) > MOST_SCANS:
                    raise damaged(f"more than {MOST_SCANS} scans")
                start = self.data[part.start + 4 : min(part.end, part.start + 20)]
                unsent -= jpeg_coding.finished_by(start, progressive=kinds[0] in ANY_PROGRESSIVE)
                if not unsent:
                    break
            elif part.marker not in CODING:
                # Each counts as a kilobyte at least, so that millions of empty ones are refused too.
                limits.check_metadata(metadata := metadata + max(part.end - part.start, 1000))
        if len(kinds) != 1 or not scans:
            raise PictureError("not a JPEG that can be read: it is lossless, hierarchical or damaged")
        coded_bits = 8 * sum(part.end - part.start for part in self.segments if part.marker == SCAN)
        if kinds[0] not in ARITHMETIC and coded_bits < header.blocks:  # no Huffman code is shorter than a bit
            raise cut_short()

    def _checked_header(self, part: Segment, limits: Limits) -> jpeg_coding.Header:
        header = jpeg_coding.Header.of(part.body(self.data))
        self.components = len(header.components)
        limits.check_size(header.width * header.height)
        if header.precision != 8 or self.components not in (1, 3, 4):
            raise PictureError(f"a JPEG of {header.precision} bits and {self.components} channels is not supported")
        return header

    def _find_end(self) -> int:
        """Where the trailer begins. With no end marker, as in Samsung's panoramas, the last scan is cut to size."""
        last = self.segments[-1]
        if last.marker != SCAN:
            return last.end
        if self.data[last.end : last.end + 2] == END:
            return last.end + 2
        coded = last.end - last.start - 2 - unpack(">H", self.data, last.start + 2)[0]
        self.segments[-1] = last._replace(end=last.end - jpeg_coding.surplus(self.bare()[: -len(END)], coded))
        return self.segments[-1].end

    def _bodies(self, marker: int, prefix: bytes) -> Iterator[bytes]:
        bodies = (part.body(self.data) for part in self.segments if part.marker == marker)
        return (body[len(prefix) :] for body in bodies if body.startswith(prefix))

    def _headers(self) -> bytes:
        """The first JFIF and the first Adobe segment, with only what a decoder needs of them."""
        headers = ([colour_header(marker, body) for body in self._bodies(marker, b"")] for marker in (JFIF, ADOBE))
        return b"".join(next(filter(None, some), b"") for some in headers)

    def bare(self) -> bytes:
        """The picture with no metadata: all that a decoder gets to see."""
        return START + self._headers() + self._coding() + END

    def _coding(self) -> bytes:
        return b"".join(self.data[part.start : part.end] for part in self.segments if part.marker in CODING)

    def _decode(self) -> Iterator[Frame]:
        if self.components == 4:  # Pillow knows how Adobe stores ink
            with JpegImagePlugin.JpegImageFile(io.BytesIO(self.bare())) as image:
                samples = np.array(image)
        else:
            space = "RGB" if self.components == 3 else "GRAYSCALE"
            samples = np.atleast_3d(imagecodecs.jpeg8_decode(self.bare(), outcolorspace=space))
        if (np.abs(samples[-1, -1].astype(int) - MID_GREY) <= 1).all() and not jpeg_coding.is_whole(self.bare()[:-2]):
            raise cut_short()
        yield Frame(samples, {1: Colour.GREY, 3: Colour.RGB, 4: Colour.CMYK}[self.components], self.tags.orientation)

    def encode(self, tags: Tags) -> bytes:
        if self.changed and not KEEPS_BLOCKS:
            return self._encoded_again.encode(tags)
        parts = [START, self._headers()]
        if exif := tags.exif_block():
            parts.append(segment(EXIF, EXIF_PREFIX + exif))
        if packet := tags.xmp_packet():
            parts.append(segment(EXIF, XMP_PREFIX + packet))
        pieces = [tags.icc[at : at + ICC_PART] for at in range(0, len(tags.icc), ICC_PART)] if tags.icc else []
        parts += [segment(ICC, ICC_PREFIX + bytes([n, len(pieces)]) + piece) for n, piece in enumerate(pieces, 1)]
        if not self.changed:
            return b"".join([*parts, self._coding(), END])
        return b"".join([*parts, self._blocks.coded(), END])

    @cached_property
    def _blocks(self) -> "Blocks":
        from anonymizer.media.jpeg.blocks import Blocks

        return Blocks(self.bare(), self.frames[0] if self.changed else None)

    @cached_property
    def _encoded_again(self) -> "Jpeg":
        """With the original's quantisation tables and sampling, at which blocks that did not change hardly move."""
        source, file = self.bare(), io.BytesIO()
        usual = self.components == 1 or (self.components == 3 and jpeg_coding.is_luma_and_chroma(source))
        components = jpeg_coding.Header.of(jpeg_coding.frame_segment(source).body(source)).components
        with JpegImagePlugin.JpegImageFile(io.BytesIO(source)) as original:
            Image.frombytes(original.mode, original.size, self.frames[0].samples.tobytes()).save(
                file,
                "JPEG",
                qtables=[original.quantization[one.slot] for one in components],
                subsampling=max(JpegImagePlugin.get_sampling(original), 0) if usual else 0,
                progressive=bool(original.info.get("progressive")),
                keep_rgb=not usual,
                optimize=True,
            )
        data = START + self._headers() + coding(file.getvalue()) + END if usual else file.getvalue()
        again = Jpeg(data, Limits(megapixels=float("inf")))
        again.tags = self.tags
        return again

    def written(self, tags: Tags) -> Picture:
        return self._encoded_again if self.changed and not KEEPS_BLOCKS else self  # whose blocks are the new ones

    @cached_property
    def _planes(self) -> list[jpeg_scans.Plane]:
        return self._blocks.planes if KEEPS_BLOCKS else jpeg_scans.planes(self.bare())

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(self._coding()).digest() + bytes([self.tags.orientation])

    def content(self, frame: int, box: Box) -> Iterator[bytes]:
        return self._in_blocks(box) if KEEPS_BLOCKS else iter([self._digest])

    def _in_blocks(self, box: Box) -> Iterator[bytes]:
        yield from jpeg_scans.content(self._planes, *self.frames[0].stored(box))

    def contents(self, frame: int, box: Box) -> list[Iterator[bytes]]:
        return [iter([self._digest]), self._in_blocks(box)]

    def extras(self) -> Extras:
        for marker, name in {JFIF: "JFIF header", EXIF: "EXIF or XMP", 0xED: "Photoshop data"}.items():
            # Long XMP and Photoshop data are cut into segments, each with a header of its own.
            yield name, b"".join(_CONTINUED.sub(b"", body) for body in self._bodies(marker, b""))
        for marker in {part.marker for part in self.segments} - {JFIF, EXIF, 0xED, *CODING, END[1]}:
            yield "metadata", b"".join(self._bodies(marker, b""))
        for body in (*self._bodies(JFIF, b"JFIF\0"), *(bytes(7) + one for one in self._bodies(JFIF, b"JFXX\0\x13"))):
            if len(body) > 9 and 0 < (size := 3 * body[7] * body[8]) <= len(body) - 9:
                yield (
                    "JFIF thumbnail",
                    Frame(np.frombuffer(body, np.uint8, size, 9).reshape(body[8], -1, 3), Colour.RGB),
                )
        yield TRAILER, self.data[self.end :]
