"""Learn the average shape of a real face, by pose, expression, age, sex and appearance, and how faces vary about it.

usage: python models/scripts/learn_proportions.py DATA CACHE

Synthetic faces are proportioned a little unlike real ones. This is a regression over the real people of FairFace and
London, and holds nothing of any one of them.
"""

import sys
from pathlib import Path

import numpy as np
import photos
import portraits

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Expression, Head
from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.resources import NETWORKS
from anonymizer.synthesis.model.conditions import Conditions
from anonymizer.vision.read import recogniser, traits

# Beyond this yaw, meshes differ more by the landmarks' errors than by person.
MOST_YAW = 60
# Enough modes to span the two dozen of any model.
MODES = 64


def _causes(head: Head, seen: traits.Traits) -> np.ndarray:
    yaw, pitch, _ = head.pose.angles
    return Conditions(yaw, pitch, Expression.of(head.shape), seen, None).for_real_shape()


def main(data: Path, cache: Path) -> None:
    people = portraits.real(data, cache)
    seen = [traits.estimate(recogniser.embed_quickly(photos.read(path), head.landmarks())) for path, _, head in people]
    causes = np.array([_causes(one.head, own) for one, own in zip(people, seen, strict=True)])
    shapes = np.array([one.head.shape[: mesh.VERTICES] for one in people])
    np.save(NETWORKS / "proportions.npy", ShapeModel.fit(shapes, causes).effects)
    clear = np.array([one.head.pose.yaw < MOST_YAW for one in people])
    np.save(NETWORKS / "real_modes.npy", ShapeModel.fit(shapes[clear], causes[clear], MODES).modes.astype(np.float16))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
