"""Files that are spelt out in a text: data URIs, a notebook's outputs and attachments, and flat Office XML."""

import base64
import binascii
import html
import mmap
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple
from urllib.parse import quote_from_bytes, unquote_to_bytes

from anonymizer.documents.kinds import UTF_16
from anonymizer.documents.parts import Part

# A URI may itself stand in JSON, in XML or in another URI, each of which escapes some of its characters.
_URI = rb"data(?::|%3A)[\w.+/\\%;=&#-]{0,120}?(?:;|%3B)base64(?:,|%2C)"
_RAW_URI = rb"data:image/(?!svg)[\w.+-]+,(?P<raw>(?:%[0-9a-f]{2}|[\w.~!$*+,;=:@/?-]){40,})"
_OUTPUT = rb'"(?:image\\?/(?!svg)[\w.+-]+|video\\?/\w+|application\\?/pdf)"\s*:\s*(?P<lines>\[\s*)?"'
_XML = rb"<(?:office:binary-data|pkg:binaryData|w:binData)\b[^>]{0,300}>"
# draw.io's URIs and the buffers of a notebook's widgets do not say that they are Base64. A JPEG's or PNG's start does.
_UNNAMED = rb'(?:data:image/\w+,|"data"\s*:\s*")(?=/9j/|iVBORw0KGgo)'
_START = re.compile(b"|".join([_URI, _UNNAMED, _RAW_URI, _OUTPUT, _XML]), re.IGNORECASE)
# One of these stands in every text that has such a file. Looking for them is far quicker.
_HINTS = (
    b"base64",
    b"BASE64",
    b"Base64",
    b"data:image/",
    b'"image',
    b'"video',
    b'pdf"',
    b"inary-data",
    b"inaryData",
    b"binData",
)
_SYMBOLS = rb"(?:[A-Za-z0-9+/_-]++|\\/|%2[BF]|\\u002[BF]|&#(?:43|47|x2B|x2F);)++"
_RUN = re.compile(_SYMBOLS + rb"(?P<padding>(?:=|%3D|\\u003D|&#(?:61|x3D);){0,2})", re.IGNORECASE)
_BREAK = re.compile(
    rb'(?:(?:\\\\)?\\n",\s*"|\\\r?\n|\\\\\\n|\s|\\[nrt]|%0[AD]|%20|&#(?:1[03]|x0?[AD]);)*', re.IGNORECASE
)
_LINE_BREAK = re.compile(rb'(?:\\[nr])*(?:"\s*,\s*")?')
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")
# A run this long after a break is a further line of the file, and no word. A shorter file is no picture.
LINE = 24
SHORTEST = 40


class Embedded(NamedTuple):
    start: int
    end: int
    data: bytes
    spell: Callable[[bytes], bytes]  # gives the text for other data in this place


def as_utf_8(text: bytes | mmap.mmap) -> bytes | mmap.mmap:
    codec = UTF_16.get(text[:2])
    return text[:].decode(codec, "surrogatepass").encode("utf-8", "surrogatepass") if codec else text


def _unescaped(run: bytes) -> bytes:
    text = re.sub(r"\\u(....)", lambda found: chr(int(found[1], 16)), html.unescape(run.decode()))
    return unquote_to_bytes(text.replace("\\/", "/")).rstrip(b"=")


def _base64_from(text: bytes | mmap.mmap, at: int, breaks: re.Pattern[bytes]) -> Embedded | None:
    """The Base64 that begins at `at`, over as many lines as it takes."""
    runs: list[bytes] = []
    start, length = at, 0
    while (gap := breaks.match(text, at)) and (run := _RUN.match(text, gap.end())):
        symbols = _unescaped(run[0])
        completes = run["padding"] or (length + len(symbols)) % 4 == 0
        # Only a file that is wrapped at all, in lines of like length, goes on after a break.
        wrapped = len(runs) > 1 or breaks is _LINE_BREAK or length < 1000
        if runs and (_BLANK_LINE.search(gap[0]) or not wrapped or not (len(symbols) >= LINE or completes)):
            break
        start = start if runs else run.start()
        runs.append(symbols)
        at, length = run.end(), length + len(symbols)
        if run["padding"] or (len(runs) > 2 and len(symbols) < len(runs[-2])):
            break
    if length < SHORTEST:
        return None
    whole = b"".join(runs)[: length - (length % 4 == 1)]
    try:
        data = base64.b64decode(whole + b"==", altchars=b"-_")
    except binascii.Error:
        return None
    in_uri = text.find(b"%", start, at) >= 0
    return Embedded(start, at, data, (lambda new: _percent(base64.b64encode(new))) if in_uri else base64.b64encode)


def _percent(data: bytes) -> bytes:
    return quote_from_bytes(data, safe="").encode()


def _embedded(text: bytes | mmap.mmap) -> Iterator[tuple[str, Embedded]]:
    """Each file in UTF-8 or ASCII text, with its place."""
    if not any(text.find(hint, 0) >= 0 for hint in _HINTS):
        return
    at, line, counted, number = 0, 1, 0, 0
    while start := _START.search(text, at):
        if start["raw"]:
            found: Embedded | None = Embedded(*start.span("raw"), unquote_to_bytes(start["raw"]), _percent)
        else:
            found = _base64_from(text, start.end(), _LINE_BREAK if start["lines"] else _BREAK)
        at = found.end if found else start.end()
        if found:
            line, counted, number = line + text[counted : found.start].count(b"\n"), found.start, number + 1
            yield f"embedded file {number} (line {line})", found


def parts(text: bytes | mmap.mmap) -> Iterator[Part]:
    return (Part(place, found.data) for place, found in _embedded(as_utf_8(text)))


def without_parts(text: bytes | mmap.mmap) -> bytes | mmap.mmap:
    """As UTF-8, less the files that `parts` gives."""
    plain = as_utf_8(text)
    ends = [0, *(end for _, found in _embedded(plain) for end in (found.start, found.end)), len(plain)]
    return b"".join(plain[start:end] for start, end in zip(ends[::2], ends[1::2], strict=True)) if ends[2:] else plain


def rewritten(text: bytes, change: Callable[[Part], bytes]) -> bytes:
    """`text` with what `change` makes of each file in it. All else stays, byte for byte."""
    plain, pieces, at = bytes(as_utf_8(text)), [], 0
    for place, found in _embedded(plain):
        new = change(Part(place, found.data))
        if new != found.data:
            pieces += [plain[at : found.start], found.spell(new)]
            at = found.end
    result, codec = b"".join([*pieces, plain[at:]]), UTF_16.get(text[:2])
    return result.decode("utf-8", "surrogatepass").encode(codec, "surrogatepass") if codec else result
