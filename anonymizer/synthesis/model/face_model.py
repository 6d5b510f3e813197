"""The face model: all that `train` learns for `run`."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np

from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.geometry.template import Template
from anonymizer.synthesis.model.conditions import CONDITIONS, Conditions
from anonymizer.synthesis.model.library import CODE, PatchLibrary
from anonymizer.synthesis.model.mofa import MoFA


class Part(IntEnum):
    """A part of the face that has entries of its own. The mouth has the chin and the jaw, so that a beard is whole."""

    SKIN = 0
    EYES = 1
    MOUTH = 2


# How much each of the conditions matters to each part. The library is small, and no entry suits them all.
CARE = np.array(
    [
        # yaw pitch gap smile eyes sex age tone beard grey, then the appearance
        [1.0, 0.7, 0.15, 0.9, 0.1, 1.5, 1.2, 0.4, 0.5, 0.3, *[1.7] * 4],
        [1.0, 0.5, 0.0, 0.2, 1.5, 1.5, 1.0, 0.5, 0.0, 0.0, *[2.0] * 4],
        [0.7, 0.3, 1.0, 1.0, 0.0, 2.2, 1.3, 0.3, 3.0, 1.0, *[1.6] * 4],
    ]
)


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

    @cached_property
    def _range(self) -> tuple[np.ndarray, np.ndarray]:
        return self.library.conditions.min(0), self.library.conditions.max(0)

    def within(self, conditions: Conditions) -> np.ndarray:
        """The conditions' steps, kept to what the library holds. Beyond that, the factors give a caricature."""
        return conditions.for_texture().clip(*self._range)

    def misfits(self, conditions: Conditions) -> np.ndarray:
        """(3, entries): the squared steps by which each entry is off, for the skin, the eyes and the mouth."""
        return _misfits(self, conditions)


# Every draw for one face asks these two again.
@lru_cache(maxsize=8)
def _misfits(view: View, conditions: Conditions) -> np.ndarray:
    misfits = CARE @ ((view.library.conditions - view.within(conditions)) ** 2).T
    misfits.flags.writeable = False
    return misfits


@dataclass(frozen=True, eq=False)
class FaceModel:
    """`complexion` (129, 3) reads a `Complexion` from an embedding, which light does not sway."""

    views: tuple[View, ...]
    shape: ShapeModel
    complexion: np.ndarray

    def view(self, yaw: float) -> View:
        """The view whose template is nearest. A template may be turned a little less than its faces."""
        return min(self.views, key=lambda view: abs(view.template.yaw * 1.3 - yaw))
