"""Laying a texture on the norm of the face that is asked for."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.template import Template
from anonymizer.geometry.zones import outside_openings, ramp
from anonymizer.synthesis.imaging import blur, hull_mask, luma, resized
from anonymizer.synthesis.model.conditions import BEARD, GREY, SEX, Conditions
from anonymizer.synthesis.model.face_model import View
from anonymizer.synthesis.model.library import CODE

# The most that skin, and brows and lids, differ from their norm, as logarithms. More is a deep furrow, a hard
# shadow, a fringe or a dark rim.
MOST_BLOTCH = 0.22
MOST_FEATURE = 0.4
# The norm of a brow is blurred, so one that is no darker than that looks shaved off.
PALEST_BROWS = -0.03
# On a shaven face, the share that goes of that difference: on the lip and the chin, and on the jaw, which has folds.
SHAVED_MIDDLE = 0.85
SHAVED_SIDES = 0.4
STUBBLE_SHAVED = 0.5
# The usual man has the shadow of a moustache, so a shaven lip has the norm of this step of sex.
BEARDLESS_SEX = -1.0
# So does the shadow of the nose, which the norm of real faces has on the lip. This share of it goes.
UNSHADED = 0.6
# The folds of a smile lie elsewhere on each face, so their norm is shallow. It is deepened by this share.
FOLDS = 0.45
# In pixels of a code. A norm's finer detail would be a ghost of the features, most of all around the eyes.
NORM_BLUR = 0.6
EYES_BLUR = 1.8
# Synthetic irises glow. The lightest one, as a logarithm beside the skin.
LIGHTEST_IRIS = -0.8
# The same for the upper lip, beside the chin. What is lifted off a moustache would spill onto it.
LIGHTEST_LIP = -0.1
# On the canonical face: the middle of an eye, how far its lids reach across and down, and an iris's radius.
EYE = (3.15, -2.65)
EYE_REACH = (1.7, 0.85)
IRIS = 0.55
# There too, the height of a dark rim under the eye.
RIM = -1.6
# There too, the edges of three zones.
ABOVE_BROWS = (-6.2, -4.8)
UNDER_NOSE = (1.7, 2.4)
BESIDE_MOUTH = (2.2, 3.4)


class _Zones(NamedTuple):
    """Each is (CODE, CODE, 1)."""

    moved: np.ndarray  # eyes and teeth never line up between people, and at the rim the norm is mostly hair
    eyes: np.ndarray
    limit: np.ndarray  # of the difference from the norm
    palest: np.ndarray
    beard: np.ndarray
    shaved: np.ndarray
    features: np.ndarray  # where a character shows: on the forehead it would be a fringe, and on the lip a moustache


@lru_cache(maxsize=8)
def _zones(template: Template) -> _Zones:
    zones = template.zones(CODE)
    x, y = np.moveaxis(zones.place, 2, 0)
    outside = template.raster(CODE).interpolate(outside_openings()[:, None])[..., 0]
    from_eyes = np.hypot((np.abs(x) - EYE[0]) / EYE_REACH[0], (y - EYE[1]) / EYE_REACH[1])
    moved = ramp(outside, 0, 0.8) * ramp(zones.depth, 0.3, 2)
    lips = hull_mask(template.points(CODE)[mesh.LIPS, :2], x.shape)
    beard = ramp(y + 0.03 * x**2, *UNDER_NOSE) * (1 - lips)
    limit = MOST_FEATURE + (MOST_BLOTCH - MOST_FEATURE) * zones.skin * (1 - zones.core)
    palest = MOST_FEATURE + (PALEST_BROWS - MOST_FEATURE) * (1 - zones.skin) * (1 - zones.core) * (y < EYE[1])
    shaved = beard * np.interp(np.abs(x), BESIDE_MOUTH, (SHAVED_MIDDLE, SHAVED_SIDES))
    maps = moved, ramp(from_eyes, 1.4, 0.7), limit, palest, beard, shaved, ramp(y, *ABOVE_BROWS) * (1 - beard)
    return _Zones(*(one.astype(np.float32)[..., None] for one in maps))


@lru_cache(maxsize=16)
def _irises(template: Template, size: int) -> np.ndarray:
    raster = template.raster(size)
    x, y = np.moveaxis(raster.interpolate(mesh.canonical()[:, :2]), 2, 0)
    opening = np.append(mesh.opening_triangles(), False)[raster.triangle]
    discs = ramp(np.hypot(np.abs(x) - EYE[0], y - EYE[1]) / IRIS, 1.15, 0.85)
    return blur((discs * opening).astype(np.float32), 0.5)[..., None]


@lru_cache(maxsize=16)
def _upper_lip(template: Template, size: int) -> np.ndarray:
    points = template.points(size)[:, :2]
    ring = np.vstack([points[mesh.LIPS[:11]], points[mesh.MOUTH[10::-1]]])
    return blur(cv2.fillPoly(np.zeros((size, size), np.float32), [ring.round().astype(np.int32)], 1), size / CODE / 2)


def under_eyes(template: Template) -> np.ndarray:
    """(CODE, CODE): where dark rims are."""
    x, y = np.moveaxis(template.zones(CODE).place, 2, 0)
    return ramp(np.hypot((np.abs(x) - EYE[0]) / EYE_REACH[0], (y - RIM) / EYE_REACH[1]), 1, 0.6)


def beard_zone(template: Template) -> np.ndarray:
    return _zones(template).beard[..., 0]


def normed(view: View, logs: np.ndarray, steps: np.ndarray, asked: Conditions, character: np.ndarray) -> np.ndarray:
    """The texture `logs` as it is `asked` for. Its sources have the conditions `steps` at each pixel of a code."""
    zones, code, within = _zones(view.template), resized(logs, (CODE, CODE)), view.within(asked)
    shaven, beardless = asked.shaven * zones.beard, within.copy()
    beardless[[SEX, BEARD, GREY]] = min(within[SEX], BEARDLESS_SEX), 0, 0
    wanted = view.norms.asked(within) * (1 - shaven) + view.norms.asked(beardless) * shaven
    wanted -= FOLDS * smile_lines(view, asked, 0)
    wanted -= asked.shaven * zones.shaved * UNSHADED * np.minimum(luma(wanted), 0)[..., None]
    own = code - view.norms.of_sources(steps) + zones.features * view.norms.character(character)
    own = np.minimum(zones.limit * np.tanh(own / zones.limit), zones.palest)
    shift = zones.moved * (wanted + (1 - asked.shaven * zones.shaved) * own - code)
    shift = blur(shift * (1 - zones.eyes), NORM_BLUR) + blur(shift, EYES_BLUR) * zones.eyes * zones.moved
    stubble = (logs - resized(code, logs.shape)) * resized((asked.shaven * zones.shaved)[..., 0], logs.shape)[..., None]
    logs = logs + resized(shift, logs.shape) - STUBBLE_SHAVED * stubble
    lightest = LIGHTEST_LIP + asked.shaven * np.average(luma(code + shift), weights=zones.shaved[..., 0] ** 2)
    logs -= (_upper_lip(view.template, len(logs)) * np.maximum(luma(logs) - lightest, 0))[..., None]
    irises = _irises(view.template, len(logs))
    return logs - irises * max(np.vdot(irises, luma(logs)) / (irises.sum() + 1e-6) - LIGHTEST_IRIS, 0)


def difference(view: View, was: Conditions, now: Conditions) -> np.ndarray:
    """The code to add to a texture for `was`, so that it has the norm of `now`."""
    zones = _zones(view.template)
    return zones.moved * (1 - zones.eyes) * (view.norms.asked(view.within(now)) - view.norms.asked(view.within(was)))


def smile_lines(view: View, was: Conditions, smile: float) -> np.ndarray:
    """The same for the folds and cheeks of `smile`."""
    return difference(view, was, replace(was, expression=was.expression._replace(smile=smile)))
