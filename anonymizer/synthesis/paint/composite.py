"""Painting a new face on its canvas: unwarp, relight, Poisson-composite, match the camera, finish and grade."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.geometry import mesh, zones
from anonymizer.geometry.head import Head
from anonymizer.geometry.zones import Zones, ramp
from anonymizer.synthesis import imaging, poisson
from anonymizer.synthesis.draw.person import Person
from anonymizer.synthesis.imaging import resized
from anonymizer.synthesis.model.library import SIZES
from anonymizer.synthesis.paint import camera, erasure, finisher, grading, light, worn
from anonymizer.synthesis.paint.canvas import Canvas
from anonymizer.synthesis.paint.foreground import Foreground

# The seam's correction dies away over this many mesh units, before it could copy the old face's shading.
SEAM_REACH = 1.3
# The rim that the seam is matched on begins, and is whole, at these distances from the mesh's edge.
RIM = (1.3, 0.6)
# How hard the rim pulls the correction towards itself, against the correction's smoothness.
SEAM_PULL = 0.6
# A difference along the rim that is this strange is hair or background, and counts not at all; then, in full.
SEAM_OUTLIER = (1.7, 0.7)
# Beyond this distance from the mesh's edge, a pixel is surely on the face.
INNER = 1.5
# The new face fades in over this many mesh units, at the heights of the forehead, the sides and the jaw.
FADES = (1.3, 1.0, 0.55)
FADE_HEIGHTS = (-6, 0, 5)
# The least step in the logarithm of brightness that counts as the edge of a thing in front.
EDGE = 0.04
# Blurred faces all look alike, to recognisers too. So a new face gets only this share of the old one's blur.
BLUR_KEPT = 0.6


class Composited(NamedTuple):
    """What compositing leaves for the later steps. Both masks lie on the canvas's `photo`."""

    opacity: np.ndarray  # the new face's share of each pixel
    bare_skin: np.ndarray  # where the old face showed nothing but skin
    camera: camera.Camera


def texture_size(head: Head) -> int:
    """The least of the library's sizes that holds the detail of this head. A face is about 18 units high."""
    return next((size for size in SIZES if size >= 15 * head.pose.scale), SIZES[-1])


@dataclass(frozen=True)
class _OldFace:
    """The old face on the coarse layer. Colours are logarithms."""

    zones: Zones
    basis: np.ndarray  # the functions that light is made of
    logs: np.ndarray
    lighting: light.Light
    skin: np.ndarray  # bare skin under that light
    hair: np.ndarray
    visible: np.ndarray  # where the face's own skin and features show

    @classmethod
    def of(cls, canvas: Canvas, front: Foreground) -> "_OldFace":
        where, logs = Zones.on(canvas.coarse.raster), imaging.to_log(canvas.coarse.photo)
        basis = light.basis(where)
        covered = resized(canvas.front, logs.shape)
        eyewear = resized(np.maximum(canvas.worn[..., 0], canvas.worn[..., 1]), logs.shape)
        visible = (1 - covered) * ramp(eyewear, 0.3, 0.0) * where.mask
        fitted = light.Light.fit_skin(logs, basis, where.bare * (0.01 + visible))
        skin = _extended(basis @ fitted.terms, where.mask, 9)
        strangeness = light.strangeness(logs - skin)
        # Colour alone would take a shine on the forehead for hair, so away from the edge the network must agree.
        near_foreground = ramp(cv2.dilate(covered, np.ones((7, 7))), 0.1, 0.5)
        near_edge = ramp(where.depth, 1.2, 0.5)
        hair = front.hair(strangeness, where, canvas.coarse.unit) * np.maximum(near_foreground, near_edge)
        visible *= 1 - hair * ramp(strangeness, 0.6, 1.1)
        return cls(where, basis, logs, fitted, skin, hair, visible)


def _extended(image: np.ndarray, inside: np.ndarray, width: int = 7) -> np.ndarray:
    """`image` continued a little beyond the mask `inside`, so that no blur draws in what is outside."""
    mask = inside.view(np.uint8)
    weight = cv2.blur(mask.astype(np.float32), (width, width)) + np.float32(1e-4)
    total = cv2.blur(cv2.copyTo(image, mask), (width, width))
    total = cv2.add(total, tuple(1e-4 * np.array(cv2.mean(image, mask))))  # far from the mask, its mean
    return cv2.copyTo(image, mask, total / cv2.merge([weight] * 3))


