"""The values that options take, and their defaults."""

import re
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

from anonymizer.errors import PictureError, UsageError

DEFAULT_THRESHOLD = 0.14
DEFAULT_MIN_FACE = 0
# The gate asks for more than `run` does: a needless blur costs little, and a needless failed build much.
CHECK_THRESHOLD = 0.55
DEFAULT_VIDEO_QUALITY = 75

# An animation is decoded a frame at a time, so all its frames together may have this many times the limit on pixels.
STREAMED = 10

Choice = TypeVar("Choice", bound=StrEnum)


class Method(StrEnum):
    SYNTHESIZE = "synthesize"
    BLUR = "blur"
    PIXELATE = "pixelate"
    SOLID = "solid"


class Cover(StrEnum):
    FACE = "face"
    HEAD = "head"
    PERSON = "person"


class TextScope(StrEnum):
    NONE = "none"
    PERSONAL = "personal"
    ALL = "all"


class Metadata(StrEnum):
    MINIMAL = "minimal"
    MAPPING = "mapping"


class VideoCodec(StrEnum):
    AUTO = "auto"
    H264 = "h264"
    HEVC = "hevc"
    VP9 = "vp9"
    AV1 = "av1"


def choose(kind: type[Choice], value: str) -> Choice:
    try:
        return kind(value)
    except ValueError:
        name = re.sub(r"(?<=.)(?=[A-Z])", " ", kind.__name__).lower()
        raise UsageError(f"{name} must be one of {', '.join(kind)}, not {value!r}") from None


def check_detection(threshold: float, min_face: int) -> None:
    if not 0 < threshold < 1:
        raise UsageError(f"the threshold must lie between 0 and 1, not {threshold}")
    if min_face < 0:
        raise UsageError(f"the least face size cannot be negative: {min_face}")


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The largest files that are opened. They are checked from a file's header, before it is decoded."""

    megapixels: float = 300
    frames: int = 2000
    metadata_mb: float = 64

    def __post_init__(self) -> None:
        if not (self.megapixels > 0 and self.frames > 0 and self.metadata_mb > 0):
            raise UsageError("the limits on megapixels, frames and metadata must be above zero")

    def check_size(self, pixels: int, frames: int = 1) -> None:
        """For pictures that are held in memory at once. `pixels` are those of all frames together."""
        if frames > self.frames:
            raise PictureError(f"has {frames:,} frames, over the limit of {self.frames:,}; --max-frames raises it")
        if pixels > self.megapixels * 1e6:
            raise PictureError(
                f"has {pixels / 1e6:.4g} megapixels, over the limit of {self.megapixels:g}; --max-megapixels raises it"
            )

    def check_animation(self, pixels_a_frame: int, frames: int) -> None:
        """For frames that are decoded one at a time."""
        self.check_size(pixels_a_frame, frames)
        total, most = pixels_a_frame * frames / 1e6, STREAMED * self.megapixels
        if total > most:
            raise PictureError(
                f"has {round(total, 1):,g} megapixels in {frames:,} frames, over the limit of {most:,g} "
                f"for an animation, which is {STREAMED} times --max-megapixels"
            )

    def check_metadata(self, size: int) -> None:
        if size > self.metadata_mb * 1e6:
            raise PictureError(f"has over {self.metadata_mb:g} MB of metadata; --max-metadata raises the limit")


@dataclass(frozen=True)
class VideoOptions:
    """How videos are written."""

    codec: VideoCodec = VideoCodec.AUTO
    quality: int = DEFAULT_VIDEO_QUALITY

    def __post_init__(self) -> None:
        if not 1 <= self.quality <= 100:
            raise UsageError(f"the video quality must lie between 1 and 100, not {self.quality}")


class Turn(StrEnum):
    FRONTAL = "frontal"
    THREE_QUARTER = "three-quarter"
    PROFILE = "profile"


class Mood(StrEnum):
    NEUTRAL = "neutral"
    SMILE = "smile"


class Lighting(StrEnum):
    FRONT = "front"
    LEFT = "left"
    RIGHT = "right"


class Show(StrEnum):
    HEAD = "head"
    GLOBAL = "global"
    LOCAL = "local"
    SOURCES = "sources"


class Blend(StrEnum):
    MRF = "mrf"
    MAGNITUDE = "magnitude"
    AVERAGE = "average"
