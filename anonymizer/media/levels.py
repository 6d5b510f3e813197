"""Which values of a deep picture to show as black and white, as a viewer with auto-levels would choose them."""

from typing import NamedTuple

import numpy as np

# Levels are judged on about this many samples.
SAMPLES = 200_000
# The percentiles for black and for white. They pass over dead pixels and a lamp.
DARKEST = 0.1
BRIGHTEST = 99.5
# White is put this much higher, so that the highlights of a face keep their shading.
HEADROOM = 1.08
# A picture whose values span this share of their type's range is shown as it is.
WELL_EXPOSED = 0.5
# Beside a window or the sky, all else may be dark even so. These percentiles, doubled, give further exposures if they
# are at least STEP times darker than the last.
SHADOWS = (85, 50, 20)
STEP = 4


class Levels(NamedTuple):
    black: float
    white: float


def exposures(colours: np.ndarray, top: float) -> list[Levels]:
    """The levels at which to search samples (height, width, channels) that may go up to `top`, usual one first."""
    step = max(1, int((colours.size / SAMPLES) ** 0.5))
    values = colours[::step, ::step]
    values = values[np.isfinite(values)].astype(float)
    if not values.size or values.min() == values.max():
        return [Levels(0, top)]
    darkest, brightest = np.percentile(values, (DARKEST, BRIGHTEST))
    if brightest == darkest:
        darkest, brightest = values.min(), values.max()
    black = darkest if darkest > brightest / 2 or darkest < -0.05 * abs(brightest) else 0
    if black == 0 and WELL_EXPOSED * top <= brightest <= top:
        found = [Levels(0, top)]
    else:
        white = black + HEADROOM * (brightest - black)
        found = [Levels(float(black), float(min(white, top) if brightest <= top else white))]
    for value in np.percentile(values, SHADOWS):
        span = 2 * (value - black)
        if 0 < STEP * span < found[-1].white - black:
            found.append(Levels(float(black), float(black + span)))
    return found
