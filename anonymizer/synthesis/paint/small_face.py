"""Painting a face of a few pixels: one draw from the mixture, as soft, flat and noisy as the photo is there."""

from functools import cache

import cv2
import numpy as np

from anonymizer.geometry import mesh, zones
from anonymizer.geometry.head import Head
from anonymizer.geometry.raster import Raster
from anonymizer.geometry.zones import Zones, ramp
from anonymizer.synthesis import imaging
from anonymizer.synthesis.draw.person import Person
from anonymizer.synthesis.imaging import resized
from anonymizer.synthesis.paint import camera, light
from anonymizer.synthesis.paint.canvas import box_around

# The mesh is laid out at this many pixels a mesh unit or more, so that shrinking it gives smooth edges.
UNIT = 1.7
# The new face fades in over this many mesh units, at the heights of the forehead, the sides and the jaw.
FADES = (2.6, 1.6, 0.9)
FADE_HEIGHTS = (-6, 0, 5)
# The least and the most gain of the features' contrast.
CONTRAST = (0.4, 1.35)
# Blurs to try, in the photo's pixels. No lens is sharper than the first.
BLURS = (0.35, 0.6, 0.9, 1.3)
# What the rim's colour adds to the fitted light reaches this many mesh units.
SEAM_REACH = 1.6
# Real features beside the mesh are blurred by this many mesh units, which leaves only their colour.
ERASING_BLUR = 3.2
# Noise is at most this many grey levels, and this share of the old face's finest detail, of which the rest is features.
MOST_NOISE = 4.0
NOISE_SHARE = 0.5
# On the canonical face: the middle of a lens, and how far it reaches across and down.
LENS = (3.3, -2.3)
LENS_REACH = (2.9, 2.0)
# Between these logarithms, dark eyes turn into sunglasses. Their soft edge is made up for by this gain.
TINTED = (-0.18, -0.35)
LENS_GAIN = 1.25


@cache
def _inward() -> np.ndarray:
    """For each vertex, how far inside the face it is, in widths of the fade there."""
    return zones.depth() / np.interp(mesh.canonical()[:, 1], FADE_HEIGHTS, FADES)


def _finest(grey: np.ndarray) -> np.ndarray:
    return grey - cv2.blur(grey, (3, 3))


def _strength(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.vdot(np.abs(values), weights) / (weights.sum() + 1e-6)) + 1e-6


def _like_photo(new: np.ndarray, old: np.ndarray, weights: np.ndarray, least_blur: float) -> np.ndarray:
    """The detail `new` (h, w, 3), as soft and flat as the grey detail `old`. Both are less their light."""
    depth = _strength(old, weights)
    crispness = _strength(_finest(old), weights) / depth
    for sigma in BLURS:
        softened = imaging.blur(new, max(sigma, least_blur))
        grey = imaging.luma(softened)
        if _strength(_finest(grey), weights) / _strength(grey, weights) <= crispness:
            break
    return softened * np.float32(np.clip(depth / _strength(grey, weights), *CONTRAST))


def _averaged(values: np.ndarray, weights: np.ndarray, sigma: float, least: float) -> np.ndarray:
    """The local weighted mean of `values` (h, w, 3), which falls to zero where the weights are under `least`."""
    return imaging.blur(values * weights[..., None], sigma) / (imaging.blur(weights, sigma) + least)[..., None]


def _lenses(where: Zones) -> np.ndarray:
    """Where sunglasses would be."""
    x, y = cv2.split(where.place)
    return ramp(np.hypot((np.abs(x) - LENS[0]) / LENS_REACH[0], (y - LENS[1]) / LENS_REACH[1]), 1.2, 0.8) * where.mask


def _sunglasses(lacking: np.ndarray, lenses: np.ndarray) -> np.ndarray:
    """Lenses of one colour, if the new face is `lacking` that much darkness under the mask `lenses`."""
    tint = np.tensordot(lenses, lacking, 2) / (lenses.sum() + 1e-6)
    return (lenses[..., None] * tint * LENS_GAIN * ramp(tint.mean(), *TINTED)).astype(np.float32)


def paint(
    image: np.ndarray, head: Head, person: Person, features: np.ndarray, rng: np.random.Generator, least_blur: float = 0
) -> None:
    """Put `person` in place of the face of `head` in `image`. The hull of the points `features` is erased first."""
    unit, points = head.pose.scale, head.place(person.shape)
    low, high = box_around(np.vstack([points[:, :2], features]), 2 + unit, image.shape)
    photo = image[low[1] : high[1], low[0] : high[0]]
    factor = int(np.ceil(UNIT / unit))
    raster = Raster.draw((points - (*low, 0) + 0.5) * factor - 0.5, (factor * len(photo), factor * photo.shape[1]))
    where = Zones.on(raster)
    places = raster.interpolate(np.column_stack([person.template.points(len(person.texture))[:, :2], _inward()]))
    inside = where.mask.astype(np.float32)
    unwarped = cv2.remap(person.texture, places[..., :2].copy(), None, cv2.INTER_LINEAR) * inside[..., None]

    def shrunk(layer: np.ndarray) -> np.ndarray:
        return resized(layer, photo.shape)

    logs, inside, core, bare = imaging.to_log(photo), shrunk(inside), shrunk(where.core), shrunk(where.bare)
    basis = light.basis(where) * where.mask[..., None]
    basis = np.dstack([shrunk(basis[..., at : at + 4]) for at in (0, 4, 8)]) / (inside[..., None] + np.float32(1e-3))
    lighting = light.Light.fit_skin(logs, basis, bare)
    skin = basis @ lighting.terms
    skin += (lighting.mean(logs) - skin) * (inside < 0.05)[..., None]
    new = shrunk(unwarped)
    new -= basis @ light.Light.fit(new, basis, lighting.weights).terms * inside[..., None]
    colourfulness = camera.colourfulness(logs, inside > 0.5)
    new = cv2.transform(new, camera.recolouring(person.tone, lighting.mean(logs), colourfulness))
    lenses = shrunk(_lenses(where))
    new = _like_photo(new, imaging.luma(logs - skin), core * (1 - lenses * 0.7), least_blur)
    new += _sunglasses(logs - skin - new, lenses)

    # A fringe, a hat or a neighbour reaches in from the edge, and stays. Under it, the real features are gone.
    fade = ramp(shrunk(places[..., 2]), 0, 1)
    unlike_skin = ramp(light.strangeness(logs - skin - new), 0.7, 1.4)
    outer = shrunk(np.maximum(ramp(where.depth, 2.2, 1), ramp(where.place[..., 1], -4.6, -5.8))) * (1 - core)
    opacity = imaging.blur(fade * (1 - unlike_skin * outer), 0.4)
    rim = outer * inside * (1 - unlike_skin) * (1 - core)
    seam = _averaged(logs - skin - new, rim, max(SEAM_REACH * unit, 1), 0.15)

    pixels = imaging.from_log(skin + seam + new)
    old_noise, new_noise = (_strength(_finest(imaging.luma(one)), bare) for one in (photo.astype(np.float32), pixels))
    noise = min(NOISE_SHARE * max(old_noise**2 - new_noise**2, 0) ** 0.5, MOST_NOISE)
    pixels += noise * rng.standard_normal((*photo.shape[:2], 1), np.float32)
    real_features = imaging.hull_mask(features - low, photo.shape)
    ground = cv2.blendLinear(imaging.blur(photo, ERASING_BLUR * unit), photo, real_features, 1 - real_features)
    photo[:] = cv2.blendLinear(imaging.to_bytes(pixels), ground, opacity, 1 - opacity)
