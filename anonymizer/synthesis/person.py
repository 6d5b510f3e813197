"""A new person for an old head: what is kept of the old face, and what is drawn afresh."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Expression, Head
from anonymizer.geometry.shape_model import FARTHEST
from anonymizer.geometry.template import Template
from anonymizer.synthesis import light, reshape
from anonymizer.synthesis.conditions import Complexion, Conditions
from anonymizer.synthesis.library import SIZES
from anonymizer.synthesis.model import FaceModel, Texture, View
from anonymizer.vision import traits

# How wide the eyes are is part of who someone is, until they are nearly shut. From the old opening to the new.
EYES_WERE, EYES_BECOME = (0, 0.28, 0.5, 0.8, 1.1, 1.6), (0, 0.2, 0.66, 0.82, 0.95, 1.25)
# A smaller difference between the eyes, in mesh units, is the person's own and no wink.
WINK = 0.25
# Identities are drawn this wide, from the front and in profile, where the model knows depth less well.
SPREAD = (1.05, 0.55)
SMALL_SPREAD = 0.6
# Hair, ears and the head stay, and make any face on them a little like the old one. Leaning away from the old
# shape by this share offsets that; a benchmark checks that it does not tip over into pointing back.
AVERSION = 0.8
# Likewise, what an entry is set back by for each standard deviation that it resembles the old face. From the
# second figure down all count the same: seeking out the very opposite would point back at the person.
LOOKALIKE, UNLIKE_ENOUGH = 6.5, -1.5
# After a draw has failed: what its entries are set back by, and how much more the next one leans away.
SPENT, LEAN_STEP = 8.0, 0.4
# Blends look younger than their members, the more so the older these are. From the age seen to the age asked for.
AGES_SEEN, AGES_ASKED = (0, 22, 40, 60), (0, 23, 50, 76)


@dataclass(frozen=True)
class Person:
    shape: np.ndarray
    template: Template
    texture: np.ndarray
    tone: np.ndarray


def _kept_expression(was: Expression, yaw: float) -> Expression:
    wink = was.wink if abs(was.wink) > WINK and yaw < 35 else 0
    return was._replace(eyes=float(np.interp(was.eyes, EYES_WERE, EYES_BECOME)), wink=wink)


def _asked_for(seen: traits.Traits) -> traits.Traits:
    return seen._replace(age=float(np.interp(seen.age, AGES_SEEN, AGES_ASKED)))


def coarse_condition(head: Head, seen: traits.Traits) -> Conditions:
    """The conditions of a face that is too small for the recogniser. Its complexion is not known."""
    yaw, pitch, _ = head.pose.angles
    return Conditions(
        yaw, pitch, _kept_expression(Expression.of(head.shape), yaw), _asked_for(seen), Complexion(0, 0, 0)
    )


def small_person(model: FaceModel, conditions: Conditions, head: Head, rng: np.random.Generator) -> Person:
    """A new person for a face of a few pixels: one draw from the pose's mixture, on a shape of their own."""
    view = model.view(conditions.yaw)
    texture = view.sketch(conditions, rng)
    loadings = model.shape.draw_identity(rng) * SMALL_SPREAD
    shape = reshape.seat(model.shape.instance(conditions.for_shape(), loadings), head)
    return Person(shape, view.template, texture.logs, texture.tone)


def condition(model: FaceModel, image: np.ndarray, head: Head, embedding: np.ndarray) -> Conditions:
    """Reduce a face to the coarse facts that its replacement shares."""
    yaw, pitch, _ = head.pose.angles
    view, size = model.view(yaw), SIZES[0]
    logs = light.to_log(view.template.warp(image, head.points, size))
    measured, was = Complexion.of(logs, view.template.zones(size)), Expression.of(head.shape)
    return Conditions(
        yaw,
        pitch,
        _kept_expression(was, yaw),
        _asked_for(traits.estimate(embedding)),
        measured.steadied(model.complexion, embedding),
        model.opening(view, size).brightness(logs, was.gap) - measured.tone,
    )


def unlike(model: FaceModel, own: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Identity loadings at random, from those that lean away from the loadings `own`."""
    loadings = model.shape.draw_identity(rng)
    if loadings @ model.shape.modes @ (own @ model.shape.modes) > 0:
        loadings = -loadings
    return (loadings - AVERSION * own).clip(-FARTHEST, FARTHEST)


def textures(
    view: View, conditions: Conditions, embedding: np.ndarray, size: int, rng: np.random.Generator, lean: float = 1
) -> Iterator[tuple[Texture, float]]:
    """An endless series of textures, each with how strongly it leans away from the old face.

    Asking for another means that the last one failed, so each leans more, and comes from other entries.
    """
    alike = LOOKALIKE * np.maximum(view.likeness(conditions, embedding), UNLIKE_ENOUGH)
    spent = np.zeros(len(view.library))
    for stronger in count(lean, LEAN_STEP):
        texture = view.draw(conditions, size, rng, stronger * alike + spent)
        spent[np.unique(texture.sources)] += SPENT
        yield texture, stronger


def candidates(
    model: FaceModel, conditions: Conditions, head: Head, embedding: np.ndarray, size: int, rng: np.random.Generator
) -> Iterator[Person]:
    """New people. Of the old face, gaze and outline are met; its shape and `embedding` are only steered clear of."""
    view, causes = model.view(conditions.yaw), conditions.for_shape()
    own = model.shape.project(head.shape[: mesh.VERTICES], causes)
    for texture, lean in textures(view, conditions, embedding, size, rng):
        logs = view.template.turn_eyes(texture.logs, head.gaze)
        teeth = model.teeth(texture.tone, size, rng)
        model.opening(view, size).fill(logs, teeth, conditions.expression, conditions.teeth)
        loadings = unlike(model, own, rng) * (np.interp(conditions.yaw, (40, 70), SPREAD) * lean**0.3)
        yield Person(reshape.seat(model.shape.instance(causes, loadings), head), view.template, logs, texture.tone)
