"""Screened Poisson equations on a pixel grid (after Perez, Gangnet and Blake, 2003). Pictures are (h, w, c)."""

import cv2
import numpy as np
from scipy import linalg


def integrate(across: np.ndarray, down: np.ndarray, anchor: np.ndarray, pull: float) -> np.ndarray:
    """The u that minimises |grad u - (across, down)|^2 + pull |u - anchor|^2, by cosine transform.

    `across` (h, w - 1, c) and `down` (h - 1, w, c) are forward differences. The anchor decides what is
    coarser than about 1 / sqrt(pull) pixels. Height and width must be even.
    """
    right = np.float32(pull) * anchor
    right[:, :-1] -= across
    right[:, 1:] += across
    right[:-1] -= down
    right[1:] += down
    rows, columns = (2 - 2 * np.cos(np.pi * np.arange(n, dtype=right.dtype) / n) for n in anchor.shape[:2])
    gains = 1 / (rows[:, None] + columns + pull)
    return cv2.merge([cv2.idct(cv2.dct(plane) * gains) for plane in cv2.split(right)])


def membrane(values: np.ndarray, weights: np.ndarray, slack: float) -> np.ndarray:
    """The u that minimises |grad u|^2 + weights |u - values|^2 + slack |u|^2, by banded Cholesky.

    This is the correction that Poisson compositing adds to a source, with a boundary that may be soft and
    may have gaps: `weights` (h, w) says where `values` count. It dies away over 1 / sqrt(slack) pixels.
    """
    height, width = weights.shape
    neighbours = np.full((height, width), 4.0)
    for edge in (neighbours[0], neighbours[-1], neighbours[:, 0], neighbours[:, -1]):
        edge -= 1
    bands = np.zeros((width + 1, height * width))
    bands[0] = (neighbours + weights + slack).ravel()
    bands[1].reshape(height, width)[:, :-1] = -1
    bands[width, :-width] = -1
    right = (values * weights[..., None]).reshape(height * width, -1)
    solved = linalg.solveh_banded(bands, right, lower=True, overwrite_ab=True, check_finite=False)
    return np.ascontiguousarray(solved, np.float32).reshape(values.shape)


def fill(logs: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`logs` where `known` (h, w) is 1, continued smoothly where it is 0."""
    known = known[..., None]
    if len(logs) <= 3:
        return np.zeros_like(logs) + (logs * known).sum((0, 1)) / (known.sum() + 1e-9)
    weight = cv2.pyrDown(known[..., 0])
    coarse = fill(cv2.pyrDown(logs * known) / (weight[..., None] + 1e-9), np.minimum(4 * weight, 1))
    return logs * known + cv2.pyrUp(coarse, dstsize=logs.shape[1::-1]) * (1 - known)
