"""The allow-list for GoPro's telemetry, GPMF (https://github.com/gopro/gpmf-parser).

A sample is a tree of entries: devices hold streams, and a stream holds its measurements after the entries that describe
them. Only streams of position and motion are rebuilt. Face boxes, scene classes and serial numbers have no way through.
"""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

HEADER = struct.Struct(">4scBH")
NESTED, TEXT, STRUCTURE = b"\0", b"c", b"?"
NUMBERS = b"bBsSlLjJfdqQ"
# The measurements that are kept, with the name that their stream is given.
MEASUREMENTS = {
    b"GPS5": b"GPS (Lat., Long., Alt., 2D speed, 3D speed)",
    b"GPS9": b"GPS (Lat., Long., Alt., 2D, 3D, days, secs, DOP, fix)",
    b"ACCL": b"Accelerometer",
    b"GYRO": b"Gyroscope",
    b"MAGN": b"Magnetometer",
    b"GRAV": b"Gravity Vector",
    b"CORI": b"CameraOrientation",
    b"IORI": b"ImageOrientation",
    b"SHUT": b"Exposure time (shutter speed)",
    # The Karma drone's position, attitude, motion and clock.
    b"GLPI": b"Global position",
    b"GPRI": b"Raw GPS",
    b"ATTD": b"Attitude",
    b"SIMU": b"Scaled IMU",
    b"SYST": b"System time",
}
# Numbers that describe measurements: times, counts, scales, axes, the sensor's temperature, the GPS fix and precision.
DESCRIBING_NUMBERS = b"DVID STMP TSMP TIMO TICK TOCK VPTS EMPT SCAL MTRX TMPC GPSF GPSP".split()
LONGEST_DESCRIPTION = 72
_UNITS = re.compile(rb"(deg|rad|ms|[msgT/\0\xb0\xb2\xb5])+")
_AXES = re.compile(rb"[XYZxyz]{3}\0*")
# Texts that describe measurements, and the form that each must have. A device's name must be that of a GoPro model.
DESCRIBING_TEXTS = {
    b"SIUN": _UNITS,
    b"UNIT": _UNITS,
    b"ORIN": _AXES,
    b"ORIO": _AXES,
    b"TYPE": re.compile(b"[" + NUMBERS + rb"]+\0*"),
    b"GPSU": re.compile(rb"\d{12}\.\d{3}"),
    b"GPSA": re.compile(rb"[A-Z]{4}"),
    b"DVNM": re.compile(rb"(?i)(GoPro|Hero ?\d*|Camera|Fusion|Max ?\d?|Karma|Black|Silver|Mini|v\d\.\d|[ \0])+"),
}


class Entry(NamedTuple):
    key: bytes
    kind: bytes
    size: int  # of one item, in bytes
    repeat: int  # the number of items
    value: bytes

    def packed(self) -> bytes:
        return HEADER.pack(*self[:4]) + self.value + bytes(-len(self.value) % 4)


def entries(data: bytes) -> Iterator[Entry]:
    """The entries of one level. Raises ValueError if one is cut short."""
    at = 0
    while at + HEADER.size <= len(data) and any(data[at : at + 4]):
        key, kind, size, repeat = HEADER.unpack_from(data, at)
        start, length = at + HEADER.size, size * repeat
        if start + length > len(data):
            raise ValueError("a GPMF entry is cut short")
        yield Entry(key, kind, size, repeat, data[start : start + length])
        at = start + length + -length % 4


def _nest(key: bytes, children: list[Entry]) -> Entry:
    value = b"".join(child.packed() for child in children)
    size = 1 if len(value) <= 0xFFFF else 4
    if len(value) // size > 0xFFFF:
        raise ValueError("a GPMF entry is too long")
    return Entry(key, NESTED, size, len(value) // size, value)


def _is_description(entry: Entry) -> bool:
    if len(entry.value) > LONGEST_DESCRIPTION:
        return False
    if entry.key in DESCRIBING_TEXTS:
        return entry.kind != NESTED and bool(DESCRIBING_TEXTS[entry.key].fullmatch(entry.value))
    return entry.key in DESCRIBING_NUMBERS and entry.kind in NUMBERS


def _stream(data: bytes) -> list[Entry]:
    """The allowed entries of a stream, or none if it measures something else."""
    kept: list[Entry] = []
    name = None
    for entry in entries(data):
        is_typed = entry.kind == STRUCTURE and any(one.key == b"TYPE" for one in kept)
        if entry.key in MEASUREMENTS and (entry.kind in NUMBERS or is_typed):
            name = MEASUREMENTS[entry.key]
            kept.append(entry)
        elif _is_description(entry):
            kept.append(entry)
    return [Entry(b"STNM", TEXT, 1, len(name), name), *kept] if name else []


def rebuilt(sample: bytes) -> bytes:
    """A sample with only the allowed entries; empty if it has no measurement. Raises ValueError for a damaged one."""
    devices = []
    for device in entries(sample):
        if (device.key, device.kind) != (b"DEVC", NESTED):
            continue
        kept = []
        for entry in entries(device.value):
            if (entry.key, entry.kind) == (b"STRM", NESTED) and (stream := _stream(entry.value)):
                kept.append(_nest(b"STRM", stream))
            elif _is_description(entry):
                kept.append(entry)
        if any(entry.key == b"STRM" for entry in kept):
            devices.append(_nest(b"DEVC", kept))
    return b"".join(device.packed() for device in devices)
