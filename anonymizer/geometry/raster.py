"""Which triangle of the mesh covers each pixel, and values interpolated over it."""

from dataclasses import dataclass

import numpy as np

from anonymizer.geometry import mesh


def _runs(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The ranges start, start + 1, ... of the given lengths, end to end."""
    return np.arange(counts.sum()) + np.repeat(starts - np.cumsum(counts) + counts, counts)


@dataclass(frozen=True)
class Raster:
    """The mesh drawn on a grid, nearer triangles over farther ones.

    `triangle` (height, width) is -1 off the mesh. `weights` (triangles, 3, 3) takes (x, y, 1) to the
    barycentric weights of a triangle's corners.
    """

    triangle: np.ndarray
    weights: np.ndarray

    @classmethod
    def draw(cls, points: np.ndarray, shape: tuple[int, int]) -> "Raster":
        """Scan-convert all triangles at once. `points` is (468 or more, 3), in the grid's pixels."""
        height, width = shape
        x, y, z = np.ascontiguousarray(points.T).take(mesh.triangles().T, axis=1)
        x1, y1, x2, y2 = x[[1, 2, 0]], y[[1, 2, 0]], x[[2, 0, 1]], y[[2, 0, 1]]
        weights = np.array([y1 - y2, x2 - x1, x1 * y2 - x2 * y1])
        area = weights[2].sum(0)
        flat = np.abs(area) < 1e-6
        weights /= np.where(flat, 1, area)

        order = np.argsort(-z.sum(0))
        order = order[~flat[order]]
        top = np.ceil(y.min(0)[order]).clip(0, height).astype(int)
        lines = np.floor(y.max(0)[order] + 1).clip(0, height).astype(int) - top
        line = _runs(top, lines)
        # An edge is where its weight is zero: x = lean * y + start. It bounds a line on the left or on the right.
        slope, edges = weights[0].take(order, axis=1), weights[1:].take(order, axis=2)
        edges /= np.where(slope == 0, 1, -slope)
        lean, start = np.repeat(edges, lines, axis=2)
        zero = lean * line + start
        first = np.ceil((zero * np.repeat(slope > 0, lines, axis=1)).max(0) - 1e-6).clip(0, width).astype(int)
        last = np.floor(((zero - width) * np.repeat(slope < 0, lines, axis=1)).min(0) + (width + 1 + 1e-6))
        lengths = np.maximum(last.clip(0, width).astype(int) - first, 0)
        triangle = np.full(height * width, -1, np.int16)
        triangle[_runs(line * width + first, lengths)] = order.astype(np.int16).repeat(lines).repeat(lengths)
        return cls(triangle.reshape(shape), weights.T)

    @property
    def mask(self) -> np.ndarray:
        return self.triangle >= 0

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """Values at the vertices (468 or more, n) as a float32 (height, width, n) picture, zero off the mesh."""
        planes = np.zeros((3, len(self.weights) + 1, values.shape[1]), np.float32)
        corners = values.take(mesh.triangles(), axis=0)
        planes[:, :-1] = (np.ascontiguousarray(self.weights.transpose(0, 2, 1)) @ corners).transpose(1, 0, 2)
        height, width = self.triangle.shape
        index = self.triangle.astype(np.intp)
        result = planes[0].take(index, axis=0)
        result *= np.arange(width, dtype=np.float32)[:, None].repeat(values.shape[1], 1)
        result += planes[1].take(index, axis=0) * np.arange(height, dtype=np.float32)[:, None, None]
        result += planes[2].take(index, axis=0)
        return result
