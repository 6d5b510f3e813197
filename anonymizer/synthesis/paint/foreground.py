"""What lies in front of a face and stays there."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import ArrayLike

from anonymizer.geometry.head import Head
from anonymizer.geometry.zones import Zones, ramp
from anonymizer.synthesis.imaging import disc, joined_to
from anonymizer.synthesis.paint.worn import Worn
from anonymizer.vision import crop
from anonymizer.vision.read import occlusion

# What is thinner than this many mesh units is a brow or a crease, and goes with the face.
THINNEST = 1.3
# The network must be this sure of something before it stays: on skin, and on eyes, nose and mouth.
SURE_ON_SKIN = 0.5
SURE_ON_CORE = 0.85
# A frame's edge may cut off a chin. This many mesh units around a straight line, the mask has the value at which
# colour decides.
LINE_REACH = 1.2
ON_LINE = 0.38
# The heights on the canonical face between which glasses lie.
GLASSES = (-5.6, 1.0)


def _along(lines: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """A mask in the network's crop, around the points `lines`."""
    mask = np.zeros((occlusion.SIZE,) * 2, np.float32)
    for place in crop.transform(cv2.invertAffineTransform(matrix), lines).round().astype(int):
        cv2.circle(mask, place, round(LINE_REACH * occlusion.SIZE / occlusion.SPAN), ON_LINE, -1)
    return mask


@dataclass(frozen=True)
class Foreground:
    """`mask` is what the network sees in front, in the crop that `matrix` maps into the picture."""

    mask: np.ndarray
    matrix: np.ndarray
    hidden: float  # the share of eyes, nose and mouth behind it
    glasses: bool
    worn: Worn | None = None

    @classmethod
    def of(cls, image: np.ndarray, head: Head, glasses: bool | None = None, lines: ArrayLike = ()) -> "Foreground":
        """If it is known whether `glasses` are to stay, the picture is not asked. `lines` are points (n, 2)."""
        matrix = occlusion.frame(head)
        zones, worn = Zones.on(occlusion.raster(head, matrix)), Worn.of(image, head, sure_of_glasses=bool(glasses))
        in_glasses = worn is not None and bool(worn.layers[..., :2].any())
        chance = occlusion.chance(image, matrix, zones.mask)
        needed = SURE_ON_SKIN + (SURE_ON_CORE - SURE_ON_SKIN) * zones.core
        if in_glasses:
            needed[(zones.place[..., 1] > GLASSES[0]) & (zones.place[..., 1] < GLASSES[1])] = 0.97
        # A thing counts if the network is sure of some of it, and then as far as it sees it.
        # What floats on the face, with no link to the outside, is part of the face.
        sure = joined_to((chance > needed) & zones.mask, ~zones.mask)
        near = cv2.dilate(sure.astype(np.float32), disc(5))
        mask = ramp(chance, 0.25, 0.6) * near
        mask = np.maximum(mask, _along(np.reshape(lines, (-1, 2)), matrix) * (zones.core < 0.05))
        if worn:
            grid = np.dstack(np.meshgrid(*[np.arange(occlusion.SIZE, dtype=np.float32)] * 2))
            _, lenses, medical_mask = cv2.split(worn.at(cv2.transform(grid, matrix)))
            mask = np.maximum(mask * (1 - lenses), medical_mask)  # an eye may show through a lens
        hidden = float((mask * zones.core).sum() / (zones.core.sum() + 1e-6))
        return cls(mask, matrix, hidden, in_glasses, None if glasses is False else worn)

    @classmethod
    def none(cls) -> "Foreground":
        return cls(np.zeros((2, 2), np.float32), np.eye(2, 3), 0, False)

    def without_glasses(self) -> "Foreground":
        """A medical mask is in `mask` too, and so stays."""
        return replace(self, worn=None)

    def hair(self, strangeness: np.ndarray, zones: Zones, unit: float) -> np.ndarray:
        """A soft mask of where pixels that are not skin are hair, which the network's mask is too coarse for."""
        strange = ((strangeness > 1) | ~zones.mask).astype(np.uint8)
        thick = cv2.morphologyEx(strange, cv2.MORPH_OPEN, disc(THINNEST * unit)) > 0
        y = zones.place[..., 1]
        allowed = np.maximum(ramp(zones.depth, 2.6, 1.8), ramp(y, -5.2, -6)) * ramp(zones.core, 0.6, 0.1)
        allowed *= np.maximum(ramp(zones.beard, 0.8, 0.3), ramp(zones.depth, 1.0, 0.5))
        if self.glasses:
            allowed *= np.maximum(ramp(y, GLASSES[0] + 0.6, GLASSES[0]), ramp(y, GLASSES[1] - 0.6, GLASSES[1]))
        grown = cv2.dilate(joined_to(thick & (allowed > 0.4), ~zones.mask).astype(np.float32), disc(0.8 * unit))
        return cv2.GaussianBlur(grown, (0, 0), 0.25 * unit) * allowed
