"""A line of text in a picture."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import cv2
import numpy as np

from anonymizer.vision import crop
from anonymizer.vision.detection import Detection

# A line is level if it slopes by less than this many radians, as captions and labels do. A short word's slope is
# vague, so it is also level if it rises by less than this share of its height.
LEVEL = np.radians(4)
LEVEL_RISE = 0.35


class Rectangle(NamedTuple):
    """A turned rectangle. `angle` is that of its length, in radians clockwise, within a quarter turn of level."""

    centre: np.ndarray
    length: float
    thickness: float
    angle: float

    @property
    def axes(self) -> np.ndarray:
        """Two unit vectors in rows: along it, and across it."""
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return np.array([[cos, sin], [-sin, cos]])

    @property
    def outline(self) -> np.ndarray:
        signs = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        return self.centre + signs * (self.length / 2, self.thickness / 2) @ self.axes

    @classmethod
    def around(cls, points: np.ndarray) -> "Rectangle":
        centre, (length, thickness), degrees = cv2.minAreaRect(points.astype(np.float32))
        if thickness > length:
            length, thickness, degrees = thickness, length, degrees + 90
        return cls(np.array(centre), length, thickness, np.radians((degrees + 90) % 180 - 90))


@dataclass(frozen=True, eq=False)
class Line(Detection):
    """`points` (n, 2) are its outline, which may be curved. `height` is the outline's thickness."""

    height: float = 0

    @classmethod
    def of(cls, outline: np.ndarray, score: float, height: float) -> Self:
        return cls(np.concatenate([outline.min(0), outline.max(0)]), outline, score, height=height)

    __eq__, __hash__ = object.__eq__, object.__hash__

    @cached_property
    def rectangle(self) -> Rectangle:
        return Rectangle.around(self.points)

    @cached_property
    def area(self) -> float:
        return cv2.contourArea(self.points.astype(np.float32))

    @property
    def is_level(self) -> bool:
        slope = abs(self.rectangle.angle)
        return slope < LEVEL or slope * self.rectangle.length < LEVEL_RISE * self.height

    def mapped(self, matrix: np.ndarray) -> Self:
        """The line through a (2, 3) similarity."""
        return self.of(crop.transform(matrix, self.points), self.score, self.height * float(np.hypot(*matrix[:, 0])))

    def placed(self, origin: np.ndarray, scale: float = 1) -> Self:
        """The line enlarged by `scale`, and then shifted by `origin`."""
        return self.mapped(np.column_stack([scale * np.eye(2), origin]))

    def joined(self, other: "Line") -> Self:
        """One line around both."""
        hull = cv2.convexHull(np.vstack([self.points, other.points]).astype(np.float32))[:, 0].astype(float)
        return replace(self.of(hull, self.score, self.height), score=max(self.score, other.score))

    def mask(self, corners: np.ndarray) -> np.ndarray:
        """Which pixels of the box `corners` (whole numbers) lie within the outline."""
        mask = np.zeros((corners[2:] - corners[:2])[::-1], np.uint8)
        if mask.size:
            cv2.fillPoly(mask, [np.round((self.points - corners[:2] - 0.5) * 16).astype(np.int32)], 1, shift=4)
        return mask.view(bool)

    def share_within(self, others: "list[Line]") -> float:
        """The share of its area that `others` hold."""
        corners = np.concatenate([np.floor(self.corners[:2]), np.ceil(self.corners[2:])]).astype(int)
        own = self.mask(corners)
        held = np.zeros_like(own)
        for other in others:
            held |= other.mask(corners)
        return float((held & own).sum() / max(own.sum(), 1))


def cut_to_picture(corners: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The whole-numbered corners of the part of a box that lies in a picture."""
    whole = np.array([np.floor(corners[:2]), np.ceil(corners[2:])])
    return np.clip(whole, 0, shape[1::-1]).astype(int).ravel()


def part_of(image: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """A view of the box with these whole-numbered corners."""
    return image[corners[1] : corners[3], corners[0] : corners[2]]
