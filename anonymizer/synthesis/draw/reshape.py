"""Fitting a new shape onto an old head, and bending the head's outline to meet it."""

from functools import cache

import cv2
import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.geometry.zones import ramp

# The most that the outline moves, in mesh units. More would visibly bend what is behind the head.
MOST_MOVED = 0.9
# The bend has died away this far from the face, in mesh units.
REACH = 3.6
# Within this many mesh units of a straight line, the outline does not move at all.
HELD = 1.5
FIELD = 32


@cache
def _spread() -> np.ndarray:
    """(468, outline) weights that carry a move of the outline smoothly over the face."""
    vertices = mesh.canonical()
    weights = 1 / (((vertices[:, None] - vertices[mesh.OVAL]) ** 2).sum(2) + 1) ** 1.5
    return weights / weights.sum(1, keepdims=True)


def seat(shape: np.ndarray, head: Head) -> np.ndarray:
    """`shape` with an outline within MOST_MOVED of that of `head`."""
    old = head.shape[: mesh.VERTICES]
    if (share := ramp(np.array(head.pose.yaw), 35, 65)) > 0:
        # In a profile the landmarks' depth, and so the pose, is a guess. Only what is seen can be matched.
        seen, design = facing(old, head)[:, 2] < 0.2, np.column_stack([shape, np.ones(len(shape))])
        moments = design[seen].T @ design[seen] + np.diag([20.0, 20, 20, 0])
        shape = shape + share * design @ np.linalg.solve(moments, design[seen].T @ (old - shape)[seen])
    moves = (shape - old)[mesh.OVAL]
    lengths = np.linalg.norm(moves, axis=1, keepdims=True) + 1e-9
    return shape - _spread() @ (moves * (1 - np.tanh(lengths / MOST_MOVED) * MOST_MOVED / lengths))


def held(shape: np.ndarray, head: Head, pinned: np.ndarray) -> np.ndarray:
    """`shape` with the outline of `head` wherever that is near the points `pinned` (n, 2), which are not to move."""
    if not len(pinned):
        return shape
    apart = np.linalg.norm(head.points[mesh.OVAL, None, :2] - pinned, axis=2).min(1, keepdims=True)
    moves = (shape - head.shape[: mesh.VERTICES])[mesh.OVAL]
    return shape - _spread() @ (moves * ramp(apart / head.pose.scale, REACH, HELD))


def facing(shape: np.ndarray, head: Head) -> np.ndarray:
    """The normals of `shape` as the camera sees them, before any mirror: x is the way that the nose points."""
    return mesh.normals(shape) @ head.pose.rotation.T


def bend(old: np.ndarray, new: np.ndarray, pinned: np.ndarray, unit: float, size: tuple[int, int]) -> np.ndarray:
    """A coarse field (FIELD, FIELD, 2) over a picture of `size`: from each place to where its pixel is taken.

    It takes the points `new` (n, 2) to `old` as far as a smooth field can, leaves `pinned` (m, 2)
    alone, and is zero beyond REACH. `unit` is a mesh unit in pixels.
    """
    x, y = ((np.arange(FIELD, dtype=np.float32) + 0.5) * length / FIELD - 0.5 for length in size)
    near = pinned[((pinned > -unit) & (pinned < np.add(size, unit))).all(1)]
    moves = np.vstack([old - new, np.zeros_like(near)]).astype(np.float32)
    across, down = (np.vstack([new, near]) / unit).astype(np.float32).T[..., None]
    squared = np.tile((x / np.float32(unit) - across) ** 2, FIELD)
    squared += ((y / np.float32(unit) - down) ** 2).repeat(FIELD, 1)
    fade = ramp(np.sqrt(squared[: len(new)].min(0)), REACH, 0.5)
    fade *= ramp(np.sqrt(squared[len(new) :].min(0, initial=np.inf)), 0.6, HELD + 1)
    pull = 1 / np.square(np.square(squared + 0.8))
    field = moves.T @ pull * (fade / pull.sum(0))
    return cv2.GaussianBlur(cv2.merge(list(field.reshape(2, FIELD, FIELD))), (0, 0), 0.7)
