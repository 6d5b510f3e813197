"""BMP. Run-length coded files come out uncompressed. The format has no place for XMP, so it follows the pixels."""

import io
import struct
from collections.abc import Iterator

import numpy as np
from PIL import BmpImagePlugin

from anonymizer.errors import PictureError
from anonymizer.media import bits
from anonymizer.media.frame import Colour, Frame
from anonymizer.media.metadata.tags import Tags
from anonymizer.media.picture import TRAILER, Data, Extras, Picture, cut_short, damaged, unpack
from anonymizer.options import Limits

FILE_HEADER = 14
CORE = 12
INFO = 40
V4 = 108
V5 = 124
PLAIN = 0
RUN_LENGTH = (1, 2)
MASKED = (3, 6)
MASKS = {16: (0x7C00, 0x3E0, 0x1F), 24: (0xFF0000, 0xFF00, 0xFF), 32: (0xFF0000, 0xFF00, 0xFF, 0xFF000000)}
EMBEDDED_PROFILE = b"DEBM"
LINKED_PROFILE = b"KNIL"
SRGB = b"BGRs"


class Bmp(Picture):
    def __init__(self, data: Data, limits: Limits) -> None:
        self.data = data
        self.start, size = unpack("<II", data, 10)
        if size == CORE:
            self.width, self.rows, self.depth = unpack("<HH2xH", data, 18)
            self.coding, self.resolution, colours = PLAIN, bytes(8), 0
        else:
            self.width, self.rows, self.depth, self.coding, self.resolution, colours = unpack("<ii2xHI4x8sI", data, 18)
        self.height = abs(self.rows)  # rows are stored from the bottom up, unless their number is negative
        if self.width <= 0 or not self.height:
            raise damaged("its BMP header is not valid")
        limits.check_size(self.width * self.height)
        if self.depth not in (1, 2, 4, 8, 16, 24, 32) or self.coding not in (PLAIN, *RUN_LENGTH, *MASKED):
            raise PictureError(f"a BMP of {self.depth} bits in coding {self.coding} is not supported")
        self.stride = -(-self.width * self.depth // 32) * 4
        self.end = len(data) if self.coding in RUN_LENGTH else self.start + self.stride * self.height
        if self.end > len(data):
            raise cut_short()
        limits.check_metadata(self.start + len(data) - self.end)

        self.masks, self.palette = MASKS.get(self.depth, ()), None
        if self.depth <= 8:
            count, step = min(colours or 256, 2**self.depth), 3 if size == CORE else 4
            table = np.frombuffer(unpack(f"{count * step}s", data, FILE_HEADER + size)[0], np.uint8).reshape(-1, step)
            self.palette = np.column_stack([table[:, 2::-1], np.full(count, 255, np.uint8)])
        elif self.coding in MASKED:
            masks = unpack("<4I" if size >= 56 or self.coding == 6 else "<3I", data, FILE_HEADER + INFO)
            self.masks = masks if masks[-1] else masks[:3]
            if not all(0 < mask < 2**self.depth and mask // (mask & -mask) < 2**16 for mask in self.masks):
                raise damaged("its colour masks are not valid")
        self.colour_space, icc = unpack("52s", data, 70)[0] if size >= V4 else b"", None
        if size >= V5 and self.colour_space.startswith(EMBEDDED_PROFILE):
            at, length = unpack("<II", data, 126)
            icc = data[FILE_HEADER + at : FILE_HEADER + at + min(length, self.start + len(data) - self.end)]
        self.tags = Tags.read(icc, None, data[at:] if (at := data.rfind(b"<?xpacket begin", self.end)) > 0 else None)

    def _fields(self) -> tuple[list[tuple[int, int]], int]:
        """Each channel's shift and greatest value, and the greatest value of a frame's samples."""
        fields = [((mask & -mask).bit_length() - 1, mask // (mask & -mask)) for mask in self.masks]
        return fields, 255 if max(top for _, top in fields) <= 255 else 65535

    def _decode(self) -> Iterator[Frame]:
        if self.coding in RUN_LENGTH:
            with BmpImagePlugin.BmpImageFile(io.BytesIO(self.data[:])) as image:
                yield Frame(np.array(image, np.uint8)[..., None], Colour.PALETTE, palette=self.palette)
            return
        rows = np.frombuffer(self.data[self.start : self.end], np.uint8).reshape(self.height, -1)
        rows = rows[::-1] if self.rows > 0 else rows
        if self.palette is not None:
            yield Frame(bits.unpack(rows, self.depth, self.width)[..., None], Colour.PALETTE, palette=self.palette)
            return
        words = np.zeros((self.height, self.width, 4), np.uint8)
        words[..., : self.depth // 8] = rows[:, : self.width * self.depth // 8].reshape(self.height, self.width, -1)
        fields, top = self._fields()
        kind = np.min_scalar_type(top)
        channels = [((words.view("<u4") >> shift & most) * top // most).astype(kind) for shift, most in fields]
        yield Frame(np.dstack(channels), Colour.RGB, top=top, transparent=self.coding in MASKED)

    def _rows(self) -> bytes:
        samples = self.frames[0].samples[:: -1 if self.rows > 0 else 1]
        if self.palette is not None:
            rows = bits.pack(samples[..., 0], self.depth)
        else:
            (fields, top), words = self._fields(), np.zeros((self.height, self.width, 1), "<u4")
            for index, (shift, most) in enumerate(fields):
                words[..., 0] |= (samples[..., index].astype(np.uint32) * most + top // 2) // top << shift
            rows = words.view(np.uint8)[..., : self.depth // 8].reshape(self.height, -1)
        return np.pad(rows, ((0, 0), (0, self.stride - rows.shape[1]))).tobytes()

    def encode(self, tags: Tags) -> bytes:
        rows, masked = self._rows(), self.coding in MASKED and self.palette is None
        table = b"" if self.palette is None else np.pad(self.palette[:, 2::-1], ((0, 0), (0, 1))).tobytes()
        size = V5 if masked or self.colour_space else INFO
        start, profile = FILE_HEADER + size + len(table), tags.icc or b""
        header = struct.pack(
            "<IiiHHII8sII",
            size,
            self.width,
            self.rows,
            1,
            self.depth,
            3 * masked,
            len(rows),
            self.resolution,
            len(table) // 4,
            0,
        )
        if size == V5:
            # A linked profile is a path on someone's machine.
            stated = self.colour_space[:4] not in (b"", EMBEDDED_PROFILE, LINKED_PROFILE)
            space = self.colour_space if stated else EMBEDDED_PROFILE if profile else SRGB
            place = (start + len(rows) - FILE_HEADER) * bool(profile)
            header += struct.pack("<4I52s4I", *(*self.masks * masked, 0, 0, 0, 0)[:4], space, 4, place, len(profile), 0)
        body = header + table + rows + profile + (tags.xmp_packet() or b"")
        return b"BM" + struct.pack("<I4xI", FILE_HEADER + len(body), start) + body

    def extras(self) -> Extras:
        yield "header", self.data[: self.start]
        rest = self.data[self.end :]
        for known in (self.tags.icc, self.tags.xmp_packet()):
            rest = rest.replace(known or b"", b"", 1)
        yield TRAILER, rest
