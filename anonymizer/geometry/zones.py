"""Soft zones of the face, as a value for each vertex, and as maps on a raster."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.raster import Raster


def ramp(value: np.ndarray, zero: float | np.ndarray, one: float | np.ndarray) -> np.ndarray:
    """A smooth step that is 0 at `zero` and 1 at `one`, in either order."""
    share = np.minimum(np.maximum((value - zero) / (one - zero), 0), 1)
    return share * share * (3 - 2 * share)


def _outside(*rings: list[int]) -> np.ndarray:
    """How far each vertex lies outside the nearest ring, seen from the front."""
    flat = mesh.canonical()[:, :2].astype(np.float32)
    return np.min([[-cv2.pointPolygonTest(flat[ring], at, True) for at in flat.tolist()] for ring in rings], axis=0)


@cache
def depth() -> np.ndarray:
    """How far each vertex is from the mesh's edge, in mesh units."""
    vertices = mesh.canonical()
    return np.linalg.norm(vertices[:, None] - vertices[mesh.OVAL], axis=2).min(1)


@cache
def outside_openings() -> np.ndarray:
    """For each vertex, 0 on the rims of the eyes and of the mouth, and 1 elsewhere."""
    return 1.0 - np.isin(np.arange(mesh.VERTICES), [*mesh.EYES[0], *mesh.EYES[1], *mesh.MOUTH])


@cache
def _table() -> np.ndarray:
    x, y, _ = mesh.canonical().T
    eyes, brows, lips, nose = _outside(*mesh.EYES), _outside(*mesh.BROWS), _outside(mesh.LIPS), _outside(mesh.NOSE)
    nostrils = np.hypot(x / 2, y - 1.8)
    skin = ramp(eyes, 0.3, 1.0) * ramp(brows, 0, 0.7) * ramp(lips, 0, 0.5) * ramp(nostrils, 0.6, 1.2)
    beard = ramp(y + 0.04 * x**2, 1.8, 3.2)
    core = ramp(np.minimum(eyes - 0.3, np.minimum(lips, nose)), 1.0, 0.3)
    return np.column_stack([mesh.canonical()[:, :2], mesh.normals(mesh.canonical()), depth(), skin, beard, core])


@dataclass(frozen=True)
class Zones:
    """Maps that depend on where the mesh lies and on nothing else of the person. All are zero off the mesh."""

    mask: np.ndarray
    place: np.ndarray  # (x, y) on the canonical face
    normal: np.ndarray  # of the canonical face
    depth: np.ndarray
    skin: np.ndarray  # not eyes, brows, lips or nostrils
    beard: np.ndarray  # where one can grow
    core: np.ndarray  # eyes, nose and mouth

    @classmethod
    def on(cls, raster: Raster) -> "Zones":
        maps = raster.interpolate(_table())
        return cls(raster.mask, maps[..., :2], maps[..., 2:5], *np.moveaxis(maps[..., 5:], 2, 0).copy())

    @property
    def bare(self) -> np.ndarray:
        """How likely a pixel is to show bare skin: hair comes in from the edge, and there may be a beard."""
        return self.skin * (1 - 0.7 * self.beard) * (0.1 + 0.9 * ramp(self.depth, 0.3, 2.5))
