"""The last check on a large box: a logistic fit over four detectors, which were taught apart and so err apart.

`models/scripts/fit_last_check.py` fits its weights.
"""

import json
from functools import cache

import cv2
import numpy as np

from anonymizer.parallel.cores import spread
from anonymizer.resources import NETWORKS
from anonymizer.vision import crop
from anonymizer.vision.detect.proposals import Proposals
from anonymizer.vision.network import BATCH, infer_batch, infer_many

WEIGHTS = NETWORKS / "last_check.json"
FEATURES = ("bias", "yunet", "centerface", "blazeface", "onet", "turned")
# The least and the most that BlazeFace's logit counts.
BLAZEFACE_RANGE = (-5, 4)
# BlazeFace sees this many pixels, in which the box is BLAZEFACE_BOX px.
BLAZEFACE_SIZE = 128
BLAZEFACE_BOX = 48
# Its best logit counts within this many of its cells from the middle. A cell is 4 px.
BLAZEFACE_REACH = 3
ONET_SIZE = 48
# O-Net's crop spans this many times the box.
ONET_CONTEXT = 1.1
# O-Net answers with chances, which are kept this far from 0 and 1.
LEAST_CHANCE = 1e-4


def _crops(image: np.ndarray, some: Proposals, context: float, size: int) -> list[np.ndarray]:
    """Upright, and from -1 to 1."""
    places = zip(some.centres, context * some.sides, some.angles, strict=True)
    crops = (crop.sample(image, crop.square(*place, size), size, cv2.BORDER_CONSTANT) for place in places)
    return [pixels / np.float32(127.5) - 1 for pixels in crops]


def _blazeface(image: np.ndarray, some: Proposals) -> np.ndarray:
    cells = infer_many("blazeface", _crops(image, some, BLAZEFACE_SIZE / BLAZEFACE_BOX, BLAZEFACE_SIZE))[0][:, 0]
    middle = slice(cells.shape[1] // 2 - BLAZEFACE_REACH, cells.shape[1] // 2 + BLAZEFACE_REACH)
    return cells[:, middle, middle].max((1, 2)).clip(*BLAZEFACE_RANGE)


def _onet(image: np.ndarray, some: Proposals) -> np.ndarray:
    transposed = np.array(_crops(image, some, ONET_CONTEXT, ONET_SIZE)).swapaxes(1, 2)
    chances = infer_batch("onet", transposed)[2].clip(LEAST_CHANCE)
    return np.log(chances[:, 1] / chances[:, 0])


def features(image: np.ndarray, proposals: Proposals, centerface_scores: np.ndarray) -> np.ndarray:
    """(n, FEATURES)."""

    def second_opinions(some: Proposals) -> np.ndarray:
        return np.column_stack([_blazeface(image, some), _onet(image, some)])

    opinions = np.concatenate([np.zeros((0, 2)), *spread(second_opinions, proposals.batches(BATCH))])
    scores = np.sqrt([proposals.scores, centerface_scores]).T
    return np.column_stack([np.ones(len(proposals)), scores, opinions, proposals.turned])


@cache
def _weights() -> np.ndarray:
    stored = json.loads(WEIGHTS.read_bytes())
    return np.array([stored[name] for name in FEATURES])


def logits(image: np.ndarray, proposals: Proposals, centerface_scores: np.ndarray) -> np.ndarray:
    """That each proposal is a face. It does not tell a person's from an animal's."""
    return features(image, proposals, centerface_scores) @ _weights()
