"""A run of frames: each track of faces is played by one new person."""

import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice

import numpy as np

from anonymizer import replacement
from anonymizer.geometry.head import Head
from anonymizer.options import Method
from anonymizer.pipeline import Known, Pipeline
from anonymizer.synthesis import pseudonym
from anonymizer.synthesis.model import FaceModel
from anonymizer.synthesis.pseudonym import Identity
from anonymizer.vision import crop, tracking
from anonymizer.vision.detector import Detection

# A track's new person is tried on its clearest view in each stretch of this many frames, for at most so many views.
STRETCH, VIEWS, AUDITIONS, CROP = 8, 4, 6, 256


@dataclass
class _Track:
    views: dict[int, tuple[float, np.ndarray, Head]] = field(default_factory=dict)
    heads: int = 0  # frames with a head to paint on, less those without

    def offer(self, index: int, image: np.ndarray, head: Head | str) -> None:
        self.heads += 1 if isinstance(head, Head) else -1
        if isinstance(head, str):
            return
        clearness, stretch = pseudonym.clearness(head), index // STRETCH
        if clearness > self.views.get(stretch, (0,))[0]:
            matrix = crop.square(
                head.points[:, :2].mean(0), 30 * head.pose.scale, 0, size := min(CROP, round(30 * head.pose.scale))
            )
            placed = Head.of((head.landmarks() - (*matrix[:, 2], 0)) / matrix[0, 0])
            self.views[stretch] = (clearness, crop.sample(image, matrix, size), placed)
            self.views = dict(sorted(self.views.items(), key=lambda item: -item[1][0])[:VIEWS])

    def cast(self, model: FaceModel, seed: int) -> tuple[Identity, int, int] | None:
        """The real person, the seed, and the place among their pseudonyms of the one who passes best."""
        if self.heads <= 0:  # a face that came and went would flicker more than a blur
            return None
        views = [(image, head, Identity.of(model, image, head)) for _, image, head in self.views.values()]
        identity, margins = views[0][2], []
        for new in islice(pseudonym.pseudonyms(model, identity, seed), AUDITIONS):
            margins.append(min(replacement.audition(model, image, head, real, new) for image, head, real in views))
            if margins[-1] > replacement.TRACK_MARGIN:
                break
        return identity, seed, int(np.argmax(margins))


def _landmark(wanted: bool, image: np.ndarray, face: Detection) -> Head | str:
    try:
        return replacement.head_of(image, face) if wanted else ""
    except Exception as error:
        return replacement.reason(error)


def follow(pipeline: Pipeline, frames: Iterable[np.ndarray], rng: np.random.Generator) -> Iterator[list[Known]]:
    """Read all `frames`, then give each one's faces. A track is cast only when it is over, from its clearest views.

    What waits meanwhile goes to a temporary file that has no name, so memory does not grow with length.
    """
    settings, model = pipeline.settings, pipeline.model
    synthesize = settings.method is Method.SYNTHESIZE
    landmark: Callable = partial(_landmark, synthesize or bool(pipeline.consenting))
    with tempfile.TemporaryFile() as sightings, tempfile.TemporaryFile() as casts:
        open_tracks, places, total = dict[int, _Track](), dict[int, int](), count()

        def close(numbers: Iterable[int]) -> None:
            for number in sorted(numbers):
                if cast := open_tracks.pop(number).cast(model, int(rng.integers(2**63))):
                    places[number] = casts.tell()
                    pickle.dump(cast, casts)

        for index, (image, faces) in zip(
            total, tracking.track(frames, settings.threshold, settings.min_face, landmark), strict=False
        ):
            close(set(open_tracks) - {seen.track for seen in faces})
            for seen in faces:
                if synthesize:
                    open_tracks.setdefault(seen.track, _Track()).offer(index, image, seen.head)
            pickle.dump(faces, sightings)
        close(set(open_tracks))

        sightings.seek(0)
        playing: dict[int, list[pseudonym.Pseudonym]] = {}
        for _ in range(next(total) - 1):
            faces = pickle.load(sightings)
            playing = {seen.track: playing[seen.track] for seen in faces if seen.track in playing}
            for number in {seen.track for seen in faces} & places.keys() - playing.keys():
                casts.seek(places[number])
                identity, seed, place = pickle.load(casts)
                playing[number] = list(islice(pseudonym.pseudonyms(model, identity, seed), place, place + 1))
            heads = (
                "no trustworthy landmarks"
                if synthesize and isinstance(seen.head, Head) and seen.track not in playing
                else seen.head
                for seen in faces
            )
            yield [
                Known(seen.face, head, playing.get(seen.track), seen.track)
                for seen, head in zip(faces, heads, strict=True)
            ]
