"""Learning the multilinear shape model: identity x expression x viseme."""

import re
from collections import defaultdict
from pathlib import PurePosixPath

import numpy as np

from anonymizer.errors import ModelError
from anonymizer.geometry import mesh, multilinear
from anonymizer.studio.morphable import EXPRESSIONS, VISEMES, ShapeTensor, labels
from anonymizer.training.samples import Sample

IDENTITY_MODES = 16
COORDINATES = 40
MOST_YAW = 50
FEWEST_PEOPLE = 20
# Each cell takes at most this many unlabelled faces, so that the rare ones count, and imputation stays quick.
A_CELL = 60
WORDS = {"smiling": "smile"}

Cell = tuple[str, str]


def _named(name: str, sample: Sample) -> Cell:
    """The words of a photo's folder say its expression and viseme; what they leave open is model-labelled."""
    words = {WORDS.get(word, word) for word in re.split(r"[\W_]+", str(PurePosixPath(name).parent).lower())}
    expression, viseme = labels(sample.head.shape)
    return next(iter(sorted(words & {*EXPRESSIONS})), expression), next(iter(sorted(words & {*VISEMES})), viseme)


def cells_of(labelled: dict[str, Sample], others: list[Sample]) -> tuple[np.ndarray, np.ndarray]:
    """The data tensor and which of its cells are known. A file's name is its person; views of a cell are averaged."""
    people: dict[object, dict[Cell, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
    for name, sample in labelled.items():
        if sample.head.pose.yaw < MOST_YAW:
            people[PurePosixPath(name).stem][_named(name, sample)].append(sample.head.shape)
    counts: dict[Cell, int] = defaultdict(int)
    for number, sample in enumerate(others):
        if sample.head.pose.yaw < MOST_YAW / 2 and counts[cell := labels(sample.head.shape)] < A_CELL:
            counts[cell] += 1
            people[number][cell].append(sample.head.shape)
    data = np.zeros((len(people), len(EXPRESSIONS), len(VISEMES), 3 * mesh.VERTICES))
    for index, found in enumerate(people.values()):
        for (expression, viseme), shapes in found.items():
            shape = np.mean(shapes, axis=0)[: mesh.VERTICES]
            data[index, EXPRESSIONS.index(expression), VISEMES.index(viseme)] = (
                shape + mesh.mirrored(shape)
            ).ravel() / 2
    return data, np.asarray(data.any(-1))


def _additive(cells: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Cell means (expressions, visemes, d), with those that few faces show drawn to the sum of the two effects."""
    design = np.hstack(
        [np.eye(len(EXPRESSIONS)).repeat(len(VISEMES), 0), np.tile(np.eye(len(VISEMES)), (len(EXPRESSIONS), 1))]
    )
    flat, weights = cells.reshape(len(design), -1), counts.ravel()[:, None]
    sums = design @ np.linalg.solve(
        design.T @ (design * weights) + 1e-3 * np.eye(design.shape[1]), design.T @ (flat * weights)
    )
    return (sums + (flat - sums) * weights / (weights + 8)).reshape(cells.shape)


def learn(labelled: dict[str, Sample], others: list[Sample]) -> ShapeTensor:
    data, known = cells_of(labelled, others)
    if len(data) < FEWEST_PEOPLE:
        raise ModelError(f"too few people for the 3D model: {len(data)}, and it takes {FEWEST_PEOPLE}")
    mean = data[known].mean(0)
    axes = np.linalg.svd(data[known] - mean, full_matrices=False)[2][:COORDINATES]
    filled = multilinear.impute((data - mean) @ axes.T, known, (IDENTITY_MODES, 2, 2))
    core, bases = multilinear.n_mode_svd(filled - filled.mean(0), (IDENTITY_MODES, *known.shape[1:]))
    # The people's own weights are dropped, and the small modes multiplied back in, so that they have names.
    for mode in (1, 2):
        core = multilinear.mode_product(core, bases[mode], mode)
    core = np.concatenate([_additive(filled.mean(0), known.sum(0))[None], core / np.sqrt(len(data))]) @ axes
    core[0] += mean
    return ShapeTensor(core)
