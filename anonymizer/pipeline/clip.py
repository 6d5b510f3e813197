"""A run of frames: each track of faces gets one pseudonym."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import IO, NamedTuple

import numpy as np

from anonymizer.geometry.head import Head
from anonymizer.pipeline import face
from anonymizer.pipeline.picture import FoundFace, Pipeline
from anonymizer.pipeline.search import RunningSearch
from anonymizer.synthesis import pseudonym
from anonymizer.synthesis.model import FaceModel
from anonymizer.synthesis.pseudonym import Identity, Pseudonym
from anonymizer.vision import crop, tracking
from anonymizer.vision.detection import Detection
from anonymizer.vision.tracking import TrackedFace

# A pseudonym is tried on a track's clearest view in each stretch of this many frames, for at most so many views.
STRETCH, MOST_VIEWS = 8, 4
# A view spans this many mesh units, in at most this many pixels.
VIEW_SPAN, VIEW_SIZE = 30, 256
MOST_PSEUDONYMS = 6
# A pseudonym for a whole track needs this much to spare, or the frames where it falls short are obscured.
TRACK_MARGIN = 0.12


class View(NamedTuple):
    """A crop around a face, and its mesh in that crop."""

    clearness: float
    image: np.ndarray
    head: Head


class Choice(NamedTuple):
    """Enough to draw a track's pseudonym again: the real person, a seed, and which of that seed's people it is."""

    identity: Identity
    seed: int
    number: int

    def pseudonym(self, model: FaceModel) -> Pseudonym:
        return next(islice(pseudonym.pseudonyms(model, self.identity, self.seed), self.number, None))


@dataclass
class _Track:
    views: dict[int, View] = field(default_factory=dict)  # by stretch, the clearest first
    heads: int = 0  # frames with a head to paint on, less those without

    def add(self, frame: int, image: np.ndarray, head: Head | str) -> None:
        self.heads += 1 if isinstance(head, Head) else -1
        if isinstance(head, str):
            return
        clearness, stretch = pseudonym.clearness(head), frame // STRETCH
        if clearness <= (self.views[stretch].clearness if stretch in self.views else 0):
            return
        side = VIEW_SPAN * head.pose.scale
        size = min(VIEW_SIZE, round(side))
        matrix = crop.square(head.points[:, :2].mean(0), side, 0, size)
        in_crop = Head.of((head.landmarks() - (*matrix[:, 2], 0)) / matrix[0, 0])
        self.views[stretch] = View(clearness, crop.sample(image, matrix, size), in_crop)
        self.views = dict(sorted(self.views.items(), key=lambda item: -item[1].clearness)[:MOST_VIEWS])

    def choose(self, model: FaceModel, seed: int) -> Choice | None:
        """The pseudonym that passes best on the clearest views. None if the track is better obscured."""
        if self.heads <= 0:  # a face that came and went would flicker more than a blur
            return None
        views = [(view.image, view.head, Identity.of(model, view.image, view.head)) for view in self.views.values()]
        _, _, clearest = views[0]
        margins = []
        for new in islice(pseudonym.pseudonyms(model, clearest, seed), MOST_PSEUDONYMS):
            margins.append(min(face.margin_of(model, image, head, real, new) for image, head, real in views))
            if margins[-1] > TRACK_MARGIN:
                break
        return Choice(clearest, seed, int(np.argmax(margins)))


class _Choices:
    """The choices of finished tracks, kept in a file."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.places = file, dict[int, int]()

    def put(self, track: int, choice: Choice | None) -> None:
        if choice:
            self.places[track] = self.file.tell()
            pickle.dump(choice, self.file)

    def get(self, track: int) -> Choice | None:
        if track not in self.places:
            return None
        self.file.seek(self.places[track])
        return pickle.load(self.file)


def _fit(wanted: bool, image: np.ndarray, detection: Detection) -> Head | str:
    try:
        return face.fit(image, detection).head if wanted else ""
    except Exception as error:
        return face.reason(error)


def _track_all(
    pipeline: Pipeline, frames: Iterable[np.ndarray], choices: _Choices, rng: np.random.Generator
) -> Iterator[list[TrackedFace]]:
    """Each frame's faces. A track's pseudonym goes into `choices` once the track is over."""
    synthesize = pipeline.settings.synthesizes
    fit = partial(_fit, synthesize or bool(pipeline.consenting))
    running: dict[int, _Track] = {}

    def finish(tracks: Iterable[int]) -> None:
        for track in sorted(tracks):
            choices.put(track, running.pop(track).choose(pipeline.model, int(rng.integers(2**63))))

    for frame, (image, faces) in enumerate(tracking.track(frames, RunningSearch(pipeline.search).faces, fit)):
        finish(set(running) - {one.track for one in faces})
        for one in faces if synthesize else ():
            running.setdefault(one.track, _Track()).add(frame, image, one.head)
        yield faces
    finish(set(running))


def follow(pipeline: Pipeline, frames: Iterable[np.ndarray], rng: np.random.Generator) -> Iterator[list[FoundFace]]:
    """Read all `frames`, then give each one's faces with their pseudonyms.

    What waits meanwhile goes to temporary files that have no name, so memory does not grow with length.
    """
    synthesize = pipeline.settings.synthesizes
    with tempfile.TemporaryFile() as waiting, tempfile.TemporaryFile() as chosen:
        choices, frame_count = _Choices(chosen), 0
        for faces in _track_all(pipeline, frames, choices, rng):
            pickle.dump(faces, waiting)
            frame_count += 1

        waiting.seek(0)
        pseudonyms: dict[int, list[Pseudonym]] = {}
        for _ in range(frame_count):
            faces = pickle.load(waiting)
            pseudonyms = {one.track: pseudonyms[one.track] for one in faces if one.track in pseudonyms}
            found = []
            for one in faces:
                if one.track not in pseudonyms and (choice := choices.get(one.track)):
                    pseudonyms[one.track] = [choice.pseudonym(pipeline.model)]
                passed_over = synthesize and isinstance(one.head, Head) and one.track not in pseudonyms
                head = face.NO_LANDMARKS if passed_over else one.head
                found.append(FoundFace(one.face, head, pseudonyms.get(one.track), one.track))
            yield found


def follow_plates(frames: Iterable[np.ndarray]) -> Iterator[list[tuple[Detection, int]]]:
    """Each frame's plates. They are tracked as faces are, so one stays covered through frames that miss it."""
    from anonymizer.vision import plates

    for _, found in tracking.track(frames, lambda image, **_: plates.detect(image), lambda *_: ""):
        yield [(one.face, one.track) for one in found]
