"""A camera's messages as frames, and back."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import cv2
import numpy as np

from anonymizer.errors import PictureError
from anonymizer.media import arrays, formats, hidden
from anonymizer.media.frame import Colour, Frame
from anonymizer.options import Limits, Metadata

RAW = "sensor_msgs/msg/Image"
COMPRESSED = "sensor_msgs/msg/CompressedImage"
# The RealSense SDK's names, and ROS's older ones.
ALIASES = {"y8": "mono8", "y16": "mono16", "z16": "mono16", "yuv422": "uyvy", "yuv422_yuy2": "yuyv"}
_NAMED = re.compile(r"(rgba?|bgra?|mono|bayer_(?:rggb|bggr|gbrg|grbg))(8|16)")
# OpenCV's names give only the type of the samples. These are the channels that they most often hold.
_OPENCV = re.compile(r"(8u|8s|16u|16s|32s|32f|64f)c([134]?)")
OPENCV_ORDERS = {"": "mono", "1": "mono", "3": "bgr", "4": "bgra"}
OPENCV_TYPES = {"8u": "u1", "8s": "i1", "16u": "u2", "16s": "i2", "32s": "i4", "32f": "f4", "64f": "f8"}
# OpenCV names a mosaic by its second row.
MOSAICS = {"bayer_rggb": "BG", "bayer_bggr": "RG", "bayer_gbrg": "GR", "bayer_grbg": "GB"}
YUV = {"uyvy": "UYVY", "yuyv": "YUY2"}
# The transport `compressedDepth` writes this many bytes of settings before its PNG.
DEPTH_HEADER = 12


class Layout(NamedTuple):
    """How a pixel is stored."""

    order: str  # "mono", the channels as in "bgra", or a key of MOSAICS or of YUV
    type: str  # of a sample, in NumPy's short form

    @classmethod
    def of(cls, encoding: str) -> "Layout | None":
        encoding = ALIASES.get(encoding.lower(), encoding.lower())
        if named := _NAMED.fullmatch(encoding):
            return cls(named[1], "u1" if named[2] == "8" else "u2")
        if typed := _OPENCV.fullmatch(encoding):
            return cls(OPENCV_ORDERS[typed[2]], OPENCV_TYPES[typed[1]])
        return cls(encoding, "u1") if encoding in YUV else None

    @property
    def channels(self) -> int:
        return 2 if self.order in YUV else len(self.order) if self.order[:3] in ("rgb", "bgr") else 1

    def to_rgb(self, stored: np.ndarray) -> np.ndarray:
        """A copy of the stored samples as grey, RGB or RGBA."""
        samples = stored.astype(stored.dtype.newbyteorder("="))
        if self.order in YUV:
            return cv2.cvtColor(samples, getattr(cv2, f"COLOR_YUV2RGB_{YUV[self.order]}"))
        if self.order in MOSAICS:
            return cv2.cvtColor(samples, getattr(cv2, f"COLOR_Bayer{MOSAICS[self.order]}2RGB"))
        if self.order.startswith("bgr"):
            samples[..., :3] = samples[..., 2::-1].copy()
        return samples

    def from_rgb(self, samples: np.ndarray) -> np.ndarray:
        if self.order in YUV:
            return cv2.cvtColor(samples, getattr(cv2, f"COLOR_RGB2YUV_{YUV[self.order]}"))
        if self.order in MOSAICS:
            pattern = np.reshape(["rgb".index(one) for one in self.order[-4:]], (2, 2))
            rows, columns = np.ogrid[: len(samples), : samples.shape[1]]
            return samples[rows, columns, pattern[rows % 2, columns % 2]][..., None]
        return samples[..., [2, 1, 0, 3][: samples.shape[2]]] if self.order.startswith("bgr") else samples

    def store_changes(self, frame: Frame, stored: np.ndarray) -> np.ndarray | None:
        """Write what has changed in `frame` into the `stored` samples, and give the mask of that."""
        if frame.changed is None:
            return None
        # Neighbours share their colours in YUV and in a mosaic.
        changed = cv2.dilate(frame.changed.view(np.uint8), np.ones((3, 3))) > 0
        stored[changed] = self.from_rgb(frame.samples)[changed]
        return changed


class Photo(ABC):
    """The picture in an `Image` or a `CompressedImage`. Making one checks it, and decodes no pixel."""

    @abstractmethod
    def __init__(self, fields: Any, limits: Limits) -> None: ...

    @abstractmethod
    def decode(self) -> Frame: ...

    @abstractmethod
    def encode(self, frame: Frame, level: Metadata) -> np.ndarray | None:
        """The field `data`, with the changes to the `frame` that `decode` gave. None if it stays as it is."""

    def spare(self) -> Iterator[np.ndarray]:
        """What `data` holds besides the picture, and keeps in the output."""
        return iter(())

    def hidden(self) -> Iterator[tuple[str, Frame]]:
        """Further pictures, such as a thumbnail, that `encode` leaves out."""
        return iter(())


class RawPhoto(Photo):
    def __init__(self, fields: Any, limits: Limits) -> None:
        limits.check_size(fields.width * fields.height)
        layout = Layout.of(fields.encoding)
        if layout is None:
            raise PictureError(f"its pictures have the encoding {fields.encoding!r}")
        self.fields, self.layout = fields, layout
        self.type = np.dtype(layout.type).newbyteorder(">" if fields.is_bigendian else "<")
        self.pixel_bytes = layout.channels * self.type.itemsize
        self.row_bytes = fields.width * self.pixel_bytes
        described = f"{fields.width} x {fields.height} pixels in {fields.encoding}"
        if fields.step < self.row_bytes:
            raise PictureError(f"its step of {fields.step} bytes is too small for {described}")
        if not (self.row_bytes and fields.height) or len(fields.data) < fields.height * fields.step:
            raise PictureError(f"its {len(fields.data):,} bytes do not fit {described} with a step of {fields.step}")
        # A wrong encoding, such as mono8 for colour, leaves half of each row or more unread.
        if fields.step >= 2 * self.row_bytes and np.ptp(self._rows(fields.data)[:, self.row_bytes :]):
            raise PictureError(f"its step of {fields.step} bytes is too large for {described}")

    def _rows(self, data: np.ndarray) -> np.ndarray:
        return data[: self.fields.height * self.fields.step].reshape(self.fields.height, self.fields.step)

    def _pixels(self, data: np.ndarray, start: int, stop: int) -> np.ndarray:
        """A view of the samples from byte `start` to byte `stop` of each row."""
        width = (stop - start) // self.pixel_bytes
        rows = self._rows(data)[:, start : start + width * self.pixel_bytes]
        return rows.view(self.type).reshape(len(rows), width, self.layout.channels)

    def decode(self) -> Frame:
        samples = self.layout.to_rgb(self._pixels(self.fields.data, 0, self.row_bytes))
        top = 1 if self.type.kind == "f" else np.iinfo(self.type).max
        return Frame(samples, Colour.GREY if self.layout.order == "mono" else Colour.RGB, top=top, transparent=False)

    def encode(self, frame: Frame, level: Metadata) -> np.ndarray | None:
        if frame.changed is None:
            return None
        data = self.fields.data.copy()
        self.layout.store_changes(frame, self._pixels(data, 0, self.row_bytes))
        return data

    def spare(self) -> Iterator[np.ndarray]:
        """The ends of the rows, which in a crop of a larger picture are the rest of it; and all after the last row."""
        if self.fields.step - self.row_bytes >= arrays.SMALLEST_SIDE * self.pixel_bytes:
            yield self._pixels(self.fields.data, self.row_bytes, self.fields.step)
        yield self.fields.data[self.fields.height * self.fields.step :]


class CompressedPhoto(Photo):
    """Its `format` is the file's format alone, or as in "bayer_rggb8; png compressed", begins with an encoding."""

    def __init__(self, fields: Any, limits: Limits) -> None:
        data = fields.data.tobytes()
        start = DEPTH_HEADER if "compressedDepth" in fields.format else 0
        if not formats.sniff(data[start : start + formats.HEAD]):
            raise PictureError(f"its pictures are in the format {fields.format!r}")
        self.header, self.picture, self.limits = data[:start], formats.parse(data[start:], limits), limits
        encoding, _, conversion = fields.format.partition(";")
        layout = Layout.of(encoding.strip())
        # "... compressed mono8" says that the mosaic was converted to grey first.
        self.mosaic = layout if layout and layout.order in MOSAICS and "mono" not in conversion else None

    def decode(self) -> Frame:
        if len(self.picture.frames) > 1:
            raise PictureError("a message holds several pictures in one file")
        stored = self.picture.frames[0]
        if self.mosaic and stored.colour is Colour.GREY and stored.samples.shape[2] == 1:
            return replace(stored, samples=self.mosaic.to_rgb(stored.samples), colour=Colour.RGB)
        return stored

    def encode(self, frame: Frame, level: Metadata) -> np.ndarray | None:
        """It loses its metadata, as a file does."""
        stored = self.picture.frames[0]
        if self.mosaic and frame is not stored:
            stored.changed = self.mosaic.store_changes(frame, stored.samples)
        if self.header and stored.changed is None and not any(self.hidden()):
            return None  # a depth map with no face
        return np.frombuffer(self.header + self.picture.encode(self.picture.tags.keeping(level)), np.uint8)

    def hidden(self) -> Iterator[tuple[str, Frame]]:
        return hidden.frames(self.picture, self.limits)


PHOTOS: dict[str, type[Photo]] = {RAW: RawPhoto, COMPRESSED: CompressedPhoto}
