"""A new person on an old head, drawn from a choice."""

from dataclasses import dataclass, replace

import numpy as np

from anonymizer.geometry.head import Head
from anonymizer.geometry.template import Template
from anonymizer.synthesis.draw import mouth, reshape, texturing
from anonymizer.synthesis.draw.choosing import Choice
from anonymizer.synthesis.model.conditions import Conditions
from anonymizer.synthesis.model.face_model import FaceModel

# The model knows a profile's depth less well. At these yaws, a shape keeps this share of its loadings.
SPREAD = (40, 70), (1, 0.55)


@dataclass(frozen=True)
class Person:
    shape: np.ndarray
    template: Template
    texture: np.ndarray
    tone: np.ndarray
    conditions: Conditions | None = None  # what they were drawn for; None for a real face that the studio edits
    keeps_contrast: bool = False  # or else it gets the old face's, which would flatten what an edit adds

    def held(self, head: Head, pinned: np.ndarray) -> "Person":
        """With the old outline near the points `pinned`."""
        return replace(self, shape=reshape.held(self.shape, head, pinned))


def shape_on(model: FaceModel, head: Head, conditions: Conditions, loadings: np.ndarray) -> np.ndarray:
    shape = model.shape.realistic(conditions.for_real_shape(), loadings * np.interp(conditions.yaw, *SPREAD))
    return reshape.seat(model.shape.with_smile(shape, conditions.expression.smile), head)


def drawn(
    model: FaceModel, head: Head, conditions: Conditions, choice: Choice, size: int, rng: np.random.Generator
) -> Person:
    """With a quilted texture of `size` px, and the head's gaze."""
    view = model.view(conditions.yaw)
    texture = texturing.draw(view, conditions, choice, size, rng)
    logs = view.template.turn_eyes(texture.logs, head.gaze)
    mouth.show_teeth(model, view, logs, texture.tone, conditions, rng)
    shape = shape_on(model, head, conditions, choice.loadings)
    return Person(shape, view.template, logs, texture.tone, conditions)


def sketched(model: FaceModel, head: Head, conditions: Conditions, choice: Choice, rng: np.random.Generator) -> Person:
    """For a face of a few pixels, on which no quilt would show."""
    view = model.view(conditions.yaw)
    texture = texturing.sketch(view, conditions, choice, rng)
    return Person(shape_on(model, head, conditions, choice.loadings), view.template, texture.logs, texture.tone)
