"""The recogniser in integers, which is up to three times as fast. It needs the extra `weights`.

usage: python models/scripts/quantise_recogniser.py PHOTOS

The faces of PHOTOS set the range of each layer, and guide the rounding of its weights.
"""

import sys
from pathlib import Path

import cv2
import numpy as np
import onnx
import quantising

from anonymizer.media import formats
from anonymizer.resources import NETWORKS
from anonymizer.vision.detect import detector
from anonymizer.vision.read import landmarks, recogniser

FACES = 400


def chips(folder: Path) -> list[np.ndarray]:
    """As inputs of the network, in many degrees of sharpness and exposure."""
    paths, rng, found = sorted(folder.rglob("*.jpg")), np.random.default_rng(0), []
    for index in rng.permutation(len(paths))[:FACES]:
        image = formats.read_rgb(paths[index])
        if (faces := detector.detect(image, turned=False)) and (points := landmarks.locate(image, faces[0])):
            chip = cv2.GaussianBlur(recogniser.chip(image, points.points), (0, 0), 0.1 + rng.exponential(0.7))
            found.append((chip * rng.uniform(0.6, 1.2)).clip(0, 255).round().astype(np.float32))
    return [chip.transpose(2, 0, 1)[None].copy() for chip in found]


def main(photos: str) -> None:
    quantising.save(onnx.load(NETWORKS / "recogniser.onnx"), chips(Path(photos)), NETWORKS / "recogniser-quick.onnx")


if __name__ == "__main__":
    main(*sys.argv[1:])
