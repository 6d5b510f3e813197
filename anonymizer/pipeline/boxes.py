"""Boxes (x, y, width, height) in a picture. In a panorama, one may go on beyond the right edge."""

from collections.abc import Sequence

import numpy as np

from anonymizer.records import Box

# A box is within an area if this much of it is.
INSIDE = 0.85


def corners(box: Box) -> np.ndarray:
    """Left, top, right and bottom."""
    x, y, width, height = box
    return np.array([x, y, x + width, y + height], float)


def split_at_seam(box: Box, picture_width: int) -> list[Box]:
    """The box, or its two parts if it goes on beyond a panorama's seam."""
    x, y, width, height = box
    beyond = x + width - picture_width
    return [box] if beyond <= 0 else [(x, y, width - beyond, height), (0, y, beyond, height)]


def within(box: Box, areas: Sequence[Box], picture_width: int) -> bool:
    """Whether nearly all of `box` lies in one of `areas`, or in one on each side of the seam."""
    size = box[2] * box[3]
    if not areas or not size:
        return False
    bounds = np.array([corners(area) for area in areas])
    shared = 0.0
    for part in map(corners, split_at_seam(box, picture_width)):
        overlap = np.minimum(part[2:], bounds[:, 2:]) - np.maximum(part[:2], bounds[:, :2])
        shared += overlap.clip(0).prod(1).max()
    return shared >= INSIDE * size


def grown(box: Box, share: float, picture_size: tuple[int, int]) -> Box:
    """`box` with `share` of its size added on each side, as far as the picture (width, height) goes."""
    x, y, width, height = box
    across, down = round(share * width), round(share * height)
    left, top = max(x - across, 0), max(y - down, 0)
    right, bottom = min(x + width + across, picture_size[0]), min(y + height + down, picture_size[1])
    return left, top, right - left, bottom - top
