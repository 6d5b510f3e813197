"""Changing some blocks of a JPEG while all others keep their coefficients."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import jpeglib
import numpy as np

from anonymizer.media import jpeg
from anonymizer.media.frame import Frame

# The 8 x 8 cosine transform as one matrix on a block's 64 samples.
_COSINES = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8) * np.sqrt([1 / 8] + [1 / 4] * 7)[:, None]
DCT = np.kron(_COSINES, _COSINES).astype(np.float32)
TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32)
# Blocks are recoded this many at a time, to bound the memory.
BATCH = 20_000


@contextmanager
def opened(picture: jpeg.Jpeg) -> Iterator[tuple[jpeglib.DCTJPEG, Path]]:
    """The picture's coefficients, and a private scratch file: jpeglib works on files only."""
    with tempfile.TemporaryDirectory(prefix="anonymizer-") as folder:
        path = Path(folder, "scratch.jpg")
        path.write_bytes(picture.bare())
        jpeglib.version.set("turbo210")
        yield jpeglib.read_dct(str(path)), path


def planes(blocks: jpeglib.DCTJPEG) -> list[np.ndarray]:
    """Each component's coefficients, (rows, columns, 8, 8)."""
    return [getattr(blocks, name) for name in ("Y", "Cb", "Cr", "K")[: blocks.num_components]]


def _component(samples: np.ndarray, space: str, index: int) -> np.ndarray:
    """One coded component of decoded samples (..., channels), less 128. Adobe stores ink inverted."""
    if space in ("JCS_YCbCr", "JCS_YCCK") and index < 3:
        return samples[..., :3] @ TO_YCC[index] - np.float32(128 * (index == 0))
    values = samples[..., index].astype(np.float32)
    return 127 - values if samples.shape[-1] == 4 else values - 128


def _update(blocks: jpeglib.DCTJPEG, frame: Frame) -> None:
    assert frame.changed is not None
    height, width = frame.changed.shape
    factors = np.array(blocks.samp_factor)
    for index, plane in enumerate(planes(blocks)):
        down, across = factors.max(0) // factors[index] if len(factors) > 1 else (1, 1)
        tall, wide = 8 * down, 8 * across
        spread = cv2.dilate(frame.changed.view(np.uint8), np.ones((tall, wide), np.uint8), anchor=(0, 0))
        touched = np.argwhere(spread[::tall, ::wide])
        for start in range(0, len(touched), BATCH):
            rows, columns = touched[start : start + BATCH].T
            y = np.minimum(rows[:, None] * tall + np.arange(tall), height - 1)
            x = np.minimum(columns[:, None] * wide + np.arange(wide), width - 1)
            samples = frame.samples.reshape(height * width, -1).take(y[:, :, None] * width + x[:, None], axis=0)
            values = _component(samples, blocks.jpeg_color_space.name, index).reshape(-1, wide)
            values = cv2.resize(values, (8, len(rows) * 8), interpolation=cv2.INTER_AREA).reshape(-1, 64)
            steps = np.maximum(blocks.get_component_qt(index), 1)
            plane[rows, columns] = np.round((values @ DCT.T).reshape(-1, 8, 8) / steps).clip(-1023, 1023)


def _written(blocks: jpeglib.DCTJPEG, path: Path) -> bytes:
    blocks.markers = []
    blocks.write_dct(str(path), flags=["+OPTIMIZE_CODING"])
    return path.read_bytes()


def _by_component(picture: jpeg.Jpeg, blocks: jpeglib.DCTJPEG, path: Path) -> bytes:
    """One scan a component, each coded as a grey picture.

    jpeglib does not write a fourth component: it would leave the old face in the black ink.
    """
    header = picture.frame_segment.body(picture.data)
    parts = [picture.data[one.start : one.end] for one in picture.segments if one.marker == jpeg.QUANTISATION]
    parts.append(jpeg.segment(0xC1 if blocks.qt.max() > 255 else 0xC0, header))
    for index, plane in enumerate(planes(blocks)):
        grey = _written(jpeglib.from_dct(plane, qt=np.ones((1, 8, 8), np.uint16)), path)
        for one in jpeg.segments(grey):
            if one.marker == jpeg.HUFFMAN:
                parts.append(grey[one.start : one.end])
            elif one.marker == jpeg.SCAN:  # its sixth byte names the component
                parts += [grey[one.start : one.start + 5], header[6 + 3 * index :][:1], grey[one.start + 6 : one.end]]
    return b"".join(parts)


def recode(picture: jpeg.Jpeg) -> bytes:
    """The tables and scans of `picture`, with the blocks that hold a changed pixel quantised anew."""
    with opened(picture) as (blocks, path):
        _update(blocks, picture.frames[0])
        if blocks.jpeg_color_space.name not in ("JCS_YCbCr", "JCS_GRAYSCALE"):
            return _by_component(picture, blocks, path)
        if picture.frame_segment.marker == jpeg.PROGRESSIVE:
            jpeglib.version.set("mozjpeg403")  # the one of its libraries that writes blocks progressively
        else:
            blocks.content = None  # or it decodes the source once more
        return jpeg.coding(_written(blocks, path))
