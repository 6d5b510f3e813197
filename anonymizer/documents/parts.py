"""A file within a file, and the limits on unpacking."""

from dataclasses import dataclass
from typing import NamedTuple

from anonymizer.errors import PictureError

# For one file: how many containers may lie inside each other, and the bytes and parts that are unpacked in all.
DEEPEST = 5
MOST_BYTES = 1_000_000_000
MOST_PARTS = 50_000
USUAL_GROWTH = 3


class Part(NamedTuple):
    """`place` is where it lies, in words for a person. Of a part that cannot be unpacked there is only the `fault`."""

    place: str
    data: bytes = b""
    fault: str | None = None


class OverLimit(PictureError):
    """Nothing more of the file is unpacked."""


@dataclass
class Allowance:
    """What may still be unpacked from one file."""

    size: int = MOST_BYTES
    parts: int = MOST_PARTS

    def grant(self, size: int) -> None:
        """For a file of this size. What is large by itself, such as a network's weights, is no bomb."""
        self.size += USUAL_GROWTH * size * (size > MOST_BYTES / 10)

    def spend(self, size: int) -> None:
        self.size -= size
        self.parts -= 1
        if self.size < 0:
            raise OverLimit(f"it unpacks to more than {MOST_BYTES / 1e9:g} GB")
        if self.parts < 0:
            raise OverLimit(f"it holds more than {MOST_PARTS:,} parts")


def check_depth(depth: int) -> None:
    if depth >= DEEPEST:
        raise PictureError(f"it lies more than {DEEPEST} containers deep")
