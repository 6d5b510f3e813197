"""A new person for an old head: what is kept of the old face, and what is drawn afresh."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Expression, Head
from anonymizer.geometry.shape_model import FARTHEST
from anonymizer.geometry.template import Template
from anonymizer.geometry.zones import ramp
from anonymizer.synthesis import imaging
from anonymizer.synthesis.draw import likeness, mouth, reshape, texturing
from anonymizer.synthesis.draw.texturing import Texture
from anonymizer.synthesis.model.conditions import Complexion, Conditions
from anonymizer.synthesis.model.face_model import FaceModel, View
from anonymizer.synthesis.model.library import SIZES
from anonymizer.vision.read import traits

# How wide the eyes are is part of who someone is, until they are nearly shut. From the old opening to the new.
EYES_WERE = (0, 0.28, 0.5, 0.8, 1.1, 1.6)
EYES_BECOME = (0, 0.2, 0.7, 0.83, 0.92, 1.2)
# Beyond this yaw the mouth's width cannot be seen. Lips this far apart over teeth this bright are such a smile.
PROFILE_YAW = 50
BARED_GAP = 0.25
BARED_TEETH = -0.25
PROFILE_SMILE = 0.8
# A smaller difference between the eyes, in mesh units, is the person's own and no wink.
WINK = 0.25
# Identities are drawn this wide, from the front and in profile, where the model knows depth less well.
SPREAD = (1, 0.55)
SMALL_SPREAD = 0.6
# A blend has less character than its members. Its shape gets this gain, and this share of a shape at random.
SHAPE_GAIN = 1.5
SHAPE_CHANCE = 0.65
# Hair, ears and the head stay, and make any face on them a little like the old one. Leaning away from the old
# shape by this share offsets that; a benchmark checks that it does not tip over into pointing back.
AVERSION = 0.6
# Likewise, what an entry is set back by for each standard deviation that it resembles the old face. From the
# second figure down all count the same: seeking out the very opposite would point back at the person.
LOOKALIKE = 7.0
UNLIKE_ENOUGH = -1.3
# After a draw has failed: what its entries are set back by, and how much more the next patches and shape lean away.
SPENT = 20.0
LEAN_STEP = 0.4
SHAPE_LEAN_STEP = 0.2
# Blends look younger than their members, the more so the older these are. From the age seen to the age asked for.
AGES_SEEN = (0, 25, 42, 60)
AGES_ASKED = (0, 20, 47, 80)
# They are also nearer the middle in appearance, so the shares that are asked for are raised to this power.
APPEARANCE_POWER = 1.4
# A man is shaven or he is not: from the darkness of the jaw that is seen to the one asked for.
BEARDS_SEEN = (0, 0.14, 0.26, 0.45)
BEARDS_ASKED = (-0.03, 0.06, 0.33, 0.65)
FULL_BEARD = (0.4, 0.62)
# Between these ages a dark jaw turns from a shadow into a beard.
BEARD_AGES = (16, 22)


@dataclass(frozen=True)
class Person:
    shape: np.ndarray
    template: Template
    texture: np.ndarray
    tone: np.ndarray
    beard: float = 0  # from 0 to 1: how surely they have a full one


def _kept_expression(was: Expression, yaw: float) -> Expression:
    wink = was.wink if abs(was.wink) > WINK and yaw < 35 else 0
    return was._replace(eyes=float(np.interp(was.eyes, EYES_WERE, EYES_BECOME)), wink=wink)


def _asked_for(seen: traits.Traits) -> traits.Traits:
    appearance = np.power(seen.appearance, APPEARANCE_POWER)
    age = float(np.interp(seen.age, AGES_SEEN, AGES_ASKED))
    return traits.Traits(seen.sex, age, tuple(appearance / appearance.sum()))


def full_beard(conditions: Conditions) -> float:
    return float(np.interp(conditions.complexion.beard, FULL_BEARD, (0, 1))) * (conditions.traits.sex > 0.5)


def coarse_condition(head: Head, seen: traits.Traits) -> Conditions:
    """The conditions of a face that is too small for the recogniser. Its complexion is not known."""
    yaw, pitch, _ = head.pose.angles
    return Conditions(
        yaw, pitch, _kept_expression(Expression.of(head.shape), yaw), _asked_for(seen), Complexion(0, 0, 0)
    )


def small_person(model: FaceModel, conditions: Conditions, head: Head, rng: np.random.Generator) -> Person:
    """A new person for a face of a few pixels: one draw from the pose's mixture, on a shape of their own."""
    view = model.view(conditions.yaw)
    texture = texturing.sketch(view, conditions, rng)
    loadings = model.shape.of_real_people(conditions.for_shape()) + model.shape.draw_identity(rng) * SMALL_SPREAD
    shape = reshape.seat(model.shape.instance(conditions.for_shape(), loadings), head)
    return Person(shape, view.template, texture.logs, texture.tone)


