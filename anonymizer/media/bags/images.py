"""A camera's messages as frames, and back."""

import re
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import cv2
import numpy as np

from anonymizer.errors import PictureError
from anonymizer.media import formats
from anonymizer.media.bags import ZSTD
from anonymizer.media.bags.storage import Message
from anonymizer.media.frame import Colour, Frame
from anonymizer.options import Limits, Metadata

RAW = "sensor_msgs/msg/Image"
COMPRESSED = "sensor_msgs/msg/CompressedImage"
# OpenCV's names for layouts with no meaning, and the one that they most often have.
ALIASES = {"8uc1": "mono8", "8uc3": "bgr8", "8uc4": "bgra8", "16uc1": "mono16", "16uc3": "bgr16"}
ALIASES |= {"yuv422": "uyvy", "yuv422_yuy2": "yuyv"}
_PLAIN = re.compile(r"(rgba?|bgra?|mono|bayer_([rgb]{4}))(8|16)")
# OpenCV names a mosaic by its second row.
MOSAICS = {"rggb": "BG", "bggr": "RG", "gbrg": "GR", "grbg": "GB"}
FROM_YUV = {"uyvy": "UYVY", "yuyv": "YUY2"}
_INFRARED = re.compile(r"(^|[/_])(ir|infra\w*|thermal|intensity|amplitude)($|[/_])", re.IGNORECASE)


@cache
def _types(serialization: str) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS1_NOETIC if serialization == "ros1" else Stores.ROS2_HUMBLE)


def unpacked(message: Message) -> bytes:
    """ROS 2 can compress each message by itself."""
    if message.topic.serialization == "ros1" or not message.data.startswith(ZSTD):
        return message.data
    import zstandard

    return zstandard.ZstdDecompressor().decompressobj().decompress(message.data)


def parsed(message: Message) -> Any:
    types, ros_1 = _types(message.topic.serialization), message.topic.serialization == "ros1"
    return (types.deserialize_ros1 if ros_1 else types.deserialize_cdr)(unpacked(message), message.topic.kind)


def _serialized(message: Message, fields: Any) -> bytes:
    import zstandard

    types, ros_1 = _types(message.topic.serialization), message.topic.serialization == "ros1"
    data = bytes((types.serialize_ros1 if ros_1 else types.serialize_cdr)(fields, message.topic.kind))
    return zstandard.compress(data) if not ros_1 and message.data.startswith(ZSTD) else data


def is_photo(message: Message) -> bool:
    """Of an `Image` or a `CompressedImage`. Depth is none."""
    fields, name = parsed(message), message.topic.name
    if message.topic.kind == COMPRESSED:
        return len(fields.data) > 0 and "compressedDepth" not in fields.format and not _is_depth(fields.format, name)
    return len(fields.data) > 0 and not _is_depth(fields.encoding, name)


def _is_depth(encoding: str, topic: str) -> bool:
    if encoding.lower().startswith("mono16"):
        return "depth" in topic.rstrip("/").rpartition("/")[0].rpartition("/")[2] + topic.rpartition("/")[2]
    return bool(re.match(r"(16[US]|32[FS]|64F)C1", encoding.upper())) and not _INFRARED.search(topic)


@dataclass
class Photo:
    """One message. What is changed in `frame` goes into `written`."""

    message: Message
    limits: Limits

    def __post_init__(self) -> None:
        self.fields = parsed(self.message)
        if self.message.topic.kind == RAW:
            self.frame = self._raw_frame()
        elif formats.sniff(data := self.fields.data.tobytes()):
            self.picture = formats.parse(data, self.limits)
            self.frame = self.picture.frames[0]
        else:
            raise PictureError(f"its pictures are in the format {self.fields.format!r}, which cannot be rewritten")

    def _raw_frame(self) -> Frame:
        fields = self.fields
        self.limits.check_size(fields.width * fields.height)
        self.encoding = ALIASES.get(fields.encoding.lower(), fields.encoding.lower())
        self.layout = _PLAIN.fullmatch(self.encoding)
        if not (self.layout or self.encoding in FROM_YUV):
            raise PictureError(f"its pictures have the encoding {fields.encoding!r}, which cannot be rewritten")
        name, deep = (self.layout[1], self.layout[3] == "16") if self.layout else ("yuv", False)
        channels = 2 if name == "yuv" else len(name) if name[:3] in ("rgb", "bgr") else 1
        kind = np.dtype(f"{'>' if fields.is_bigendian else '<'}u2" if deep else "u1")
        self.bytes = np.array(fields.data)
        rows = self.bytes[: fields.height * fields.step].reshape(fields.height, fields.step)
        self.stored = rows[:, : fields.width * channels * kind.itemsize].view(kind).reshape(fields.height, -1, channels)
        samples = self.stored.astype(kind.newbyteorder("="))
        if name == "yuv":
            samples = cv2.cvtColor(samples, getattr(cv2, f"COLOR_YUV2RGB_{FROM_YUV[self.encoding]}"))
        elif self.layout and self.layout[2]:
            samples = cv2.cvtColor(samples, getattr(cv2, f"COLOR_Bayer{MOSAICS[self.layout[2]]}2RGB"))
        elif name.startswith("bgr"):
            samples[..., :3] = samples[..., 2::-1].copy()
        colour = Colour.GREY if name == "mono" else Colour.RGB
        return Frame(samples, colour, top=np.iinfo(samples.dtype).max, transparent=False)

    def _as_stored(self) -> np.ndarray:
        samples = self.frame.samples
        if not self.layout:
            return cv2.cvtColor(samples, getattr(cv2, f"COLOR_RGB2YUV_{FROM_YUV[self.encoding]}"))
        if self.layout[2]:
            pattern = np.reshape(["rgb".index(one) for one in self.layout[2]], (2, 2))
            rows, columns = np.ogrid[: len(samples), : samples.shape[1]]
            return samples[rows, columns, pattern[rows % 2, columns % 2]][..., None]
        return samples[..., [2, 1, 0, 3][: samples.shape[2]]] if self.encoding.startswith("bgr") else samples

    def written(self, level: Metadata) -> bytes:
        """The message again. A compressed picture loses its metadata, as a file does."""
        if self.message.topic.kind == COMPRESSED:
            data = np.frombuffer(self.picture.encode(self.picture.tags.keeping(level)), np.uint8)
        elif self.frame.changed is None:
            return self.message.data
        else:  # neighbours share their colours in YUV and in a mosaic
            changed = cv2.dilate(self.frame.changed.view(np.uint8), np.ones((3, 3))) > 0
            self.stored[changed], data = self._as_stored()[changed], self.bytes
        return _serialized(self.message, replace(self.fields, data=data))
