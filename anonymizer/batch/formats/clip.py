"""Anonymizing a run of frames: a video's stream, or a camera's topic in a bag."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, repeat
from typing import TypeVar

import numpy as np

from anonymizer.batch.formats.picture import pipeline_for
from anonymizer.batch.job import Job
from anonymizer.pipeline import fitting
from anonymizer.pipeline.clip import following, painting
from anonymizer.pipeline.picture import Anonymized, Request
from anonymizer.pipeline.regions import check_frames, named_face
from anonymizer.records import NO_FACE_IN_VIEW, Action, Box, Face, Found, Plate, Region, RegionKind, Timeline
from anonymizer.synthesis.draw.identity import Identity
from anonymizer.synthesis.draw.pseudonym import Pseudonym, pseudonyms

Record = TypeVar("Record", Face, Plate)
# A face that a region names is tried with this many new people, the same in every frame.
NAMED_PSEUDONYMS = 3


def _sum_up(records: dict[object, Record], key: object, record: Record, number: int) -> None:
    """Count frame `number` for the track `key`, and keep the record of its likeliest frame."""
    earlier = records.get(key, replace(record, frame=number, frames=0))
    best = replace(record, frame=number) if record.score > earlier.score else earlier
    records[key] = replace(best, frames=(earlier.frames or 0) + 1)


class ClipRun:
    """One clip's way. With `top`, it is a panorama. Afterwards, `found` has a record for each track."""

    def __init__(self, job: Job, clip: following.Clip, regions: Sequence[Region], top: float | None = None) -> None:
        self.job, self.clip, self.regions, self.top = job, clip, regions, top
        self.pipeline, self.faces, self.plates = pipeline_for(job), dict[object, Face](), dict[object, Plate]()
        self.timeline, self.named = Timeline((0, 0), 0), dict[Box, list[Pseudonym]]()
        self.tracks_plates = job.settings.plates and top is None  # in a panorama, each frame is searched

    @property
    def passes(self) -> int:
        return len(self.clip.views) + self.tracks_plates + 1

    @property
    def found(self) -> Found:
        return Found(list(self.faces.values()), list(self.plates.values()), timelines=[self.timeline])

    @property
    def faces_gone(self) -> bool:
        """Whether no face that the gate would find was let through."""
        return self.job.settings.thorough and not any(face.action is Action.KEPT for face in self.faces.values())

    @property
    def plates_gone(self) -> bool:
        return self.job.settings.plates and not any(region.kind == RegionKind.KEEP for region in self.regions)

    def _choose_named(self, image: np.ndarray, regions: list[Region], seed: list[int]) -> None:
        """Give each face that a region names its new people, at the first frame that shows it."""
        for box in {one.box for one in regions if one.kind == RegionKind.FACE} - set(self.named):
            with suppress(Exception):  # it gets a fill, or a new face of its own in this frame
                real = Identity.of(self.pipeline.model, image, fitting.fit(image, named_face(image, box)).head)
                own_seed = int(np.random.default_rng(seed).integers(2**63))
                self.named[box] = list(islice(pseudonyms(self.pipeline.model, real, own_seed), NAMED_PSEUDONYMS))

    def _requests(self, images: Iterable[np.ndarray], seed: list[int]) -> Iterator[Request]:
        faces = following.faces(self.pipeline, self.clip, np.random.default_rng(seed))
        plates = following.plates(self.clip) if self.tracks_plates else repeat(None)
        number = -1
        for number, (tracked, tracked_plates, image) in enumerate(zip(faces, plates, images)):  # noqa: B905
            regions = [region for region in self.regions if region.holds_in(number)]
            self._choose_named(image, regions, seed)
            self.named = {one.box: self.named[one.box] for one in regions if one.box in self.named}
            yield Request(
                image=image,
                rng=np.random.default_rng([*seed, number]),
                regions=regions,
                panorama_top=self.top,
                tracked=tracked,
                tracked_plates=tracked_plates,
                pseudonyms=dict(self.named),
            )
        check_frames(self.regions, number + 1)

    def results(self, images: Iterable[np.ndarray], seed: list[int]) -> Iterator[Anonymized]:
        """For each of `images`, which are the clip's frames once more."""
        for number, result in enumerate(painting.results(self.pipeline.run, self._requests(images, seed))):
            for face in result.faces:
                untracked = None if face.reason == NO_FACE_IN_VIEW else face.box
                _sum_up(self.faces, (untracked if face.track is None else face.track, face.action), face, number)
            for plate in result.plates:
                _sum_up(self.plates, plate.track, plate, number)
            self.timeline.size, self.timeline.frames = result.image.shape[1::-1], number + 1
            self.timeline.boxes += result.found.covered(number)
            yield result
