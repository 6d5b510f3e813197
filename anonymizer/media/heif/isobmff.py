"""The item structure of HEIC and AVIF files (ISO/IEC 23008-12): reading it, and writing a new one."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

from anonymizer.media.picture import Data, cut_short, damaged, unpack
from anonymizer.options import Limits

ALPHA = (b"urn:mpeg:hevc:2015:auxid:1\0", b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha\0")
XMP_TYPE = b"application/rdf+xml"
# Properties that a decoder must understand, or else not show the item.
ESSENTIAL = (b"hvcC", b"av1C", b"clap", b"irot", b"imir", b"a1op", b"lsel", b"auxC")
MOST_EXTENTS = 200_000


def boxes(data: Data, at: int, end: int) -> Iterator[tuple[bytes, slice]]:
    """Each box's name, and where its body is. The last may claim to go on beyond `end`."""
    while at + 8 <= end:
        (size, name), start = unpack(">I4s", data, at), at + 8
        if size == 1:
            (size,), start = unpack(">Q", data, start), start + 8
        at = at + size if size else end
        if at < start:
            return
        yield name, slice(start, at)


def box(name: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), name) + b"".join(parts)


def children(body: bytes, at: int = 0) -> list[tuple[bytes, bytes]]:
    return [(name, body[span]) for name, span in boxes(body, at, len(body))]


class _Cursor:
    def __init__(self, body: bytes) -> None:
        self.body, self.at = body, 0

    def take(self, size: int) -> int:
        self.at += size
        if self.at > len(self.body):
            raise damaged("a HEIF box ends early")
        return int.from_bytes(self.body[self.at - size : self.at])


@dataclass(eq=False)
class Item:
    """`links` are the items that it refers to, by the kind of reference; `alpha` is one that refers to it."""

    kind: bytes
    source: Data = b""
    extents: list[slice] = field(default_factory=list)
    properties: list[tuple[bytes, bytes]] = field(default_factory=list)
    hidden: bool = False
    content_type: bytes = b""
    links: dict[bytes, list["Item"]] = field(default_factory=dict)
    alpha: "Item | None" = None

    @classmethod
    def holding(cls, kind: bytes, content: bytes, about: "Item") -> "Item":
        return cls(
            kind, content, [slice(0, len(content))], content_type=XMP_TYPE * (kind == b"mime"), links={b"cdsc": [about]}
        )

    @property
    def size(self) -> int:
        return sum(extent.stop - extent.start for extent in self.extents)

    def content(self) -> bytes:
        return b"".join(self.source[extent] for extent in self.extents)

    def get(self, name: bytes, start: bytes = b"") -> bytes:
        """The first property of that name which begins with `start`, or nothing."""
        return next((body for key, body in self.properties if key == name and body.startswith(start)), b"")

    def family(self, depth: int = 0) -> list["Item"]:
        """Itself and all that it is decoded from."""
        if depth > 3:
            raise damaged("its images are derived from each other in a loop")
        parts = [*self.links.get(b"dimg", ()), *filter(None, [self.alpha])]
        return list(dict.fromkeys([self, *(one for part in dict.fromkeys(parts) for one in part.family(depth + 1))]))


def _listed(iinf: bytes) -> dict[int, Item]:
    items = {}
    for _, body in children(iinf, 8 if iinf[:1] != b"\0" else 6):
        cursor = _Cursor(body)
        version, flags = cursor.take(1), cursor.take(3)
        number, _, kind = cursor.take(4 if version == 3 else 2), cursor.take(2), cursor.take(4).to_bytes(4)
        texts = body[cursor.at :].split(b"\0")
        items[number] = Item(kind, hidden=bool(flags & 1), content_type=b"".join(texts[1:2]))
    return items


def _locate(items: dict[int, Item], iloc: bytes, data: Data, idat: bytes) -> None:
    cursor, extents = _Cursor(iloc), 0
    version, _, first, second = cursor.take(1), cursor.take(3), cursor.take(1), cursor.take(1)
    wide = 4 if version == 2 else 2
    for _ in range(cursor.take(wide)):
        item = items.get(cursor.take(wide), Item(b""))
        item.source = idat if version and cursor.take(2) & 15 == 1 else data
        _, base, count = cursor.take(2), cursor.take(second >> 4), cursor.take(2)
        if (extents := extents + count) > MOST_EXTENTS:
            raise damaged("its items are in too many pieces")
        for _ in range(count):
            cursor.take(second & 15 if version else 0)
            start, length = base + cursor.take(first >> 4), cursor.take(first & 15)
            item.extents.append(slice(start, start + length if length else len(item.source)))
        if any(not extent.start <= extent.stop <= len(item.source) for extent in item.extents):
            raise cut_short()
        if item.size > len(item.source):
            raise damaged("an item is larger than the file")