def _seam_correction(old_detail: np.ndarray, detail: np.ndarray, old: _OldFace, unit: float) -> np.ndarray:
    """Poisson compositing: the smooth field that takes the new `detail` to the old one along the rim.

    Where the old rim is hair or background, the field takes it to plain skin, which removes a donor's own hair.
    A beard stays.
    """
    strangeness = np.minimum(light.strangeness(old_detail), light.strangeness(old_detail - detail))
    matched = (old.visible * ramp(strangeness, *SEAM_OUTLIER))[..., None]
    wanted = matched * old_detail + (1 - matched) * old.zones.beard[..., None] * detail
    weights = SEAM_PULL * ramp(old.zones.depth, *RIM) * old.zones.mask
    return poisson.membrane(wanted - detail, weights, (SEAM_REACH * unit) ** -2)


def _relit(face: np.ndarray, person: Person, old: _OldFace, unit: float) -> tuple[np.ndarray, camera.Camera]:
    """The logarithms of `face` under the old face's light and contrast, joined to the head without a seam."""
    coarse = resized(face, old.logs.shape)
    own_terms = light.Light.fit(coarse, old.basis, old.lighting.weights).terms
    own_light = _extended(old.basis @ own_terms, old.zones.mask, 9)
    old_detail, detail = old.logs - old.skin, coarse - own_light

    colourfulness = camera.colourfulness(old.logs, old.zones.depth > 1)
    contrast = camera.contrast(imaging.luma(old_detail), imaging.luma(detail), old.zones.core * old.visible)
    colours = camera.recolouring(person.tone, old.lighting.mean(old.logs), colourfulness)
    if not person.keeps_contrast:
        colours *= np.clip(contrast, *camera.CONTRAST)
    seam = _seam_correction(old_detail, detail @ colours, old, unit)
    shading = imaging.blur(old.skin + seam - own_light @ colours, 0.6)
    return cv2.transform(face, colours) + resized(shading, face.shape), camera.Camera(colourfulness, contrast, 0)


def _fade_in(canvas: Canvas, head: Head) -> np.ndarray:
    """On the fine layer, from 0 at the mesh's edge to 1 within the face."""
    fade_widths = np.interp(mesh.canonical()[:, 1], FADE_HEIGHTS, FADES)
    # Where the far side turns out of sight it is the head's own edge, which is sharp.
    faces_away = ramp(canvas.normals[:, 0], 0.3, 0.8)
    silhouette = faces_away * ramp(np.array(head.pose.yaw), 15, 45)
    inward = zones.depth() / fade_widths + silhouette * ramp(zones.depth(), 0, 1)
    return ramp(canvas.fine.raster.interpolate(inward[:, None])[..., 0], 0, 1)


def _unlike_skin(canvas: Canvas, old: _OldFace) -> np.ndarray:
    """On the fine layer, from 0 where the photo has the colour of the old face's skin to 1."""
    photo = canvas.fine.photo
    off_skin = imaging.to_log(imaging.blur(photo, 0.05 * canvas.fine.unit)) - resized(old.skin, photo.shape)
    return ramp(light.strangeness(off_skin), 0.55, 1.15)


def _in_front(canvas: Canvas, old: _OldFace, unlike_skin: np.ndarray) -> np.ndarray:
    """On the fine layer, how much of each pixel is hair, a hand or a thing that stays."""
    photo, unit = canvas.fine.photo, canvas.fine.unit
    # Along the edge of the network's coarse mask, colour decides.
    network_mask = imaging.blur(canvas.front, 0.15 * unit)
    thing = ramp(network_mask, 0.35 - 0.3 * unlike_skin, 0.9 - 0.6 * unlike_skin)
    if thing.any():
        # The network can take bare skin for a hand. A real hand has an edge, and where none shows the mask fades.
        not_face = np.maximum(thing, ~canvas.fine.raster.mask).astype(np.float32)
        along_edges = imaging.guided(not_face, imaging.luma(imaging.to_log(photo)), round(unit), EDGE)
        thing = np.minimum(thing, np.maximum(ramp(along_edges, 0.45, 0.95), unlike_skin))
    hair = unlike_skin * resized(old.hair, photo.shape)
    frame, _, medical_mask = cv2.split(canvas.worn)
    return np.maximum(np.maximum(thing, hair), np.maximum(frame, medical_mask))


