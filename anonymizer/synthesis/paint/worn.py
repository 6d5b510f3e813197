"""Glasses and medical masks, which stay on the new face."""

from dataclasses import dataclass

import cv2
import numpy as np

from anonymizer.geometry.head import Head
from anonymizer.geometry.template import remap
from anonymizer.geometry.zones import ramp
from anonymizer.synthesis import imaging
from anonymizer.vision.read import accessories, glasses

# In square mesh units, the least that the network must be sure of before a frame, lenses or a mask count.
# Less is a brow, a shadow or a beard, which must go with the face.
LEAST_FRAME = 2.0
LEAST_LENSES = 7.0
LEAST_MASK = 45.0
SURE = 0.85
# Of a wire frame it is only this sure, which is enough if a second network sees glasses too.
FAINT = 0.3
# A lens keeps its tint as it is averaged over this many mesh units, which is more than an eye.
TINT_REACH = 1.3
# The share of the light that a lens lets through: under the first no eye shows, and from the second all of it.
OPAQUE = 0.22
CLEAR = 0.75
_PIXEL_AREA = (accessories.SPAN / accessories.SIZE) ** 2


@dataclass(frozen=True)
class Worn:
    """`layers` are the masks of frame, tinted lenses and medical mask, in the crop that `matrix` places."""

    layers: np.ndarray
    matrix: np.ndarray

    @classmethod
    def of(cls, image: np.ndarray, head: Head, *, sure_of_glasses: bool = False) -> "Worn | None":
        matrix = accessories.frame(head)
        chances = accessories.chances(image, matrix)
        frame, lenses, mask = (
            (chance > SURE).sum() * _PIXEL_AREA > least
            for chance, least in zip(chances, (LEAST_FRAME, LEAST_LENSES, LEAST_MASK), strict=True)
        )
        faint = not frame and (chances.frame > FAINT).sum() * _PIXEL_AREA > LEAST_FRAME
        thin_frame = sure_of_glasses or (faint and glasses.worn(image, head))
        if not (frame or thin_frame or lenses or mask):
            return None
        layers = [
            ramp(chances.frame, 0.1, 0.5) * (frame or thin_frame or lenses),
            ramp(chances.tinted_lens, 0.2, 0.6) * lenses,
            ramp(chances.mask, 0.2, 0.6) * mask,
        ]
        return cls(np.dstack(layers).astype(np.float32), matrix)

    def at(self, places: np.ndarray) -> np.ndarray:
        """The layers at `places` (height, width, 2; float32) in the picture."""
        in_crop = cv2.transform(places, cv2.invertAffineTransform(self.matrix))
        return remap(np.pad(self.layers, ((1, 1), (1, 1), (0, 0))), in_crop + 1)


def behind_lenses(new: np.ndarray, old: np.ndarray, lenses: np.ndarray, unit: float) -> np.ndarray:
    """The logarithms `new`, tinted as the logarithms `old` are within the mask `lenses`. No detail of `old` is kept."""
    if not lenses.any():
        return new
    weights = (lenses**4 + np.float32(1e-6))[..., None]
    sigma = TINT_REACH * unit
    total = imaging.blur(weights[..., 0], sigma)[..., None]
    tinted, bare = (imaging.blur(logs * weights, sigma) / total for logs in (old, new))
    passing = np.exp(imaging.luma(tinted - bare))[..., None]
    through = tinted + (new - bare) * ramp(passing, OPAQUE, CLEAR)
    return new + (through - new) * lenses[..., None]
