"""What every format offers, and what their parsers share."""

import mmap
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

from anonymizer.errors import PictureError
from anonymizer.media.frame import Frame
from anonymizer.media.tags import Tags
from anonymizer.options import Limits

Data = bytes | mmap.mmap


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
    """A parsed file. Making one checks its structure and the limits, and decodes no pixel.

    An output is built up from parts that are known to be needed. Nothing is copied because it was there.
    """

    tags: Tags
    lossless = True  # whether encoding it again keeps every pixel that was not changed

    @abstractmethod
    def __init__(self, data: Data, limits: Limits) -> None: ...

    @abstractmethod
    def _decode(self) -> Iterator[Frame]: ...

    @cached_property
    def frames(self) -> list[Frame]:
        """Every page and animation frame. What is changed in them goes into `encode`."""
        return list(self._decode())

    @property
    def changed(self) -> bool:
        return any(frame.changed is not None for frame in self.frames)

    def unseen(self) -> Iterator[Frame]:
        """Coded pixels that are in no frame, and that only encoding it again gets rid of."""
        return iter(())

    @abstractmethod
    def encode(self, tags: Tags) -> bytes:
        """The file again with these `tags` and no others. If no frame has changed, its coded pixels are reused."""
