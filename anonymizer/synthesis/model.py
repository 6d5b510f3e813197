"""The face model, and drawing a new person from it."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache

import cv2
import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.geometry.template import Template
from anonymizer.geometry.zones import ramp
from anonymizer.synthesis import camera, quilting
from anonymizer.synthesis.conditions import COMPLEXION, CONDITIONS, GAP, Conditions
from anonymizer.synthesis.library import CODE, PatchLibrary
from anonymizer.synthesis.light import luma, to_log
from anonymizer.synthesis.mofa import MoFA
from anonymizer.synthesis.mouth import Opening
from anonymizer.synthesis.stage import resized


class Part(IntEnum):
    """A part of the face that has entries of its own. The mouth has the chin and the jaw, so that a beard is whole."""

    SKIN = 0
    EYES = 1
    MOUTH = 2


# Patches come from the entries that suit the conditions best: this many for each part.
POOL = (10, 3, 4)
# How much each of the conditions matters to each part. The library is small, and no entry suits them all.
CARE = np.array(
    [
        # yaw pitch gap smile eyes sex age tone beard grey, then the appearance
        [1.0, 0.7, 0.15, 0.9, 0.1, 1.5, 1.2, 0.4, 0.5, 0.3, *[1.7] * 4],
        [1.0, 0.5, 0.0, 0.2, 1.5, 1.5, 1.0, 0.5, 0.0, 0.0, *[2.0] * 4],
        [0.7, 0.3, 1.0, 1.0, 0.0, 2.2, 1.3, 0.3, 3.0, 1.0, *[1.6] * 4],
    ]
)
# Eyes, nose and mouth each come from one entry, drawn with this much chance, in squared steps of the conditions.
# Choosing them by the target would pick the same few bland ones for everybody.
CHANCE = 3.5
# Synthetic faces are more dramatic than real ones. What an entry is set back by for each step of its harshness.
HARSH = 4.0
# The share that each of those three has in the target, around its own place.
LEAD_SHARE = 0.8
# Squared steps of the conditions that an entry of another cluster is set back by.
OTHER_CLUSTER = 1.5
# Features gain this share of their difference from the average of so many entries that suit the conditions.
CHARACTER, AVERAGED = 0.25, 16
# Brightening by more than this logarithm would make a glint of every highlight.
MOST_BRIGHTENED = 0.1
# A blend has less character than its members. Its shape gets this gain, and this share of a shape at random.
SHAPE_GAIN, SHAPE_CHANCE = 1.5, 0.65
# Teeth come from one of this many frontal entries, those that show them best.
SMILES = 24
# A patch's cost for each squared step between its entry's conditions and those asked for.
CONDITION_WEIGHT = 0.2


def as_code(sample: np.ndarray) -> np.ndarray:
    """The pixels of a vector that a view's mixture models."""
    return sample[CONDITIONS:].reshape(CODE, CODE, 3).astype(np.float32)


@dataclass(frozen=True)
class Texture:
    """A new face in its template, less its skin colour, and where it came from."""

    logs: np.ndarray
    tone: np.ndarray  # the skin colour that its sources had
    cluster: int
    sources: np.ndarray
    leads: tuple[int, ...] = ()  # the entries that gave the eyes, the nose and the mouth


