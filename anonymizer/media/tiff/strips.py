"""Parting a TIFF's strip or tile into its coded pixels, and whatever else has been put there."""

import math
import zlib

import tifffile
from tifffile import COMPRESSION

from anonymizer.media.jpeg import segments as jpeg

DEFLATED = (COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE)
# Codings that have no place for metadata. The others wrap a whole WebP, PNG, JPEG 2000 or JPEG XL file.
BARE = (
    *DEFLATED,
    *(COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD, COMPRESSION.LZMA, COMPRESSION.LERC),
    *map(COMPRESSION, (2, 3, 4)),  # the fax codings, whose names differ between releases of tifffile
)


def can_be_cleaned(page: tifffile.TiffPage) -> bool:
    return page.compression in (*BARE, COMPRESSION.JPEG)


def split_jpeg(stream: bytes) -> tuple[bytes, bytes]:
    """A JPEG stream with only what it is decoded from, and all the rest."""
    kept, rest = [jpeg.START], []
    for part in jpeg.segments(stream):
        body = part.body(stream)
        if part.marker in jpeg.CODING:
            kept.append(stream[part.start : part.end])
        elif part.marker != jpeg.END[1]:
            kept.append(jpeg.colour_header(part.marker, body))
            rest.append(body)
    return b"".join([*kept, jpeg.END]), b"".join([*rest, stream[part.end :]])


def _raw_length(page: tifffile.TiffPage, index: int) -> int:
    """The bytes of a strip or tile once it is unpacked."""
    width, rows = (page.tilewidth, page.tilelength) if page.is_tiled else (page.imagewidth, page.rowsperstrip)
    if not page.is_tiled:
        rows = min(rows, page.imagelength - index % math.ceil(page.imagelength / rows) * rows)
    samples = page.samplesperpixel if page.planarconfig == tifffile.PLANARCONFIG.CONTIG else 1
    return rows * math.ceil(width * samples * page.bitspersample / 8)


def split(page: tifffile.TiffPage, index: int, strip: bytes) -> tuple[bytes, bytes]:
    """The strip or tile at `index` with only its pixels, and what else it held that is worth a search."""
    if not strip:
        return b"", b""
    if page.compression == COMPRESSION.JPEG:
        return split_jpeg(strip)
    length = _raw_length(page, index)
    if page.compression == COMPRESSION.NONE:
        return strip[:length], strip[length:]
    if page.compression in DEFLATED:
        inflater = zlib.decompressobj()
        raw = inflater.decompress(strip, length + 1)
        if len(raw) > length:
            return zlib.compress(raw[:length]), b""
        return strip[: len(strip) - len(inflater.unused_data)], inflater.unused_data
    return strip, b"" if can_be_cleaned(page) else strip[1:]  # past its own signature
