"""Screened Poisson equations on a pixel grid (after Perez, Gangnet and Blake, 2003). Pictures are (h, w, c)."""

from functools import lru_cache

import cv2
import numpy as np


@lru_cache(maxsize=256)
def _cosines(length: int) -> tuple[np.ndarray, np.ndarray]:
    """The cosine transform as a matrix, and the eigenvalues of the second difference, which it makes diagonal."""
    angles = np.pi * np.arange(length) / length
    matrix = np.cos(np.outer(angles, np.arange(length) + 0.5))
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True), 2 - 2 * np.cos(angles)


def _solve(right: np.ndarray, pull: float) -> np.ndarray:
    """The planes u (c, h, w) for which pull u - laplacian u = `right`."""
    (down, rows), (across, columns) = map(_cosines, right.shape[1:])
    # In single precision, the last bits would depend on the number of threads, and so would a seed's picture.
    return (down.T @ (down @ right @ across.T / (rows[:, None] + columns + pull)) @ across).astype(right.dtype)


def integrate(across: np.ndarray, down: np.ndarray, anchor: np.ndarray, pull: float) -> np.ndarray:
    """The u that minimises |grad u - (across, down)|^2 + pull |u - anchor|^2, by cosine transform.

    `across` (h, w - 1, c) and `down` (h - 1, w, c) are forward differences. The anchor decides what is
    coarser than about 1 / sqrt(pull) pixels.
    """
    right = np.float32(pull) * anchor
    right[:, :-1] -= across
    right[:, 1:] += across
    right[:-1] -= down
    right[1:] += down
    return cv2.merge(list(_solve(np.array(cv2.split(right)), pull)))


def membrane(values: np.ndarray, weights: np.ndarray, slack: float, tolerance: float = 1e-3) -> np.ndarray:
    """The u that minimises |grad u|^2 + weights |u - values|^2 + slack |u|^2, by conjugate gradients.

    This is the correction that Poisson compositing adds to a source, with a boundary that may be soft and
    may have gaps: `weights` (h, w) says where `values` count. It dies away over 1 / sqrt(slack) pixels.
    """
    # The same equation with even weights is the preconditioner. `image` is what it makes of `direction`.
    even = float(weights.mean())
    residual = np.array(cv2.split(values)) * weights
    solved, direction, image = (np.zeros_like(residual) for _ in range(3))
    uneven, last, enough = weights - even, np.inf, None
    for _ in range(weights.size * 3):
        guess = _solve(residual, float(slack) + even)
        error = float(np.vdot(residual, guess))
        enough = error * tolerance**2 if enough is None else enough
        if not error > enough:
            break
        direction, image, last = guess + error / last * direction, residual + error / last * image, error
        change = image + uneven * direction
        step = error / float(np.vdot(direction, change))
        solved += step * direction
        residual = residual - step * change
    return cv2.merge(list(solved.astype(np.float32)))


def fill(logs: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`logs` where `known` (h, w) is 1, continued smoothly where it is 0."""
    known = known[..., None]
    if len(logs) <= 3:
        return np.zeros_like(logs) + (logs * known).sum((0, 1)) / (known.sum() + 1e-9)
    weight = cv2.pyrDown(known[..., 0])
    coarse = fill(cv2.pyrDown(logs * known) / (weight[..., None] + 1e-9), np.minimum(4 * weight, 1))
    return logs * known + cv2.pyrUp(coarse, dstsize=logs.shape[1::-1]) * (1 - known)
