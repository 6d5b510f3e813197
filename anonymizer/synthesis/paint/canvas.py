"""The ground for a new face: the old head, bent to the new shape, at the resolutions that painting needs."""

from dataclasses import dataclass

import cv2
import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.geometry.raster import Raster
from anonymizer.geometry.template import remap
from anonymizer.geometry.zones import ramp
from anonymizer.synthesis import imaging
from anonymizer.synthesis.draw import reshape
from anonymizer.synthesis.imaging import resized
from anonymizer.synthesis.paint.foreground import Foreground

# A face is painted at up to this many pixels a mesh unit, which is all that the library holds, then enlarged.
FINEST = 22.0
# Light, seam and hair are worked out at this many pixels a mesh unit.
COARSE = 2.2
# What lies this far beyond the outline, in mesh units, is drawn in under the new face: the old nose and lips
# of a profile, which the landmarks do not follow exactly.
PROFILE_SLACK = 0.55
NO_POINTS = np.zeros((0, 2))


def box_around(points: np.ndarray, margin: float, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The first pixel (x, y) and the one past the last, within a picture of `shape`."""
    low, high = mesh.bounds(points)
    return np.clip(low - margin, 0, shape[1::-1]).astype(int), np.clip(high + margin + 1, 0, shape[1::-1]).astype(int)


@dataclass(frozen=True)
class Layer:
    """The face's box at one resolution: the photo, the new mesh on it, and a mesh unit in pixels."""

    photo: np.ndarray
    raster: Raster
    unit: float

    @classmethod
    def of(cls, photo: np.ndarray, points: np.ndarray, unit: float, most: float) -> "Layer":
        scale = min(1, most / unit)
        height, width = (max(2, round(length * scale)) for length in photo.shape[:2])
        scaled = (points + 0.5) * (width / photo.shape[1], height / len(photo), 1) - 0.5
        return cls(resized(photo, (height, width)), Raster.draw(scaled, (height, width)), unit * scale)


def _anchors(head: Head, shape: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Visible points of the old face, and where they go on the new one."""
    yaw = np.array(head.pose.yaw)
    slack = PROFILE_SLACK * ramp(yaw, 10, 70) * ramp(normals[:, 0], 0.4, 0.9) * ramp(mesh.canonical()[:, 1], 8, 6)
    outwards = normals[:, :2] * (-1 if head.mirrored else 1, 1) * slack[:, None] * head.pose.scale
    seen = np.union1d(np.flatnonzero(normals[:, 2] < 0.25)[::3], np.compress(normals[mesh.OVAL, 2] < 0.5, mesh.OVAL))
    return (head.points[: mesh.VERTICES, :2] + outwards)[seen], head.place(shape)[seen, :2]


@dataclass(frozen=True)
class Canvas:
    """`part` is a bent copy of the picture from `corner` on, and `photo` is the face's box within it, as a view."""

    part: np.ndarray
    corner: np.ndarray
    photo: np.ndarray
    origin: np.ndarray  # where `photo` begins in `part`
    fine: Layer
    coarse: Layer
    front: np.ndarray  # the foreground's mask, on the fine layer
    worn: np.ndarray  # there too, the masks of frame, tinted lenses and medical mask
    features: np.ndarray | None  # on `photo`, the mask of real features that the mesh may not hide
    normals: np.ndarray  # of the new shape, as the camera sees them

    @classmethod
    def of(
        cls,
        image: np.ndarray,
        head: Head,
        shape: np.ndarray,
        front: Foreground,
        pinned: np.ndarray = NO_POINTS,
        features: np.ndarray = NO_POINTS,
    ) -> "Canvas":
        """The points `pinned` (n, 2), on faces that are yet to be replaced, stay where they are.

        The hull of the points `features` is where the real face lies, if that may be beside the mesh.
        """
        unit, points = head.pose.scale, head.place(shape)
        corner, end = box_around(np.vstack([points[:, :2], features]), (reshape.REACH + 1) * unit, image.shape)
        part = image[corner[1] : end[1], corner[0] : end[0]].copy()
        normals = reshape.facing(shape, head)
        old, new = _anchors(head, shape, normals)
        size = part.shape[1::-1]
        places = cv2.resize(reshape.bend(old - corner, new - corner, pinned - corner, unit, size), size)
        places[..., 0] += np.arange(size[0], dtype=np.float32)
        places[..., 1] += np.arange(size[1], dtype=np.float32)[:, None]
        part = remap(part, places, cv2.INTER_CUBIC)

        low, high = box_around(np.vstack([points[:, :2], features]) - corner, 1.2 * unit, part.shape)
        box, points = np.s_[low[1] : high[1], low[0] : high[0]], points - (*(corner + low), 0)
        fine, coarse = Layer.of(part[box], points, unit, FINEST), Layer.of(part[box], points, unit, COARSE)
        into_crop = cv2.invertAffineTransform(front.matrix)
        into_crop[:, 2] += into_crop[:, :2] @ corner
        fine_places = resized(places[box], fine.photo.shape)
        mask = remap(front.mask, cv2.transform(fine_places, into_crop))
        worn = (
            front.worn.at(fine_places + corner.astype(np.float32))
            if front.worn
            else np.zeros(fine.photo.shape, np.float32)
        )
        real = remap(imaging.hull_mask(features - corner, part.shape), places[box]) if len(features) else None
        return cls(part, corner, part[box], low, fine, coarse, mask, worn, real, normals)

    def put_into(self, image: np.ndarray) -> None:
        x, y = self.corner
        image[y : y + self.part.shape[0], x : x + self.part.shape[1]] = self.part
