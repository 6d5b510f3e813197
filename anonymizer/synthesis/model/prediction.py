"""What the recogniser will make of a new face, known before it is painted."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Prediction:
    """A painted face's embedding is about its head's usual one, plus what each donor and the shape add."""

    donors: np.ndarray  # (parts, entries, 128): what an entry adds by giving that part
    shape: np.ndarray  # (modes, 128): what a unit of each loading adds
    typical: np.ndarray  # (CONDITIONS + 1, 128): the embedding that a face's conditions explain
    drift: np.ndarray  # (TERMS, CONDITIONS): by how many steps a painted face reads otherwise than was asked for

    def own(self, embedding: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """What is the person's own in an embedding. The rest they share with everybody of those conditions."""
        return (embedding - np.append(steps, 1) @ self.typical).astype(np.float32)
