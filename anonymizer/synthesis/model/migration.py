"""The parts of a model of version 1 or 2, as the present one has them.

Version 1 knew no appearance. Its parts get the neutral one, and so draw as they did whatever the appearance.
Neither stored codes, norms or a prediction. Version 3 needs no migration: it has one more array, which is not read.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.synthesis.model.conditions import APPEARANCE, CONDITIONS
from anonymizer.synthesis.model.face_model import Part
from anonymizer.synthesis.model.library import PatchLibrary, codes_of
from anonymizer.synthesis.model.mofa import MoFA
from anonymizer.synthesis.model.norms import TERMS
from anonymizer.synthesis.model.prediction import Prediction

# Gives a stored array of a library by its name.
Read = Callable[[str], np.ndarray]
_PLACES = [APPEARANCE.start] * (APPEARANCE.stop - APPEARANCE.start)


def mixture(old: MoFA) -> MoFA:
    means, factors = (np.insert(array, _PLACES, 0, axis=1) for array in (old.means, old.factors))
    return MoFA(old.weights, means, factors, np.insert(old.noise, _PLACES, 1, axis=1))


def library(read: Read, version: int) -> PatchLibrary:
    names = ("pictures", "offsets", "tones", "conditions", "looks", "clusters")
    arrays = {name: read(name) for name in names}
    count = len(arrays["tones"])
    if version == 1:
        arrays["conditions"] = np.insert(arrays["conditions"], _PLACES, 0, axis=1)
        arrays["roughness"] = np.zeros(count, np.float32)
    else:
        arrays["roughness"] = read("harshness")
    return PatchLibrary(codes=codes_of(arrays["pictures"], arrays["offsets"]), **arrays)


def prediction(read: Read, version: int, modes: int) -> Prediction:
    """A guess: each part of an entry looks as its members did, and the shape adds nothing."""
    typical = np.insert(read("typical"), _PLACES, 0, axis=0) if version == 1 else read("typical")
    donors, drift = np.array([read("looks")] * len(Part)), np.zeros((TERMS, CONDITIONS))
    return Prediction(donors, np.zeros((modes, typical.shape[1])), typical, drift)


def shape(old: ShapeModel) -> ShapeModel:
    """The last row of its effects is the constant."""
    return replace(old, effects=np.insert(old.effects, [-1] * len(_PLACES), 0, axis=0))
