"""Painting a new face on its stage: unwarp, relight, Poisson-composite, and match the camera."""

from dataclasses import dataclass

import cv2
import numpy as np

from anonymizer.geometry import mesh, zones
from anonymizer.geometry.head import Head
from anonymizer.geometry.zones import Zones, ramp
from anonymizer.synthesis import camera, light, poisson, reshape
from anonymizer.synthesis.foreground import GLASSES, Foreground
from anonymizer.synthesis.library import SIZES
from anonymizer.synthesis.person import Person
from anonymizer.synthesis.stage import Stage, resized

# The seam's correction dies away over this many mesh units, before it could copy the old face's shading.
SEAM_REACH = 1.3
# The new face fades in over this many mesh units: at the forehead, the sides, the jaw.
FADES = (1.5, 1.1, 0.6)
# A profile's cheek is stretched from less turned faces, and keeps this share of their shading.
PROFILE_CALM = 0.65


def texture_size(head: Head) -> int:
    """The least of the library's sizes that holds the detail of this head. A face is about 18 units high."""
    return next((size for size in SIZES if size >= 15 * head.pose.scale), SIZES[-1])


@dataclass(frozen=True)
class _Survey:
    """The old face on the coarse sheet: its logarithms, its fitted light, and where hair hangs over it."""

    zones: Zones
    functions: np.ndarray
    logs: np.ndarray
    lit: light.Light
    skin: np.ndarray
    hair: np.ndarray
    visible: np.ndarray  # where the face's own skin and features show

    @classmethod
    def of(cls, stage: Stage, front: Foreground) -> "_Survey":
        where, logs = Zones.on(stage.coarse.raster), light.to_log(stage.coarse.photo)
        functions, visible = light.basis(where), (1 - resized(stage.front, logs.shape)) * where.mask
        lit = light.Light.fit_skin(logs, functions, where.bare * (0.01 + visible))
        skin = _extended(functions @ lit.terms, where.mask, 9)
        strangeness = light.strangeness(logs - skin)
        # Colour alone would take a shine on the forehead for hair, so away from the edge the network must agree.
        near = cv2.dilate(resized(stage.front, logs.shape), np.ones((7, 7)))
        hair = front.hair(strangeness, where, stage.coarse.unit) * np.maximum(
            ramp(near, 0.1, 0.5), ramp(where.depth, 1.2, 0.5)
        )
        visible *= 1 - hair * ramp(strangeness, 0.6, 1.1)
        if front.glasses:
            visible *= (where.place[..., 1] < GLASSES[0]) | (where.place[..., 1] > GLASSES[1]) | (where.depth < 1.3)
        return cls(where, functions, logs, lit, skin, hair, visible)


def _extended(image: np.ndarray, inside: np.ndarray, width: int = 7) -> np.ndarray:
    """`image` continued a little beyond the mask `inside`, so that no blur draws in what is outside."""
    mask = inside.view(np.uint8)
    weight = cv2.blur(mask.astype(np.float32), (width, width)) + np.float32(1e-4)
    total = cv2.add(cv2.blur(cv2.copyTo(image, mask), (width, width)), tuple(1e-4 * np.array(cv2.mean(image, mask))))
    return cv2.copyTo(image, mask, total / cv2.merge([weight] * 3))


def _relit(face: np.ndarray, tone: np.ndarray, old: _Survey, unit: float, yaw: float) -> np.ndarray:
    """The logarithms of `face` under the old face's light and contrast, joined to the head without a seam."""
    where, new = old.zones, resized(face, old.logs.shape)
    own = _extended(old.functions @ light.Light.fit(new, old.functions, old.lit.weights).terms, where.mask, 9)
    was, now = light.luma(old.logs - old.skin), light.luma(new - own)
    features = camera.contrast(was, now, where.core * old.visible, camera.CONTRAST)
    cheeks = ramp(where.skin, 0.5, 1) * (1 - where.core)
    smooth = camera.contrast(
        was, now, cheeks * old.lit.weights * old.visible * (where.depth > 1.5), camera.SKIN_CONTRAST
    )
    smooth *= np.interp(yaw, (45, 70), (1, PROFILE_CALM)).item()
    gain = features + (min(smooth, features) - features) * camera.blur(cheeks + ~where.mask, 1.0)
    mixing = camera.recolouring(tone, old.lit.mean(old.logs), camera.colourfulness(old.logs, where.depth > 1))

    difference = old.logs - old.skin - (new - own) @ mixing * gain[..., None]
    rim = ramp(where.depth, 1.3, 0.6) * old.visible * ramp(light.strangeness(difference), 1.7, 0.7)
    shading = old.skin + poisson.membrane(difference, 0.6 * rim, (SEAM_REACH * unit) ** -2)
    shading = camera.blur(shading - own @ mixing * gain[..., None], 0.6)
    return cv2.transform(face, mixing) * resized(cv2.merge([gain] * 3), face.shape) + resized(shading, face.shape)


