"""The face model: all that `train` learns for `run`."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.geometry.template import Template
from anonymizer.synthesis.model.conditions import AGE, COMPLEXION, CONDITIONS, Conditions
from anonymizer.synthesis.model.library import CODE, PatchLibrary
from anonymizer.synthesis.model.mofa import MoFA
from anonymizer.synthesis.model.norms import Norms, terms
from anonymizer.synthesis.model.prediction import Prediction


class Part(IntEnum):
    """A part of the face that has entries of its own. The mouth has the chin and the jaw, so that a beard is whole."""

    EYES = 0
    NOSE = 1  # and the skin between the features
    MOUTH = 2


# How much each of the conditions matters to each part. The library is small, and no entry suits them all.
CARE = np.array(
    [
        # yaw pitch gap smile eyes sex age tone beard grey, then the appearance
        [1.0, 0.5, 0.0, 0.7, 1.5, 2.5, 5.5, 0.5, 0.0, 0.0, *[5.3] * 4],
        [1.0, 0.7, 0.15, 1.5, 0.1, 2.0, 4.5, 0.4, 2.0, 1.0, *[5.0] * 4],
        [0.7, 0.3, 1.0, 3.0, 0.0, 2.2, 3.5, 0.3, 4.0, 2.0, *[5.0] * 4],
    ]
)
# Hair and head stay, so a painted face follows what is asked for only in part.
DRIFT_GAIN = 1.5


def as_code(sample: np.ndarray) -> np.ndarray:
    """The pixels of a vector that a view's mixture models."""
    return sample[CONDITIONS:].reshape(CODE, CODE, 3).astype(np.float32)


@dataclass(frozen=True, eq=False)
class View:
    """All that is learnt for one pose. The mixture models the conditions, then the pixels of a code."""

    name: str
    template: Template
    mixture: MoFA
    library: PatchLibrary
    norms: Norms
    prediction: Prediction

    @property
    def yaw(self) -> float:
        """Of the faces that it suits best. Its template is turned a little less."""
        return 1.3 * self.template.yaw

    @cached_property
    def _range(self) -> tuple[np.ndarray, np.ndarray]:
        return self.library.conditions.min(0), self.library.conditions.max(0)

    @cached_property
    def _usual_complexion(self) -> np.ndarray:
        """(CONDITIONS + 1, 3): the complexion that goes with the other conditions."""
        design = np.column_stack([self.library.conditions, np.ones(len(self.library))])
        design[:, COMPLEXION] = 0
        return np.linalg.lstsq(design, self.library.conditions[:, COMPLEXION], rcond=1e-3)[0]

    def within(self, conditions: Conditions) -> np.ndarray:
        """The conditions' steps, kept to what the library holds. Beyond that, the factors give a caricature."""
        steps = conditions.for_texture()
        if conditions.complexion is None:
            steps[COMPLEXION] = np.append(steps, 1) @ self._usual_complexion
        return steps.clip(*self._range)

    def asked_for(self, seen: Conditions) -> Conditions:
        """What to ask for, so that the painted face reads as `seen` does. Blends drift towards the middle."""
        steps = seen.for_texture() - DRIFT_GAIN * terms(self.within(seen)) @ self.prediction.drift
        steps[AGE] = max(steps[AGE], 0)
        traits = Conditions.like(steps, seen.yaw, seen.expression).traits
        return replace(seen, traits=traits._replace(sex=seen.traits.sex))  # which is nearly always at an end

    def misfits(self, conditions: Conditions) -> np.ndarray:
        """(parts, entries): the squared steps by which each entry is off."""
        return CARE @ ((self.library.conditions - self.within(conditions)) ** 2).T


@dataclass(frozen=True, eq=False)
class FaceModel:
    """`complexion` (129, 3) reads a `Complexion` from an embedding, which light does not sway."""

    views: tuple[View, ...]
    shape: ShapeModel
    complexion: np.ndarray
    predicts: bool = True  # False if its predictions are only guesses, as those of an older model are

    def view(self, yaw: float) -> View:
        return min(self.views, key=lambda view: abs(view.yaw - yaw))
