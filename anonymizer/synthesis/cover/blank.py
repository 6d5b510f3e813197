"""A blank number plate, in the plate's own colour and light."""

import cv2
import numpy as np

from anonymizer.geometry.zones import ramp
from anonymizer.synthesis import imaging
from anonymizer.synthesis.cover import obscure

# The blank reaches this share of the box's width and height beyond it on each side, and then fades out.
MARGINS = (0.035, 0.06)
FADE = 0.07
# A sloping plate is thinner than its box. Only this share of what its slope suggests is believed.
SLOPE_TRUST = 0.55
# The most that its brightness falls or rises from the middle to an edge.
MOST_SHADING = 0.15


def _ground(colours: np.ndarray) -> np.ndarray:
    """Which of a plate's pixels (n, 3) are its ground: the dark or the light class, whichever is larger."""
    greys = imaging.to_bytes(imaging.luma(colours))
    lighter = greys > cv2.threshold(greys, 0, 255, cv2.THRESH_OTSU)[0]
    return lighter if lighter.mean() > 0.46 else ~lighter


def paint(image: np.ndarray, corners: np.ndarray, slope: float) -> None:
    """Blank the plate in the box `corners`. All that is left of it is one colour and the slope of its light."""
    centre, size = (corners[:2] + corners[2:]) / 2, corners[2:] - corners[:2]
    margin, fade = np.multiply(MARGINS, size) + 0.5, 1 + FADE * size[1]
    place = obscure.reach(np.concatenate([corners[:2] - margin - fade, corners[2:] + margin + fade]), image.shape, 1)
    part = image[place]
    y, x = np.broadcast_arrays(
        *(axis + 0.5 - middle for axis, middle in zip(np.ogrid[place], centre[::-1], strict=True))
    )
    thickness = max(size[1] - SLOPE_TRUST * abs(slope) * size[0], size[1] / 2)
    sloped = y - (slope * x if thickness < 0.9 * size[1] else 0)
    thickness = thickness if thickness < 0.9 * size[1] else size[1]
    beyond_ends, beyond_box = np.abs(x) - size[0] / 2 - margin[0], np.abs(y) - size[1] / 2 - margin[1]
    outside = np.maximum(np.maximum(beyond_ends, beyond_box), np.abs(sloped) - thickness / 2 - margin[1])
    middle = (np.abs(x) < 0.42 * size[0]) & (np.abs(sloped) < 0.36 * thickness + 0.5)
    seen = middle if middle.any() else outside < fade
    if not seen.any():
        return
    colours, plane = part[seen].astype(np.float32), np.dstack([2 * x / size[0], 2 * sloped / thickness])
    ground = _ground(colours)
    colour = np.median(colours[ground], axis=0)
    brightness = imaging.luma(colours[ground]) / (colour.mean() + 1) - 1
    shading = np.linalg.lstsq(plane[seen][ground], brightness)[0].clip(-MOST_SHADING, MOST_SHADING)
    fill = imaging.to_bytes(colour * (1 + plane.clip(-1, 1) @ shading)[..., None])
    share = ramp(outside, fade, 0.0).astype(np.float32)
    part[:] = cv2.blendLinear(fill, part, share, 1 - share)
