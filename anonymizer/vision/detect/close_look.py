"""A closer look at the larger proposals: does the box hold a person's face, or an animal, a cartoon or a thing?

NanoDet's backbone, which has seen far more of the world than our own networks, describes the crop. A small head of
our own reads that description; `models/scripts/learn_close_look.py` teaches it.
"""

from functools import cache

import numpy as np

from anonymizer.parallel.cores import spread
from anonymizer.resources import NETWORKS
from anonymizer.vision.detect import judge, nanodet
from anonymizer.vision.detect.proposals import Proposals
from anonymizer.vision.network import BATCH, infer_many

SIZE = 96


def descriptions(crops: list[np.ndarray]) -> np.ndarray:
    """Of each crop: the features at its middle and over all of it, from two depths of the backbone."""
    finer, coarser = infer_many("close_look", list(map(nanodet.prepared, crops)))
    return np.hstack([finer[..., 2:4, 2:4].mean((2, 3)), finer.mean((2, 3)), coarser[..., 1, 1], coarser.mean((2, 3))])


@cache
def _head() -> tuple[np.ndarray, np.ndarray]:
    with np.load(NETWORKS / "close_look.npz") as arrays:
        return arrays["hidden"].astype(np.float32), arrays["output"]


def face_logits(image: np.ndarray, proposals: Proposals) -> np.ndarray:
    """For each proposal, the logit that it is a person's face."""
    hidden, output = _head()

    def logits_of(some: Proposals) -> np.ndarray:
        features = descriptions(judge.crops(image, some, SIZE))
        return np.maximum(features @ hidden[:-1] + hidden[-1], 0) @ output[:-1] + output[-1]

    return np.concatenate([np.zeros(0), *spread(logits_of, proposals.batches(BATCH))])
