"""Learn the classifier that tells whether a face wears glasses.

usage: python models/scripts/learn_glasses.py PHOTOS

It starts from the files with "glasses" in their names, and model-labels the others round by round.
"""

import sys
from pathlib import Path

import cv2
import numpy as np

from anonymizer.geometry.head import Head
from anonymizer.parallel import pool
from anonymizer.resources import NETWORKS
from anonymizer.vision.detect import detector
from anonymizer.vision.read import glasses, landmarks

ROUNDS, RIDGE, POSITIVE_WEIGHT = 4, 30.0, 4.0


def describe(path: Path) -> np.ndarray | None:
    image = cv2.cvtColor(cv2.imread(str(path)), cv2.COLOR_BGR2RGB)
    faces = detector.detect(image)
    found = faces and landmarks.locate(image, faces[0])
    return glasses.features(image, Head.of(found.points)) if found else None


def regress(design: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Logistic regression by Newton's method."""
    penalty = np.diag([RIDGE] * (design.shape[1] - 1) + [0])
    weights, share = np.zeros(design.shape[1]), np.where(labels, POSITIVE_WEIGHT, 1)
    for _ in range(12):
        chance = 1 / (1 + np.exp(-design @ weights))
        curvature = (design.T * share * chance * (1 - chance)) @ design + penalty
        weights += np.linalg.solve(curvature, design.T @ (share * (labels - chance)) - penalty @ weights)
    return weights


def main(photos: str) -> None:
    paths = sorted(Path(photos).rglob("*.jpg"))
    rows = dict(zip(paths, pool.each(describe, paths, pool.job_count(None)), strict=True))
    design = np.array([row for row in rows.values() if row is not None])
    labels = np.array(["glasses" in path.name.lower() for path, row in rows.items() if row is not None])
    for _ in range(ROUNDS):
        weights = regress(design, labels)
        labels = design @ weights > -1
    np.save(NETWORKS / "glasses.npy", weights.astype(np.float32))


if __name__ == "__main__":
    main(*sys.argv[1:])
