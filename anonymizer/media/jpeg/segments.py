"""The segments that a JPEG file is made of."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from anonymizer.errors import PictureError
from anonymizer.media.picture import Data, cut_short, damaged, unpack

START = b"\xff\xd8"
END = b"\xff\xd9"
SCAN = 0xDA
HUFFMAN = 0xC4
QUANTISATION = 0xDB
PROGRESSIVE = 0xC2
JFIF = 0xE0
EXIF = 0xE1
ICC = 0xE2
ADOBE = 0xEE
# Baseline, extended and progressive frames, by Huffman and by arithmetic coding.
FRAMES = (0xC0, 0xC1, 0xC2, 0xC9, 0xCA)
CODING = (*FRAMES, SCAN, HUFFMAN, QUANTISATION, 0xCC, 0xDD)
# In coded data, 0xFF is followed by zero or by a restart marker.
_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")


class Segment(NamedTuple):
    """From its marker to its end; a scan runs on over its coded data."""

    marker: int
    start: int
    end: int

    def body(self, data: Data) -> bytes:
        return data[self.start + 4 : self.end]


def segments(data: Data) -> Iterator[Segment]:
    """Those of the first picture. Its end marker is the last."""
    at = 2
    while found := _MARKER.search(data, at):
        start = found.start()
        marker = data[start + 1]
        if marker == END[1]:
            yield Segment(marker, start, start + 2)
            return
        (length,) = unpack(">H", data, start + 2)
        if length < 2 or marker == START[1]:
            raise damaged("a JPEG segment is out of place")
        at = start + 2 + length
        if marker == SCAN:
            at = following.start() if (following := _MARKER.search(data, at)) else max(at, len(data))
        if at > len(data):
            break
        yield Segment(marker, start, at)
    raise cut_short()


def segment(marker: int, body: bytes) -> bytes:
    if len(body) > 65533:
        raise PictureError("its metadata does not fit into a JPEG segment")
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def colour_header(marker: int, body: bytes) -> bytes:
    """JFIF's resolution without its thumbnail, or Adobe's word on how colour is coded. Nothing for other segments."""
    if marker == JFIF and body.startswith(b"JFIF\0") and len(body) >= 12:
        return segment(JFIF, body[:12] + b"\0\0")
    if marker == ADOBE and body.startswith(b"Adobe") and len(body) >= 12:
        return segment(ADOBE, b"Adobe\0\x64\0\0\0\0" + body[11:12])
    return b""


def coding(data: Data) -> bytes:
    """The segments that the pixels are decoded from."""
    return b"".join(data[part.start : part.end] for part in segments(data) if part.marker in CODING)
