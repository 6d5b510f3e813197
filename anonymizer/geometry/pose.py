"""A head's rigid pose, under a camera without perspective."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from anonymizer.geometry import mesh


@dataclass(frozen=True)
class Pose:
    """Takes a shape in mesh units to the picture: turn, scale (pixels a unit), shift."""

    rotation: np.ndarray
    scale: float
    shift: np.ndarray

    @classmethod
    def fit(cls, points: np.ndarray, shape: np.ndarray | None = None) -> "Pose":
        """The pose that lays `shape`, or the canonical mesh, on `points` (468 or more, 3), by weighted Procrustes."""
        source_centre, weighted = _canonical() if shape is None else _centred(shape)
        target = points[: mesh.VERTICES]
        u, singular, vt = np.linalg.svd(target.T @ weighted)
        signs = np.array([1, 1, np.sign(np.linalg.det(u @ vt))])
        rotation = (u * signs) @ vt
        scale = float(singular @ signs)
        return cls(rotation, scale, _rigidity() @ target - scale * rotation @ source_centre)

    @classmethod
    def of_angles(cls, yaw: float, pitch: float = 0, roll: float = 0) -> "Pose":
        """A turn alone, by `angles`."""
        (cy, cp, cr), (sy, sp, sr) = np.cos(np.radians([yaw, pitch, roll])), np.sin(np.radians([yaw, pitch, roll]))
        about_y = np.array([[cy, 0, -sy], [0, 1, 0], [sy, 0, cy]])
        about_x = np.array([[1, 0, 0], [0, cp, -sp], [0, sp, cp]])
        about_z = np.array([[cr, -sr, 0], [sr, cr, 0], [0, 0, 1]])
        return cls(about_z @ about_x @ about_y, 1.0, np.zeros(3))

    @cached_property
    def angles(self) -> np.ndarray:
        """Degrees of yaw (nose to the picture's right), pitch (nose down) and roll (clockwise)."""
        r = self.rotation
        return np.degrees(
            [np.arctan2(r[2, 0], r[2, 2]), np.arcsin(np.clip(r[2, 1], -1, 1)), np.arctan2(-r[0, 1], r[1, 1])]
        )

    @property
    def yaw(self) -> float:
        return float(self.angles[0])

    @property
    def roll(self) -> float:
        return float(self.angles[2])

    def project(self, shape: np.ndarray) -> np.ndarray:
        return shape @ (self.scale * self.rotation.T).copy() + self.shift

    def unproject(self, points: np.ndarray) -> np.ndarray:
        return (points - self.shift) @ self.rotation / self.scale


@cache
def _rigidity() -> np.ndarray:
    """Weights that sum to one: the lips and jaw move with expression, so they count little."""
    weights = np.where(mesh.canonical()[:, 1] < 2.5, 1.0, 0.15)
    weights[mesh.OVAL] *= 3
    return weights / weights.sum()


def _centred(shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its centre, and its points about that, weighted and divided by their variance."""
    centre = _rigidity() @ shape
    weighted = (shape - centre) * _rigidity()[:, None]
    return centre, weighted / np.vdot(weighted, shape)


@cache
def _canonical() -> tuple[np.ndarray, np.ndarray]:
    return _centred(mesh.canonical())
