"""The few values that mapping needs and that some cameras write only into their maker note.

The note itself is never kept, because it also holds serial numbers and often a preview. The layouts are those that
ExifTool documents: https://exiftool.org/TagNames/Reconyx.html and https://exiftool.org/TagNames/DJI.html
"""

import math
import struct
from datetime import datetime
from typing import NamedTuple


class _Clock(NamedTuple):
    """Where a kind of maker note has the capture time."""

    signature: bytes
    offset: int
    layout: str
    fields: str


CAMERA_TRAPS = (
    _Clock(b"\x01\xf1", 22, "<6H", "second minute hour month day year"),  # Reconyx HyperFire
    _Clock(b"\x01\xf1", 22, ">6H", "second minute hour month day year"),  # some of its firmware swaps the bytes
    _Clock(b"RECONYXUF\0", 59, "<5BH", "second minute hour day month year"),  # UltraFire
    _Clock(b"RECONYXH2\0", 62, "<6H", "second minute hour day month year"),  # HyperFire 2
)
# DJI's note is a TIFF directory. These of its tags hold one float each, and have a twin in DJI's XMP.
DJI_TAGS = {
    3: "FlightXSpeed",
    4: "FlightYSpeed",
    5: "FlightZSpeed",
    6: "FlightPitchDegree",
    7: "FlightYawDegree",
    8: "FlightRollDegree",
    9: "GimbalPitchDegree",
    10: "GimbalYawDegree",
    11: "GimbalRollDegree",
}
DIRECTORY_ENTRY = struct.Struct("<HHIf")
TIFF_FLOAT = 11


def capture_time(note: bytes) -> str | None:
    """A camera trap's capture time, in the form of EXIF's DateTimeOriginal."""
    for clock in CAMERA_TRAPS:
        if not note.startswith(clock.signature):
            continue
        try:
            values = struct.unpack_from(clock.layout, note, clock.offset)
            time = datetime(**dict(zip(clock.fields.split(), values, strict=True)))
        except (struct.error, ValueError):
            continue
        return f"{time.year:04}:{time:%m:%d %H:%M:%S}"
    return None


def dji_flight(note: bytes) -> dict[str, str]:
    """The speeds and the attitude in a DJI drone's maker note, as XMP properties."""
    count = min(int.from_bytes(note[:2], "little"), max(len(note) - 2, 0) // DIRECTORY_ENTRY.size)
    entries = DIRECTORY_ENTRY.iter_unpack(note[2 : 2 + count * DIRECTORY_ENTRY.size])
    return {
        f"drone-dji:{DJI_TAGS[tag]}": f"{value:+.2f}"
        for tag, kind, length, value in entries
        if tag in DJI_TAGS and (kind, length) == (TIFF_FLOAT, 1) and math.isfinite(value)
    }
