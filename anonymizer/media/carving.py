"""The one search for pictures within any bytes: as they are, or spelt out as text. Importing this loads no library."""

import base64
import mmap
import re
import string
import warnings
import zlib
from collections.abc import Iterator
from enum import Enum, auto
from itertools import chain
from typing import Literal, NamedTuple
from urllib.parse import unquote_to_bytes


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
# Bytes that are searched at a time, and the most that a picture is taken to have.
CHUNK = 1 << 22
LONGEST = 1 << 27
# Text within text, to this depth; and the most that a compressed one unpacks to.
DEEPEST = 3
MOST_INFLATED = 1 << 27

# Spelt text has these characters, with those that wrap, quote and escape it. A shorter run of them is no picture.
_SYMBOLS = (string.ascii_letters + string.digits + "+/-_").encode()
_ALPHABET = _SYMBOLS + b"= \t\r\n\\\"',&#;%>*"
_IN_ALPHABET = bytes(byte in _ALPHABET for byte in range(256))
_RUN = b"\1" * 400
# A line's end, escaped; the join of two string literals; the start of a comment's line.
_BREAKS = re.compile(
    rb"""\\+[nrt]|&#(x0?[9AD]|9|1[03]);|%0[AD]|["']\s*(\+\s*|\s[br])["']|\n[ \t]*(//|--) """, re.IGNORECASE
)
_ESCAPED_SYMBOLS = (
    (re.compile(rb"\\u002B|&#(43|x2B);", re.IGNORECASE), b"+"),
    (re.compile(rb"\\u002F|&#(47|x2F);", re.IGNORECASE), b"/"),
)
_NOT_SYMBOLS = bytes(byte for byte in range(256) if byte not in _SYMBOLS)
_URL_SAFE = bytes.maketrans(b"-_", b"+/")
_LONG_WORD = re.compile(rb"[\w+/-]{48}")
_HEX_PREFIX = re.compile(rb"\b0x|\\x")
_HEX = re.compile(rb"[0-9a-fA-F]{200,}")
_DECIMAL = re.compile(rb"(255, ?216, ?255|137, ?80, ?78, ?71)(,\s*\d{1,3}){100,}")

# A picture as the literal of a program, in which only some bytes are escaped.
_LITERAL_STARTS = (rb"\xff\xd8\xff", rb"\x89PNG\r\n")
_LITERAL = re.compile(rb"[^\n]{400,}")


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


def _runs(blob: bytes | mmap.mmap) -> Iterator[bytes]:
    """The long stretches that may be spelt text."""
    at = 0
    while at < len(blob):
        classes, end = blob[at : at + CHUNK + len(_RUN)].translate(_IN_ALPHABET), 0
        while 0 <= (start := classes.find(_RUN, end)) < CHUNK:
            while (end := classes.find(b"\0", start)) < 0 and at + len(classes) < len(blob):
                classes += blob[at + len(classes) : at + 2 * len(classes)].translate(_IN_ALPHABET)
            end = len(classes) if end < 0 else end
            yield blob[at + start : at + end]
        at += max(CHUNK, end)


def _inflated(data: bytes) -> Iterator[bytes]:
    """As draw.io and others pack a text."""
    for window in (zlib.MAX_WBITS | 32, -zlib.MAX_WBITS):
        unpacker = zlib.decompressobj(window)
        try:
            text = unpacker.decompress(data, MOST_INFLATED)
        except zlib.error:
            continue
        if unpacker.eof and len(text) > len(_RUN):
            yield unquote_to_bytes(text) if text[:1] == b"%" else text
            return


def _from_base64(symbols: bytes) -> bytes:
    return base64.b64decode(symbols + b"A" * (-len(symbols) % 4))


def _readings(run: bytes) -> Iterator[bytes]:
    """What a run spells in hex, in decimals, or in Base64, at each alignment."""
    run = _BREAKS.sub(b"", run)
    for digits in _HEX.findall(_HEX_PREFIX.sub(b"", run).translate(None, _NOT_SYMBOLS)):
        yield from (bytes.fromhex(digits[skip : skip + (len(digits) - skip) // 2 * 2].decode()) for skip in (0, 1))
    for numbers in _DECIMAL.finditer(run):
        yield bytes(int(one) % 256 for one in numbers[0].split(b","))
    for escape, symbol in _ESCAPED_SYMBOLS:
        run = escape.sub(symbol, run)
    run = unquote_to_bytes(run) if b"%2" in run else run
    symbols = run.translate(_URL_SAFE, _NOT_SYMBOLS)
    for skip in range(4) if len(symbols) > 4 else ():
        yield _from_base64(symbols[skip:])
    # What is packed can only be read from its very start, and a tag's or a variable's name may come before that.
    if word := _LONG_WORD.search(run):
        yield from _inflated(_from_base64(run[word.start() :].translate(_URL_SAFE, _NOT_SYMBOLS)))


def _literals(blob: bytes | mmap.mmap) -> Iterator[bytes]:
    for needle in _LITERAL_STARTS:
        at = 0
        while (start := blob.find(needle, at)) >= 0:
            literal = _LITERAL.match(blob, start)
            at = literal.end() if literal else start + 1
            if literal:
                with warnings.catch_warnings(action="ignore"):  # of escapes that Python does not know
                    text = literal[0].decode("unicode_escape", "ignore")
                yield text.encode("latin-1", "ignore")


def find(blob: bytes | mmap.mmap, depth: int = 0) -> Iterator[Carved]:
    """All that begins as a picture, a video or a container of those does."""
    yield from _as_they_are(blob)
    if depth < DEEPEST:
        for reading in chain(_literals(blob), chain.from_iterable(map(_readings, _runs(blob)))):
            yield from (one._replace(spelt=True) for one in find(reading, depth + 1))


def holds_any(blob: bytes | mmap.mmap) -> bool:
    return next(find(blob), None) is not None
