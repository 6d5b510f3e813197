"""What is measured on one photo's main face. It identifies people, so it stays in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.errors import PictureError
from anonymizer.geometry.head import Expression, Head
from anonymizer.geometry.pose import Pose
from anonymizer.media import formats
from anonymizer.vision import crop
from anonymizer.vision.detect import detector
from anonymizer.vision.detect.proposals import overlaps
from anonymizer.vision.detection import Detection
from anonymizer.vision.read import landmarks, recogniser, traits

# A face counts as detected from this score on: plainly a face, not just worth covering.
DETECTED = 0.5
THUMBNAIL = 160
CHEEKS = [50, 101, 280, 330, 151]


class Reading(NamedTuple):
    """A recogniser's view of a face: embeddings are compared by distance."""

    embedding: np.ndarray
    male: float  # a probability
    age: float


Judge = Callable[[np.ndarray, np.ndarray], Reading]


def own_judge(image: np.ndarray, points: np.ndarray) -> Reading:
    """The recogniser that `run` verifies with, which therefore flatters it."""
    embedding = recogniser.embed(image, points)
    sex, age, _ = traits.estimate(embedding)
    return Reading(embedding, (sex + 1) / 2, age)


@dataclass(frozen=True)
class Observation:
    """Without `detected`, the face was read where the original's lies, as someone who had to guess would."""

    face: Detection
    points: np.ndarray
    detected: bool
    readings: dict[str, Reading]
    lightness: float  # of cheeks and forehead, in CIE L*
    thumbnail: np.ndarray | None

    @property
    def angles(self) -> np.ndarray:
        return Pose.fit(self.points).angles

    @property
    def expression(self) -> Expression:
        return Expression.of(Head.of(self.points).shape)

    @property
    def gaze(self) -> float:
        head = Head.of(self.points)
        return -head.gaze if head.mirrored else head.gaze


def _lightness(image: np.ndarray, points: np.ndarray, side: float) -> float:
    patches = np.hstack([crop.sample(image, crop.square(at, side / 10, 0, 6), 6) for at in points[CHEEKS, :2]])
    return float(np.median(cv2.cvtColor(patches, cv2.COLOR_RGB2LAB)[..., 0])) / 2.55


def observe(
    path: Path, judges: dict[str, Judge], like: Observation | None = None, thumbnail: bool = False
) -> Observation | None:
    """The face nearest the middle for its size, or the one in the place of `like`. None if there is none."""
    try:
        image = formats.read_rgb(path)
    except PictureError as error:
        raise type(error)(f"{path}: {error}") from None
    faces, middle = detector.detect(image, DETECTED), np.array(image.shape[1::-1]) / 2
    if like:
        faces = [face for face in faces if overlaps(like.face.corners, face.corners[None])[0][0] > 0.3]
    face = min(faces, key=lambda one: float(np.linalg.norm(one.centre - middle) + 1) / one.side**2, default=None)
    found = face and landmarks.locate(image, face)
    if like:
        place, points = like.face, found.points if found else like.points
    elif face and found:
        place, points = face, found.points
    else:
        return None
    return Observation(
        place,
        points,
        face is not None,
        {name: judge(image, points) for name, judge in judges.items()},
        _lightness(image, points, place.side),
        crop.sample(image, crop.square(place.centre, 1.5 * place.side, 0, THUMBNAIL), THUMBNAIL) if thumbnail else None,
    )
