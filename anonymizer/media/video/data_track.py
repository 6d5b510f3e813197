"""Adding a track of timed data to an MP4 or QuickTime file. FFmpeg cannot write one for CAMM."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from pathlib import Path

from anonymizer.media import formats
from anonymizer.media.heif import isobmff
from anonymizer.media.heif.isobmff import box

NO_FLAGS = bytes(4)
# The version of a box whose times have 64 bits.
LONG_TIMES = b"\1\0\0\0"
ENABLED_WITH_LONG_TIMES = b"\1\0\0\3"
IDENTITY = struct.pack(">9I", 0x10000, 0, 0, 0, 0x10000, 0, 0, 0, 0x40000000)
UNDETERMINED_LANGUAGE = 0x55C4
NORMAL_RATE = 0x10000
EMPTY_EDIT = -1


@dataclass
class DataTrack:
    """Samples at times that never fall, in ticks from the start of the movie. The last sample lasts until `end`."""

    kind: bytes  # the four letters of its sample description
    handler: bytes
    name: str
    ticks_per_second: int
    times: list[int] = field(default_factory=list)
    samples: list[bytes] = field(default_factory=list)
    end: int = 0


def _table(name: bytes, layout: str, rows: Sequence[tuple[int, ...]], version: bytes = NO_FLAGS) -> bytes:
    return box(name, version, struct.pack(">I", len(rows)), *(struct.pack(layout, *row) for row in rows))


def _sample_tables(track: DataTrack, offset: int) -> bytes:
    """For samples that lie one after another from `offset` in the file."""
    durations = (later - earlier for earlier, later in pairwise([*track.times, track.end]))
    runs = [(len(list(run)), duration) for duration, run in groupby(durations)]
    description = box(track.kind, bytes(6), struct.pack(">H", 1), bytes(4 * (track.kind == b"gpmd")))
    return box(
        b"stbl",
        box(b"stsd", NO_FLAGS, struct.pack(">I", 1), description),
        _table(b"stts", ">II", runs),
        _table(b"stsc", ">III", [(1, len(track.samples), 1)]),
        _table(b"stsz", ">I", [(len(sample),) for sample in track.samples], NO_FLAGS + bytes(4)),
        _table(b"co64", ">Q", [(offset,)]),
    )


def _track_box(track: DataTrack, number: int, movie_ticks: int, offset: int) -> bytes:
    first = track.times[0]
    start, end = (round(max(time, 0) * movie_ticks / track.ticks_per_second) for time in (first, track.end))
    # An edit list says when the first sample is due: after a pause, or already before the movie's start.
    edits = [(start, EMPTY_EDIT, NORMAL_RATE)] * (start > 0) + [(end - start, max(-first, 0), NORMAL_RATE)]
    header = struct.pack(">16xI4xQ16x", number, end) + IDENTITY + bytes(8)
    media_header = struct.pack(">16xIQH2x", track.ticks_per_second, track.end - first, UNDETERMINED_LANGUAGE)
    in_this_file = box(b"dinf", box(b"dref", NO_FLAGS, struct.pack(">I", 1), box(b"url ", b"\0\0\0\1")))
    return box(
        b"trak",
        box(b"tkhd", ENABLED_WITH_LONG_TIMES, header),
        box(b"edts", _table(b"elst", ">QqI", edits, LONG_TIMES)),
        box(
            b"mdia",
            box(b"mdhd", LONG_TIMES, media_header),
            box(b"hdlr", bytes(8), track.handler, bytes(12), track.name.encode() + b"\0"),
            box(b"minf", box(b"nmhd", NO_FLAGS), in_this_file, _sample_tables(track, offset)),
        ),
    )


def append(path: Path, track: DataTrack) -> None:
    """Add `track` to a file that we wrote. The file's header must be its last box, so that nothing else moves."""
    with formats.mapped_file(path) as data:
        *_, (_, span) = isobmff.boxes(data, 0, len(data))
        (_, movie_header), *others = isobmff.children(data[span])
    (movie_ticks,) = struct.unpack_from(">I", movie_header, 20 if movie_header[0] else 12)
    number = 1 + sum(name == b"trak" for name, _ in others)
    boxes = [box(b"mvhd", movie_header[:-4], struct.pack(">I", number + 1)), *(box(*other) for other in others)]
    # The samples take the old header's place. Its tracks follow the movie header, and the new track follows them.
    boxes.insert(number, _track_box(track, number, movie_ticks, span.start))
    with path.open("r+b") as file:
        file.seek(span.start - 8)
        file.write(box(b"mdat", *track.samples))
        file.write(box(b"moov", *boxes))
