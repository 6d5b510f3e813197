"""Learn the average shape of a real face, by pose, expression, age, sex and appearance.

usage: python models/scripts/learn_proportions.py DATA OPENPEOPLE CACHE

Synthetic faces are proportioned a little unlike real ones. This is a regression over the real people of FairFace and
London, and holds nothing of any one of them.
"""

import sys
from pathlib import Path

import faces
import numpy as np
import photos

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Expression, Head
from anonymizer.geometry.shape_model import ShapeModel
from anonymizer.resources import NETWORKS
from anonymizer.synthesis.model.conditions import Complexion, Conditions
from anonymizer.vision.read import recogniser, traits

# The side of FairFace's photos, which tells them from the synthetic portraits.
FAIRFACE_SIZE, MOST_YAW = 304, 60


def main(data: Path, openpeople: Path, cache: Path) -> None:
    shapes, causes = [], []
    for face in faces.load(photos.load(data, openpeople, cache), cache):
        head, image = Head.of(face.points), face.photo.image
        yaw, pitch, _ = head.pose.angles
        if face.main and yaw < MOST_YAW and (face.photo.kind == "studio" or len(image) == FAIRFACE_SIZE):
            seen = traits.estimate(recogniser.embed_quickly(image, face.points))
            causes.append(Conditions(yaw, pitch, Expression.of(head.shape), seen, Complexion(0, 0, 0)).for_shape())
            shapes.append(head.shape[: mesh.VERTICES])
    np.save(NETWORKS / "proportions.npy", ShapeModel.fit(np.array(shapes), np.array(causes)).effects)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
