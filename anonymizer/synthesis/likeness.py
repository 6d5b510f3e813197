"""How much each entry of a library resembles a real face, so that the lookalikes can be passed over.

Both measures are taken among the entries that suit the face's conditions, in standard deviations. Taken over the
whole library, a person's whole group would count as lookalikes, and the new face would be of another.
"""

import numpy as np

from anonymizer.geometry.head import Head
from anonymizer.geometry.zones import ramp
from anonymizer.synthesis import camera, light
from anonymizer.synthesis.conditions import Conditions
from anonymizer.synthesis.library import CODE
from anonymizer.synthesis.model import Part, View

PEERS = 48
# Eyes and brows are compared between these blurs, in pixels of a code: less than light, and more than noise.
FINEST, COARSEST = 0.7, 4
# They lie above this height on the canonical face.
EYE_LEVEL = (0.5, -1.0)


def _peers(view: View, conditions: Conditions) -> np.ndarray:
    return np.argsort(view.misfits(conditions)[Part.EYES])[:PEERS]


def _standardised(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    return (values - among.mean()) / (among.std() + 1e-9)


def by_embedding(view: View, conditions: Conditions, embedding: np.ndarray) -> np.ndarray:
    """By what the recogniser sees in the face and in each entry's members, beyond what the conditions explain."""
    own = embedding - np.append(view.within(conditions), 1) @ view.library.typical
    likeness = view.library.looks @ own.astype(np.float32)
    return _standardised(likeness, likeness[_peers(view, conditions)])


def by_eyes(view: View, conditions: Conditions, image: np.ndarray, head: Head) -> np.ndarray:
    """By the pixels of eyes and brows, which other recognisers heed more than ours. Zero if they do not suit."""
    peers, zones = _peers(view, conditions), view.template.zones(CODE)
    area = ramp(zones.place[..., 1], *EYE_LEVEL) * (zones.depth > 1)

    def detail(grey: np.ndarray) -> np.ndarray:
        return (camera.blur(grey, FINEST) - camera.blur(grey, COARSEST)) * area

    entries = np.array(list(map(detail, light.luma(view.library.relative_codes(peers))))).reshape(len(peers), -1)
    own = detail(light.luma(light.to_log(view.template.warp(image, head.points, CODE)))).ravel()
    usual = entries.mean(0)
    own -= usual * (own @ usual) / (usual @ usual + 1e-9)  # whatever the photo's contrast
    likeness = np.zeros(len(view.library))
    likeness[peers] = _standardised(entries @ own, entries @ own)
    return likeness


def by_part(whole: np.ndarray, eyes: np.ndarray) -> np.ndarray:
    """(parts, entries), from what `by_embedding` and `by_eyes` give."""
    alike = np.tile(whole, (len(Part), 1))
    alike[Part.EYES] = (whole + eyes) / np.sqrt(2)
    return alike
