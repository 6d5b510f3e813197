"""Decoding and encoding one HEVC or AV1 image, at its own bit depth."""

import io
import struct
from dataclasses import dataclass

import imagecodecs
import numpy as np

from anonymizer.media.heif import isobmff
from anonymizer.media.heif.isobmff import Item
from anonymizer.media.picture import unpack

MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}


@dataclass(frozen=True)
class Codec:
    """How an image is coded. `chroma` is 400 for grey, or 420, 422 or 444."""

    av1: bool
    depth: int
    chroma: int
    primaries: int
    transfer: int
    matrix: int

    @classmethod
    def of(cls, image: Item) -> "Codec":
        family = image.family()
        nclx = next(filter(None, (item.get(b"colr", b"nclx") for item in family)), None)
        colour = unpack(">3H", nclx, 4) if nclx else (2, 2, 6)
        if av1 := next(filter(None, (item.get(b"av1C") for item in family)), None):
            (flags,) = unpack("B", av1, 2)
            chroma = 400 if flags & 0x10 else 420 if flags & 4 else 422 if flags & 8 else 444
            return cls(True, 12 if flags & 0x20 else 10 if flags & 0x40 else 8, chroma, *colour)
        layout, depth = unpack("BB", next(filter(None, (item.get(b"hvcC") for item in family)), b""), 16)
        return cls(False, 8 + (depth & 7), (400, 420, 422, 444)[layout & 3], *colour)

    @property
    def brands(self) -> list[bytes]:
        return [b"avif" if self.av1 else b"heic" if self.depth == 8 else b"heix", b"mif1", b"miaf"]

    def decode(self, image: Item) -> np.ndarray:
        file = isobmff.write(self.brands, [image], image)
        if self.av1:
            return np.atleast_3d(imagecodecs.avif_decode(file, numthreads=1))
        import pillow_heif

        pillow_heif.options.DECODE_THREADS = 1
        return np.atleast_3d(np.array(pillow_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)))

    def encode(self, samples: np.ndarray, level: int) -> bytes:
        """A file with one image. Colour that is stored as RGB is taken to be meant as lossless."""
        samples, exact = np.ascontiguousarray(samples), self.matrix == 0
        matrix = self.matrix if self.matrix in (0, 1, 9) else 6
        if self.av1:
            return bytes(
                imagecodecs.avif_encode(
                    samples[..., 0] if samples.shape[2] == 1 else samples,
                    100 if exact else min(level, 99),
                    speed=8,
                    bitspersample=self.depth,
                    pixelformat=f"yuv{self.chroma}",
                    primaries=self.primaries,
                    transfer=self.transfer,
                    matrix=matrix,
                    numthreads=1,
                )
            )
        import pillow_heif

        file, mode = io.BytesIO(), MODES[samples.shape[2]]
        pillow_heif.encode(
            mode if self.depth == 8 else f"{mode.replace('L', 'I') if mode == 'L' else mode};{self.depth}",
            samples.shape[1::-1],
            samples.tobytes(),
            file,
            quality=-1 if exact else level,
            chroma=max(self.chroma, 420),
            color_primaries=self.primaries,
            transfer_characteristics=self.transfer,
            matrix_coefficients=matrix,
            full_range_flag=1,
            enc_params={"preset": "superfast", "x265:pools": "1", "x265:frame-threads": "1", "x265:info": "0"},
        )
        return file.getvalue()


def clean_aperture(clap: bytes, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The rows and columns that a `clap` property shows."""
    numbers = struct.unpack(">4IiIiI", clap[:32])
    width, height, across, down = (top / bottom for top, bottom in zip(numbers[::2], numbers[1::2], strict=True))
    x, y = max(0, round(across + (shape[1] - width) / 2)), max(0, round(down + (shape[0] - height) / 2))
    return np.s_[y : y + round(height), x : x + round(width)]
