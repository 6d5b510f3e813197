"""Anonymizing a video file."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, repeat
from pathlib import Path
from typing import TypeVar

import numpy as np

from anonymizer.batch.job import Job
from anonymizer.batch.pictures import pipeline_for
from anonymizer.media.video import FACES, PLATES, Video
from anonymizer.options import Cover
from anonymizer.pipeline import clip, marked
from anonymizer.pipeline.picture import Anonymized, Request
from anonymizer.records import Action, Face, Found, Plate, Region, RegionKind
from anonymizer.vision import network

Record = TypeVar("Record", Face, Plate)


def _sum_up(records: dict[object, Record], key: object, record: Record, number: int) -> None:
    """Count frame `number` for the track `key`, and keep the record of its likeliest frame."""
    earlier = records.get(key, replace(record, frame=number, frames=0))
    best = replace(record, frame=number) if record.score > earlier.score else earlier
    records[key] = replace(best, frames=(earlier.frames or 0) + 1)


def anonymize(job: Job, video: Video, regions: tuple[Region, ...], seed: list[int], staged: Path) -> Found:
    """Write the output to `staged`, and give a record for each track: that of its likeliest frame."""
    settings, vouched = job.settings, video.vouched
    wanted = {FACES, PLATES} if settings.plates else {FACES}
    if wanted <= vouched and not regions and settings.cover is Cover.FACE:
        video.finish(None, staged, job.metadata, audio=job.audio, synthetic=True, vouch=vouched)
        return Found([Face((0, 0, 0, 0), 1.0, Action.KEPT, marked.ALREADY_ANONYMIZED)])
    pipeline, faces, plates = pipeline_for(job), dict[object, Face](), dict[object, Plate]()

    def requests() -> Iterator[Request]:
        tracked = clip.follow(pipeline, video.frames(), np.random.default_rng(seed))
        tracked_plates = clip.follow_plates(video.frames()) if settings.plates else repeat(None)
        for number, (in_frame, image) in enumerate(zip(tracked, video.frames(), strict=True)):
            yield Request(
                image=image,
                rng=np.random.default_rng([*seed, number]),
                regions=[region for region in regions if region.frame in (None, number)],
                tracked=in_frame,
                tracked_plates=next(tracked_plates),
                second_look=False,
            )

    def results() -> Iterator[Anonymized]:
        waiting = requests()
        while some := list(islice(waiting, 2 * job.threads)):
            yield from network.spread(pipeline.run, some)

    def changes() -> Iterator[np.ndarray | None]:
        for number, result in enumerate(results()):
            for face in result.faces:
                untracked = None if face.reason == marked.NO_FACE_IN_VIEW else face.box
                _sum_up(faces, (untracked if face.track is None else face.track, face.action), face, number)
            for plate in result.plates:
                _sum_up(plates, plate.track, plate, number)
            yield result.image if result.faces or result.plates else None

    pictures = staged.with_suffix(".pictures")
    try:
        video.encode(changes(), pictures)
        # The mark speaks for the whole video, so only if nothing that the gate would find was let through.
        if not settings.thorough or any(face.action is Action.KEPT for face in faces.values()):
            wanted.discard(FACES)
        if any(region.kind == RegionKind.KEEP for region in regions):
            wanted.discard(PLATES)
        video.finish(pictures, staged, job.metadata, audio=job.audio, synthetic=bool(faces or plates), vouch=wanted)
    finally:
        pictures.unlink(missing_ok=True)
    return Found(list(faces.values()), list(plates.values()))
