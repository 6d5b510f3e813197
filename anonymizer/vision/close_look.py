"""A closer look at the larger proposals: does the box hold a person's face, or an animal, a cartoon or a thing?

NanoDet's backbone, which has seen far more of the world than our own networks, describes the crop. A small head of
our own reads that description; `models/scripts/learn_close_look.py` teaches it.
"""

from functools import cache

import cv2
import numpy as np

from anonymizer.resources import NETWORKS
from anonymizer.vision import crop, nanodet
from anonymizer.vision.judge import CONTEXT
from anonymizer.vision.proposals import Proposals

SIZE = 96


def description(pixels: np.ndarray) -> np.ndarray:
    """Of a crop: the features at its middle and over all of it, from two depths of the backbone."""
    finer, coarser = nanodet.features(pixels)
    return np.concatenate([finer[:, 2:4, 2:4].mean((1, 2)), finer.mean((1, 2)), coarser[:, 1, 1], coarser.mean((1, 2))])


@cache
def _head() -> tuple[np.ndarray, np.ndarray]:
    with np.load(NETWORKS / "close_look.npz") as arrays:
        return arrays["hidden"].astype(np.float32), arrays["output"]


def face_logits(image: np.ndarray, proposals: Proposals) -> np.ndarray:
    """For each proposal, the logit that it is a person's face."""
    (hidden, output), logits = _head(), []
    for place in zip(proposals.centres, CONTEXT * proposals.sides, proposals.angles, strict=True):
        features = description(crop.sample(image, crop.square(*place, SIZE), SIZE, cv2.BORDER_CONSTANT))
        logits.append(np.maximum(features @ hidden[:-1] + hidden[-1], 0) @ output[:-1] + output[-1])
    return np.array(logits, float)
