"""The face mesh: MediaPipe's 468 vertices and 10 iris points, and the parts that we name.

Mesh units are about centimetres on an adult. Left and right are the picture's.
"""

from functools import cache

import numpy as np

from anonymizer.resources import NETWORKS

VERTICES = 468
# fmt: off
OVAL = [10, 338, 297, 332, 284, 251, 389, 356, 454, 323, 361, 288, 397, 365, 379, 378, 400, 377,
        152, 148, 176, 149, 150, 136, 172, 58, 132, 93, 234, 127, 162, 21, 54, 103, 67, 109]
# Rings start at the outer corner and run over the top; the other corner is halfway.
EYES = ([33, 246, 161, 160, 159, 158, 157, 173, 133, 155, 154, 153, 145, 144, 163, 7],
        [263, 466, 388, 387, 386, 385, 384, 398, 362, 382, 381, 380, 374, 373, 390, 249])
BROWS = ([70, 63, 105, 66, 107, 55, 65, 52, 53, 46], [300, 293, 334, 296, 336, 285, 295, 282, 283, 276])
LIPS = [61, 185, 40, 39, 37, 0, 267, 269, 270, 409, 291, 375, 321, 405, 314, 17, 84, 181, 91, 146]
MOUTH = [78, 191, 80, 81, 82, 13, 312, 311, 310, 415, 308, 324, 318, 402, 317, 14, 87, 178, 88, 95]
NOSE = [6, 122, 217, 129, 98, 2, 327, 358, 437, 351]
# fmt: on
IRISES = (468, 473)
NOSE_TIP = 1
NOSE_BASE = 2
CHIN = 152
FOREHEAD = 10
UPPER_LIP_TOP = 0
UPPER_LIP_BOTTOM = 13
# Pairs are the left one, then the right one.
MOUTH_CORNERS = (61, 291)
# Those that a detector marks: the eyes, the nose's tip and the corners of the mouth.
FIVE_POINTS = [*IRISES, NOSE_TIP, *MOUTH_CORNERS]
OUTER_EYE_CORNERS = (33, 263)
INNER_EYE_CORNERS = (133, 362)
ABOVE_EARS = (127, 356)


@cache
def canonical() -> np.ndarray:
    """The (468, 3) vertices of an average face that looks at the camera."""
    return np.load(NETWORKS / "mesh_vertices.npy").astype(np.float64)


@cache
def triangles() -> np.ndarray:
    """(898, 3) vertex indices, all wound one way. Eyes and mouth are closed over."""
    return np.load(NETWORKS / "mesh_triangles.npy")


@cache
def _opposite() -> np.ndarray:
    vertices = canonical()
    apart = (vertices**2).sum(1) - 2 * (vertices * (-1, 1, 1)) @ vertices.T
    return np.concatenate([apart.argmin(1), [473, 476, 475, 474, 477, 468, 471, 470, 469, 472]])


def mirrored(points: np.ndarray) -> np.ndarray:
    """The mesh of the same face in a mirror at x = 0."""
    return points.take(_opposite()[: len(points)], axis=0) * (-1, 1, 1)


def bounds(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest (x, y)."""
    rows = points[:, :2].T.copy()  # NumPy is ten times as quick along rows
    return rows.min(1), rows.max(1)


def normals(vertices: np.ndarray) -> np.ndarray:
    """Unit normals (468, 3) that point out of the face."""
    a, b, c = vertices.T.take(triangles().T, axis=1).swapaxes(0, 1)
    (ux, uy, uz), (vx, vy, vz) = b - a, c - a
    faces = np.array([uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx]).repeat(3, axis=1)
    summed = np.array([np.bincount(triangles().ravel(), axis) for axis in faces])
    return (summed / np.maximum(np.linalg.norm(summed, axis=0), 1e-12)).T
