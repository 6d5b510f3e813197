"""Bytes that are spelt out as text: in Base64, hex or decimals, as a program's literal, or as a hex dump."""

import base64
import mmap
import re
import string
import warnings
import zlib
from collections.abc import Iterator
from urllib.parse import unquote_to_bytes

# Bytes that are searched at a time.
CHUNK = 1 << 22
# The most that a compressed text unpacks to.
MOST_INFLATED = 1 << 27

# Spelt text has these characters, with those that wrap, quote and escape it. A shorter run of them is no picture.
_SYMBOLS = (string.ascii_letters + string.digits + "+/-_").encode()
_ALPHABET = _SYMBOLS + b"= \t\r\n\\\"',&#;%>*"
# Runs are found by each byte's class: 1 for those characters, and 2 for a zero.
_CLASSES = bytes(2 if byte == 0 else byte in _ALPHABET for byte in range(256))
_RUN = b"\1" * 400
_TEXT = re.compile(b"[%s]++" % re.escape(_ALPHABET))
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

# Text in UTF-16, as Windows programs hold it.
_WIDE_RUN = b"\1\2" * len(_RUN)
_WIDE_TEXT = re.compile(rb"(?:[\s!-~]\0)++")

# A dump by xxd, hexdump -C or Wireshark has lines of a place and 16 bytes, and leaves out those that repeat.
_DUMP_HINTS = (b"0010: ", b"0010  ")
_DUMP_LINE = re.compile(rb"^[ \t]*([0-9a-f]{4,16})[: ] +((?:[0-9a-f]{2} {0,2}){1,16})", re.IGNORECASE | re.MULTILINE)
DUMP_WIDTH = 16
# Those are put back up to this many times the length of the dump.
MOST_REPEATED = 8


def _runs(blob: bytes | mmap.mmap, beginning: bytes, whole: re.Pattern[bytes]) -> Iterator[bytes]:
    """The long stretches that may be spelt text. Each starts with the classes `beginning`, and matches `whole`."""
    at = 0
    while at < len(blob):
        classes, end = blob[at : at + CHUNK + len(beginning)].translate(_CLASSES), 0
        while 0 <= (start := classes.find(beginning, end)) < CHUNK and (run := whole.match(blob, at + start)):
            end = run.end() - at
            yield run[0]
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


def _of_run(run: bytes) -> Iterator[bytes]:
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


def _dumped(blob: bytes | mmap.mmap) -> Iterator[bytes]:
    """All dumps' bytes, one after the other."""
    if all(blob.find(hint, 0) < 0 for hint in _DUMP_HINTS):
        return
    data, last_place, last_row = bytearray(), 0, b""
    for line in _DUMP_LINE.finditer(blob):
        place = int(line[1], 16)
        left_out = (place - last_place) // DUMP_WIDTH - 1
        if len(data) + left_out * DUMP_WIDTH < MOST_REPEATED * len(blob):
            data += last_row * left_out
        last_place, last_row = place, bytes.fromhex(line[2].decode())
        data += last_row
    yield bytes(data)


def readings(blob: bytes | mmap.mmap) -> Iterator[bytes]:
    """All that any stretch of `blob` may spell."""
    yield from _literals(blob)
    yield from (run[::2] for run in _runs(blob, _WIDE_RUN, _WIDE_TEXT))
    yield from _dumped(blob)
    for run in _runs(blob, _RUN, _TEXT):
        yield from _of_run(run)
