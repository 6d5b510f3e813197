"""From measured faces to a model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np
from scipy.cluster.vq import kmeans2

from anonymizer.errors import ModelError
from anonymizer.geometry import mesh
from anonymizer.geometry.head import Expression
from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.geometry.template import Template
from anonymizer.geometry.zones import ramp
from anonymizer.parallel import pool
from anonymizer.synthesis import imaging
from anonymizer.synthesis.draw import norming, texturing
from anonymizer.synthesis.model import mofa
from anonymizer.synthesis.model.conditions import AGE, APPEARANCE, BEARD, CONDITIONS, EYES, SEX, Complexion, Conditions
from anonymizer.synthesis.model.face_model import CARE, FaceModel, Part, View
from anonymizer.synthesis.model.library import CODE, SIZES, PatchLibrary, codes_of
from anonymizer.synthesis.model.norms import Norms, terms
from anonymizer.training import predicting, prototypes
from anonymizer.training.samples import MOST_TURNED, Sample
from anonymizer.vision.read.traits import Traits


class Plan(NamedTuple):
    """A view: its template's yaw, the yaws of the faces that it learns from, and its most prototypes."""

    name: str
    yaw: float
    lowest: float
    highest: float
    entries: int

    def takes(self, face: Conditions, commonness: float) -> bool:
        """Where a kind of face is scarce, less turned ones stand in: `commonness` is 1 for the commonest kind."""
        scarce = face.expression.smile > 0.6 or face.traits.age > 45
        return self.lowest * commonness * (0.4 if scarce else 1) <= face.yaw < self.highest


PLANS = (Plan("frontal", 0, 0, 22, 900), Plan("three-quarter", 24, 9, 55, 520), Plan("profile", 52, 18, 90, 300))
FEWEST_FACES = 24
# With at most half as many prototypes as faces, no face can be solved for from the prototypes.
FACES_AN_ENTRY = 2
# People with glasses lend their foreheads, mouths and chins to at most this share of further entries.
BESPECTACLED = 0.12
ENTRIES_A_CLUSTER = 60
FACTORS = 14
QUALITY = 88
# The least noise variance of a condition and of a pixel. Conditions are estimates, so they get some slack.
CONDITION_NOISE = 0.15
PIXEL_NOISE = 0.002
# The roughness of each standard deviation, beyond the first, by which eyes have dark rims.
RIM_WEIGHT = 2.0
# On the canonical face: the middle of such a rim, and how far it reaches across and down.
RIM = (3.15, -1.6)
RIM_REACH = (1.7, 0.85)
# The same for each step by which eyes are less open than OPEN_ENOUGH. A warp shuts open eyes, and smears shut ones.
SHUT_WEIGHT = 4.0
OPEN_ENOUGH = 2.3
# For roughness: what unevenness of hue counts against that of shade, and the steps under which all count alike.
HUE_WEIGHT = 2.5
SMOOTH_ENOUGH = -0.3
# In pixels of a code. What is broader is light, which painting replaces.
BROAD = 5
# A template has open eyes and parted lips, so that its texture has room for irises and teeth.
TEMPLATE_EXPRESSION = Expression(gap=0.8, smile=0.2, eyes=1.0, wink=0)

Progress = Callable[[str, int, int], None]


def _complexion_reader(samples: list[Sample]) -> np.ndarray:
    design = np.array([np.append(sample.embedding, 1) for sample in samples])
    measured = np.array([sample.complexion for sample in samples])
    return np.linalg.solve(design.T @ design + np.diag([0.5] * 128 + [0]), design.T @ measured)


def steadied(samples: list[Sample], reader: np.ndarray) -> list[Sample]:
    """With their complexions as `run` would read them."""
    return [
        replace(
            one,
            conditions=replace(one.conditions, complexion=one.complexion.steadied(reader, one.embedding)),
        )
        for one in samples
    ]


def _looks(groups: list[list[Sample]], conditions: np.ndarray) -> np.ndarray:
    embeddings = np.array([np.mean([one.embedding for one in group], axis=0) for group in groups])
    return embeddings - np.column_stack([conditions, np.ones(len(groups))]) @ predicting.typical(conditions, embeddings)


