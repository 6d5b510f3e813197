"""The mark of MPEG transport and program streams. They have no tags, so it lies in padding packets at their end."""

import re
from pathlib import Path

from anonymizer.media.picture import Data

# By container: how a padding packet of 184 bytes begins. Players pass over those.
HEADERS = {"mpegts": b"\x47\x1f\xff\x10", "mpeg": b"\0\0\x01\xbe\0\xb8"}
LABEL = b"MARK"
PIECE = 180
# Camcorders' streams come in units of this many packets, each of which follows a time of four bytes.
PACKETS = 32
PACKET = 188
TIME = 4


def has_times(head: bytes) -> bool:
    """Whether a transport stream is of the camcorders' kind."""
    return head[TIME :: PACKET + TIME][:3] == b"\x47" * 3


def append(path: Path, container: str, text: bytes) -> None:
    with path.open("r+b") as file:
        timed = container == "mpegts" and has_times(file.read(4 * PACKET))
        file.seek(-PACKET - TIME, 2)
        header = file.read()[:TIME] * timed + HEADERS[container] + LABEL
        file.writelines(header + text[start : start + PIECE].ljust(PIECE) for start in range(0, PACKETS * PIECE, PIECE))


def read(data: Data, container: str) -> bytes:
    packet = re.escape(HEADERS[container] + LABEL) + b"(.{%d})" % PIECE
    return b"".join(re.findall(packet, data[-PACKETS * (PACKET + TIME) :], re.DOTALL))
