"""Anonymizing a video file."""

from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from anonymizer.batch.formats.clip import ClipRun
from anonymizer.batch.job import Job
from anonymizer.batch.progress import Counter
from anonymizer.media.video.frames import alpha_of, has_alpha, rgb
from anonymizer.media.video.reading import Stream, Video
from anonymizer.media.video.writing import Part, Writer
from anonymizer.options import CHECK_THRESHOLD, Cover, VideoOptions
from anonymizer.parallel import cores
from anonymizer.pipeline import marked
from anonymizer.pipeline.clip import following
from anonymizer.pipeline.search import RunningSearch, Search
from anonymizer.records import Action, Face, Found, Region
from anonymizer.synthesis.cover import obscure
from anonymizer.vision.detect import panorama
from anonymizer.vision.detect.panorama import Flat


class _MovingPicture:
    """Anonymizes one stream."""

    def __init__(self, job: Job, video: Video, stream: Stream, regions: tuple[Region, ...], counter: Counter) -> None:
        self.video, self.stream, self.counter = video, stream, counter
        height, width = stream.orientation.shown(rgb(stream.first)).shape[:2]
        top = stream.sphere.panorama_top(width) if stream.sphere else None
        if top is None and job.options.panorama:
            top = (width / 2 - height) / 2
        aspect = float(1 / stream.pixel_aspect if stream.orientation.swapped else stream.pixel_aspect)
        views = panorama.views((height, width), top, aspect)
        clip = following.Clip(self._frames, float(stream.rate), views, across_cuts=job.options.consistent)
        # An outline may faintly resemble a face, and a blur would spoil it; only a plain one counts there.
        self.in_alpha, self.faces_in_alpha = RunningSearch(Search(CHECK_THRESHOLD)), list[Face]()
        self.run = ClipRun(job, clip, regions, top)
        counter.expect(stream.length, self.run.passes)

    def _frames(self) -> Iterator[np.ndarray]:
        for frame in self.video.played(self.stream):
            yield self.stream.orientation.shown(rgb(frame))
            self.counter.step()

    def _alpha(self, frame: Any) -> np.ndarray | None:
        """Its alpha channel with the faces in it hidden, or None if it shows none."""
        image = cv2.cvtColor(alpha_of(frame), cv2.COLOR_GRAY2RGB)
        faces = self.in_alpha.faces(image) if image.min() < image.max() else []
        image = image.copy()
        for face in faces:
            obscure.soften(image, face.corners)
        if faces and not self.faces_in_alpha:
            self.faces_in_alpha = [
                Face(Flat(image.shape).box(one), round(one.score, 3), Action.OBSCURED) for one in faces
            ]
        return image[..., 0] if faces else None

    def write(self, writer: Writer, seed: list[int], path: Path) -> Part:
        samples, decoded = writer.samples(self.stream), deque[tuple[Any, np.ndarray]]()
        keeps_alpha = writer.keeps_alpha(self.stream)

        def images() -> Iterator[np.ndarray]:
            for frame in self.video.played(self.stream):
                decoded.append((frame, rgb(frame)))
                yield self.stream.orientation.shown(decoded[-1][1])

        def frames() -> Iterator[Any]:
            for result in self.run.results(images(), seed):
                frame, before = decoded.popleft()
                after = self.stream.orientation.stored(result.image) if result.found.records else None
                yield samples.frame(frame, before, after, self._alpha(frame) if keeps_alpha else None)
                self.counter.step()

        part = writer.encode(self.stream, frames(), path)
        return part._replace(covered=self.run.covered)


def _is_done(job: Job, video: Video) -> bool:
    """Whether it is an output of ours, and nothing more is asked for it."""
    wanted = set(job.options.categories)
    as_before = job.options.cover is Cover.FACE and job.options.video == VideoOptions()
    return as_before and all(wanted <= video.vouched(index) for index in video.moving)


def anonymize(
    job: Job, video: Video, regions: tuple[Region, ...], seed: list[int], staged: Path, counter: Counter
) -> Found:
    """Write the output to `staged`. `regions` are for the first moving picture."""
    writer, streams = Writer(video, job.options.video), list(map(video.stream, video.moving))
    if not regions and _is_done(job, video):
        own = [
            Part(video.source, writer.container, one.number, one.sphere, video.vouched(one.number)) for one in streams
        ]
        writer.finish(own, staged, job.metadata, audio=job.options.audio, synthetic=True)
        return Found([Face((0, 0, 0, 0), 1.0, Action.KEPT, marked.ALREADY_ANONYMIZED)])
    streams = [one._replace(flatten=has_alpha(one.first) and not writer.keeps_alpha(one)) for one in streams]
    pictures = [_MovingPicture(job, video, one, regions if one is streams[0] else (), counter) for one in streams]
    cores.CORES.set(job.video_threads)
    parts, found = [], Found()
    with ExitStack() as cleanup:
        for place, picture in enumerate(pictures):
            path = staged.with_suffix(f".{place}")
            cleanup.callback(path.unlink, missing_ok=True)
            parts.append(picture.write(writer, [*seed, place], path))
            found.add(picture.run.found, place=f"stream {picture.stream.number}" if place else None)
            found.add(Found(picture.faces_in_alpha, warnings=writer.losses(picture.stream)), place="alpha channel")
        writer.finish(parts, staged, job.metadata, audio=job.options.audio, synthetic=bool(found.records))
    return found
