"""Apparent sex, age and broad appearance, read from an embedding. They steer synthesis, and are never reported."""

from functools import cache
from typing import NamedTuple

import numpy as np

from anonymizer.resources import NETWORKS

# How much a face looks of African, east Asian, south Asian and European descent: shares that sum to one.
Appearance = tuple[float, ...]
ANY_APPEARANCE: Appearance = (0.25, 0.25, 0.25, 0.25)
YOUNGEST = 1
OLDEST = 90


class Traits(NamedTuple):
    sex: float  # from -1, feminine, to 1, masculine
    age: float  # years
    appearance: Appearance = ANY_APPEARANCE

    @classmethod
    def of_answer(cls, values: np.ndarray) -> "Traits":
        """From a network's answer: the logit of being male, the root of the age, and the appearance's logits."""
        male, root_age, *logits = values
        shares = np.exp(logits - np.logaddexp.reduce(logits))
        age = np.clip(max(root_age, 0) ** 2, YOUNGEST, OLDEST)
        return cls(float(np.tanh(male / 2)), float(age), tuple(shares.tolist()))


@cache
def _head() -> tuple[np.ndarray, np.ndarray]:
    with np.load(NETWORKS / "traits.npz") as arrays:
        return arrays["hidden"], arrays["output"]


def answer(embedding: np.ndarray) -> np.ndarray:
    """What the head makes of an embedding, as `Traits.of_answer` takes it."""
    hidden, output = _head()
    features = np.maximum(np.append(embedding, 1) @ hidden, 0)
    return np.append(features, 1) @ output


def estimate(embedding: np.ndarray) -> Traits:
    return Traits.of_answer(answer(embedding))
