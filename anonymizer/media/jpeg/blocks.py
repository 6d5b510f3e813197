"""Changing some blocks of a JPEG while all others keep their coefficients."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import jpeglib
import numpy as np

from anonymizer.media.frame import Frame
from anonymizer.media.jpeg import coding
from anonymizer.media.jpeg import segments as jpeg
from anonymizer.media.jpeg.scans import Plane

# The 8 x 8 cosine transform as one matrix on a block's 64 samples.
_COSINES = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8) * np.sqrt([1 / 8] + [1 / 4] * 7)[:, None]
DCT = np.kron(_COSINES, _COSINES).astype(np.float32)
TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32)
# Blocks are recoded this many at a time, to bound the memory.
BATCH = 20_000
# How the standard's Huffman table for brightness begins, which most cameras use.
STOCK_TABLE = bytes.fromhex("10 00 02 01 03 03 02 04 03 05 05 04 04 00 00 01 7d")
# Where Linux gives a path to a file that is only in memory.
OPEN_FILES = Path("/proc/self/fd")
_LOCK = threading.Lock()


@contextmanager
def _scratch(library: str = "turbo210") -> Iterator[Path]:
    """A private file, since jpeglib works on files only. Which library it uses is one setting for all threads."""
    with _LOCK:
        if jpeglib.version.get() != library:
            jpeglib.version.set(library)
        if hasattr(os, "memfd_create") and OPEN_FILES.is_dir():
            with os.fdopen(os.memfd_create("anonymizer"), "rb") as file:
                yield OPEN_FILES / str(file.fileno())
        else:
            with tempfile.TemporaryDirectory(prefix="anonymizer-") as folder:
                yield Path(folder, "scratch.jpg")


def planes(blocks: jpeglib.DCTJPEG) -> list[np.ndarray]:
    """Each component's coefficients, (rows, columns, 8, 8)."""
    return [getattr(blocks, name) for name in ("Y", "Cb", "Cr", "K")[: blocks.num_components]]


def _component(samples: np.ndarray, luma_and_chroma: bool, index: int) -> np.ndarray:
    """One coded component of decoded samples (..., channels), less 128. Adobe stores ink inverted."""
    if luma_and_chroma and index < 3:
        return samples[..., :3] @ TO_YCC[index] - np.float32(128 * (index == 0))
    values = samples[..., index].astype(np.float32)
    return 127 - values if samples.shape[-1] == 4 else values - 128


def _block_size(blocks: jpeglib.DCTJPEG, index: int) -> tuple[int, int]:
    """The height and width, in the picture's pixels, of one block of a component."""
    factors = np.array(blocks.samp_factor)
    down, across = factors.max(0) // factors[index]
    return 8 * int(down), 8 * int(across)


def _update(blocks: jpeglib.DCTJPEG, frame: Frame, luma_and_chroma: bool) -> None:
    assert frame.changed is not None
    height, width = frame.changed.shape
    for index, plane in enumerate(planes(blocks)):
        tall, wide = _block_size(blocks, index)
        bands = np.array([frame.changed[top : top + tall].any(0) for top in range(0, height, tall)])
        touched = np.argwhere(np.logical_or.reduceat(bands, np.arange(0, width, wide), axis=1))
        for start in range(0, len(touched), BATCH):
            rows, columns = touched[start : start + BATCH].T
            y = np.minimum(rows[:, None] * tall + np.arange(tall), height - 1)
            x = np.minimum(columns[:, None] * wide + np.arange(wide), width - 1)
            samples = frame.samples.reshape(height * width, -1).take(y[:, :, None] * width + x[:, None], axis=0)
            values = _component(samples, luma_and_chroma, index).reshape(-1, wide)
            values = cv2.resize(values, (8, len(rows) * 8), interpolation=cv2.INTER_AREA).reshape(-1, 64)
            steps = np.maximum(blocks.get_component_qt(index), 1)
            plane[rows, columns] = np.round((values @ DCT.T).reshape(-1, 8, 8) / steps).clip(-1023, 1023)


def _written(blocks: jpeglib.DCTJPEG, path: Path, *, optimised: bool = True) -> bytes:
    blocks.markers = []
    blocks.write_dct(str(path), flags=["+OPTIMIZE_CODING"] * optimised)
    return path.read_bytes()


def _by_component(source: bytes, blocks: jpeglib.DCTJPEG, path: Path) -> bytes:
    """One scan a component, each coded as a grey picture.

    jpeglib does not write a fourth component: it would leave the old face in the black ink.
    """
    header = coding.frame_segment(source).body(source)
    parts = [source[one.start : one.end] for one in jpeg.segments(source) if one.marker == jpeg.QUANTISATION]
    parts.append(jpeg.segment(0xC1 if blocks.qt.max() > 255 else 0xC0, header))
    for index, plane in enumerate(planes(blocks)):
        grey = _written(jpeglib.from_dct(plane, qt=np.ones((1, 8, 8), np.uint16)), path)
        for one in jpeg.segments(grey):
            if one.marker == jpeg.HUFFMAN:
                parts.append(grey[one.start : one.end])
            elif one.marker == jpeg.SCAN:  # its sixth byte names the component
                parts += [grey[one.start : one.start + 5], header[6 + 3 * index :][:1], grey[one.start + 6 : one.end]]
    return b"".join(parts)


class Blocks:
    """The coefficients of the JPEG `source`, with the blocks that hold a `changed` frame's changes quantised anew."""

    def __init__(self, source: bytes, changed: Frame | None) -> None:
        self.source = coding.with_tables_in_order(source)
        self.luma_and_chroma = coding.is_luma_and_chroma(source)
        with _scratch() as path:
            path.write_bytes(self.source)
            self.blocks = jpeglib.read_dct(str(path))
            self.blocks.load()
        if changed:
            _update(self.blocks, changed, self.luma_and_chroma)

    @property
    def planes(self) -> list[Plane]:
        return [
            Plane(self.blocks.get_component_qt(index), plane, _block_size(self.blocks, index))
            for index, plane in enumerate(planes(self.blocks))
        ]

    def coded(self) -> bytes:
        """Tables and scans."""
        count = self.blocks.num_components
        if count == 4 or (count == 3 and not self.luma_and_chroma):
            with _scratch() as path:
                return _by_component(self.source, self.blocks, path)
        if coding.frame_segment(self.source).marker == jpeg.PROGRESSIVE:
            with _scratch("mozjpeg403") as path:  # the one of its libraries that writes blocks progressively
                return jpeg.coding(_written(self.blocks, path))
        self.blocks.content = None  # or it decodes the source once more
        # Tables of its own take a second pass, so it gets them only if the source had them.
        tables = (part.body(self.source) for part in jpeg.segments(self.source) if part.marker == jpeg.HUFFMAN)
        with _scratch() as path:
            return jpeg.coding(_written(self.blocks, path, optimised=STOCK_TABLE not in b"".join(tables)))
