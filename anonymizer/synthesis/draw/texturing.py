"""A new face's texture: a global target from the mixture, and patches quilted over it."""

from dataclasses import dataclass, replace
from functools import lru_cache

import cv2
import numpy as np

from anonymizer.synthesis.draw import quilting
from anonymizer.synthesis.imaging import blur, luma, resized
from anonymizer.synthesis.model.conditions import COMPLEXION, CONDITIONS, Conditions
from anonymizer.synthesis.model.face_model import Part, View, as_code
from anonymizer.synthesis.model.library import CODE

# Patches come from the entries that suit the conditions best: this many for each part.
POOL = (10, 3, 4)
# Eyes, nose and mouth each come from one entry, drawn with this much chance, in squared steps of the conditions.
# Choosing them by the target would pick the same few bland ones for everybody.
CHANCE = 3.5
# Synthetic faces are more dramatic than real ones. What an entry is set back by for each step of its harshness.
HARSH = 4.0
# The share that each of those three has in the target, around its own place.
DONOR_SHARE = 0.8
# Squared steps of the conditions that an entry of another cluster is set back by.
OTHER_CLUSTER = 1.5
# Features gain this share of their difference from the average of so many entries that suit the conditions.
CHARACTER = 0.25
AVERAGED = 16
# Brightening by more than this logarithm would make a glint of every highlight.
MOST_BRIGHTENED = 0.1
# A patch's cost for each squared step between its entry's conditions and those asked for.
CONDITION_WEIGHT = 0.2


@dataclass(frozen=True)
class Texture:
    """A new face in its template, less its skin colour, and where it came from."""

    logs: np.ndarray
    tone: np.ndarray  # the skin colour that its sources had
    cluster: int
    sources: np.ndarray
    donors: tuple[int, ...] = ()  # the entries that gave the eyes, the nose and the mouth


@lru_cache(maxsize=8)
def _groups(view: View) -> list[list[int]]:
    return quilting.tied_places(view.template)


@lru_cache(maxsize=8)
def _parts(view: View) -> np.ndarray:
    """For each place, its row of CARE."""
    parts = np.zeros(quilting.GRID**2, int)
    eyes, _, mouth = _feature_places(view)
    parts[eyes], parts[mouth] = Part.EYES, Part.MOUTH
    return parts


@lru_cache(maxsize=8)
def _feature_places(view: View) -> list[list[int]]:
    return quilting.feature_places(view.template)


@lru_cache(maxsize=8)
def _feature_shares(view: View) -> np.ndarray:
    """(3, CODE, CODE, 1): where the eyes', the nose's and the mouth's places lie, softly."""
    grids = np.zeros((3, quilting.GRID**2), np.float32)
    for grid, places in zip(grids, _feature_places(view), strict=True):
        grid[places] = 1
    return np.array([resized(grid.reshape(quilting.GRID, -1), (CODE, CODE)) for grid in grids])[..., None]


def draw(
    view: View, conditions: Conditions, size: int, rng: np.random.Generator, penalties: np.ndarray | float = 0
) -> Texture:
    """A global target from the mixture, and patches quilted over it.

    `penalties` make entries less likely, as if their conditions were off by so many squared steps.
    """
    cluster, sample = view.mixture.draw(view.within(conditions), slice(CONDITIONS), rng)
    misfits, target = view.misfits(conditions) + HARSH * view.library.harshness + penalties, as_code(sample)
    donors: list[int] = []
    for part in (Part.EYES, Part.SKIN, Part.MOUTH):
        costs = misfits[part] - CHANCE * rng.gumbel(size=len(view.library))
        costs[donors] = np.inf
        donors.append(int(costs.argmin()))
    own = view.library.relative_codes(np.array(donors))
    target += DONOR_SHARE * (_feature_shares(view) * (own - target)).sum(0)
    texture = quilt(view, target, misfits, size, rng, cluster, tuple(donors))
    return replace(texture, logs=_with_character(view, texture.logs, conditions))


def _with_character(view: View, logs: np.ndarray, conditions: Conditions) -> np.ndarray:
    """A blend is nearer the average than its members are. Its brows, eyes and lips get some of that back."""
    zones = view.template.zones(CODE)
    own = resized(luma(logs), (CODE, CODE)) - _average(view, conditions)
    own = blur(own.clip(max=MOST_BRIGHTENED) * (1 - zones.skin) * zones.mask, 0.9)
    return logs + cv2.merge([resized(CHARACTER * own, logs.shape)] * 3)


def sketch(view: View, conditions: Conditions, rng: np.random.Generator) -> Texture:
    """A draw from the mixture alone, at the size of a code, whatever the complexion."""
    known = np.delete(np.arange(CONDITIONS), COMPLEXION)
    cluster, sample = view.mixture.draw(view.within(conditions)[known], known, rng)
    return Texture(as_code(sample), _cluster_tones(view)[cluster], cluster, np.zeros(0, int))


@lru_cache(maxsize=8)
def _cluster_tones(view: View) -> np.ndarray:
    members = (view.library.clusters == np.arange(len(view.mixture.weights))[:, None]) + 1e-6
    return members @ view.library.tones / members.sum(1, keepdims=True)


def quilt(
    view: View,
    target: np.ndarray,
    misfits: np.ndarray,
    size: int,
    rng: np.random.Generator,
    cluster: int = -1,
    donors: tuple[int, ...] = (),
) -> Texture:
    """Patches over the code `target`, from the entries that misfit least. One that is infinitely off is out.

    With `donors`, those entries give the eyes, the nose and the mouth.
    """
    library = view.library
    chances = misfits + OTHER_CLUSTER * (library.clusters != cluster) + rng.gumbel(size=len(library))
    pool = np.unique(np.concatenate([best[:count] for best, count in zip(np.argsort(chances), POOL, strict=True)]))
    pool = pool[np.isfinite(misfits[0, pool])]
    pool = np.union1d(pool, np.array(donors, int))
    costs = CONDITION_WEIGHT * misfits[:, pool][_parts(view)]
    fixed = {
        places[0]: int(pool.searchsorted(donor)) for places, donor in zip(_feature_places(view), donors, strict=False)
    }
    sources = pool[quilting.choose(library.relative_codes(pool), target, _groups(view), costs, rng, fixed=fixed)]
    tone = library.tones[sources.ravel()[_parts(view) > 0]].mean(0)
    return Texture(quilting.join(library, sources, target, size), tone, cluster, sources, donors)


@lru_cache(maxsize=8)
def _average(view: View, conditions: Conditions) -> np.ndarray:
    """The grey code of the entries that suit the conditions best."""
    return luma(view.library.relative_codes(np.argsort(view.misfits(conditions).sum(0))[:AVERAGED]).mean(0))
