"""The large faces among labelled scenes, on which faults are plainest."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from anonymizer.evaluation import boxes
from anonymizer.media import formats
from anonymizer.records import Action, Face
from anonymizer.vision.detect import detector
from anonymizer.vision.detect.proposals import overlaps
from anonymizer.vision.detection import Detection
from anonymizer.vision.read import landmarks

# A face is large if its labelled box is this many pixels wide.
LARGE = 130
# A head counts as turned from this many degrees of yaw.
TURNED = 30
# The labels say that a face is there, so a weak detection is enough to start the landmarks from.
LEAST_SCORE = 0.1


class LargeFace(NamedTuple):
    file: str
    corners: np.ndarray  # of its label: x0, y0, x1, y1
    yaw: float | None  # in degrees; None if no landmarks fit the untouched face

    @property
    def turned(self) -> bool:
        """A large face that no landmarks fit counts as turned, since most of those are profiles."""
        return self.yaw is None or abs(self.yaw) >= TURNED

    def action_in(self, reported: Mapping[str, Sequence[Face]]) -> Action | None:
        """What a program's report says was done to this face. None if the program missed it."""
        faces = reported[self.file]
        index = _best_match(self.corners, [_corners(face.box) for face in faces])
        return None if index is None else faces[index].action


def _corners(box: Sequence[float]) -> np.ndarray:
    x, y, width, height = box
    return np.array([x, y, x + width, y + height])


def _best_match(label: np.ndarray, candidates: list[np.ndarray]) -> int | None:
    if not candidates:
        return None
    overlap = overlaps(label, np.array(candidates))[0]
    return int(overlap.argmax()) if overlap.max() > boxes.OVERLAP else None


def _yaw(image: np.ndarray, label: np.ndarray, detections: list[Detection]) -> float | None:
    index = _best_match(label, [one.corners for one in detections])
    found = None if index is None else landmarks.locate(image, detections[index])
    return found.pose.yaw if found else None


def faces_in(scenes: Path) -> list[LargeFace]:
    """All valid large faces of a folder with `images/` and WIDER FACE's `boxes.txt`, whoever finds them."""
    faces = []
    for file, rows in sorted(boxes.read(scenes / "boxes.txt").items()):
        labels = [_corners(box) for *box, invalid in rows if box[2] >= LARGE and not invalid]
        if labels:
            image = formats.read_rgb(scenes / "images" / file)
            detections = detector.detect(image, LEAST_SCORE)
            faces += [LargeFace(file, label, _yaw(image, label, detections)) for label in labels]
    return faces
