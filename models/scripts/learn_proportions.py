"""Learn the average shape of a real face, by pose, expression, age, sex and appearance.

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
from anonymizer.geometry.head import Expression
from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.resources import NETWORKS
from anonymizer.synthesis.model.conditions import Complexion, Conditions
from anonymizer.vision.read import recogniser, traits

MOST_YAW = 60


def main(data: Path, cache: Path) -> None:
    shapes, causes = [], []
    for path, _, head in portraits.real(data, cache):
        yaw, pitch, _ = head.pose.angles
        if yaw < MOST_YAW:
            seen = traits.estimate(recogniser.embed_quickly(photos.read(path), head.landmarks()))
            causes.append(Conditions(yaw, pitch, Expression.of(head.shape), seen, Complexion(0, 0, 0)).for_shape())
            shapes.append(head.shape[: mesh.VERTICES])
    np.save(NETWORKS / "proportions.npy", ShapeModel.fit(np.array(shapes), np.array(causes)).effects)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
