"""The allow-list for Google's Camera Motion Metadata (https://developers.google.com/streetview/publish/camm-spec)."""

import struct

HEADER = struct.Struct("<2xH")
# The bytes of each kind of record: orientation, exposure, gyroscope, accelerometer, position, short GPS, full GPS, and
# magnetic field. All hold only numbers.
RECORD_SIZES = {0: 12, 1: 8, 2: 12, 3: 12, 4: 12, 5: 24, 6: 56, 7: 12}


def rebuilt(sample: bytes) -> bytes:
    """The records that the specification defines, up to anything else. Raises ValueError if there is none."""
    records: list[bytes] = []
    at = 0
    while at + HEADER.size <= len(sample):
        (kind,) = HEADER.unpack_from(sample, at)
        start = at + HEADER.size
        if kind not in RECORD_SIZES or start + RECORD_SIZES[kind] > len(sample):
            break
        if records and not any(sample[at:]):  # padding, which would read as an orientation
            break
        at = start + RECORD_SIZES[kind]
        records.append(HEADER.pack(kind) + sample[start:at])
    if not records:
        raise ValueError("not a CAMM record")
    return b"".join(records)
