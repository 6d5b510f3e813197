"""How much each entry of a library resembles a real face, so that the lookalikes can be passed over.

Both measures are taken among the entries that suit the face's conditions, in standard deviations. Taken over the
whole library, a person's whole group would count as lookalikes, and the new face would be of another.
"""

from functools import lru_cache

import numpy as np

from anonymizer.geometry.head import Head
from anonymizer.geometry.zones import ramp
from anonymizer.synthesis import imaging
from anonymizer.synthesis.model.conditions import Conditions
from anonymizer.synthesis.model.face_model import Part, View
from anonymizer.synthesis.model.library import CODE

PEERS = 48
# Eyes and brows are compared between these blurs, in pixels of a code: less than light, and more than noise.
FINEST = 0.7
COARSEST = 4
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


@lru_cache(maxsize=8)
def _eye_area(view: View) -> np.ndarray:
    zones = view.template.zones(CODE)
    return ramp(zones.place[..., 1], *EYE_LEVEL) * (zones.depth > 1)


def _eye_detail(view: View, logs: np.ndarray) -> np.ndarray:
    grey, area = imaging.luma(logs), _eye_area(view)
    return ((imaging.blur(grey, FINEST) - imaging.blur(grey, COARSEST)) * area)[area > 0]


@lru_cache(maxsize=4000)
def _entry_detail(view: View, entry: int) -> np.ndarray:
    return _eye_detail(view, view.library.relative_code(entry))


def by_eyes(view: View, conditions: Conditions, image: np.ndarray, head: Head) -> np.ndarray:
    """By the pixels of eyes and brows, which other recognisers heed more than ours. Zero if they do not suit."""
    peers = _peers(view, conditions)
    entries = np.array([_entry_detail(view, entry) for entry in peers.tolist()])
    own = _eye_detail(view, imaging.to_log(view.template.warp(image, head.points, CODE)))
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
