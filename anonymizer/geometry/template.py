"""The template of a pose: where each vertex of the mesh lies in a square texture."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.pose import Pose
from anonymizer.geometry.raster import Raster
from anonymizer.geometry.zones import Zones

# The share of the square that is left free on each side.
MARGIN = 0.02


def remap(image: np.ndarray, places: np.ndarray, interpolation: int = cv2.INTER_LINEAR) -> np.ndarray:
    """`image` at the (height, width, 2) float32 `places`."""
    return cv2.remap(image, places, None, interpolation, borderMode=cv2.BORDER_REPLICATE)


@dataclass(frozen=True, eq=False)
class Template:
    """A `shape` (468, 3) seen from `yaw` degrees, stretched to fill a square."""

    shape: np.ndarray
    yaw: float

    @cached_property
    def _unit_points(self) -> np.ndarray:
        points = Pose.of_angles(self.yaw).project(self.shape)
        return (points - points.min(0)) / np.ptp(points, axis=0) * (1 - 2 * MARGIN) + MARGIN

    def points(self, size: int) -> np.ndarray:
        """The vertices (468, 3) in a texture of `size` px."""
        return self._unit_points * size - 0.5

    @cached_property
    def _rasters(self) -> dict[int, Raster]:
        return {}

    def raster(self, size: int) -> Raster:
        if size not in self._rasters:
            self._rasters[size] = Raster.draw(self.points(size), (size, size))
        return self._rasters[size]

    @cached_property
    def _zones(self) -> dict[int, Zones]:
        return {}

    def zones(self, size: int) -> Zones:
        if size not in self._zones:
            self._zones[size] = Zones.on(self.raster(size))
        return self._zones[size]

    def warp(self, image: np.ndarray, points: np.ndarray, size: int) -> np.ndarray:
        """The texture of the face whose vertices lie at `points` in `image`, piecewise affine."""
        places = points[: mesh.VERTICES, :2]
        low, high = mesh.bounds(places)
        low = np.clip(low - 4, 0, np.array(image.shape[1::-1]) - 1).astype(int)
        high = np.maximum(high + 5, low + 1).astype(int)
        part = image[low[1] : high[1], low[0] : high[0]]
        sides = np.array(part.shape[1::-1])
        small = np.maximum(sides * min(1, 1.3 * size / sides.max()), 1).astype(int)
        part = cv2.resize(part, small, interpolation=cv2.INTER_AREA)
        return remap(part, self.raster(size).interpolate((places - low + 0.5) * small / sides - 0.5), cv2.INTER_CUBIC)

    def unwarp(self, texture: np.ndarray, raster: Raster) -> np.ndarray:
        """`texture` laid on the mesh that `raster` holds."""
        return remap(texture, raster.interpolate(self.points(len(texture))[:, :2]))

    def turn_eyes(self, texture: np.ndarray, gaze: float) -> np.ndarray:
        """`texture` with both irises moved right by `gaze` eye widths, and the lids where they were."""
        result, points = texture.copy(), self.points(len(texture))[:, :2]
        for eye in mesh.EYES[: 1 if self.yaw > 45 else 2]:
            low, high = points[eye].min(0), points[eye].max(0)
            (x0, y0), (x1, y1) = np.maximum(low - 1, 0).astype(int), np.minimum(high + 3, len(texture)).astype(int)
            opening = np.zeros((y1 - y0, x1 - x0), np.uint8)
            cv2.fillPoly(opening, [((points[eye] - (x0, y0)) * 16).astype(np.int32)], 255, cv2.LINE_AA, 4)
            # The iris, the middle two fifths, moves as one; the white on either side gives way.
            knots = low[0] + (high[0] - low[0]) * np.array([0, 0.3, 0.7, 1])
            moved = knots + (high[0] - low[0]) * np.clip(gaze, -0.25, 0.25) * np.array([0, 1, 1, 0])
            places = np.dstack(np.meshgrid(np.interp(np.arange(x0, x1), moved, knots), np.arange(y0, y1)))
            share = opening[..., None] / np.float32(255)
            part = result[y0:y1, x0:x1]
            part[:] = part * (1 - share) + remap(texture, places.astype(np.float32)) * share
        return result