@dataclass(frozen=True, eq=False)
class View:
    """All that is learnt for one pose. The mixture models the conditions, then the pixels of a code."""

    name: str
    template: Template
    mixture: MoFA
    library: PatchLibrary

    @cached_property
    def _groups(self) -> list[list[int]]:
        return quilting.tied_places(self.template)

    @cached_property
    def _parts(self) -> np.ndarray:
        """For each place, its row of CARE."""
        parts = np.zeros(quilting.GRID**2, int)
        eyes, _, mouth = self._feature_places
        parts[eyes], parts[mouth] = Part.EYES, Part.MOUTH
        return parts

    @cached_property
    def _feature_places(self) -> list[list[int]]:
        return quilting.feature_places(self.template)

    @cached_property
    def _feature_shares(self) -> np.ndarray:
        """(3, CODE, CODE, 1): where the eyes', the nose's and the mouth's places lie, softly."""
        grids = np.zeros((3, quilting.GRID**2), np.float32)
        for grid, places in zip(grids, self._feature_places, strict=True):
            grid[places] = 1
        return np.array([resized(grid.reshape(quilting.GRID, -1), (CODE, CODE)) for grid in grids])[..., None]

    @cached_property
    def _range(self) -> tuple[np.ndarray, np.ndarray]:
        return self.library.conditions.min(0), self.library.conditions.max(0)

    def within(self, conditions: Conditions) -> np.ndarray:
        """The conditions' steps, kept to what the library holds. Beyond that, the factors give a caricature."""
        return conditions.for_texture().clip(*self._range)

    def draw(
        self, conditions: Conditions, size: int, rng: np.random.Generator, setbacks: np.ndarray | float = 0
    ) -> Texture:
        """A global target from the mixture, and patches quilted over it.

        `setbacks` make entries less likely, as if their conditions were off by so many squared steps.
        """
        cluster, sample = self.mixture.draw(self.within(conditions), slice(CONDITIONS), rng)
        misfits, target = self.misfits(conditions) + HARSH * self.library.harshness + setbacks, as_code(sample)
        leads: list[int] = []
        for part in (Part.EYES, Part.SKIN, Part.MOUTH):
            costs = misfits[part] - CHANCE * rng.gumbel(size=len(self.library))
            costs[leads] = np.inf
            leads.append(int(costs.argmin()))
        own = self.library.relative_codes(np.array(leads))
        target += LEAD_SHARE * (self._feature_shares * (own - target)).sum(0)
        texture = self.quilt(target, misfits, size, rng, cluster, tuple(leads))
        return replace(texture, logs=self._with_character(texture.logs, conditions))

    def _with_character(self, logs: np.ndarray, conditions: Conditions) -> np.ndarray:
        """A blend is nearer the average than its members are. Its brows, eyes and lips get some of that back."""
        zones = self.template.zones(CODE)
        own = resized(luma(logs), (CODE, CODE)) - _average(self, conditions)
        own = camera.blur(own.clip(max=MOST_BRIGHTENED) * (1 - zones.skin) * zones.mask, 0.9)
        return logs + cv2.merge([resized(CHARACTER * own, logs.shape)] * 3)

    def sketch(self, conditions: Conditions, rng: np.random.Generator) -> Texture:
        """A draw from the mixture alone, at the size of a code, whatever the complexion."""
        known = np.delete(np.arange(CONDITIONS), COMPLEXION)
        cluster, sample = self.mixture.draw(self.within(conditions)[known], known, rng)
        return Texture(as_code(sample), self._cluster_tones[cluster], cluster, np.zeros(0, int))

    @cached_property
    def _cluster_tones(self) -> np.ndarray:
        members = (self.library.clusters == np.arange(len(self.mixture.weights))[:, None]) + 1e-6
        return members @ self.library.tones / members.sum(1, keepdims=True)

    def misfits(self, conditions: Conditions) -> np.ndarray:
        """(3, entries): the squared steps by which each entry is off, for the skin, the eyes and the mouth."""
        return _misfits(self, conditions)

    def quilt(
        self,
        target: np.ndarray,
        misfits: np.ndarray,
        size: int,
        rng: np.random.Generator,
        cluster: int = -1,
        leads: tuple[int, ...] = (),
    ) -> Texture:
        """Patches over the code `target`, from the entries that misfit least. One that is infinitely off is out.

        With `leads`, those entries give the eyes, the nose and the mouth.
        """
        library = self.library
        chances = misfits + OTHER_CLUSTER * (library.clusters != cluster) + rng.gumbel(size=len(library))
        pool = np.unique(np.concatenate([best[:count] for best, count in zip(np.argsort(chances), POOL, strict=True)]))
        pool = pool[np.isfinite(misfits[0, pool])]
        pool = np.union1d(pool, np.array(leads, int))
        penalties = CONDITION_WEIGHT * misfits[:, pool][self._parts]
        fixed = {
            places[0]: int(pool.searchsorted(lead)) for places, lead in zip(self._feature_places, leads, strict=False)
        }
        sources = pool[quilting.choose(library.relative_codes(pool), target, self._groups, penalties, rng, fixed=fixed)]
        tone = library.tones[sources.ravel()[self._parts > 0]].mean(0)
        return Texture(quilting.join(library, sources, target, size), tone, cluster, sources, leads)


# Every draw for one face asks these two again.
@lru_cache(maxsize=8)
def _misfits(view: View, conditions: Conditions) -> np.ndarray:
    misfits = CARE @ ((view.library.conditions - view.within(conditions)) ** 2).T
    misfits.flags.writeable = False
    return misfits


@lru_cache(maxsize=8)
def _average(view: View, conditions: Conditions) -> np.ndarray:
    """The grey code of the entries that suit the conditions best."""
    return luma(view.library.relative_codes(np.argsort(view.misfits(conditions).sum(0))[:AVERAGED]).mean(0))


@dataclass(frozen=True)
class FaceModel:
    """`complexion` (129, 3) reads a `Complexion` from an embedding, which light does not sway."""

    views: tuple[View, ...]
    shape: ShapeModel
    complexion: np.ndarray

    def view(self, yaw: float) -> View:
        """The view whose template is nearest. A template may be turned a little less than its faces."""
        return min(self.views, key=lambda view: abs(view.template.yaw * 1.3 - yaw))

    def loadings(self, view: View, texture: Texture, rng: np.random.Generator) -> np.ndarray:
        """A shape that goes with `texture`: at each feature, that of the people who gave it."""
        chance = self.shape.draw_identity(rng)
        if not (view.library.shapes.size and texture.leads):
            return chance
        height = mesh.canonical()[:, 1:2]
        eyes, mouth = ramp(height, 0.5, -1.5), ramp(height, 2, 3.5)
        moves = (view.library.shapes[list(texture.leads)] @ self.shape.modes).reshape(3, -1, 3)
        joined = (np.array([eyes, 1 - eyes - mouth, mouth]) * moves).sum(0)
        return SHAPE_GAIN * self.shape.loadings_of(joined) + SHAPE_CHANCE * chance

    @cached_property
    def _openings(self) -> dict[tuple[str, int], Opening]:
        return {}

    def opening(self, view: View, size: int) -> Opening:
        if (view.name, size) not in self._openings:
            self._openings[view.name, size] = Opening.of(view.template, self.views[0].template, size)
        return self._openings[view.name, size]

    @cached_property
    def _smiles(self) -> np.ndarray:
        library, opening = self.views[0].library, self.opening(self.views[0], CODE)
        parted = np.argsort(np.abs(library.conditions[:, GAP] - 5.2))[: 3 * SMILES]  # lips about a unit apart
        # Teeth are bright, and less red than skin, lips and tongue.
        colours = library.relative_codes(parted)[(slice(None), *opening.box)][:, opening.mask].mean(1)
        return parted[np.argsort(colours[:, 0] - 2 * colours[:, 1])[:SMILES]]

    def teeth(self, tone: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
        """A frontal texture with a toothy smile, as logarithms relative to skin of the colour `tone`."""
        library, entry = self.views[0].library, int(rng.choice(self._smiles))
        return to_log(library.texture(entry, size)) - (tone - tone.mean() + library.tones[entry].mean())
