"""The parts of a model of version 1, as version 2 has them.

Version 1 knew no appearance. Its parts get the neutral one, and so draw as they did whatever the appearance.
"""

from dataclasses import replace

import numpy as np

from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.synthesis.model.conditions import APPEARANCE
from anonymizer.synthesis.model.library import PatchLibrary
from anonymizer.synthesis.model.mofa import MoFA

_PLACES = [APPEARANCE.start] * (APPEARANCE.stop - APPEARANCE.start)


def mixture(old: MoFA) -> MoFA:
    means, factors = (np.insert(array, _PLACES, 0, axis=1) for array in (old.means, old.factors))
    return MoFA(old.weights, means, factors, np.insert(old.noise, _PLACES, 1, axis=1))


def library(old: PatchLibrary) -> PatchLibrary:
    conditions, typical = np.insert(old.conditions, _PLACES, 0, axis=1), np.insert(old.typical, _PLACES, 0, axis=0)
    return replace(old, conditions=conditions, typical=typical)


def shape(old: ShapeModel) -> ShapeModel:
    """The last row of its effects is the constant."""
    return replace(old, effects=np.insert(old.effects, [-1] * len(_PLACES), 0, axis=0))
