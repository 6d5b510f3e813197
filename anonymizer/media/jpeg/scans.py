"""Reading a JPEG's coefficients in plain Python (ITU-T T.81, annexes F and G), for machines without jpeglib.

It takes about a second a megapixel, and serves only to check marks that were made where jpeglib is.
"""

import re
from array import array
from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from anonymizer.errors import PictureError
from anonymizer.media.jpeg import coding
from anonymizer.media.jpeg import segments as jpeg
from anonymizer.media.jpeg.coding import COEFFICIENTS, Component, Header
from anonymizer.media.picture import damaged

HUFFMAN_FRAMES = (0xC0, 0xC1, 0xC2)
RESTART_INTERVAL = 0xDD
LONGEST_CODE = 16
# Where each coefficient of a scan lies in its block, row by row: along the diagonals, turn about.
ZIGZAG = sorted(range(64), key=lambda at: (at // 8 + at % 8, at // 8 if (at // 8 + at % 8) % 2 else at % 8))
_RESTART = re.compile(rb"\xff+[\xd0-\xd7]")

# By the next 16 bits: a code's length, and its symbol.
Table = list[tuple[int, int]]


class Plane(NamedTuple):
    """One component. `block_size` is a block's height and width in the picture's pixels."""

    steps: np.ndarray  # (8, 8): its quantisation table
    blocks: np.ndarray  # (rows, columns, 8, 8)
    block_size: tuple[int, int]


def _huffman_tables(body: bytes) -> Iterator[tuple[int, Table]]:
    at = 0
    while at < len(body):
        counts, symbols = body[at + 1 : at + 17], iter(body[at + 17 :])
        table: Table = []
        for length, count in enumerate(counts, 1):
            for symbol in islice(symbols, count):
                table += [(length, symbol)] * (1 << LONGEST_CODE - length)
        yield body[at], table[: 1 << LONGEST_CODE]
        at += 17 + sum(counts)


class _Bits:
    """The coded data between two restart markers. Beyond its end come zeros."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at = data.replace(b"\xff\0", b"\xff"), 0

    def _next_16(self) -> int:
        start = self.at >> 3
        return int.from_bytes(self.data[start : start + 3].ljust(3, b"\0")) >> 8 - (self.at & 7) & 0xFFFF

    def symbol(self, table: Table) -> int:
        length, symbol = table[self._next_16()]
        self.at += length
        return symbol

    def take(self, count: int) -> int:
        value = self._next_16() >> LONGEST_CODE - count
        self.at += count
        return value

    def signed(self, count: int) -> int:
        value = self.take(count)
        return value if not count or value >> count - 1 else value - (1 << count) + 1


class _Pass:
    """One stretch of a scan: coefficients `first` to `last`, from bit `shift` up, or with `refines` only that bit."""

    def __init__(self, bits: _Bits, first: int, last: int, shift: int, *, refines: bool) -> None:
        self.bits, self.first, self.last, self.shift, self.refines = bits, first, last, shift, refines
        self.means, self.empty_blocks = dict[int, int](), 0

    def block(self, values: "array[int]", at: int, name: int, tables: tuple[Table, Table]) -> None:
        if self.first == 0 and self.refines:
            values[at] |= self.bits.take(1) << self.shift
        elif self.first == 0:
            self.means[name] = self.means.get(name, 0) + self.bits.signed(self.bits.symbol(tables[0]))
            values[at] = self.means[name] << self.shift
        if self.last:
            (self._refine if self.refines else self._read)(values, at, tables[1])

    def _read(self, values: "array[int]", at: int, table: Table) -> None:
        place = max(self.first, 1)
        while place <= self.last and not self.empty_blocks:
            zeros, size = divmod(self.bits.symbol(table), 16)
            if size or zeros == 15:
                values[at + place + zeros] = self.bits.signed(size) << self.shift
                place += zeros + 1
            else:
                self.empty_blocks = (1 << zeros) + self.bits.take(zeros)
        self.empty_blocks = max(self.empty_blocks - 1, 0)

    def _pass_over(self, values: "array[int]", place: int, end: int, zeros: int) -> int:
        """Go on to the first zero after so many, and give each other coefficient on the way its next bit."""
        while place < end and (values[place] or zeros):
            if not values[place]:
                zeros -= 1
            elif self.bits.take(1):
                values[place] += (1 if values[place] > 0 else -1) << self.shift
            place += 1
        return place

    def _refine(self, values: "array[int]", at: int, table: Table) -> None:
        place, end = at + self.first, at + self.last + 1
        while place < end and not self.empty_blocks:
            zeros, size = divmod(self.bits.symbol(table), 16)
            if not size and zeros < 15:
                self.empty_blocks = (1 << zeros) + self.bits.take(zeros)
                break
            new = (1 if self.bits.take(1) else -1) << self.shift if size else 0
            place = self._pass_over(values, place, end, zeros)
            if place < end:
                values[place] = new
            place += 1
        if self.empty_blocks:
            self._pass_over(values, place, end, COEFFICIENTS)
            self.empty_blocks -= 1


class _Decoder:
    def __init__(self, header: Header) -> None:
        self.header, self.components = header, {one.name: one for one in header.components}
        self.across, self.down = (max(one[axis] for one in header.components) for axis in (1, 2))
        self.rows, self.columns = -(-header.height // (8 * self.down)), -(-header.width // (8 * self.across))
        blocks = {one.name: self.rows * self.columns * one.across * one.down for one in header.components}
        self.values = {name: array("h", bytes(2 * COEFFICIENTS * count)) for name, count in blocks.items()}
        self.tables, self.interval = dict[int, Table](), 0

    def _own_size(self, one: Component) -> tuple[int, int]:
        """The rows and columns of blocks that hold any of the picture."""
        rows = -(-self.header.height * one.down // (8 * self.down))
        return rows, -(-self.header.width * one.across // (8 * self.across))

    def _units(self, components: list[Component]) -> Iterator[list[tuple[int, int]]]:
        """For each coding unit, its blocks: the component's name, and the block's number there."""
        if len(components) == 1:
            [one] = components
            for row, column in product(*map(range, self._own_size(one))):
                yield [(one.name, row * self.columns * one.across + column)]
            return
        for row, column in product(range(self.rows), range(self.columns)):
            yield [
                (one.name, ((row * one.down + y) * self.columns + column) * one.across + x)
                for one in components
                for y, x in product(range(one.down), range(one.across))
            ]

    def scan(self, body: bytes, *, progressive: bool) -> None:
        end = 1 + 2 * body[0]
        slots = dict(zip(body[1:end:2], body[2:end:2], strict=True))
        tables = {
            name: (self.tables.get(slot >> 4, []), self.tables.get(16 | slot & 15, [])) for name, slot in slots.items()
        }
        first, last, bits = body[end : end + 3] if progressive else (0, COEFFICIENTS - 1, 0)
        units = self._units([self.components[name] for name in slots])
        for data in _RESTART.split(body[end + 3 :]):
            stretch = _Pass(_Bits(data), first, last, bits & 15, refines=bits > 15)
            for name, number in (block for unit in islice(units, self.interval or None) for block in unit):
                stretch.block(self.values[name], COEFFICIENTS * number, name, tables[name])

    def plane(self, one: Component, table: bytes) -> Plane:
        rows, columns = self._own_size(one)
        steps = np.frombuffer(table[1:], ">u2" if table[0] >> 4 else np.uint8)
        scanned = np.frombuffer(self.values[one.name], np.int16).reshape(-1, self.columns * one.across, COEFFICIENTS)
        order = np.argsort(ZIGZAG)
        size = 8 * (self.down // one.down), 8 * (self.across // one.across)
        return Plane(steps[order].reshape(8, 8), scanned[:rows, :columns, order].reshape(rows, columns, 8, 8), size)


def planes(source: bytes) -> list[Plane]:
    """Each component's coefficients, of a baseline or a progressive JPEG."""
    frame, steps = coding.frame_segment(source), dict[int, bytes]()
    if frame.marker not in HUFFMAN_FRAMES:
        raise PictureError("the mark of an arithmetically coded JPEG cannot be checked without jpeglib")
    decoder = _Decoder(Header.of(frame.body(source)))
    try:
        for part in jpeg.segments(source):
            if part.marker == jpeg.QUANTISATION:
                steps |= coding.quantisation_tables(part.body(source))
            elif part.marker == jpeg.HUFFMAN:
                decoder.tables.update(_huffman_tables(part.body(source)))
            elif part.marker == RESTART_INTERVAL:
                decoder.interval = int.from_bytes(part.body(source))
            elif part.marker == jpeg.SCAN:
                decoder.scan(part.body(source), progressive=frame.marker == jpeg.PROGRESSIVE)
        return [decoder.plane(one, steps[one.slot]) for one in decoder.header.components]
    except (LookupError, ValueError, OverflowError):
        raise damaged("its JPEG scans cannot be read") from None


def content(planes: list[Plane], rows: slice, columns: slice) -> Iterator[bytes]:
    """Each component's quantisation table, and its blocks under these stored pixels."""
    for steps, blocks, (tall, wide) in planes:
        part = blocks[rows.start // tall : -(-rows.stop // tall), columns.start // wide : -(-columns.stop // wide)]
        yield steps.astype(">u2").tobytes() + part.astype(">i2").tobytes()
