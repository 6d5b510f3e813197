"""A detected face."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Detection:
    """`corners` is (x0, y0, x1, y1); `points` (5, 2) are the eyes, the nose's tip and the mouth's corners."""

    corners: np.ndarray
    points: np.ndarray
    score: float
    from_behind: float = 0  # the chance that it is the back of a head
    unconfirmed: bool = False  # a caller named it, and the networks see no face there

    @property
    def centre(self) -> np.ndarray:
        return (self.corners[:2] + self.corners[2:]) / 2

    @property
    def size(self) -> np.ndarray:
        return self.corners[2:] - self.corners[:2]

    @property
    def side(self) -> float:
        return float(self.size.max())

    @property
    def roll(self) -> float:
        """Radians clockwise, from the line between eyes and mouth, which a profile has too."""
        down = self.points[3:].mean(0) - self.points[:2].mean(0)
        return float(np.arctan2(-down[0], down[1]))

    @property
    def turn(self) -> float:
        """How far the nose is from the middle, in face widths, positive to the upright face's right."""
        return float((self.points[2] - self.centre) @ (np.cos(self.roll), np.sin(self.roll)) / self.size.min())
