"""Anonymizing a video file."""

from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from anonymizer.batch.job import Job
from anonymizer.batch.pictures import pipeline_for
from anonymizer.batch.progress import Counter
from anonymizer.errors import PictureError
from anonymizer.media.video.frames import rgb
from anonymizer.media.video.reading import FACES, PLATES, Stream, Video
from anonymizer.media.video.writing import Part, Writer
from anonymizer.options import Cover, VideoOptions
from anonymizer.parallel import cores
from anonymizer.pipeline import marked
from anonymizer.pipeline.clip import following, painting
from anonymizer.pipeline.picture import Anonymized, Request
from anonymizer.records import Action, Face, Found, Plate, Region, RegionKind
from anonymizer.vision.detect import panorama

Record = TypeVar("Record", Face, Plate)


def _sum_up(records: dict[object, Record], key: object, record: Record, number: int) -> None:
    """Count frame `number` for the track `key`, and keep the record of its likeliest frame."""
    earlier = records.get(key, replace(record, frame=number, frames=0))
    best = replace(record, frame=number) if record.score > earlier.score else earlier
    records[key] = replace(best, frames=(earlier.frames or 0) + 1)


class _MovingPicture:
    """One stream's way. Afterwards, `found` has a record for each track: that of its likeliest frame."""

    def __init__(self, job: Job, video: Video, stream: Stream, regions: tuple[Region, ...], counter: Counter) -> None:
        self.job, self.video, self.stream, self.regions, self.counter = job, video, stream, regions, counter
        self.pipeline, self.faces, self.plates = pipeline_for(job), dict[object, Face](), dict[object, Plate]()
        height, width = stream.orientation.shown(rgb(stream.first)).shape[:2]
        self.top = stream.sphere.panorama_top(width) if stream.sphere else None
        if self.top is None and job.panorama:
            self.top = (width / 2 - height) / 2
        aspect = float(1 / stream.pixel_aspect if stream.orientation.swapped else stream.pixel_aspect)
        views = panorama.views((height, width), self.top, aspect)
        self.clip = following.Clip(self._frames, float(stream.rate), views, across_cuts=job.consistent)
        self.tracks_plates = job.settings.plates and self.top is None  # in a panorama, each frame is searched
        counter.expect(stream.length, passes=len(views) + self.tracks_plates + 1)

    @property
    def found(self) -> Found:
        return Found(list(self.faces.values()), list(self.plates.values()))

    def _frames(self) -> Iterator[np.ndarray]:
        for frame in self.video.played(self.stream):
            yield self.stream.orientation.shown(rgb(frame))
            self.counter.step()

    def _requests(self, seed: list[int], decoded: deque[tuple[Any, np.ndarray]]) -> Iterator[Request]:
        """One for each frame. Each frame as it was decoded, and its stored RGB, go into `decoded`."""
        faces = following.faces(self.pipeline, self.clip, np.random.default_rng(seed))
        plates = following.plates(self.clip) if self.tracks_plates else repeat(None)
        number = -1
        for number, (tracked, tracked_plates, frame) in enumerate(zip(faces, plates, self.video.played(self.stream))):  # noqa: B905
            decoded.append((frame, rgb(frame)))
            yield Request(
                image=self.stream.orientation.shown(decoded[-1][1]),
                rng=np.random.default_rng([*seed, number]),
                regions=[region for region in self.regions if region.frame in (None, number)],
                panorama_top=self.top,
                tracked=tracked,
                tracked_plates=tracked_plates,
            )
        if any((region.frame or 0) > number for region in self.regions):
            raise PictureError(f"a region names a frame that it does not have: they count from 0 to {number}")

    def _note(self, result: Anonymized, number: int) -> None:
        for face in result.faces:
            untracked = None if face.reason == marked.NO_FACE_IN_VIEW else face.box
            _sum_up(self.faces, (untracked if face.track is None else face.track, face.action), face, number)
        for plate in result.plates:
            _sum_up(self.plates, plate.track, plate, number)

    def write(self, writer: Writer, seed: list[int], path: Path) -> Part:
        samples, decoded = writer.samples(self.stream), deque[tuple[Any, np.ndarray]]()

        def frames() -> Iterator[Any]:
            for number, result in enumerate(painting.results(self.pipeline.run, self._requests(seed, decoded))):
                self._note(result, number)
                frame, before = decoded.popleft()
                after = self.stream.orientation.stored(result.image) if result.faces or result.plates else None
                yield samples.frame(frame, before, after)
                self.counter.step()

        part, settings = writer.encode(self.stream, frames(), path), self.job.settings
        # The mark speaks for the whole stream, so only if nothing that the gate would find was let through.
        faces_gone = settings.thorough and not any(face.action is Action.KEPT for face in self.faces.values())
        plates_gone = settings.plates and not any(region.kind == RegionKind.KEEP for region in self.regions)
        return part._replace(covered=[FACES] * faces_gone + [PLATES] * plates_gone)


def _is_done(job: Job, video: Video) -> bool:
    """Whether it is an output of ours, and nothing more is asked for it."""
    wanted = {FACES, PLATES} if job.settings.plates else {FACES}
    as_before = job.settings.cover is Cover.FACE and job.video == VideoOptions()
    return as_before and all(wanted <= video.vouched(index) for index in video.moving)


def anonymize(
    job: Job, video: Video, regions: tuple[Region, ...], seed: list[int], staged: Path, counter: Counter
) -> Found:
    """Write the output to `staged`. `regions` are for the first moving picture."""
    writer, streams = Writer(video, job.video), list(map(video.stream, video.moving))
    if not regions and _is_done(job, video):
        own = [
            Part(video.source, writer.container, one.number, one.sphere, video.vouched(one.number)) for one in streams
        ]
        writer.finish(own, staged, job.metadata, audio=job.audio, synthetic=True)
        return Found([Face((0, 0, 0, 0), 1.0, Action.KEPT, marked.ALREADY_ANONYMIZED)])
    pictures = [_MovingPicture(job, video, one, regions if one is streams[0] else (), counter) for one in streams]
    cores.CORES.set(job.video_threads)
    parts, found = [], Found()
    with ExitStack() as cleanup:
        for place, picture in enumerate(pictures):
            path = staged.with_suffix(f".{place}")
            cleanup.callback(path.unlink, missing_ok=True)
            parts.append(picture.write(writer, [*seed, place], path))
            found.add(picture.found, place=f"stream {picture.stream.number}" if place else None)
        writer.finish(parts, staged, job.metadata, audio=job.audio, synthetic=bool(found.faces or found.plates))
    return found
