"""Anonymizing a video file."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from anonymizer.batch.job import Job
from anonymizer.batch.pictures import pipeline_for
from anonymizer.media.video import Video
from anonymizer.pipeline import clip, marked
from anonymizer.pipeline.picture import Anonymized, FoundFace, Request
from anonymizer.records import Action, Face, Region
from anonymizer.vision import network


def anonymize(job: Job, video: Video, regions: tuple[Region, ...], seed: list[int], staged: Path) -> list[Face]:
    """Write the output to `staged`, and give a record for each track: that of its likeliest frame."""
    if video.vouched and not regions:
        video.finish(None, staged, job.metadata, audio=job.audio, synthetic=True, vouch=True)
        return [Face((0, 0, 0, 0), 1.0, Action.KEPT, marked.ALREADY_ANONYMIZED)]
    pipeline, rng, records = pipeline_for(job), np.random.default_rng(seed), dict[object, Face]()

    def replaced(item: tuple[int, tuple[list[FoundFace], np.ndarray]]) -> tuple[int, Anonymized]:
        number, (tracked, image) = item
        wanted = [region for region in regions if region.frame in (None, number)]
        frame_rng = np.random.default_rng([*seed, number])
        request = Request(image=image, rng=frame_rng, regions=wanted, tracked=tracked, second_look=False)
        return number, pipeline.run(request)

    def in_turn() -> Iterator[tuple[int, Anonymized]]:
        frames = enumerate(zip(clip.follow(pipeline, video.frames(), rng), video.frames(), strict=True))
        while some := list(islice(frames, 2 * job.threads)):
            yield from network.spread(replaced, some)

    def changes() -> Iterator[np.ndarray | None]:
        for number, (after, faces) in in_turn():
            for face in faces:
                key = (face.box if face.track is None else face.track, face.action)
                earlier = records.get(key, replace(face, frame=number, frames=0))
                best = replace(face, frame=number) if face.score > earlier.score else earlier
                records[key] = replace(best, frames=(earlier.frames or 0) + 1)
            yield after if faces else None

    pictures = staged.with_suffix(".pictures")
    try:
        video.encode(changes(), pictures)
        faces = list(records.values())
        # The mark speaks for the whole video, so only if nothing that the gate would find was let through.
        vouch = job.settings.thorough and not any(face.action is Action.KEPT for face in faces)
        video.finish(pictures, staged, job.metadata, audio=job.audio, synthetic=bool(faces), vouch=vouch)
    finally:
        pictures.unlink(missing_ok=True)
    return faces