def _erased(canvas: Canvas, head: Head, pixels: np.ndarray, fade_in: np.ndarray, unlike_skin: np.ndarray) -> np.ndarray:
    """The photo without the real features, even where they lie beside the mesh. Things in front of them stay.

    Within the mesh they give way to the new face's `pixels`: the background would make a halo around those things.
    """
    assert canvas.features is not None
    fine, size, unit = canvas.fine, canvas.photo.shape, head.pose.scale
    behind = np.zeros_like(unlike_skin)
    if head.pose.yaw > erasure.TURNED_YAW:
        hull, beside_new = resized(canvas.features, fine.photo.shape) > 0, ~fine.raster.mask
        behind[erasure.background(fine.photo, (unlike_skin == 1) & beside_new, hull, fine.unit)] = 1
    front = resized(ramp(np.maximum(canvas.front, canvas.worn[..., 0]), 0.3, 0.7), size)
    features, fade_in = canvas.features * (1 - front), resized(fade_in, size)
    beside = erasure.erased(canvas.photo, features, fade_in > 0.5, resized(behind, size), unit).astype(np.float32)
    within = pixels + (canvas.photo - pixels) * front[..., None]
    share = erasure.grown(canvas.features, unit) * ramp(imaging.blur(fade_in, max(1, 0.3 * unit)), 0.8, 1)
    return beside + (within - beside) * share[..., None]


def composite(
    canvas: Canvas,
    head: Head,
    person: Person,
    front: Foreground,
    least_blur: float = 0,
    speed: tuple[float, float] = (0, 0),
) -> Composited:
    """Put `person` in place of the face of `head`, in the canvas's copy of the picture.

    `least_blur` is in pixels, and the head's `speed` in pixels a frame.
    """
    fine, photo = canvas.fine, canvas.photo
    old = _OldFace.of(canvas, front)
    unwarped = _extended(person.template.unwarp(person.texture, fine.raster), fine.raster.mask)
    relit, measured = _relit(unwarped, person, old, canvas.coarse.unit)
    relit = worn.behind_lenses(relit, imaging.to_log(fine.photo), canvas.worn[..., 1], fine.unit)
    pixels = imaging.from_log(relit).clip(0, 255)

    features = resized(old.zones.core * old.visible * (old.zones.depth > INNER), pixels.shape)
    old_grey = imaging.luma(fine.photo)
    pixels = camera.smeared(pixels, old_grey, features, np.multiply(speed, fine.unit / head.pose.scale), fine.unit)
    softness = camera.softness(old_grey, imaging.luma(pixels), features, fine.unit)
    sigma = max(BLUR_KEPT * softness, least_blur * fine.unit / head.pose.scale)
    pixels = resized(imaging.blur(pixels, sigma), photo.shape)

    fade_in, unlike_skin = _fade_in(canvas, head), _unlike_skin(canvas, old)
    opacity = fade_in * (1 - _in_front(canvas, old, unlike_skin))
    opacity = resized(imaging.blur(opacity, max(0.6, sigma)), photo.shape)
    before = photo.astype(np.float32)
    if canvas.features is not None:
        before = _erased(canvas, head, pixels, fade_in, unlike_skin)
    photo[:] = imaging.to_bytes(cv2.blendLinear(pixels, before, opacity, 1 - opacity))
    bare_skin = resized(old.lighting.weights, photo.shape) > 0.5 * old.lighting.weights.max()
    return Composited(opacity, bare_skin, measured._replace(softness=softness / fine.unit))


def paint(
    canvas: Canvas,
    head: Head,
    person: Person,
    front: Foreground,
    rng: np.random.Generator,
    least_blur: float = 0,
    speed: tuple[float, float] = (0, 0),
) -> None:
    """Composite, finish, grade, and add grain. A real face that the studio edits is neither finished nor graded."""
    photo, old = canvas.photo, canvas.photo.copy()
    opacity, bare_skin, measured = composite(canvas, head, person, front, least_blur, speed)
    if person.conditions:
        finisher.finish(canvas, finisher.Draft.of(canvas, head, measured), person.conditions)
        photo[:] = grading.graded(photo, old, opacity)
    grain = camera.grain(old, photo, bare_skin, head.pose.scale, rng)
    photo[:] = cv2.add(photo, cv2.merge([grain * opacity] * 3), dtype=cv2.CV_8U)


def painted(image: np.ndarray, head: Head, person: Person, front: Foreground, rng: np.random.Generator) -> np.ndarray:
    """A copy of `image` in which `person` has the place of the face of `head`."""
    canvas, result = Canvas.of(image, head, person.shape, front), image.copy()
    paint(canvas, head, person, front, rng)
    canvas.put_into(result)
    return result
