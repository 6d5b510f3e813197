"""One picture in memory: every detected face leaves replaced or obscured, unless the caller keeps it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import NamedTuple

import numpy as np

from anonymizer import replacement, wishes
from anonymizer.errors import UsageError
from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.options import DEFAULT_MIN_FACE, DEFAULT_THRESHOLD, Method, Settings
from anonymizer.records import Action, Box, Face, Region, RegionKind
from anonymizer.resources import DEFAULT_MODEL
from anonymizer.synthesis import obscure, store
from anonymizer.synthesis.pseudonym import Pseudonym
from anonymizer.synthesis.stage import NO_POINTS
from anonymizer.vision import network, panorama, recogniser
from anonymizer.vision.detector import Detection


class Anonymized(NamedTuple):
    image: np.ndarray
    faces: list[Face]


class Known(NamedTuple):
    """A face that has been looked at already: `head` may be the reason why it has none; `cast` is who plays it."""

    face: Detection
    head: Head | str | None = None
    cast: Iterable[Pseudonym] | None = None
    track: int | None = None


@dataclass
class _Job:
    """A face: its record so far, and its head if it has one to paint on."""

    detection: Detection
    record: Face
    head: Head | None = None
    cast: Iterable[Pseudonym] | None = None


def checked_rgb(image: np.ndarray) -> np.ndarray:
    if not (isinstance(image, np.ndarray) and image.dtype == np.uint8 and image.shape[2:] == (3,) and image.size):
        raise UsageError("the image must be a uint8 array of shape (height, width, 3), in RGB order")
    return np.ascontiguousarray(image)


class Anonymizer:
    """Replaces the faces in pictures. One object serves any number of them, from any thread.

    `method` is "synthesize", "blur", "pixelate" or "solid". Detections that score under `threshold`, or are
    under `min_face` pixels on their longer side, are left alone. `model` is a folder that `train` made.
    Without `verify`, a new face is not checked with the recogniser. `keep` are RGB photos, each of one person
    who is to stay as they are.
    """

    def __init__(
        self,
        *,
        method: str = Method.SYNTHESIZE,
        threshold: float = DEFAULT_THRESHOLD,
        min_face: int = DEFAULT_MIN_FACE,
        model: str | PathLike[str] | None = None,
        verify: bool = True,
        keep: Iterable[np.ndarray] = (),
    ) -> None:
        settings = Settings.of(method, threshold, min_face, model, verify)
        self._pipeline = Pipeline(settings, (wishes.portrait(checked_rgb(photo)) for photo in keep))

    def anonymize(
        self,
        image: np.ndarray,
        *,
        seed: int | np.random.Generator | None = None,
        regions: Iterable[Region] = (),
        panorama: bool = False,
    ) -> Anonymized:
        """A copy of `image` (height, width, 3; RGB uint8) with its faces replaced, and a record of each.

        No detected face comes back as it was, unless its record says "kept". The same `seed` and picture give the
        same result. A `panorama` is equirectangular, goes all the way round, and has its horizon in the middle.
        """
        image = checked_rgb(image)
        top = (image.shape[1] / 2 - len(image)) / 2 if panorama else None
        return self._pipeline.run(image, np.random.default_rng(seed), list(regions), top)


class Pipeline:
    """What `Anonymizer`, batches and clips share. `consenting` are the embeddings of people to keep."""

    def __init__(self, settings: Settings, consenting: Iterable[np.ndarray]) -> None:
        self.settings = settings
        self.model = store.load(settings.model or DEFAULT_MODEL)
        self.consenting = list(consenting)

    def run(
        self,
        image: np.ndarray,
        rng: np.random.Generator,
        regions: Sequence[Region],
        top: float | None,
        tracked: Sequence[Known] | None = None,
        casts: Mapping[Box, Iterable[Pseudonym]] | None = None,
    ) -> Anonymized:
        """`top` is a panorama's, `tracked` stand in for a detection, and `casts` say who plays the face in a box."""
        boxes = {kind: wishes.boxes_of(regions, kind, image.shape, top is not None) for kind in RegionKind}
        result, faces = image.copy(), []
        for view, found in self._find(image, boxes[RegionKind.FACE], top, tracked):
            source, canvas = view.render(image), view.render(result)
            known = {id(one.face): one for one in tracked or ()}
            placed = [
                (known.get(id(face)) or Known(face, cast=(casts or {}).get(box)), box)
                for face, box in zip(found, map(view.box, found), strict=True)
            ]
            jobs = network.spread(partial(self._plan, source, boxes, image.shape[1]), placed)
            before = canvas if canvas is result else canvas.copy()
            self._cover(source, canvas, jobs, rng)
            if canvas is not result:
                view.paste(result, before, canvas)
            faces += [job.record for job in jobs]
        for box in boxes[RegionKind.OBSCURE]:
            obscure.hide(result, wishes.corners(box), self.settings.method, square=True)
            faces.append(Face(box, 1.0, Action.OBSCURED, "region"))
        wishes.restore(result, image, boxes[RegionKind.KEEP], faces)
        return Anonymized(result, faces)

    def _find(
        self, image: np.ndarray, named: list[Box], top: float | None, tracked: Sequence[Known] | None
    ) -> list[panorama.Sighting]:
        if tracked is None:
            sightings = panorama.find(image, self.settings.threshold, top)
            for _, faces in sightings:
                faces[:] = [face for face in faces if face.side >= self.settings.min_face]
        else:
            sightings = [panorama.Sighting(panorama.Flat(image.shape), [one.face for one in tracked])]
        wishes.add_faces(sightings, named)
        return sightings

    def _plan(
        self, image: np.ndarray, boxes: dict[RegionKind, list[Box]], width: int, placed: tuple[Known, Box]
    ) -> _Job:
        known, box = placed
        face, synthesize = known.face, self.settings.method is Method.SYNTHESIZE
        record = Face(box, round(face.score, 3), Action.OBSCURED, track=known.track)
        if why := wishes.reason_to_keep(box, boxes, width):
            return _Job(face, replace(record, action=Action.KEPT, reason=why))
        try:
            head = (known.head or replacement.head_of(image, face)) if synthesize or self.consenting else None
            if isinstance(head, str):
                raise replacement.Unfit(head)
            if head and self.consenting:
                embedding = recogniser.embed(image, head.landmarks())
                if wishes.consents(head, embedding, self.consenting):
                    return _Job(face, replace(record, action=Action.KEPT, reason=wishes.CONSENTING))
        except Exception as error:
            return _Job(face, replace(record, reason=replacement.reason(error) if synthesize else None))
        return _Job(face, record, head if synthesize else None, known.cast)

    def _cover(self, image: np.ndarray, result: np.ndarray, jobs: list[_Job], rng: np.random.Generator) -> None:
        """Fail closed: whatever keeps a new face from being painted, the old one is covered."""
        verify = self.settings.verify
        # Far faces first, so that a nearer one is painted over them.
        waiting = sorted(
            (job for job in jobs if job.record.action is not Action.KEPT), key=lambda job: -job.detection.side
        )
        while waiting:
            job = waiting.pop()
            if job.head:
                still = np.vstack([NO_POINTS, *(one.head.points[mesh.OVAL, :2] for one in waiting if one.head)])
                try:
                    tries = replacement.synthesize(
                        self.model, image, result, job.head, still, rng, verify=verify, cast=job.cast
                    )
                    job.record = replace(job.record, action=Action.SYNTHESIZED, tries=tries, verified=verify or None)
                    continue
                except Exception as error:
                    job.record = replace(job.record, reason=replacement.reason(error))
            obscure.hide(result, job.detection.corners, self.settings.method)
