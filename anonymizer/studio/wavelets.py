"""The redundant wavelet pyramid of Tiddeman, Stirrat and Perrett (2005), with the filters of their table 1.

Each level holds the differences across and down at its own size; only the low pass is halved. Pictures are
(height, width, channels), with sides that 2 divides once for each level.
"""

import numpy as np

# Each filter by the offset of its first tap. A pair is for even and for odd pixels.
H = (-1, (0.25, 0.5, 0.25))
G = (0, (1, -1))
F = (-1, (0.5, 1, 0.5))
L = ((-1, (-0.25, 0.25)), (-2, (-0.125, -0.375, 0.375, 0.125)))
K = ((-1, (0.125, 0.75, 0.125)), (-2, (0.0625, 0.125, 0.625, 0.125, 0.0625)))

Filter = tuple[int, tuple[float, ...]]
Level = tuple[np.ndarray, np.ndarray]


def _filtered(image: np.ndarray, taps: Filter, axis: int) -> np.ndarray:
    """The picture wraps around, which keeps the reconstruction exact at its edges."""
    return np.sum([weight * np.roll(image, -offset, axis) for offset, weight in enumerate(taps[1], taps[0])], axis=0)


def _by_parity(image: np.ndarray, pair: tuple[Filter, Filter], axis: int) -> np.ndarray:
    odd = (np.arange(image.shape[axis]) % 2).reshape((-1,) + (1,) * (2 - axis))
    return np.where(odd, _filtered(image, pair[1], axis), _filtered(image, pair[0], axis))


def analyse(image: np.ndarray, levels: int) -> tuple[list[Level], np.ndarray]:
    """The levels from the finest on, and the low-pass residual."""
    bands = []
    for _ in range(levels):
        bands.append((_filtered(image, G, 1), _filtered(image, G, 0)))
        image = _filtered(_filtered(image, H, 0)[::2], H, 1)[:, ::2]
    return bands, image


def synthesise(bands: list[Level], residual: np.ndarray) -> np.ndarray:
    for across, down in reversed(bands):
        spread = np.zeros_like(across)
        spread[::2, ::2] = residual
        residual = _filtered(_filtered(spread, F, 0), F, 1)
        residual += _by_parity(_by_parity(across, L, 1), K, 0) + _by_parity(_by_parity(down, L, 0), K, 1)
    return residual
