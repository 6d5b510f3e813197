"""Colour grading: giving a new face the photo's shadows, highlights and range of hues.

A photo may be faded, overexposed, grey or toned. Its face shows how colour follows brightness there, and a few mean
colours carry that over. They say nothing of where on the face a colour was.
"""

from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.synthesis.imaging import blur, luma, resized, to_bytes, to_log
from anonymizer.synthesis.paint.light import strangeness

# A face's pixels are sorted by brightness, and cut into bands at these quantiles.
BANDS = np.array([0.02, 0.07, 0.2, 0.45, 0.75, 0.93])
# Colours are measured on a copy of at most this height, which averages a scan's or a sensor's noise away.
HEIGHT = 80
# The most that each step from one band to the next is steepened. Eyes and brows may deepen, but skin would blotch.
STEEPEST = np.array([6, 3, 1.5, 1.15, 1.1, 1.2])
# The new face's hues may spread this many times as far as the old one's. Any less would tint its teeth.
HUE_SLACK = 1.4


class _Palette(NamedTuple):
    curve: np.ndarray  # (bands, 3): the mean colours, from the darkest band to the brightest
    hues: np.ndarray  # (3, 3): the covariance of what that curve does not explain

    @classmethod
    def of(cls, pixels: np.ndarray) -> "_Palette":
        pixels = pixels.astype(np.float32)
        ordered, cuts = pixels.take(np.argsort(luma(pixels)), 0), (np.array([0, *BANDS, 1]) * len(pixels)).astype(int)
        curve = np.add.reduceat(ordered, cuts[:-1]) / np.diff(cuts)[:, None]
        rest = ordered - _along(curve, curve).take(to_bytes(luma(ordered)), 0)
        return cls(curve, rest.T @ rest / len(rest))


def _along(curve: np.ndarray, target: np.ndarray) -> np.ndarray:
    """(256, 3): for each brightness, the colour of `target` at the place where `curve` is that bright."""
    levels, brightness = np.arange(256), luma(curve)
    shifts = [np.interp(levels, brightness, channel - brightness) for channel in target.T]
    return (levels + np.array(shifts)).T.astype(np.float32)


def _reachable(now: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The curve that goes from `now` as far towards `wanted` as STEEPEST allows, in the hues of `wanted`."""
    steps = np.minimum(np.diff(luma(wanted)), STEEPEST * np.diff(luma(now)))
    levels = np.append(0, steps.cumsum())
    levels += np.diff([0, *BANDS, 1]) @ (luma(wanted) - levels)
    return _along(wanted, wanted)[to_bytes(levels)]


def _narrowing(now: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The (3, 3) map that shrinks the covariance `now` wherever it exceeds `wanted`."""
    variances, axes = np.linalg.eigh(wanted)
    gains = np.sqrt(variances.clip(0) / (np.diag(axes.T @ now @ axes) + 1e-3))
    return axes * np.minimum(HUE_SLACK * gains, 1) @ axes.T


def graded(new: np.ndarray, old: np.ndarray, opacity: np.ndarray) -> np.ndarray:
    """The picture `new`, in which a face has been painted over that of `old` with the mask `opacity`."""
    size = np.ceil(np.multiply(opacity.shape, min(1, HEIGHT / len(opacity)))).astype(int).tolist()
    small_old, small_new = resized(old, size), resized(new, size)
    # Where the two differ over a broad area, a thing in front of the old face has been painted over.
    alike = strangeness(blur(to_log(small_old) - to_log(small_new), size[0] / 25)) < 2
    face = alike & (resized(opacity, size) > 0.7)
    if face.sum() * BANDS[0] < 1:
        return new
    was, now = _Palette.of(small_old[face]), _Palette.of(small_new[face])
    # Each pixel moves to the new curve, and what it has beside the curve is narrowed.
    narrowing = _narrowing(now.hues, was.hues)
    table = _along(now.curve, _reachable(now.curve, was.curve)) - _along(now.curve, now.curve) @ narrowing.T
    moves = cv2.LUT(cv2.transform(new, np.full((3, 3), 1 / 3)), table[None].astype(np.float32))
    pixels = cv2.add(cv2.transform(new.astype(np.float32), narrowing), moves, dtype=cv2.CV_8U)
    return cv2.blendLinear(pixels, new, opacity, 1 - opacity)
