"""Choosing the stranger by table: donors and a shape that suit a face, and lie far from its identity.

Hair, ears and the head stay, and make any face on them a little like the old one. The model predicts what each
choice adds to the recogniser's answer, so one that offsets this is found without touching a pixel. It is drawn at
random among all that are far enough: the farthest would be a function of the old face, and often an odd one.

Donors, shape and texture that are each drawn alone mostly cancel, and two seeds give nearly one person. So an
embedding is drawn first, and all three go towards it.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.shape_model import FARTHEST, ShapeModel
from anonymizer.geometry.zones import ramp
from anonymizer.synthesis.draw.identity import Identity
from anonymizer.synthesis.model.conditions import Conditions
from anonymizer.synthesis.model.face_model import FaceModel, Part, View

# Costs are in squared steps of the conditions. A choice that costs this much more is e times less likely.
TEMPERATURE = 17.0
# Each part's donor is one of this many entries that cost least.
CANDIDATES = 80
# Synthetic faces are more dramatic than real ones. The cost of a step of an entry's roughness.
ROUGHNESS_COST = 24.0
# A rough mouth has whiskers. It costs this many times as much on a shaven face, and nothing on a bearded one.
WHISKERS = 2.5
# A donor is far enough at this many standard deviations under the mean likeness of all that suit.
FAR_ENOUGH = 0.6
# The cost of each standard deviation that it falls short of that.
LIKENESS_COST = 32.0
# The cost of a donor that was in a face that failed.
SPENT_COST = 40.0
# After each failure the next choice leans away by this share more.
LEAN_STEP = 0.45
# But no more than this many times as far as usual, which is a caricature.
MOST_LEAN = 2.8
# On a small face hair and outline say more, and an odd feature shows less. At these pixels a mesh unit, the lean.
SMALL_LEAN = (1.5, 3.5), (1.3, 1)
# A blend has less character than its members, so its shape gets this gain.
SHAPE_GAIN = 1.5
# A donor costs this much less for each standard deviation by which it is like the stranger.
STRANGER_PULL = 35.0
# How far the loadings move towards the stranger, in standard deviations.
STRANGER_SHAPE = 4.0
# The share of the old shape's loadings that is taken off.
SHAPE_AVERSION = 0.45
# How far the loadings move against the predicted likeness, in standard deviations.
SHAPE_LEAN = 2.1
# For the texture's modes: the share of the stranger's that is added, and of the old face's that is taken off.
CHARACTER_CHANCE = 0.6
CHARACTER_AVERSION = 0.95


class Choice(NamedTuple):
    donors: tuple[int, ...]  # the entries that give the eyes, the nose and the mouth
    loadings: np.ndarray  # of the shape
    character: np.ndarray  # the loadings of the texture's modes


class _Stranger(NamedTuple):
    """What leads to one embedding."""

    donors: np.ndarray  # (parts, entries): to take off their costs
    shape: np.ndarray
    character: np.ndarray


def costs(view: View, conditions: Conditions) -> np.ndarray:
    """(parts, entries): how badly each entry suits."""
    weights = np.array([[1], [1], [WHISKERS * conditions.shaven]])
    return view.misfits(conditions) + ROUGHNESS_COST * weights * view.library.roughness


def _donors(
    cost: np.ndarray, pull: np.ndarray, likeness: np.ndarray, far_enough: float, rng: np.random.Generator
) -> tuple[int, ...]:
    """A different entry for each part, at random by its cost, the stranger's pull and its likeness: (parts, entries).

    Likeness counts among the entries that suit. Over the whole library, a person's whole group would be lookalikes.
    """
    donors: list[int] = []
    for part in Part:
        candidates = np.setdiff1d(np.argsort(cost[part])[:CANDIDATES], donors)
        alike = likeness[part, candidates]
        too_near = np.maximum((alike - alike.mean()) / (alike.std() + 1e-9) + far_enough, 0)
        total = cost[part, candidates] - pull[part, candidates] + LIKENESS_COST * too_near
        donors.append(int(candidates[np.argmin(total - TEMPERATURE * rng.gumbel(size=len(total)))]))
    return tuple(donors)


@lru_cache(maxsize=1)
def _vertex_shares() -> np.ndarray:
    """(parts, 468, 1): how much of each vertex is each donor's."""
    height = mesh.canonical()[:, 1:2]
    eyes, lips = ramp(height, 0.5, -1.5), ramp(height, 2, 3.5)
    return np.array([eyes, 1 - eyes - lips, lips])


def donors_loadings(shape: ShapeModel, view: View, donors: tuple[int, ...]) -> np.ndarray:
    """The shape that has, at each feature, that of the people who gave it."""
    if not view.library.shapes.size:  # a model of version 1
        return np.zeros(len(shape.modes))
    moves = (view.library.shapes[list(donors)] @ shape.modes).reshape(len(donors), -1, 3)
    return SHAPE_GAIN * shape.loadings_of((_vertex_shares() * moves).sum(0))


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) + 1e-9)


def _across(vector: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """`vector` without its part along `direction`."""
    return vector - (vector @ _unit(direction)) * _unit(direction)


def _stranger(view: View, own: np.ndarray, rng: np.random.Generator) -> _Stranger:
    """Somebody at random, who is neither like nor unlike the person with the embedding `own`."""
    character = _across(rng.standard_normal(len(view.norms.modes)), own @ view.norms.axes)
    embedding = view.norms.own_of(character)
    likeness = view.prediction.donors @ embedding
    likeness /= likeness.std(1, keepdims=True) + 1e-9
    shape = _unit(_across(view.prediction.shape @ embedding, view.prediction.shape @ own))
    return _Stranger(STRANGER_PULL * likeness, STRANGER_SHAPE * shape, character)


def choices(
    model: FaceModel, conditions: Conditions, real: Identity | None, rng: np.random.Generator
) -> Iterator[Choice]:
    """An endless series for `conditions`, clear of the `real` person if there is one.

    Asking for another means that the last one failed, so each leans away more, and comes from other entries.
    """
    view = model.view(conditions.yaw)
    cost = costs(view, conditions)
    # Shapes count from the average real face. From any other, leaning would bend every face the same way.
    average = model.shape.of_real_people(conditions.for_shape())
    own = np.zeros(len(view.norms.axes), np.float32)
    if real and real.embedding is not None:
        own = view.prediction.own(real.embedding, view.within(real.conditions))
    likeness = view.prediction.donors @ own
    old_character = _unit(own @ view.norms.axes) * np.sqrt(len(view.norms.modes))
    away = -SHAPE_LEAN * _unit(view.prediction.shape @ own)
    if real and real.loadings is not None:
        away = away - SHAPE_AVERSION * (real.loadings - average)

    lean = np.interp(real.scale, *SMALL_LEAN).item() if real else 1
    for failures in count():
        stronger = min(lean + LEAN_STEP * failures, MOST_LEAN)
        stranger = _stranger(view, own, rng) if model.predicts and own.any() else None
        pull = stranger.donors if stranger else np.zeros_like(cost)
        donors = _donors(cost, pull, likeness, FAR_ENOUGH + 2 * (stronger - 1), rng)
        shape = stranger.shape if stranger else model.shape.draw_identity(rng)
        loadings = average + donors_loadings(model.shape, view, donors) + shape + stronger * away
        character = stranger.character if stranger else rng.standard_normal(len(old_character))
        character = CHARACTER_CHANCE * character - stronger * CHARACTER_AVERSION * old_character
        yield Choice(donors, loadings.clip(-FARTHEST, FARTHEST), character.clip(-FARTHEST, FARTHEST))
        cost[:, donors] += SPENT_COST
