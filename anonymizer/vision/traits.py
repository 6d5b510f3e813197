"""Broad apparent sex and age, read from an embedding. They steer synthesis, and are never reported."""

from functools import cache
from typing import NamedTuple

import numpy as np

from anonymizer.resources import NETWORKS

# The head has seen few profiles, and reads them as more masculine. At these yaws: what is added to its reading
# of sex, and what the sum is multiplied by.
TURNED, SEX_SHIFT, SEX_GAIN = (45, 75), (0, -0.42), (1, 1.7)


class Traits(NamedTuple):
    sex: float  # from -1, feminine, to 1, masculine
    age: float  # years


@cache
def _head() -> tuple[np.ndarray, np.ndarray]:
    with np.load(NETWORKS / "traits.npz") as arrays:
        return arrays["hidden"], arrays["output"]


def features(embedding: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    return np.append(np.maximum(np.append(embedding, 1) @ hidden, 0), 1)


def estimate(embedding: np.ndarray, yaw: float = 0) -> Traits:
    hidden, output = _head()
    sex, root_age = features(embedding, hidden) @ output
    sex = (sex + np.interp(yaw, TURNED, SEX_SHIFT)) * np.interp(yaw, TURNED, SEX_GAIN)
    return Traits(float(np.clip(sex, -1, 1)), float(np.clip(root_age, 1, 9.5) ** 2))
