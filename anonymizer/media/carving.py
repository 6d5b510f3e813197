"""The one search for pictures within any bytes: as they are, or spelt out as text. Importing this loads no library."""

import mmap
import re
import zlib
from collections.abc import Iterator
from enum import Enum, auto
from typing import Literal, NamedTuple

from anonymizer.media import spelling
from anonymizer.media.spelling import CHUNK


class Sign(Enum):
    PICTURE = auto()
    BITMAP = auto()  # of Windows, without its file header, as metafiles and old Office files hold them
    VIDEO = auto()
    CONTAINER = auto()  # a PDF or an archive


class Carved(NamedTuple):
    """Something that begins at `start` of `blob`. Only its own reader knows where it ends."""

    sign: Sign
    blob: bytes | mmap.mmap
    start: int
    spelt: bool = False  # whether `blob` was decoded from text

    def data(self, most: int | None = None) -> bytes:
        return self.blob[self.start : self.start + (most or LONGEST)]


_PNG = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
# For each: bytes that are quick to find, how far into the file they lie, and how it must begin in full. That is strict
# enough not to occur by chance in gigabytes of numbers, nor among the constants of a program that reads such files.
_STARTS = (
    (Sign.PICTURE, b"\xff\xd8\xff", 0, rb"\xff\xd8\xff[\xc0\xc4\xdb\xe0-\xef\xfe]"),
    (Sign.PICTURE, _PNG, 0, rb".{16}\0\0..\0\0..[\x01-\x10][\0-\x06]\0\0"),
    (Sign.PICTURE, b"GIF8", 0, rb"GIF8[79]a.[\0-\x1f].[\0-\x1f]...(...){0,256}?(\x21[\xf9\xff\xfe]|\x2c\0\0\0\0)"),
    (
        Sign.PICTURE,
        b"WEBPVP8",
        8,
        rb"RIFF(?!\0{4})....WEBPVP8( .{7}\x9d\x01\x2a|L....\x2f|X\x0a.{13}(VP8|ALPH|ICCP|ANIM))",
    ),
    (Sign.PICTURE, b"II*\0", 0, rb"II\*\0"),
    (Sign.PICTURE, b"MM\0*", 0, rb"MM\0\*"),
    (Sign.PICTURE, b"\xff\x4f\xff\x51\0", 0, rb".{5}[\x29\x2f\x32]..\0\0..\0\0"),  # JPEG 2000
    (Sign.PICTURE, b"II\xbc\x01", 0, rb"II\xbc\x01[\x08\x20]\0\0\0"),  # JPEG XR
    (Sign.PICTURE, b"\0\0\0\x0cJXL \r\n\x87\n", 0, rb".{12}\0\0\0\x14ftypjxl .{12}(jxl[lcp]|jbrd|Exif|xml |brob)"),
    (Sign.VIDEO, b"ftyp", 4, rb"\0\0\0[\x10-\x80]ftyp(?!M4[ABP] |jp2 |jxl )[ -~]{4}"),
    (Sign.VIDEO, b"\x1a\x45\xdf\xa3", 0, rb".{5,40}\x42\x82.{1,4}(webm|matroska)"),
    (Sign.BITMAP, b"\x28\0\0\0", 0, rb".{6}\0\0..(\0\0|\xff\xff)\x01\0[\x01\x04\x08\x10\x18\x20]\0[\0-\x03]\0\0\0"),
    (Sign.CONTAINER, b"%PDF-", 0, rb"%PDF-[12]\.\d\s[^\0]{0,200}\d obj"),
    (Sign.CONTAINER, b"PK\x03\x04", 0, rb"PK\x03\x04[\x0a\x14\x2d]\0..[\0\x08]\0"),
)
_PATTERNS = [(sign, needle, offset, re.compile(whole, re.DOTALL)) for sign, needle, offset, whole in _STARTS]
_STILL_BRANDS = re.compile(rb".{8}(hei[cxms]|mif1|avif)", re.DOTALL)
_JPEG_TABLE = re.compile(rb"\xff\xdb\0[\x43\x83\x84\xc5][\0-\x13]")
# A JPEG's tables follow within so many segments.
JPEG_SEGMENTS = 300
# The most bytes that a picture is taken to have.
LONGEST = 1 << 27
# Text within text, to this depth.
DEEPEST = 3


def _is_jpeg(blob: bytes | mmap.mmap, at: int) -> bool:
    """Its first bytes are so few that they occur by chance. Its segments must lead on to its tables."""
    at += 2
    for _ in range(JPEG_SEGMENTS):
        if _JPEG_TABLE.match(blob, at):
            return True
        if blob[at : at + 1] != b"\xff":
            return False
        at += 2 + int.from_bytes(blob[at + 2 : at + 4])
    return False


def _is_tiff(blob: bytes | mmap.mmap, at: int) -> bool:
    """Whether it has a table of pixels: the first, or for the thumbnail of an EXIF block the second."""
    order: Literal["little", "big"] = "little" if blob[at] == ord("I") else "big"

    def number(start: int, size: int) -> int:
        return int.from_bytes(blob[start : start + size], order)

    def has_pixels(table: int) -> bool:
        tags = [number(tag, 2) for tag in range(table + 2, table + 194, 12)]
        return 256 in tags[:3] and 257 in tags[:4] and bool({273, 324} & set(tags))

    first = at + number(at + 4, 4)
    return has_pixels(first) or has_pixels(at + number(first + 2 + 12 * number(first, 2), 4))


def _is_png(blob: bytes | mmap.mmap, at: int) -> bool:
    """Whether its header's checksum holds, and a chunk follows. A program's template for one has neither."""
    header, checksum, following = blob[at + 12 : at + 29], blob[at + 29 : at + 33], blob[at + 37 : at + 41]
    return zlib.crc32(header) == int.from_bytes(checksum) and following.isalpha()


_CHECKS = {_PNG: _is_png, b"\xff\xd8\xff": _is_jpeg, b"II*\0": _is_tiff, b"MM\0*": _is_tiff}


def _as_they_are(blob: bytes | mmap.mmap) -> Iterator[Carved]:
    for first in range(0, len(blob), CHUNK):
        chunk = blob[first : first + CHUNK + 32]
        for sign, needle, offset, pattern in _PATTERNS:
            at = -1
            while 0 <= (at := chunk.find(needle, at + 1)) < CHUNK:
                start = first + at - offset
                if start >= 0 and pattern.match(blob, start) and _CHECKS.get(needle, lambda *_: True)(blob, start):
                    is_still = sign is Sign.VIDEO and _STILL_BRANDS.match(blob, start)
                    yield Carved(Sign.PICTURE if is_still else sign, blob, start)


def find(blob: bytes | mmap.mmap, depth: int = 0) -> Iterator[Carved]:
    """All that begins as a picture, a video or a container of those does."""
    yield from _as_they_are(blob)
    if depth < DEEPEST:
        for reading in spelling.readings(blob):
            yield from (one._replace(spelt=True) for one in find(reading, depth + 1))


def holds_any(blob: bytes | mmap.mmap) -> bool:
    return next(find(blob), None) is not None
