"""Laying a texture on the norm of the face that is asked for. The norm is the average texture of such faces."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.template import Template
from anonymizer.geometry.zones import outside_openings, ramp
from anonymizer.synthesis.imaging import blur, hull_mask, resized
from anonymizer.synthesis.model.conditions import Conditions
from anonymizer.synthesis.model.face_model import View
from anonymizer.synthesis.model.library import CODE

# In pixels of a code. A norm's finer detail would be a ghost of the features, most of all around the eyes.
NORM_BLUR = 0.6
EYES_BLUR = 1.8
# On the canonical face: the middle of an eye, and how far its lids reach across and down.
EYE = (3.15, -2.65)
EYE_REACH = (1.7, 0.85)
# There too, the edges of the forehead and of a beard.
ABOVE_BROWS = (-6.2, -4.8)
UNDER_NOSE = (1.7, 2.4)


class _Zones(NamedTuple):
    """Each is (CODE, CODE, 1)."""

    moved: np.ndarray  # eyes and teeth never line up between people, and at the rim the norm is mostly hair
    eyes: np.ndarray
    beard: np.ndarray
    # Where a character shows. It would be hair at the forehead and the rim, a blotch on the nose and a moustache on the lip.
    features: np.ndarray


@lru_cache(maxsize=8)
def _zones(template: Template) -> _Zones:
    zones = template.zones(CODE)
    x, y = np.moveaxis(zones.place, 2, 0)
    outside = template.raster(CODE).interpolate(outside_openings()[:, None])[..., 0]
    from_eyes = np.hypot((np.abs(x) - EYE[0]) / EYE_REACH[0], (y - EYE[1]) / EYE_REACH[1])
    moved = ramp(outside, 0, 0.8) * ramp(zones.depth, 0.3, 2)
    lips = hull_mask(template.points(CODE)[mesh.LIPS, :2], x.shape)
    beard = ramp(y + 0.03 * x**2, *UNDER_NOSE) * (1 - lips)
    nose = blur(hull_mask(template.points(CODE)[mesh.NOSE, :2], x.shape), EYES_BLUR)
    features = ramp(y, *ABOVE_BROWS) * ramp(zones.depth, 1, 3) * (1 - beard) * (1 - nose)
    maps = moved, ramp(from_eyes, 1.4, 0.7), beard, features
    return _Zones(*(one.astype(np.float32)[..., None] for one in maps))


def beard_zone(template: Template) -> np.ndarray:
    return _zones(template).beard[..., 0]


def normed(view: View, logs: np.ndarray, steps: np.ndarray, asked: Conditions, character: np.ndarray) -> np.ndarray:
    """The texture `logs` as it is `asked` for. Its sources have the conditions `steps` at each pixel of a code."""
    zones = _zones(view.template)
    wanted = view.norms.asked(view.within(asked)) + zones.features * view.norms.character(character)
    shift = zones.moved * (wanted - view.norms.of_sources(steps))
    shift = blur(shift * (1 - zones.eyes), NORM_BLUR) + blur(shift, EYES_BLUR) * zones.eyes * zones.moved
    return logs + resized(shift, logs.shape)


def difference(view: View, was: Conditions, now: Conditions) -> np.ndarray:
    """The code to add to a texture for `was`, so that it has the norm of `now`."""
    zones = _zones(view.template)
    return zones.moved * (1 - zones.eyes) * (view.norms.asked(view.within(now)) - view.norms.asked(view.within(was)))


def smile_lines(view: View, was: Conditions, smile: float) -> np.ndarray:
    """The same for the folds and cheeks of `smile`."""
    return difference(view, was, replace(was, expression=was.expression._replace(smile=smile)))
