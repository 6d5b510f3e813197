"""The middle face of each portrait, with its mesh: model-labelled by the mesh network."""

from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import photos

from anonymizer.geometry.head import Head
from anonymizer.vision.detect import detector
from anonymizer.vision.detection import Detection
from anonymizer.vision.read import landmarks

SURE = 0.5
LEFT_OUT = 450


class Portrait(NamedTuple):
    path: Path
    face: Detection
    head: Head


def _portrait(path: Path) -> Portrait | None:
    cv2.setNumThreads(1)
    image = photos.read(path)
    middle, faces = np.array(image.shape[1::-1]) / 2, detector.detect(image, SURE, turned=False)
    face = min(faces, key=lambda one: (np.linalg.norm(one.centre - middle) + 1) / one.side**2, default=None)
    found = face and landmarks.locate(image, face)
    return found and Portrait(path, face, Head.of(found.points))


def load(folder: Path, cache: Path) -> list[Portrait]:
    return list(filter(None, photos.cached(_portrait, sorted(folder.rglob("*.jpg")), cache)))


def real(data: Path, cache: Path) -> list[Portrait]:
    """Those of real people, but for FairFace's last, which are left for the scorecard."""
    fairface = sorted(load(data / "learn/fairface", cache), key=lambda one: int(one.path.stem))
    return fairface[:-LEFT_OUT] + load(data / "london", cache)
