"""What a user can choose. Importing this loads no library, so that `--help` is quick.

`table.py` declares each option once. Flags, config keys, library keywords and the ledger's digest follow from it.
"""

from anonymizer.options.table import CheckOptions, RunOptions, Settings
from anonymizer.options.values import (
    CHECK_THRESHOLD,
    DEFAULT_MIN_FACE,
    DEFAULT_THRESHOLD,
    DEFAULT_VIDEO_QUALITY,
    Blend,
    Cover,
    Lighting,
    Limits,
    Metadata,
    Method,
    Mood,
    Show,
    TextScope,
    Turn,
    VideoCodec,
    VideoOptions,
    check_detection,
    choose,
)

__all__ = [
    "CHECK_THRESHOLD",
    "DEFAULT_MIN_FACE",
    "DEFAULT_THRESHOLD",
    "DEFAULT_VIDEO_QUALITY",
    "Blend",
    "CheckOptions",
    "Cover",
    "Lighting",
    "Limits",
    "Metadata",
    "Method",
    "Mood",
    "RunOptions",
    "Settings",
    "Show",
    "TextScope",
    "Turn",
    "VideoCodec",
    "VideoOptions",
    "check_detection",
    "choose",
]
