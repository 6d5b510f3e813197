"""Colours as indices into a palette."""

import numpy as np

# An error in alpha counts this many times one in colour, so that a pixel keeps its transparency.
ALPHA_WEIGHT = 1000


def packed(colours: np.ndarray) -> np.ndarray:
    """RGBA uint8 (..., 4) as one number each."""
    return np.ascontiguousarray(colours, np.uint8).view(np.uint32)[..., 0]


def unpacked(numbers: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(numbers, np.uint32).view(np.uint8).reshape(*numbers.shape, 4)


def nearest(colours: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """For each RGBA colour (n, 4), the index of the palette's nearest entry."""
    distinct, where = np.unique(packed(colours), return_inverse=True)
    scale = np.array([1.0, 1, 1, ALPHA_WEIGHT])
    entries, wanted = palette * scale, unpacked(distinct) * scale
    parts = np.array_split(wanted, 1 + len(wanted) // 8192)
    best = np.concatenate([((entries**2).sum(1) - 2 * part @ entries.T).argmin(1) for part in parts])
    return best[where]