def library_of(groups: list[list[Sample]], blends: list[tuple[np.ndarray, np.ndarray]]) -> PatchLibrary:
    conditions = np.array([np.mean([one.conditions.for_texture() for one in group], axis=0) for group in groups])
    textures, tones = zip(*blends, strict=True)
    options = [cv2.IMWRITE_JPEG_QUALITY, QUALITY, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
    files = [cv2.imencode(".jpg", texture[..., ::-1], options)[1].ravel() for texture in textures]
    offsets = np.cumsum([0, *map(len, files)])
    return PatchLibrary(
        np.concatenate(files),
        offsets,
        codes_of(np.concatenate(files), offsets),
        np.array(tones),
        conditions,
        _looks(groups, conditions),
        np.zeros(len(files), int),
        np.zeros(len(files), np.float32),
    )


def _whiskers(texture: np.ndarray, template: Template) -> float:
    """The fine detail where a beard grows, most of all on the upper lip. A grey beard is no darker than skin."""
    grey, zones = imaging.luma(imaging.to_log(texture)), template.zones(CODE)
    weights = cv2.erode(norming.beard_zone(template), np.ones((3, 3))) * zones.depth**2
    return float(np.vdot(imaging.resized(np.abs(grey - imaging.blur(grey, 1.5)), weights.shape), weights)) + 1e-6


def _under_eyes(template: Template) -> np.ndarray:
    """(CODE, CODE): where dark rims are."""
    x, y = np.moveaxis(template.zones(CODE).place, 2, 0)
    across, down = RIM_REACH
    return ramp(np.hypot((np.abs(x) - RIM[0]) / across, (y - RIM[1]) / down), 1, 0.6)


def roughness(library: PatchLibrary, norms: Norms, template: Template) -> np.ndarray:
    """(parts, entries): how much farther than usual each part lies from its norm, in standard deviations.

    Furrows, dark rims, a grimace, a fringe and the ghost of glasses all lie far off in a few pixels.
    """
    expected = np.tensordot(terms(library.conditions).astype(np.float32), norms.library, 1)
    rest = library.relative_codes(np.arange(len(library))) - expected
    rest -= np.array([imaging.blur(one, BROAD) for one in rest])
    greys = rest.mean(3, keepdims=True)
    squared = greys[..., 0] ** 2 + HUE_WEIGHT**2 * ((rest - greys) ** 2).mean(3)
    squared /= np.median(squared, axis=0) + PIXEL_NOISE
    eyes, _, mouth = texturing.feature_shares(template)[..., 0]
    places = np.array([eyes, 1 - eyes - mouth, mouth]) * (template.zones(CODE).depth > 1)
    measured = np.log(np.einsum("nyx,pyx->np", squared, places) + 1e-6)
    design = np.column_stack([library.conditions[:, [SEX, AGE, BEARD]], library.conditions[:, APPEARANCE]])
    design = np.column_stack([design, np.ones(len(design))])
    beyond = measured - design @ np.linalg.lstsq(design, measured)[0]
    whiskers = np.log([_whiskers(library.texture(entry, SIZES[1]), template) for entry in range(len(library))])
    beyond[:, Part.MOUTH] += whiskers - whiskers.mean()
    rims = -np.tensordot(greys[..., 0], _under_eyes(template), 2)
    beyond /= beyond.std(0) + 1e-9
    beyond[:, Part.EYES] += RIM_WEIGHT * np.maximum(rims / (rims.std() + 1e-9) - 1, 0)
    beyond[:, Part.EYES] += SHUT_WEIGHT * np.maximum(OPEN_ENOUGH - library.conditions[:, EYES], 0)
    return beyond.T.clip(SMOOTH_ENOUGH)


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


def _commonness(samples: list[Sample]) -> np.ndarray:
    """For each face, how many have its appearance, against the most that have any."""
    appearances = np.array([one.conditions.traits.appearance for one in samples])
    counts = appearances.sum(0)
    return appearances @ counts / counts.max()


def _grouped(members: list[Sample], most: int) -> list[list[Sample]]:
    count = min(most, len(members) // FACES_AN_ENTRY)
    return [[members[index] for index in group] for group in (prototypes.groups(members, count) if count else ())]


def _lend_eyes(groups: list[list[Sample]], blends: list[tuple[np.ndarray, np.ndarray]], template: Template) -> list:
    """`blends`, in which each of people with glasses has the eyes of the nearest one of people without."""
    conditions = np.array([np.mean([one.conditions.for_texture() for one in group], axis=0) for group in groups])
    bespectacled, lent, whole = np.array([group[0].glasses for group in groups]), np.zeros(len(groups)), list(blends)
    for index in np.flatnonzero(bespectacled):
        costs = (conditions - conditions[index]) ** 2 @ CARE[Part.EYES] + prototypes.REUSE * lent
        donor = np.where(bespectacled, np.inf, costs).argmin()
        lent[donor] += 1
        whole[index] = prototypes.with_eyes_of(blends[index], blends[donor], template)
    return whole


def learn(samples: list[Sample], *, seed: int, jobs: int, progress: Progress) -> FaceModel:
    """Faces with a flaw still teach shape; the others teach texture too."""
    clean = [sample for sample in samples if sample.flaw is None]
    samples = [sample for sample in samples if sample.conditions.yaw < MOST_TURNED]
    shapes = np.array([sample.head.shape[: mesh.VERTICES] for sample in samples])
    shape = ShapeModel.fit(shapes, np.array([sample.conditions.for_shape() for sample in samples]))
    reader = _complexion_reader(clean)
    clean = steadied(clean, reader)
    views, rng, commonness = [], np.random.default_rng(seed), _commonness(clean)
    for plan in PLANS:
        taken = [one for one, common in zip(clean, commonness, strict=True) if plan.takes(one.conditions, common)]
        members = [one for one in taken if not one.glasses]
        if len(members) < FEWEST_FACES:  # too few in this pose: the nearest ones stand in
            bare = (one for one in clean if not one.glasses)
            members = sorted(bare, key=lambda one: abs(one.conditions.yaw - plan.yaw))[:FEWEST_FACES]
        groups = _grouped(members, plan.entries)
        if len(groups) < FEWEST_FACES // 4:
            raise ModelError(
                f"too few different people: each prototype blends {prototypes.MEMBERS}, so that it is nobody's face. "
                "Add photos of other people."
            )
        groups += _grouped([one for one in taken if one.glasses], round(len(groups) * BESPECTACLED))
        typical = Conditions(plan.yaw, 0, TEMPLATE_EXPRESSION, Traits(0, 35), Complexion(0, 0, 0))
        template = Template(shape.instance(typical.for_shape()), plan.yaw)
        blends = []
        for blend in pool.each(partial(prototypes.blend, template=template), groups, jobs):
            blends.append(blend)
            progress(f"Blending {plan.name} prototypes", len(blends), len(groups))
        mixture, library = clustered(library_of(groups, _lend_eyes(groups, blends, template)), rng)
        norms = Norms.of(library)
        library = replace(library, roughness=roughness(library, norms, template))
        views.append(View(plan.name, template, mixture, library, norms, predicting.blank(library, shape)))
    heads = [(one.picture, one.head) for one in samples]
    return predicting.learn(FaceModel(tuple(views), shape, reader), heads, seed=seed, jobs=jobs, progress=progress)
