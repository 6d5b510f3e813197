"""Heads cut out of their photos, and the one neck and shirt that they all get. Places are in the frame of a pose."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.geometry.raster import Raster
from anonymizer.geometry.template import remap
from anonymizer.geometry.zones import Zones, ramp
from anonymizer.synthesis import framing, imaging, poisson
from anonymizer.synthesis.imaging import blur, resized
from anonymizer.synthesis.model.library import FULL
from anonymizer.synthesis.paint import light
from anonymizer.vision.objects import people

# An outline is a radius for each of this many directions from the frame's middle.
DIRECTIONS = 120
# Where the frame's pixels lie, from -1 to 1.
X, Y = np.meshgrid(*[np.linspace(-1, 1, FULL, dtype=np.float32)] * 2)
# Between these heights a head's own outline gives way to the body's.
NAPE = (0.22, 0.52)
# A head is cropped if its top is level over this share of the frame.
FLAT_TOP = 0.19
# The share of the light from the side or from above that is taken off.
UNLIT = 0.7
# Between these, hair turns pale, as a logarithm beside the skin; and bulky, as a share of the face.
PALE = (-0.9, -0.45)
BULKY = (0.5, 0.8)
# Hair differs this much from its own mean colour: in brightness and in hue, as logarithms.
HAIR_SHADES = 0.75
HAIR_HUES = 0.1
# The share of the heads, those with least beside the neck, that show what a neck looks like.
BARE_NECKS = 0.25
# The collar is a ring around the neck, in mesh units: its middle, and how far it reaches across, down and forward.
COLLAR = np.array([0, 10.0, 3.6])
COLLAR_SIZE = (6.7, 2.2, 6.7)


def face_zones(head: Head) -> Zones:
    return Zones.on(Raster.draw(head.points, (FULL, FULL)))


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.tensordot(weights, values, 2) / (weights.sum() + 1e-6)


def radii(mask: np.ndarray) -> np.ndarray:
    """(DIRECTIONS): how far a float32 mask reaches from the middle, clockwise from the right, in pixels."""
    polar = cv2.warpPolar(mask, (FULL // 2, DIRECTIONS), (FULL / 2,) * 2, FULL / 2, cv2.WARP_FILL_OUTLIERS)
    return np.minimum.accumulate(polar, axis=1).sum(1)


def _one_piece(matte: np.ndarray) -> np.ndarray:
    """Without the scraps of background that hang on it."""
    solid = cv2.morphologyEx(
        (matte > 0.7).view(np.uint8), cv2.MORPH_OPEN, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (31, 31))
    )
    labels = cv2.connectedComponents(solid)[1]
    return matte * blur(cv2.dilate((labels == labels[FULL // 2, FULL // 2]).astype(np.float32), np.ones((19, 19))), 2)


def _shading(logs: np.ndarray, zones: Zones) -> np.ndarray:
    """The slopes of the light on the face, continued over the head."""
    functions = np.dstack([np.ones_like(X), X.clip(-0.5, 0.5), Y.clip(-0.4, 0.4)])
    return functions[..., 1:] @ light.Light.fit(logs, functions, zones.bare).terms[1:]


class Cutout(NamedTuple):
    logs: np.ndarray  # less the skin's colour
    tone: np.ndarray
    matte: np.ndarray
    hair: np.ndarray  # how like the crown's colour each pixel is
    flaw: float  # how vague its outline is, how harsh its light, and how odd its hair's colour

    @classmethod
    def of(cls, pixels: np.ndarray, zones: Zones) -> "Cutout":
        logs = imaging.to_log(pixels)
        chance = people.outline(pixels)
        matte = _one_piece(np.maximum(ramp(chance, 0.35, 0.8), zones.depth > 1).astype(np.float32))
        tone = _mean(logs, zones.bare).astype(np.float32)
        logs -= tone
        harsh = _mean(light.strangeness(blur(logs, 8)), zones.bare)
        logs -= UNLIT * _shading(logs, zones)
        on_crown = ramp(blur(matte, 4), 0.9, 1) * ~zones.mask * (Y < -0.45)
        crown = _mean(logs, on_crown)
        off = blur(logs, 2) - crown
        grey = imaging.luma(off)
        hues = imaging.luma((off - grey[..., None]) ** 2)
        hair = np.exp(-((grey / HAIR_SHADES) ** 2) - hues / HAIR_HUES**2 / 2)
        vague = (chance * (1 - chance))[NAPE[0] > Y].mean()
        red, green, blue = crown + tone
        dyed = abs(green - (red + blue) / 2) + max(blue - red, 0) + 2 * np.sqrt(_mean(hues, on_crown))
        # What is pale and bulky may be a hat, and blends into a smear if it is hair.
        bulk = (matte * ~zones.mask)[NAPE[1] > Y].sum() / zones.mask.sum()
        pale = ramp(crown.mean(), *PALE) * ramp(bulk, *BULKY)
        return cls(logs, tone, matte, hair.astype(np.float32) * matte, float(25 * vague + harsh + 4 * dyed + pale))

    @property
    def is_cropped(self) -> bool:
        """Whether the top of the head is a straight edge, of the frame or of its photo."""
        tops = (self.matte > 0.5).argmax(0)[(self.matte > 0.5).any(0)]
        return bool((tops <= tops.min() + 1).sum() > FLAT_TOP * FULL)

    def warped(self, outline: np.ndarray, zones: Zones) -> "Cutout":
        """With the `outline` in place of its own, from the ears up. The face does not move."""
        moves = cv2.GaussianBlur(np.tile(radii(self.matte) - outline, 3)[None], (0, 0), 1.5)[0, DIRECTIONS:-DIRECTIONS]
        inner = np.minimum(radii(zones.mask.astype(np.float32)), outline - 14)
        radius, angle = cv2.cartToPolar(X * (FULL / 2), Y * (FULL / 2))
        angles = np.arange(DIRECTIONS) * 2 * np.pi / DIRECTIONS
        move, start, end = (np.interp(angle, angles, one, period=2 * np.pi) for one in (moves, inner, outline))
        move *= ((radius - start) / (end - start)).clip(0, 1) * ramp(Y, NAPE[1], NAPE[0])
        stretch = (1 + move / (radius + 1e-6)).astype(np.float32)
        places = (np.dstack([X * stretch, Y * stretch]) + 1) * np.float32((FULL - 1) / 2)
        logs = remap(self.logs, places, cv2.INTER_CUBIC)
        return self._replace(logs=logs, matte=remap(self.matte, places), hair=remap(self.hair, places))


def _collar(yaw: float) -> tuple[np.ndarray, np.ndarray]:
    """Masks of all that lies under its near half, and of the neck, which is no wider than it."""
    angles = np.radians(np.linspace(0, 180, 40) - yaw)
    ring = np.column_stack([-np.cos(angles), np.sin(angles), -np.sin(angles)]) * COLLAR_SIZE
    x, y, _ = framing.typical(mesh.canonical(), yaw, FULL).place(COLLAR + ring).T
    hem = np.interp(np.arange(FULL), np.sort(x), y[np.argsort(x)])
    shirt, neck = ramp(np.arange(FULL)[:, None] - hem, -1.5, 1.5), ramp(np.arange(FULL) - x.max(), 3, -3)
    return shirt.astype(np.float32), neck.astype(np.float32)


def _smooth_mask(share: np.ndarray) -> np.ndarray:
    return ramp(blur(share, 7), 0.47, 0.53)


@dataclass(frozen=True)
class Body:
    """The usual neck and shoulders of a pose. Colours are logarithms less the skin's."""

    matte: np.ndarray
    neck: np.ndarray
    shirt: np.ndarray  # a mask

    @classmethod
    def of(cls, heads: list[Cutout], yaw: float) -> "Body":
        """From cutouts of any size."""
        beside = resized(((NAPE[0] < Y) & (Y < 0.6)).astype(np.float32), heads[0].matte.shape)
        heads = sorted(heads, key=lambda one: np.vdot(one.matte, beside))[: max(round(BARE_NECKS * len(heads)), 4)]
        mattes, logs = np.array([one.matte for one in heads]), np.array([one.logs for one in heads])
        # A neck lies in the chin's shadow, so only its hue tells it from a collar.
        grey = logs.mean(3, keepdims=True)
        skin = mattes * ramp(light.strangeness(logs - grey + (grey + 0.3) / 2), 1.1, 0.7)
        neck = (logs * skin[..., None]).sum(0) / (skin.sum(0)[..., None] + 1e-3)
        matte, skin, neck = (resized(one, (FULL, FULL)) for one in (mattes.mean(0), skin.mean(0), neck))
        if not yaw:
            matte, skin, neck = ((one + one[:, ::-1]) / 2 for one in (matte, skin, neck))
        shading = blur(poisson.fill(neck, (skin > 0.3).astype(np.float32)), 2)
        shirt, within_collar = _collar(yaw)
        return cls(_smooth_mask(matte * np.maximum(shirt, within_collar) if yaw else matte), shading, shirt)

    def dressed(self, colour: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """In a knitted shirt of this `colour`, with a hem that casts a shadow."""
        from_hem = cv2.distanceTransform((self.shirt > 0.5).view(np.uint8), cv2.DIST_L2, 5)
        cloth = 0.03 * blur(rng.standard_normal(X.shape, np.float32), 0.6) - 0.14 * np.exp(-((from_hem - 9) ** 2) / 2)
        cloth += 0.35 * (blur(self.matte, 14) - 1) - 0.35 * (1 - blur(self.shirt, 16))
        neck = self.neck - 0.5 * blur(self.shirt, 2.5)[..., None]
        return neck + (colour + cloth[..., None] - neck) * self.shirt[..., None]
