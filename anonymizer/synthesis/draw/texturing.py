"""A new face's texture: a global target from the mixture, and patches quilted over it."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from anonymizer.geometry.template import Template
from anonymizer.synthesis.draw import choosing, quilting
from anonymizer.synthesis.draw.choosing import Choice
from anonymizer.synthesis.draw.norming import normed
from anonymizer.synthesis.imaging import resized
from anonymizer.synthesis.model.conditions import CONDITIONS, Conditions
from anonymizer.synthesis.model.face_model import Part, View, as_code
from anonymizer.synthesis.model.library import CODE

# Patches come from the donors, and from this many other entries that suit the conditions.
POOL = 7
# The share that each donor has in the target, around its own place.
DONOR_SHARE = 0.8
# Squared steps of the conditions that an entry of another cluster is set back by.
OTHER_CLUSTER = 1.5
# A patch's cost for each squared step between its entry's conditions and those asked for.
CONDITION_WEIGHT = 0.2
# A donor's cost at other places than its own, so that no face is mostly one entry.
DONOR_ELSEWHERE = 3.0


@dataclass(frozen=True)
class Texture:
    """A new face in its template, less its skin colour, and where it came from."""

    logs: np.ndarray
    tone: np.ndarray  # the skin colour that its sources had
    cluster: int
    sources: np.ndarray


@lru_cache(maxsize=8)
def _groups(view: View) -> list[list[int]]:
    return quilting.tied_places(view.template)


@lru_cache(maxsize=8)
def _parts(view: View) -> np.ndarray:
    """For each place, its row of CARE."""
    parts = np.full(quilting.GRID**2, Part.NOSE)
    eyes, _, mouth = _feature_places(view.template)
    parts[eyes], parts[mouth] = Part.EYES, Part.MOUTH
    return parts


@lru_cache(maxsize=8)
def _feature_places(template: Template) -> list[list[int]]:
    return quilting.feature_places(template)


@lru_cache(maxsize=8)
def feature_shares(template: Template) -> np.ndarray:
    """(3, CODE, CODE, 1): where the eyes', the nose's and the mouth's places lie, softly."""
    grids = np.zeros((3, quilting.GRID**2), np.float32)
    for grid, places in zip(grids, _feature_places(template), strict=True):
        grid[places] = 1
    return np.array([resized(grid.reshape(quilting.GRID, -1), (CODE, CODE)) for grid in grids])[..., None]


def _target(view: View, conditions: Conditions, donors: tuple[int, ...], rng: np.random.Generator) -> Texture:
    """At the size of a code: a draw from the mixture, with the donors' features."""
    cluster, sample = view.mixture.draw(view.within(conditions), slice(CONDITIONS), rng)
    target, entries = as_code(sample), np.array(donors)
    target += DONOR_SHARE * (feature_shares(view.template) * (view.library.relative_codes(entries) - target)).sum(0)
    return Texture(target, view.library.tones[entries].mean(0), cluster, entries)


def sketch(view: View, conditions: Conditions, choice: Choice, rng: np.random.Generator) -> Texture:
    """The global target alone."""
    target, asked = _target(view, conditions, choice.donors, rng), view.within(conditions).astype(np.float32)
    apart = np.tensordot(feature_shares(view.template)[..., 0], view.library.conditions[target.sources] - asked, (0, 0))
    return replace(target, logs=normed(view, target.logs, asked + DONOR_SHARE * apart, conditions, choice.character))


def draw(view: View, conditions: Conditions, choice: Choice, size: int, rng: np.random.Generator) -> Texture:
    """Patches quilted over the global target."""
    target = _target(view, conditions, choice.donors, rng)
    texture = quilt(view, target.logs, choosing.costs(view, conditions), size, rng, target.cluster, choice.donors)
    steps = resized(view.library.conditions[texture.sources], (CODE, CODE))
    return replace(texture, logs=normed(view, texture.logs, steps, conditions, choice.character))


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
    pool = np.argsort(chances[[Part.NOSE] if donors else slice(None)])[:, :POOL].ravel()
    pool = pool[np.isfinite(misfits[0, pool])]
    pool = np.union1d(pool, np.array(donors, int))
    costs = CONDITION_WEIGHT * misfits[:, pool][_parts(view)]
    costs[:, np.isin(pool, donors)] += DONOR_ELSEWHERE
    fixed = {
        places[0]: int(pool.searchsorted(donor))
        for places, donor in zip(_feature_places(view.template), donors, strict=False)
    }
    sources = pool[quilting.choose(library.relative_codes(pool), target, _groups(view), costs, rng, fixed=fixed)]
    tone = library.tones[sources.ravel()[_parts(view) != Part.NOSE]].mean(0)
    return Texture(quilting.join(library, sources, target, size), tone, cluster, sources)
