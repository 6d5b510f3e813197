"""From measured faces to a model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np
from scipy.cluster.vq import kmeans2

from anonymizer import parallel
from anonymizer.errors import ModelError
from anonymizer.geometry import mesh
from anonymizer.geometry.head import Expression
from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.geometry.template import Template
from anonymizer.synthesis import mofa
from anonymizer.synthesis.conditions import CONDITIONS, Complexion, Conditions
from anonymizer.synthesis.library import CODE, PatchLibrary
from anonymizer.synthesis.model import FaceModel, View
from anonymizer.training import prototypes
from anonymizer.training.samples import MOST_TURNED, Sample
from anonymizer.vision.traits import Traits


class Plan(NamedTuple):
    """A view: its template's yaw, the yaws of the faces that it learns from, and its most prototypes."""

    name: str
    yaw: float
    lowest: float
    highest: float
    entries: int

    def takes(self, face: Conditions) -> bool:
        """Smiles and older people are scarce among turned faces, so less turned ones stand in."""
        scarce = face.expression.smile > 0.6 or face.traits.age > 40
        return self.lowest * (0.4 if scarce else 1) <= face.yaw < self.highest


PLANS = (Plan("frontal", 0, 0, 18, 560), Plan("three-quarter", 24, 6, 50, 330), Plan("profile", 52, 12, 90, 190))
FEWEST_FACES = 24
# With at most half as many prototypes as faces, no face can be solved for from the prototypes.
FACES_AN_ENTRY = 2
ENTRIES_A_CLUSTER, FACTORS, QUALITY = 50, 14, 90
# The least noise variance of a condition and of a pixel. Conditions are estimates, so they get some slack.
CONDITION_NOISE, PIXEL_NOISE = 0.15, 0.002
# A template has open eyes and parted lips, so that its texture has room for irises and teeth.
TEMPLATE_EXPRESSION = Expression(gap=0.8, smile=0.2, eyes=1.0, wink=0)

Progress = Callable[[str, int, int], None]


def _complexion_reader(samples: list[Sample]) -> np.ndarray:
    design = np.array([np.append(sample.embedding, 1) for sample in samples])
    measured = np.array([sample.conditions.complexion for sample in samples])
    return np.linalg.solve(design.T @ design + np.diag([0.5] * 128 + [0]), design.T @ measured)


def steadied(samples: list[Sample], reader: np.ndarray) -> list[Sample]:
    """With their complexions as `run` would read them."""
    return [
        replace(
            one,
            conditions=replace(one.conditions, complexion=one.conditions.complexion.steadied(reader, one.embedding)),
        )
        for one in samples
    ]


def _looks(groups: list[list[Sample]], conditions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    embeddings = np.array([np.mean([one.embedding for one in group], axis=0) for group in groups])
    design = np.column_stack([conditions, np.ones(len(groups))])
    typical = np.linalg.solve(design.T @ design + np.diag([1.0] * CONDITIONS + [0]), design.T @ embeddings)
    return typical, embeddings - design @ typical


def library_of(groups: list[list[Sample]], blends: list[tuple[np.ndarray, np.ndarray]]) -> PatchLibrary:
    conditions = np.array([np.mean([one.conditions.for_texture() for one in group], axis=0) for group in groups])
    textures, tones = zip(*blends, strict=True)
    options = [cv2.IMWRITE_JPEG_QUALITY, QUALITY, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
    files = [cv2.imencode(".jpg", texture[..., ::-1], options)[1].ravel() for texture in textures]
    codes = np.array([cv2.resize(texture, (CODE, CODE), interpolation=cv2.INTER_AREA) for texture in textures])
    offsets = np.cumsum([0, *map(len, files)])
    return PatchLibrary(
        np.concatenate(files),
        offsets,
        codes,
        np.array(tones),
        conditions,
        *_looks(groups, conditions),
        np.zeros(len(files), int),
    )


def clustered(
    library: PatchLibrary, rng: np.random.Generator, factors: int = FACTORS
) -> tuple[mofa.MoFA, PatchLibrary]:
    """Learn the mixture, from clusters of like pose, expression and complexion."""
    codes = library.relative_codes(np.arange(len(library))).reshape(len(library), -1)
    x = np.hstack([library.conditions, codes])
    _, labels = kmeans2(library.conditions, max(1, len(library) // ENTRIES_A_CLUSTER), minit="++", seed=rng)
    labels = np.unique(labels, return_inverse=True)[1]
    floor = np.repeat([CONDITION_NOISE, PIXEL_NOISE], [CONDITIONS, codes.shape[1]])
    mixture, _ = mofa.fit(x, labels, factors=min(factors, len(library) // 3), rng=rng, floor=floor)
    return mixture, replace(library, clusters=mixture.expect(x)[0].argmax(1))


def learn(samples: list[Sample], *, seed: int, jobs: int, progress: Progress) -> FaceModel:
    """Faces with a flaw still teach shape; the others teach texture too."""
    clean = [sample for sample in samples if sample.flaw is None]
    samples = [sample for sample in samples if sample.conditions.yaw < MOST_TURNED]
    shapes = np.array([sample.head.shape[: mesh.VERTICES] for sample in samples])
    shape = ShapeModel.fit(shapes, np.array([sample.conditions.for_shape() for sample in samples]))
    reader = _complexion_reader(clean)
    clean = steadied(clean, reader)
    views, rng = [], np.random.default_rng(seed)
    for plan in PLANS:
        members = [sample for sample in clean if plan.takes(sample.conditions)]
        if len(members) < FEWEST_FACES:  # too few in this pose: the most turned ones stand in
            members = sorted(clean, key=lambda sample: abs(sample.conditions.yaw - plan.yaw))[:FEWEST_FACES]
        found = prototypes.groups(members, min(plan.entries, len(members) // FACES_AN_ENTRY))
        groups = [[members[index] for index in group] for group in found]
        if len(groups) < FEWEST_FACES // 4:
            raise ModelError(
                f"too few different people: each prototype blends {prototypes.MEMBERS}, so that it is nobody's face. "
                "Add photos of other people."
            )
        typical = Conditions(plan.yaw, 0, TEMPLATE_EXPRESSION, Traits(0, 35), Complexion(0, 0, 0))
        template = Template(shape.instance(typical.for_shape()), plan.yaw)
        blends = []
        for blend in parallel.each(partial(prototypes.blend, template=template), groups, jobs):
            blends.append(blend)
            progress(f"Blending {plan.name} prototypes", len(blends), len(groups))
        views.append(View(plan.name, template, *clustered(library_of(groups, blends), rng)))
    return FaceModel(tuple(views), shape, reader)
