"""Covering a line of text. Blurred or pixelated letters can be read back, so every method first erases them."""

import cv2
import numpy as np

from anonymizer.geometry.zones import ramp
from anonymizer.options import Method
from anonymizer.synthesis import imaging

# In the line's heights: the cover is whole this far beyond the outline, for accents and tails, and then fades out.
MARGIN = 0.06
FADE = 0.12
# The surface's colour is that of the outline's inner rim, of this width, which letters seldom reach.
RIM = 0.2
# The light is taken from outside the cover, smoothed over this distance, where the colour is within so many levels.
LIGHT_REACH = 0.6
SAME_SURFACE = 24
# Where little of the surface shows outside, the blank falls back on its plain colour with this weight.
PLAIN_WEIGHT = 0.02
# `blur` and `pixelate` lay this share of the letters' mean colour over the blank, to show that text was there.
BLUR_INK = 0.8
BLOCK_SIDE = 0.45


def _commonest(colours: np.ndarray) -> np.ndarray:
    """The colour that most of `colours` (n, 3) are near."""
    some = colours[:: len(colours) // 200 + 1]
    is_near = np.abs(some[:, None] - some).max(2) < SAME_SURFACE
    return np.median(some[is_near[is_near.sum(1).argmax()]], axis=0)


def _smoothed(values: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur that costs the same for any `sigma`."""
    size, step = np.array(values.shape[1::-1]), max(sigma / 2, 1)
    small = cv2.resize(values, np.ceil(size / step).astype(int), interpolation=cv2.INTER_AREA)
    return cv2.resize(cv2.GaussianBlur(small, (0, 0), sigma / step), size)


def _blank(part: np.ndarray, colour: np.ndarray, outside: np.ndarray, height: float) -> np.ndarray:
    """The surface's `colour`, with the light that it has in the pixels `outside` the cover."""
    deviation = part - colour
    weight = (outside * ramp(np.abs(deviation).max(2), 2.0 * SAME_SURFACE, SAME_SURFACE)).astype(np.float32)
    sums = _smoothed(np.dstack([deviation * weight[..., None], weight]), LIGHT_REACH * height)
    return colour + sums[..., :3] / (sums[..., 3:] + PLAIN_WEIGHT)


def _ink(inside: np.ndarray, height: float, method: Method) -> np.ndarray:
    """Where the letters' mean colour shows. It follows from the outline alone."""
    if method is Method.BLUR:
        return BLUR_INK * 2 * _smoothed(ramp(inside, 0.15 * height, 0.35 * height).astype(np.float32), height / 8)
    side = max(round(BLOCK_SIDE * height), 2)
    blocks = np.random.default_rng(0).uniform(0, 2, np.array(inside.shape) // side + 1)
    return blocks[np.ix_(*(np.arange(size) // side for size in inside.shape))] * (inside > 0)


def hide(image: np.ndarray, outline: np.ndarray, height: float, method: Method) -> None:
    """Cover the line within `outline` (n, 2), which is `height` pixels thick. At most two colours are left of it."""
    margin, fade = MARGIN * height + 0.5, FADE * height + 1
    room = margin + fade + LIGHT_REACH * height / 2
    low, high = np.clip([outline.min(0) - room, outline.max(0) + room + 1], 0, image.shape[1::-1]).astype(int)
    part = image[low[1] : high[1], low[0] : high[0]]
    if not part.size:
        return
    mask = cv2.fillPoly(np.zeros(part.shape[:2], np.uint8), [((outline - low - 0.5) * 16).astype(np.int32)], 1, shift=4)
    if not mask.any():
        return
    beyond = cv2.distanceTransform(1 - mask, cv2.DIST_L2, 3)
    if method is Method.SOLID:
        part[beyond <= margin + fade / 2] = 0
        return
    pixels, inside = part.astype(np.float32), cv2.distanceTransform(np.pad(mask, 1), cv2.DIST_L2, 3)[1:-1, 1:-1]
    colour = _commonest(pixels[(inside > 0) & (inside <= RIM * height + 1)]).astype(np.float32)
    blank = _blank(pixels, colour, beyond > margin, height)
    if method is not Method.SYNTHESIZE:
        blank += _ink(inside, height, method)[..., None] * (pixels[mask > 0].mean(0) - colour)
    share = ramp(beyond, margin + fade, margin).astype(np.float32)
    part[:] = cv2.blendLinear(imaging.to_bytes(blank), part, share, 1 - share)