def _describe(items: dict[int, Item], iprp: bytes) -> None:
    parts = children(iprp)
    properties = children(dict(parts).get(b"ipco", b""))
    for cursor in (_Cursor(body) for name, body in parts if name == b"ipma"):
        version, wide = cursor.take(1), cursor.take(3) & 1
        for _ in range(cursor.take(4)):
            item = items.get(cursor.take(4 if version else 2), Item(b""))
            indices = [cursor.take(1 + wide) & (0x7FFF if wide else 0x7F) for _ in range(cursor.take(1))]
            item.properties += [properties[index - 1] for index in indices if 0 < index <= len(properties)]


def _link(items: dict[int, Item], iref: bytes) -> None:
    wide = 2 if iref[:1] == b"\0" else 4
    for kind, body in children(iref, 4):
        cursor = _Cursor(body)
        item = items.get(cursor.take(wide), Item(b""))
        numbers = [cursor.take(wide) for _ in range(cursor.take(2))]
        item.links.setdefault(kind, []).extend(items[number] for number in numbers if number in items)
        if kind == b"auxl" and item.get(b"auxC")[4:].startswith(ALPHA):
            for owner in item.links[kind]:
                owner.alpha = item


def read(data: Data, limits: Limits) -> tuple[list[Item], Item]:
    """All items, and the primary one."""
    span = next((span for name, span in boxes(data, 0, len(data)) if name == b"meta"), None)
    if span is None:
        raise damaged("it holds no still image")
    limits.check_metadata(span.stop - span.start)
    if span.stop > len(data):
        raise cut_short()
    meta = dict(children(data[span], 4))
    items = _listed(meta.get(b"iinf", b""))
    _locate(items, meta.get(b"iloc", b""), data, meta.get(b"idat", b""))
    _describe(items, meta.get(b"iprp", b""))
    _link(items, meta.get(b"iref", b""))
    primary = items.get(int.from_bytes(meta.get(b"pitm", b"")[4:8]))
    if primary is None:
        raise damaged("it has no primary image")
    return list(items.values()), primary


def write(brands: list[bytes], items: list[Item], primary: Item) -> bytes:
    """A file of `items` and what they are decoded from. References to any other item are left out."""
    items = list(dict.fromkeys(one for item in items for one in item.family()))
    number = {item: struct.pack(">H", index) for index, item in enumerate(items, 1)}
    properties = {one: index for index, one in enumerate(dict.fromkeys(p for i in items for p in i.properties), 1)}
    infos, links, associations = [], [], []
    for item in items:
        text = b"\0" + item.content_type + b"\0" * (item.kind == b"mime")
        infos.append(box(b"infe", bytes([2, 0, 0, item.hidden]), number[item], b"\0\0", item.kind, text))
        for kind, others in item.links.items():
            if present := [number[other] for other in others if other in number]:
                links.append(box(kind, number[item], struct.pack(">H", len(present)), *present))
        if indices := [properties[one] | 0x8000 * (one[0] in ESSENTIAL) for one in item.properties]:
            associations.append(number[item] + struct.pack(f">B{len(indices)}H", len(indices), *indices))

    def head(at: int) -> bytes:
        places = []
        for item in items:
            places.append(number[item] + struct.pack(">HHII", 0, 1, at, item.size))
            at += item.size
        count, ipco = struct.pack(">H", len(items)), box(b"ipco", *(box(*one) for one in properties))
        return box(b"ftyp", brands[0], bytes(4), *brands) + box(
            b"meta",
            bytes(4),
            box(b"hdlr", bytes(8), b"pict", bytes(13)),
            box(b"pitm", bytes(4), number[primary]),
            box(b"iloc", bytes(4), b"\x44\0", count, *places),
            box(b"iinf", bytes(4), count, *infos),
            box(b"iref", bytes(4), *links) * bool(links),
            box(b"iprp", ipco, box(b"ipma", struct.pack(">II", 1, len(associations)), *associations)),
        )

    return head(len(head(0)) + 8) + box(b"mdat", *(item.content() for item in items))
