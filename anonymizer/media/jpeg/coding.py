"""What a JPEG's own segments say of its colours and tables, and whether its scans hold the whole picture."""

import hashlib
import io
from bisect import bisect_left
from typing import NamedTuple

from PIL import JpegImagePlugin

from anonymizer.media.jpeg import segments as jpeg
from anonymizer.media.picture import cut_short, damaged, unpack

COEFFICIENTS = 64
# Two different things to go on a scan with. They have restart markers, for a scan that ends just before one.
_FILLERS = [
    b"".join(noise + bytes([0xFF, 0xD0 + number]) for number in range(8)) + noise
    for noise in (b"\x5a\x93\x27\xc1" * 16, b"\xb6\x0d\xe8\x74" * 16)
]


class Component(NamedTuple):
    name: int
    across: int  # its sampling factors
    down: int
    slot: int  # of its quantisation table


class Header(NamedTuple):
    precision: int
    height: int
    width: int
    components: list[Component]

    @classmethod
    def of(cls, body: bytes) -> "Header":
        precision, height, width, count = unpack(">BHHB", body)
        rows = (unpack("BBB", body, 6 + 3 * index) for index in range(count))
        components = [Component(name, factors >> 4, factors & 15, slot) for name, factors, slot in rows]
        if not all(one.across and one.down for one in components):
            raise damaged("its JPEG header is not valid")
        return cls(precision, height, width, components)

    @property
    def blocks(self) -> int:
        """At least this many blocks of 8 x 8 samples are coded."""
        finest = max(one.across for one in self.components) * max(one.down for one in self.components)
        return sum(self.width * self.height * one.across * one.down // finest for one in self.components) // 64


def frame_segment(source: bytes) -> jpeg.Segment:
    return next(part for part in jpeg.segments(source) if part.marker in jpeg.FRAMES)


def finished_by(scan: bytes, progressive: bool) -> set[tuple[int, int]]:
    """The pairs of component and coefficient whose last bit a scan holds, from the start of the scan's body."""
    (count,) = unpack("B", scan)
    first, last, bits = unpack("BBB", scan, 1 + 2 * count) if progressive else (0, COEFFICIENTS - 1, 0)
    names = scan[1 : 1 + 2 * count : 2]
    return set() if bits & 15 else {(name, place) for name in names for place in range(first, last + 1)}


def is_luma_and_chroma(source: bytes) -> bool:
    """Whether the first three components are YCbCr, by libjpeg's rules. jpeglib reports only their number."""
    bodies = {
        part.marker: part.body(source) for part in jpeg.segments(source) if part.marker in (jpeg.JFIF, jpeg.ADOBE)
    }
    names = bytes(one.name for one in Header.of(frame_segment(source).body(source)).components)
    if len(names) == 3 and jpeg.JFIF in bodies:
        return True
    if len(names) > 1 and jpeg.ADOBE in bodies:
        return bodies[jpeg.ADOBE][-1] != 0
    return len(names) == 3 and names != b"RGB"


def quantisation_tables(body: bytes) -> dict[int, bytes]:
    """The tables of one segment by slot, each with the byte that gives its precision and slot."""
    found, at = {}, 0
    while at < len(body):
        end = at + 1 + COEFFICIENTS * (2 if body[at] >> 4 else 1)
        found[body[at] & 15], at = body[at:end], end
    return found


def with_tables_in_order(source: bytes) -> bytes:
    """The same picture with its quantisation tables in slots 0, 1, ... by first use, as jpeglib expects."""
    frame = frame_segment(source)
    components = Header.of(frame.body(source)).components
    slots = list(dict.fromkeys(one.slot for one in components))
    if slots == list(range(len(slots))):
        return source
    parts = [jpeg.START]
    for part in jpeg.segments(source):
        if part == frame:
            body = bytearray(part.body(source))
            body[8::3] = bytes(slots.index(one.slot) for one in components)
            parts.append(jpeg.segment(part.marker, bytes(body)))
        elif part.marker == jpeg.QUANTISATION:
            used = {
                slots.index(slot): table
                for slot, table in quantisation_tables(part.body(source)).items()
                if slot in slots
            }
            parts += [jpeg.segment(part.marker, bytes([one[0] & 0xF0 | slot]) + one[1:]) for slot, one in used.items()]
        else:
            parts.append(source[part.start : part.end])
    return b"".join(parts)


def _shown_digest(file: bytes) -> bytes:
    try:
        with JpegImagePlugin.JpegImageFile(io.BytesIO(file)) as image:
            return hashlib.sha256(image.tobytes()).digest()
    except (OSError, SyntaxError, ValueError):
        raise cut_short() from None


def is_whole(unended: bytes) -> bool:
    """Whether a JPEG without its end marker holds all its blocks: then nothing that follows changes the picture."""
    first, second = (_shown_digest(unended.rstrip(b"\xff") + filler + jpeg.END) for filler in _FILLERS)
    return first == second


def surplus(unended: bytes, most: int) -> int:
    """How many of the last `most` bytes of a JPEG without its end marker are no part of the picture."""

    def too_many(count: int) -> bool:
        return count > most or not is_whole(unended[: len(unended) - count])

    if too_many(0):
        raise cut_short()
    step = 1
    while not too_many(step):
        step *= 4
    return step // 4 + bisect_left(range(step // 4 + 1, step), True, key=too_many)
