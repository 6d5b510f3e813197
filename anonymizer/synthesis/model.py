"""The face model, and drawing a new person from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.geometry.template import Template
from anonymizer.synthesis import quilting
from anonymizer.synthesis.conditions import COMPLEXION, CONDITIONS, GAP, Conditions
from anonymizer.synthesis.library import CODE, PatchLibrary
from anonymizer.synthesis.light import to_log
from anonymizer.synthesis.mofa import MoFA
from anonymizer.synthesis.mouth import Opening

# Patches come from the entries that suit the conditions best: this many for the skin, the eyes and the mouth.
POOL = (10, 3, 4)
# How much each of the conditions matters to those three. The library is small, and no entry suits them all.
CARE = np.array(
    [
        # yaw pitch gap smile eyes sex age tone beard grey
        [1.0, 0.7, 0.15, 0.9, 0.1, 1.5, 1.2, 0.5, 1.5, 1.0],
        [1.0, 0.5, 0.0, 0.2, 1.5, 1.5, 0.8, 0.7, 0.0, 0.0],
        [0.7, 0.3, 1.0, 1.0, 0.0, 1.5, 0.5, 0.4, 1.0, 0.5],
    ]
)
# Squared steps of the conditions that an entry of another cluster is set back by.
OTHER_CLUSTER = 1.5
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


@dataclass(frozen=True)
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
        for part, vertices in enumerate(quilting.FEATURES, 1):
            parts[quilting.places_of(self.template, vertices)] = part
        return parts

    def likeness(self, conditions: Conditions, embedding: np.ndarray) -> np.ndarray:
        """In standard deviations, how much each entry resembles a face beyond what its conditions explain."""
        library = self.library
        own = embedding - np.append(self._within(conditions), 1) @ library.typical
        likeness = library.looks @ own.astype(np.float32)
        return (likeness - likeness.mean()) / (likeness.std() + 1e-9)

    def _within(self, conditions: Conditions) -> np.ndarray:
        """Beyond what the library holds, the factors would be driven to a caricature."""
        return conditions.for_texture().clip(self.library.conditions.min(0), self.library.conditions.max(0))

    def draw(
        self, conditions: Conditions, size: int, rng: np.random.Generator, setbacks: np.ndarray | float = 0
    ) -> Texture:
        """A global target from the mixture, and patches quilted over it.

        `setbacks` make entries less likely, as if their conditions were off by so many squared steps.
        """
        cluster, sample = self.mixture.draw(self._within(conditions), slice(CONDITIONS), rng)
        return self.quilt(as_code(sample), self.misfits(conditions) + setbacks, size, rng, cluster)

    def sketch(self, conditions: Conditions, rng: np.random.Generator) -> Texture:
        """A draw from the mixture alone, at the size of a code, whatever the complexion."""
        known = np.delete(np.arange(CONDITIONS), COMPLEXION)
        cluster, sample = self.mixture.draw(self._within(conditions)[known], known, rng)
        return Texture(as_code(sample), self._cluster_tones[cluster], cluster, np.zeros(0, int))

    @cached_property
    def _cluster_tones(self) -> np.ndarray:
        members = (self.library.clusters == np.arange(len(self.mixture.weights))[:, None]) + 1e-6
        return members @ self.library.tones / members.sum(1, keepdims=True)

    def misfits(self, conditions: Conditions) -> np.ndarray:
        """(3, entries): the squared steps by which each entry is off, for the skin, the eyes and the mouth."""
        return CARE @ ((self.library.conditions - self._within(conditions)) ** 2).T

    def quilt(
        self, target: np.ndarray, misfits: np.ndarray, size: int, rng: np.random.Generator, cluster: int = -1
    ) -> Texture:
        """Patches over the code `target`, from the entries that misfit least. One that is infinitely off is out."""
        library = self.library
        chances = misfits + OTHER_CLUSTER * (library.clusters != cluster) + rng.gumbel(size=len(library))
        pool = np.unique(np.concatenate([best[:count] for best, count in zip(np.argsort(chances), POOL, strict=True)]))
        pool = pool[np.isfinite(misfits[0, pool])]
        penalties = CONDITION_WEIGHT * misfits[:, pool][self._parts]
        sources = pool[quilting.choose(library.relative_codes(pool), target, self._groups, penalties, rng)]
        tone = library.tones[sources.ravel()[self._parts > 0]].mean(0)
        return Texture(quilting.join(library, sources, target, size), tone, cluster, sources)


@dataclass(frozen=True)
class FaceModel:
    """`complexion` (129, 3) reads a `Complexion` from an embedding, which light does not sway."""

    views: tuple[View, ...]
    shape: ShapeModel
    complexion: np.ndarray

    def view(self, yaw: float) -> View:
        """The view whose template is nearest. A template may be turned a little less than its faces."""
        return min(self.views, key=lambda view: abs(view.template.yaw * 1.3 - yaw))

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