def _shoulder(pixels: np.ndarray, white: float) -> np.ndarray:
    """Highlights rolled off towards the photo's own white, as a camera does."""
    room = 0.12 * white + 1
    over = np.maximum(pixels - np.float32(white - room), 0)
    return pixels - over + room * np.tanh(over / room)


def _opacity(stage: Stage, old: _Survey, head: Head, shape: np.ndarray) -> np.ndarray:
    """The new face's share of each pixel of the fine sheet. It is whole on eyes, nose and mouth, unless hidden."""
    fine, size = stage.fine, stage.fine.photo.shape
    # Where the far side turns out of sight it is the head's own edge, which is sharp.
    far = ramp(reshape.facing(shape, head)[:, 0], 0.3, 0.8) * ramp(np.array(head.pose.yaw), 15, 45)
    inward = zones.depth() / np.interp(mesh.canonical()[:, 1], (-6, 0, 5), FADES) + far * ramp(zones.depth(), 0, 1)
    share = ramp(fine.raster.interpolate(inward[:, None])[..., 0], 0, 1)
    strange = ramp(
        light.strangeness(light.to_log(camera.blur(fine.photo, 0.05 * fine.unit)) - resized(old.skin, size)), 0.55, 1.15
    )
    # Along the edge of the network's coarse mask, colour decides.
    front = ramp(camera.blur(stage.front, 0.15 * fine.unit), 0.35 - 0.3 * strange, 0.9 - 0.6 * strange)
    return share * (1 - np.maximum(front, strange * resized(old.hair, size)))


def paint(stage: Stage, head: Head, person: Person, front: Foreground, rng: np.random.Generator) -> None:
    """Put `person` in place of the face of `head`, in the stage's own copy of the picture."""
    fine, photo, old = stage.fine, stage.photo, _Survey.of(stage, front)
    face = _extended(person.template.unwarp(person.texture, fine.raster), fine.raster.mask)
    pixels = _shoulder(
        light.from_log(_relit(face, person.tone, old, stage.coarse.unit, head.pose.yaw)), float(fine.photo.max())
    )
    features = resized(old.zones.core * old.visible * (old.zones.depth > 1.5), face.shape)
    sigma = camera.softness(light.luma(fine.photo), light.luma(pixels), features, fine.unit)
    pixels = camera.blur(pixels, sigma) if sigma else camera.sharpened(pixels, head.pose.scale, fine.unit)
    pixels = resized(pixels, photo.shape)
    share = resized(camera.blur(_opacity(stage, old, head, person.shape), max(0.6, sigma)), photo.shape)

    bare = resized(old.lit.weights, photo.shape) > 0.5 * old.lit.weights.max()
    before = photo.astype(np.float32)
    pixels = pixels + cv2.merge([camera.grain(before, pixels, bare, head.pose.scale, rng)] * 3)
    photo[:] = light.to_bytes(cv2.blendLinear(pixels, before, share, 1 - share))


def painted(image: np.ndarray, head: Head, person: Person, front: Foreground, rng: np.random.Generator) -> np.ndarray:
    """A copy of `image` in which `person` has the place of the face of `head`."""
    stage, result = Stage.of(image, head, person.shape, front), image.copy()
    paint(stage, head, person, front, rng)
    stage.put_into(result)
    return result
