"""One picture in memory: every detected face leaves replaced or obscured."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from anonymizer.errors import UsageError
from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.options import DEFAULT_MIN_FACE, DEFAULT_THRESHOLD, Method, Settings
from anonymizer.records import Action, Face
from anonymizer.synthesis import composite, obscure, person, store
from anonymizer.synthesis.foreground import Foreground
from anonymizer.synthesis.stage import Stage
from anonymizer.vision import detector, landmarks, recogniser
from anonymizer.vision.detector import Detection

# A face shorter than this many pixels has too few for landmarks.
SMALLEST = 26
# Under this score a detection may be a wheel, and no face is painted on it unless the landmarks are sure.
DOUBTFUL, HOPELESS = 0.7, 0.3
# The share of eyes, nose and mouth that may be behind something. A mask over nose and mouth hides less.
MOST_HIDDEN = 0.75
# One draw for each of these margins over the recogniser's threshold. They are for the sake of other recognisers.
MARGINS = (0.08, 0.05, 0.02, 0, 0, 0, 0, 0, 0, 0)
# From the fourth draw on, one that falls this far short says that the likeness is not in the face.
HOPELESS_MARGIN = -0.1
COVERS = {Method.PIXELATE: obscure.pixelate, Method.SOLID: obscure.solid}


class Anonymized(NamedTuple):
    image: np.ndarray
    faces: list[Face]


class _Unfit(Exception):
    """A face cannot be synthesized. The message is the reason for the report."""


@dataclass(frozen=True)
class _Job:
    """A face to replace: its record so far, and its head if it has one to paint on."""

    detection: Detection
    record: Face
    head: Head | None = None


class Anonymizer:
    """Replaces the faces in pictures. One object serves any number of them, from any thread.

    `method` is "synthesize", "blur", "pixelate" or "solid". Detections that score under `threshold`, or are
    under `min_face` pixels on their longer side, are left alone. `model` is a folder that `train` made.
    Without `verify`, a new face is not checked with the recogniser.
    """

    def __init__(
        self,
        *,
        method: str = Method.SYNTHESIZE,
        threshold: float = DEFAULT_THRESHOLD,
        min_face: int = DEFAULT_MIN_FACE,
        model: str | PathLike[str] | None = None,
        verify: bool = True,
    ) -> None:
        self._settings = Settings.of(method, threshold, min_face, model, verify)
        self._model = store.load(Path(self._settings.model))

    def anonymize(self, image: np.ndarray, *, seed: int | np.random.Generator | None = None) -> Anonymized:
        """A copy of `image` (height, width, 3; RGB uint8) with its faces replaced, and a record of each.

        No detected face comes back as it was. The same `seed` and picture give the same result.
        """
        if not (isinstance(image, np.ndarray) and image.dtype == np.uint8 and image.shape[2:] == (3,) and image.size):
            raise UsageError("the image must be a uint8 array of shape (height, width, 3), in RGB order")
        image, rng, settings = np.ascontiguousarray(image), np.random.default_rng(seed), self._settings
        found = [face for face in detector.detect(image, settings.threshold) if face.side >= settings.min_face]
        jobs = [self._plan(image, face) for face in found]
        result, records = image.copy(), {}
        # Far faces first, so that a nearer one is painted over them.
        waiting = sorted(range(len(jobs)), key=lambda index: -jobs[index].detection.side)
        while waiting:
            job = jobs[index := waiting.pop()]
            others = [head.points[mesh.OVAL, :2] for other in waiting if (head := jobs[other].head)]
            records[index] = self._replace(image, result, job, np.vstack([np.zeros((0, 2)), *others]), rng)
        return Anonymized(result, [records[index] for index in range(len(jobs))])

    def _plan(self, image: np.ndarray, face: Detection) -> _Job:
        record = Face(face.box(image.shape), round(face.score, 3), Action.OBSCURED)
        if self._settings.method is not Method.SYNTHESIZE:
            return _Job(face, record)
        try:
            return _Job(face, record, _head(image, face))
        except Exception as error:
            return _Job(face, replace(record, reason=_reason(error)))

    def _replace(
        self, image: np.ndarray, result: np.ndarray, job: _Job, others: np.ndarray, rng: np.random.Generator
    ) -> Face:
        """Fail closed: whatever keeps a new face from being painted, the old one is covered."""
        record, corners = job.record, job.detection.corners
        if job.head:
            try:
                tries = self._synthesize(image, result, job.head, others, rng)
                return replace(record, action=Action.SYNTHESIZED, tries=tries, verified=self._settings.verify or None)
            except Exception as error:
                record = replace(record, reason=_reason(error))
        COVERS.get(self._settings.method, obscure.soften)(result, corners)
        return record

    def _synthesize(
        self, image: np.ndarray, result: np.ndarray, head: Head, others: np.ndarray, rng: np.random.Generator
    ) -> int:
        """Paint the first new person who is not taken for the old one, and say how many were drawn."""
        front = Foreground.of(image, head)
        if front.hidden > MOST_HIDDEN:
            raise _Unfit("too little of the face shows")
        embedding = recogniser.embed(image, head.landmarks())
        conditions = person.condition(self._model, image, head, embedding)
        people = person.candidates(self._model, conditions, head, embedding, composite.texture_size(head), rng)
        farthest = 0.0
        for attempt, (margin, new) in enumerate(zip(MARGINS, people, strict=False), 1):
            stage = Stage.of(result, head, new.shape, front, others)
            composite.paint(stage, head, new, front, rng)
            distance = np.inf
            if self._settings.verify:
                points = head.landmarks(new.shape) - (*stage.corner, 0)
                distance = float(np.linalg.norm(recogniser.embed(stage.part, points) - embedding))
            if distance > farthest:
                farthest, best = distance, stage
            if farthest > recogniser.stranger_distance(head, conditions.traits.age, margin):
                best.put_into(result)
                return attempt
            if attempt >= 4 and farthest < recogniser.stranger_distance(head, conditions.traits.age, HOPELESS_MARGIN):
                break
        raise _Unfit("still recognised")


def _head(image: np.ndarray, face: Detection) -> Head:
    if face.side < SMALLEST:
        raise _Unfit("too small")
    found = landmarks.locate(image, face, thorough=face.score >= DOUBTFUL) if face.score >= HOPELESS else None
    if face.score < DOUBTFUL and not (found and found.presence > landmarks.SURE):
        raise _Unfit("doubtful detection")
    if found is None:
        raise _Unfit("no trustworthy landmarks")
    return Head.of(found.points)


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, _Unfit) else f"synthesis failed ({type(error).__name__})"
