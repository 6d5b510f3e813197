"""What every format offers, and what their parsers share."""

import hashlib
import mmap
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

from anonymizer.errors import PictureError
from anonymizer.media.animation import Stream
from anonymizer.media.frame import Frame
from anonymizer.media.metadata.tags import Tags
from anonymizer.options import Limits
from anonymizer.records import Box

Data = bytes | mmap.mmap
Extras = Iterator[tuple[str, bytes | Frame]]
# Places that may hold anything, raw pixels too.
TRAILER = "trailer"
PRIVATE = "private data"
# An animation with more pixels than this, over all its frames, is decoded a frame at a time.
HELD_PIXELS = 16e6


def cut_short() -> PictureError:
    return PictureError("the file is cut short")


def damaged(what: str) -> PictureError:
    return PictureError(f"the file is damaged: {what}")


def unpack(layout: str, data: Data, at: int = 0) -> tuple:
    """As `struct.unpack_from`, for a file that may end early."""
    if at < 0 or at + struct.calcsize(layout) > len(data):
        raise cut_short()
    return struct.unpack_from(layout, data, at)


class Picture(ABC):
    """A parsed file. Making one checks its structure and the limits, and keeps no pixel.

    An output is built up from parts that are known to be needed. Nothing is copied because it was there.
    """

    tags: Tags
    lossless = True  # whether encoding it again keeps every pixel that was not changed
    animated = True  # whether several frames follow each other in time, and are no pages
    most_regions: int | None = None  # that its mark has room for

    @abstractmethod
    def __init__(self, data: Data, limits: Limits) -> None: ...

    @abstractmethod
    def _decode(self) -> Iterator[Frame]: ...

    @cached_property
    def frames(self) -> list[Frame] | Stream:
        """Every page and animation frame. What is changed in them goes into `encode`."""
        length, pixels = self._animation()
        return Stream(self._decode, length) if length > 1 and length * pixels > HELD_PIXELS else list(self._decode())

    def _animation(self) -> tuple[int, int]:
        """The number of frames and the pixels of each, for a format that can be decoded a frame at a time."""
        return 1, 0

    @property
    def changed(self) -> bool:
        frames = vars(self).get("frames", [])
        return frames.changed if isinstance(frames, Stream) else any(frame.changed is not None for frame in frames)

    @abstractmethod
    def extras(self) -> Extras:
        """All that the file holds besides its frames, by where it is: bytes to search, or decoded pictures."""

    def coded(self, frame: int) -> bytes | None:
        """The stream that a frame is decoded from, if decoders may differ in what they make of it."""
        return None

    @cached_property
    def _streams(self) -> dict[int, bytes | None]:
        return {}

    def content(self, frame: int, box: Box) -> Iterator[bytes]:
        """What a box holds, in bytes that no decoder's version changes."""
        if frame not in self._streams:
            self._streams[frame] = (coded := self.coded(frame)) and hashlib.sha256(coded).digest()
        if stream := self._streams[frame]:
            yield stream
            return
        whole = self.frames[frame]
        part = whole.samples[whole.stored(box)]
        part = part if whole.palette is None else whole.palette.take(part[..., 0], axis=0, mode="clip")
        yield part.astype(part.dtype.newbyteorder(">")).tobytes()

    def contents(self, frame: int, box: Box) -> list[Iterator[bytes]]:
        """Each form of `content` that a mark may have been made from, on any machine."""
        return [self.content(frame, box)]

    def written(self, tags: Tags) -> "Picture":
        """The picture as `encode` leaves it: with the `content` that the file will have."""
        return type(self)(self.encode(tags), Limits(megapixels=float("inf"), frames=2**31, metadata_mb=float("inf")))

    def unseen(self) -> Iterator[Frame]:
        """Coded pixels that are in no frame, and that only encoding it again gets rid of."""
        return iter(())

    @abstractmethod
    def encode(self, tags: Tags) -> bytes:
        """The file again with these `tags` and no others. If no frame has changed, its coded pixels are reused."""
