"""Anonymizing a ROS bag. Each camera is a clip, whose new messages wait on disk until the bag is written."""

import hashlib
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache
from itertools import groupby, islice
from pathlib import Path
from typing import IO

import numpy as np
from pathspec import GitIgnoreSpec

from anonymizer.batch.formats.clip import ClipRun
from anonymizer.batch.job import Job
from anonymizer.batch.progress import Counter
from anonymizer.errors import PictureError
from anonymizer.media import bags, carving
from anonymizer.media.bags import opening, survey
from anonymizer.media.bags.images import Photo
from anonymizer.media.bags.storage import Bag, Message
from anonymizer.media.bags.survey import Camera, Survey
from anonymizer.parallel import cores
from anonymizer.pipeline.clip import following
from anonymizer.records import CATEGORIES, Found, Region
from anonymizer.vision.detect.panorama import Flat

# Under this many frames a second, every frame is searched in full.
SLOW = 5
LEAVE_OUT = "--exclude TOPIC leaves a topic out"


class _CameraRun:
    def __init__(self, job: Job, bag: Bag, camera: Camera, spool: IO[bytes], counter: Counter) -> None:
        self.job, self.bag, self.camera, self.spool, self.counter = job, bag, camera, spool, counter
        self.digest, self.runs = hashlib.sha256(), list[ClipRun]()
        # A clip has one size, so a camera that changes its own gives several.
        try:
            sizes = [(size, sum(1 for _ in same)) for size, same in groupby(one.frame.size for one in self._photos())]
        except PictureError as error:
            raise PictureError(f"{error}; {LEAVE_OUT}") from None
        self.stretches = sizes

    def _photos(self, start: int = 0, stop: int | None = None) -> Iterator[Photo]:
        messages = islice(survey.photos(self.bag, self.camera.topic.name), start, stop)
        return (survey.opened_photo(message, self.job.limits) for message in messages)

    def _stretch(
        self, size: tuple[int, int], start: int, stop: int, regions: tuple[Region, ...], seed: list[int]
    ) -> None:
        def frames(opened: deque[tuple[Photo, np.ndarray]] | None = None) -> Iterator[np.ndarray]:
            for photo in self._photos(start, stop):
                image = photo.frame.shown()
                if opened is not None:
                    opened.append((photo, image))
                self.counter.step()
                yield image

        rate, waiting = self.camera.rate, deque[tuple[Photo, np.ndarray]]()
        clip = following.Clip(
            frames, rate, [Flat(size[::-1])], search_all=rate < SLOW, across_cuts=self.job.options.consistent
        )
        self.runs.append(run := ClipRun(self.job, clip, regions))
        cores.CORES.set(self.job.video_threads)
        self.counter.expect(stop - start, run.passes)
        # Frames are compared with the one before, so the painter gets copies that `replace` does not change.
        for result in run.results(map(np.copy, frames(waiting)), seed):
            photo, before = waiting.popleft()
            photo.frame.replace(before, result.image)
            self.digest.update(data := photo.written(self.job.metadata))
            self.spool.write(len(data).to_bytes(8) + data)

    def anonymize(self, regions: tuple[Region, ...], seed: list[int]) -> Found:
        found, start = Found(), 0
        for size, count in self.stretches:
            self._stretch(size, start, start + count, () if start else regions, [*seed, start])
            found.add(self.runs[-1].found, place=self.camera.topic.name + f", from frame {start}" * bool(start))
            start += count
        self.spool.seek(0)
        return found

    def next_message(self) -> bytes:
        return self.spool.read(int.from_bytes(self.spool.read(8)))


def _refuse_others(bag: Bag, found: Survey, left_out: Callable[[str], bool]) -> None:
    named = [f"topic {name} ({kind})" for name, kind in found.others.items()]
    for place, data in bag.attachments():
        named += [place] * (not left_out(place.partition(" ")[2]) and carving.holds_any(data))
    if named:
        raise PictureError(f"there are pictures that cannot be rewritten in {', '.join(named)}; {LEAVE_OUT}")


def anonymize(
    job: Job, path: Path, regions: tuple[Region, ...], seed: list[int], staged: Path, counter: Counter
) -> Found:
    """Write the output to `staged`. `regions` are for the first camera."""
    patterns = GitIgnoreSpec.from_lines(job.options.exclude)
    left_out = cache(lambda topic: patterns.match_file(topic.lstrip("/")))
    if path.name == bags.INDEX:
        staged.write_bytes(opening.index_without(path.read_bytes(), left_out))
        return Found()
    with opening.opened(path, staged.parent) as bag, ExitStack() as spools:
        _refuse_others(bag, surveyed := Survey.of(bag, left_out), left_out)
        found = Found(warnings=[f"topic {name} is left out" for name in sorted(surveyed.left_out)])
        cameras = {
            name: _CameraRun(job, bag, camera, spools.enter_context(tempfile.TemporaryFile(dir=staged.parent)), counter)
            for name, camera in surveyed.cameras.items()
        }
        for number, camera in enumerate(cameras.values()):
            found.add(camera.anonymize(() if number else regions, [*seed, number]))
        runs = [run for camera in cameras.values() for run in camera.runs]
        covered = [name for name in CATEGORIES if all(name in run.covered for run in runs)]
        mark = survey.mark_for(covered, {name: camera.digest.digest() for name, camera in cameras.items()})

        def change(message: Message) -> bytes:
            return cameras[message.topic.name].next_message() if survey.is_photo(message) else message.data

        bag.write(staged, change, left_out, mark)
    if opening.is_packed(path):
        opening.pack(staged)
    return found
