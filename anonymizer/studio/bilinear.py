"""The asymmetric bilinear model of expression, as tied factor analysis (Prince et al., 2008).

A person i in style j is x_ij = mu_j + F_j h_i + e_ij. With both styles end to end in one vector that is a plain
factor analyzer, whose loadings h are tied across the styles.
"""

import numpy as np

from anonymizer.geometry import mesh
from anonymizer.synthesis.model import mofa
from anonymizer.synthesis.model.library import CODE

# Few against the people that it learns from, so that the model restores none of them.
FACTORS = 8
PEOPLE_A_FACTOR = 6
NOISE = 0.004
SHAPE = 3 * mesh.VERTICES


def vector(shape: np.ndarray, code: np.ndarray) -> np.ndarray:
    return np.concatenate([shape[: mesh.VERTICES].ravel(), code.ravel()])


def split(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values[:SHAPE].reshape(-1, 3), values[SHAPE:].reshape(CODE, CODE, 3).astype(np.float32)


def fit(first: np.ndarray, second: np.ndarray) -> mofa.MoFA:
    """From the same people (n, d) in two styles."""
    factors, labels = min(FACTORS, len(first) // PEOPLE_A_FACTOR), np.zeros(len(first), int)
    return mofa.fit(np.hstack([first, second]), labels, factors=factors, rng=np.random.default_rng(0), floor=NOISE)[0]


def change(model: mofa.MoFA, x: np.ndarray, to: int) -> np.ndarray:
    """What to add to `x`, which is in the other style, to bring it into style `to` (0 or 1).

    It is the difference of the model's two predictions, so what the model cannot explain of the person stays.
    """
    halves = (slice(len(x)), slice(len(x), None))
    loadings = model.posterior(0, x[None], halves[1 - to]).mean[0]
    both = model.means[0] + model.factors[0] @ loadings
    return both[halves[to]] - both[halves[1 - to]]
