"""What a video file holds besides its pictures and sound: tags, thumbnails, data tracks, and a trailer."""

import struct
from collections.abc import Iterable, Iterator

from anonymizer.media.heif import isobmff
from anonymizer.media.picture import TRAILER, Data
from anonymizer.options import Limits

# Fewer bytes between two packets are the container's own headers.
SMALLEST_GAP = 300
# The container's signature, which would be taken for that of a hidden video.
SIGNATURE = 12
MATROSKA_SEGMENT = b"\x18\x53\x80\x67"
# The top-level boxes of MP4 and QuickTime whose contents are accounted for. Any other may hold anything.
KNOWN_BOXES = b"ftyp moov mdat moof mfra sidx ssix styp emsg prft pdin meta uuid wide free skip pnot udta".split()


def _end_of_boxes(data: Data) -> int:
    end = 0
    for name, body in isobmff.boxes(data, 0, len(data)):
        if name not in KNOWN_BOXES or (name == b"ftyp" and end) or body.stop > len(data):
            break
        end = body.stop
    return end


def _end_of_matroska(data: Data) -> int:
    at = data.find(MATROSKA_SEGMENT, 0, 4096) + len(MATROSKA_SEGMENT)
    length = 9 - data[at].bit_length()  # the size's own first bits say how long it is
    size = int.from_bytes(data[at : at + length]) & (1 << 7 * length) - 1
    return at + length + size  # an unknown size is all ones, and so lies beyond the file


def _end_of_riff(data: Data) -> int:
    end = 0
    while data[end : end + 4] == b"RIFF" and end + 8 <= len(data):
        end += 8 + struct.unpack_from("<I", data, end + 4)[0]
    return end


ENDS = {"mp4": _end_of_boxes, "mov": _end_of_boxes, "avi": _end_of_riff}
ENDS |= {"matroska": _end_of_matroska, "webm": _end_of_matroska}


def outside(
    data: Data, container: str, packets: Iterable[tuple[int, int]], limits: Limits
) -> Iterator[tuple[str, bytes]]:
    """The stretches of a file that lie in none of `packets` (position and size), each with its place."""
    end = min(ENDS.get(container, len)(data), len(data))
    at = SIGNATURE
    for start, size in [*sorted(packets), (end, 0)]:
        if min(start, end) - at >= SMALLEST_GAP:
            limits.check_metadata(min(start, end) - at)
            yield "metadata", data[at : min(start, end)]
        at = max(at, start + size)
    limits.check_metadata(len(data) - at)
    yield TRAILER, data[at:]
