"""The larger faces of the training photos, with their meshes: model-labelled by the mesh network."""

from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import photos
from photos import Photo

from anonymizer.vision.detection import Detection
from anonymizer.vision.read import landmarks

SMALLEST, SURE = 48, 0.7


class Face(NamedTuple):
    photo: Photo
    detection: Detection
    points: np.ndarray
    main: bool  # whether the photo's labels are of this face


def _landmarked(item: tuple[np.ndarray, Detection]) -> np.ndarray | None:
    cv2.setNumThreads(1)
    found = landmarks.locate(*item)
    return found and found.points


def load(scenes: list[Photo], cache: Path) -> list[Face]:
    wanted = []
    for photo in (photo for photo in scenes if photo.kind in ("portrait", "studio", "openpeople")):
        found, main = photo.proposals, photo.main_face
        for index in np.flatnonzero((found.sides >= SMALLEST) & (np.abs(found.angles) < 1)):
            if index == main or photo.agreement[index] > SURE:
                wanted.append((photo, Detection(found.corners[index], found.points[index], 1.0), index == main))
    meshes = photos.cached(_landmarked, [(photo.image, detection) for photo, detection, _ in wanted], cache)
    pairs = zip(wanted, meshes, strict=True)
    return [Face(photo, detection, points, main) for (photo, detection, main), points in pairs if points is not None]
