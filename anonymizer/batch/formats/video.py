"""Anonymizing a video file."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from anonymizer.batch.formats.clip import ClipRun
from anonymizer.batch.job import Job
from anonymizer.batch.progress import Counter
from anonymizer.media.frame import Frame
from anonymizer.media.video.frames import as_frame, has_alpha, rgb
from anonymizer.media.video.reading import Stream, Video
from anonymizer.media.video.writing import Part, Writer
from anonymizer.options import Cover, VideoOptions
from anonymizer.parallel import cores
from anonymizer.pipeline import marked
from anonymizer.pipeline.clip import following
from anonymizer.records import Action, Face, Found, Region
from anonymizer.vision.detect import panorama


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
        self.run = ClipRun(job, clip, regions, top)
        counter.expect(stream.length, self.run.passes)

    def _frames(self) -> Iterator[np.ndarray]:
        for decoded in self.video.played(self.stream):
            yield as_frame(decoded, self.stream.orientation).shown()
            self.counter.step()

    def write(self, writer: Writer, seed: list[int], path: Path) -> Part:
        samples, orientation = writer.samples(self.stream), self.stream.orientation

        def originals() -> Iterator[tuple[tuple[Any, np.ndarray], Frame]]:
            for decoded in self.video.played(self.stream):
                frame = as_frame(decoded, orientation)
                yield (decoded, frame.samples), frame

        def frames() -> Iterator[Any]:
            for (decoded, before), frame in self.run.anonymized(originals(), seed):
                if frame.changed is None:
                    yield samples.frame(decoded)
                else:
                    yield samples.frame(decoded, orientation.stored(before), orientation.stored(frame.samples))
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
        warnings = writer.finish(own, staged, job.metadata, audio=job.options.audio, synthetic=True)
        return Found([Face((0, 0, 0, 0), 1.0, Action.KEPT, marked.ALREADY_ANONYMIZED)], warnings=warnings)
    streams = [one._replace(flatten=has_alpha(one.first) and not writer.keeps_alpha(one)) for one in streams]
    pictures = [_MovingPicture(job, video, one, regions if one is streams[0] else (), counter) for one in streams]
    cores.CORES.set(job.video_threads)
    parts, found = [], Found()
    with ExitStack() as cleanup:
        for place, picture in enumerate(pictures):
            path = staged.with_suffix(f".{place}")
            cleanup.callback(path.unlink, missing_ok=True)
            parts.append(picture.write(writer, [*seed, place], path))
            found.add(picture.run.found, **({"place": f"stream {picture.stream.number}"} if place else {}))
            found.warnings += writer.losses(picture.stream)
        found.warnings += writer.finish(
            parts, staged, job.metadata, audio=job.options.audio, synthetic=bool(found.records)
        )
    return found
