"""Matching the quality of a file that has to be encoded again."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

# The lowest is still good: a second generation of loss comes on top of the first.
QUALITIES = (50, 60, 70, 75, 80, 85, 90, 93, 96, 100)
TILE = 128
TILES = 4


def _sample(samples: np.ndarray) -> np.ndarray:
    """Tiles from all over a picture, on its block grid: quick to encode, and about as hard."""
    picks = []
    for length in samples.shape[:2]:
        starts = np.linspace(0, max(length - TILE, 0), TILES).astype(int) // 64 * 64
        picks.append(np.arange(length) if length <= TILE * TILES else (starts[:, None] + np.arange(TILE)).ravel())
    return np.ascontiguousarray(samples[picks[0]][:, picks[1]])


def matching(samples: np.ndarray, size: float, encode: Callable[[np.ndarray, int], bytes]) -> int:
    """The lowest quality at which `encode` spends as many bytes on `samples` as the file's `size` did."""
    sample = _sample(samples)
    wanted = size * sample.size / samples.size
    return QUALITIES[bisect_left(QUALITIES[:-1], wanted, key=lambda quality: len(encode(sample, quality)))]
