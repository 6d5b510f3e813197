"""Changes to the lower part of a real face's texture: other lips and cheeks, or a beard."""

from dataclasses import replace

import numpy as np

from anonymizer.geometry.head import Expression
from anonymizer.geometry.zones import Zones, ramp
from anonymizer.studio.portrait import Portrait
from anonymizer.synthesis import imaging
from anonymizer.synthesis.draw import choosing, texturing
from anonymizer.synthesis.model.conditions import BEARD, SEX, Conditions
from anonymizer.synthesis.model.face_model import FaceModel, View
from anonymizer.synthesis.model.library import FULL

AT_REST = Expression(gap=0.03, smile=0.1, eyes=0.9, wink=0)
# On the canonical face: the middle of what a smile creases, and how far that reaches across and down.
CREASED = (0, 3.2)
CREASED_REACH = (6.3, 4.4)
# A beard is cut from one of this many entries. Its mean colour beside the skin, as logarithms, and its hairs' gain.
BEARDS = 6
BEARD_COLOUR = np.array([-1.0, -1.02, -0.98], np.float32)
HAIRS = 1.0
# At these distances from the middle of the canonical face, the height at which a beard begins. The cheeks stay bare.
BEARD_LINE = (0, 2, 3.6, 5.2, 7.5), (2.4, 2.5, 3.8, 3.2, 0)


def at_rest(model: FaceModel, view: View, face: Portrait, seen: Conditions, rng: np.random.Generator) -> np.ndarray:
    """The texture of `face` with closed lips and smooth cheeks. A warp alone would leave a smile's creases."""
    calm = replace(seen, expression=AT_REST)
    texture = texturing.draw(view, calm, next(choosing.choices(model, calm, None, rng)), FULL, rng)
    zones = view.template.zones(FULL)
    x, y = np.moveaxis((zones.place - CREASED) / CREASED_REACH, 2, 0)
    nose = ramp(np.hypot(zones.place[..., 0] / 2.1, (zones.place[..., 1] + 0.3) / 2.7), 1.15, 0.85)
    share = ramp(np.hypot(x, y), 1.05, 0.8) * (1 - nose) * ramp(zones.depth, 0.4, 1.6)
    return face.joined(face.logs, face.matched(texture), share.astype(np.float32))


def _beard_zone(where: Zones) -> np.ndarray:
    """Where a full beard is: neither on the lips nor on the cheeks."""
    x, y = np.moveaxis(where.place, 2, 0)
    return (ramp(y - np.interp(np.abs(x), *BEARD_LINE), -0.9, 0.9) * where.skin).astype(np.float32)


def bearded(view: View, face: Portrait, rng: np.random.Generator) -> np.ndarray:
    """The texture of `face` with a full, dark beard."""
    library, zone = view.library, _beard_zone(view.template.zones(FULL))
    whiskers = library.roughness.reshape(-1, len(library))[-1]
    fullness = library.conditions[:, BEARD] * (library.conditions[:, SEX] > 0) + whiskers
    grey = imaging.luma(imaging.to_log(library.texture(int(rng.choice(np.argsort(-fullness)[:BEARDS])), FULL)))
    noise = imaging.blur(rng.standard_normal(grey.shape, np.float32), 0.8)
    hairs = HAIRS * (grey - imaging.blur(grey, 5)) + 0.3 * noise
    ragged_edge = 2 * hairs * zone * (1 - zone)
    share = (imaging.blur(zone, 4) * face.template.zones(FULL).skin ** 0.5 - ragged_edge).clip(0, 1)[..., None]
    return face.logs + share * (BEARD_COLOUR + hairs[..., None] - face.logs)