def condition(model: FaceModel, image: np.ndarray, head: Head, embedding: np.ndarray) -> Conditions:
    """Reduce a face to the coarse facts that its replacement shares."""
    yaw, pitch, _ = head.pose.angles
    view, size = model.view(yaw), SIZES[0]
    logs = imaging.to_log(view.template.warp(image, head.points, size))
    measured, was = Complexion.of(logs, view.template.zones(size)), Expression.of(head.shape)
    teeth = mouth.opening(model, view, size).brightness(logs, was.gap) - measured.tone
    if yaw > PROFILE_YAW and was.gap > BARED_GAP and teeth > BARED_TEETH:
        was = was._replace(smile=max(was.smile, PROFILE_SMILE))
    complexion, seen = measured.steadied(model.complexion, embedding), traits.estimate(embedding)
    beard = complexion.beard * np.interp(seen.age, BEARD_AGES, (0, 1))
    return Conditions(
        yaw,
        pitch,
        _kept_expression(was, yaw),
        _asked_for(seen),
        complexion._replace(beard=float(np.interp(beard, BEARDS_SEEN, BEARDS_ASKED))),
        teeth,
    )


def donors_loadings(model: FaceModel, view: View, texture: Texture, rng: np.random.Generator) -> np.ndarray:
    """A shape that goes with `texture`: at each feature, that of the people who gave it."""
    chance = model.shape.draw_identity(rng)
    if not (view.library.shapes.size and texture.donors):
        return chance
    height = mesh.canonical()[:, 1:2]
    eyes, mouth = ramp(height, 0.5, -1.5), ramp(height, 2, 3.5)
    moves = (view.library.shapes[list(texture.donors)] @ model.shape.modes).reshape(3, -1, 3)
    joined = (np.array([eyes, 1 - eyes - mouth, mouth]) * moves).sum(0)
    return SHAPE_GAIN * model.shape.loadings_of(joined) + SHAPE_CHANCE * chance


def new_loadings(
    model: FaceModel,
    view: View,
    texture: Texture,
    causes: np.ndarray,
    own: np.ndarray,
    rng: np.random.Generator,
    lean: float = 1,
) -> np.ndarray:
    """Identity loadings that go with `texture`, and lean a little away from the loadings `own`.

    Both count from the average real face. From any other, leaning would bend every face the same way.
    """
    average = model.shape.of_real_people(causes)
    return (average + donors_loadings(model, view, texture, rng) - lean * AVERSION * (own - average)).clip(
        -FARTHEST, FARTHEST
    )


def textures(
    view: View, conditions: Conditions, alike: np.ndarray, size: int, rng: np.random.Generator, lean: float = 1
) -> Iterator[Texture]:
    """An endless series of textures. `alike` is how much each entry resembles the old face, for each part or for all.

    Asking for another means that the last one failed, so each leans away more, and comes from other entries.
    """
    penalties = LOOKALIKE * np.maximum(alike, UNLIKE_ENOUGH)
    spent = np.zeros(len(view.library))
    for stronger in count(lean, LEAN_STEP):
        texture = texturing.draw(view, conditions, size, rng, stronger * penalties + spent)
        spent[list(texture.donors)] += SPENT
        yield texture


def candidates(
    model: FaceModel,
    conditions: Conditions,
    image: np.ndarray,
    head: Head,
    embedding: np.ndarray,
    size: int,
    rng: np.random.Generator,
) -> Iterator[Person]:
    """New people. Of the old face, gaze and outline are met; its shape and `embedding` are only steered clear of."""
    view, causes = model.view(conditions.yaw), conditions.for_shape()
    own = model.shape.project(head.shape[: mesh.VERTICES], causes)
    alike = likeness.by_part(
        likeness.by_embedding(view, conditions, embedding), likeness.by_eyes(view, conditions, image, head)
    )
    for texture, lean in zip(textures(view, conditions, alike, size, rng), count(1, SHAPE_LEAN_STEP)):
        logs = view.template.turn_eyes(texture.logs, head.gaze)
        teeth = mouth.teeth(model, texture.tone, size, rng)
        mouth.opening(model, view, size).fill(logs, teeth, conditions.expression, conditions.teeth)
        loadings = new_loadings(model, view, texture, causes, own, rng, lean) * np.interp(
            conditions.yaw, (40, 70), SPREAD
        )
        shape = reshape.seat(model.shape.instance(causes, loadings), head)
        yield Person(shape, view.template, logs, texture.tone, full_beard(conditions))
