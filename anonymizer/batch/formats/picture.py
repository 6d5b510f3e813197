"""Anonymizing a parsed picture file: all its frames, what hides in them, and its mark."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from anonymizer.batch.job import Job, Task
from anonymizer.media import mark
from anonymizer.media.metadata import losses
from anonymizer.media.metadata.tags import Tags
from anonymizer.media.picture import Picture
from anonymizer.parallel import cores
from anonymizer.pipeline import layers, marked, search
from anonymizer.pipeline.picture import Pipeline
from anonymizer.pipeline.regions import check_frames
from anonymizer.pipeline.request import FoundFace, FoundObject, Request
from anonymizer.pipeline.search import Search
from anonymizer.records import Action, Found, Region, RegionKind, Timeline
from anonymizer.synthesis.draw.pseudonym import pseudonyms
from anonymizer.vision import network
from anonymizer.vision.detect.panorama import Flat

# An animation is followed as a clip of this many frames a second.
ANIMATION_RATE = 10


def pipeline_for(job: Job) -> Pipeline:
    cores.CORES.set(job.threads)
    return Pipeline(job.options, map(np.array, job.consenting))


def _wipe_unseen(picture: Picture) -> None:
    """Have the file encoded anew if a face is in pixels that no frame shows, and clear what lies under zero alpha."""
    first = picture.frames[0]
    if not picture.changed and any(Search().faces(frame.shown()) for frame in picture.unseen()):
        first.touch(np.zeros(first.samples.shape[:2], bool))
    # The detector has looked under zero alpha too. That alone is no reason to lose quality.
    if picture.lossless or picture.changed:
        for frame in picture.frames:
            frame.wipe_invisible()


def _search_to_vouch_for(job: Job, task: Task, found: Found, earlier: mark.Searched | None) -> mark.Searched | None:
    """This run's, unless it may have let a real face through, or an `earlier` run's was as thorough."""
    own = mark.Searched(search.VERSION, job.options.threshold, job.options.min_face)
    kept = any(face.action is Action.KEPT and face.reason != marked.ALREADY_ANONYMIZED for face in found.faces)
    spared = kept or any(region.kind == RegionKind.KEEP for region in task.regions)
    return earlier if spared or (earlier and earlier.includes(own)) else own


def anonymize(job: Job, picture: Picture, task: Task, seed: list[int]) -> tuple[bytes, Found, Tags]:
    """The output file, what was found in it, and the metadata that it keeps."""
    pipeline, frames = pipeline_for(job), picture.frames
    check_frames(task.regions, len(frames))
    ours, earlier = mark.valid(picture), mark.searched(picture)
    regions = [*task.regions, *(Region(area.box, RegionKind.DONE, area.frame) for area in ours if min(area.box[2:]))]
    people = {one.box: pseudonyms(pipeline.faces.model, one.identity, one.seed) for one in task.people}
    tracked: Iterable[list[FoundFace] | None] = [None] * len(frames)
    tracked_objects: Iterable[dict[str, list[FoundObject]]] = [{}] * len(frames)
    if picture.animated and len(frames) > 1 and picture.tags.panorama_top(frames[0].size, job.options.panorama) is None:
        from anonymizer.pipeline.clip import following

        views = [Flat(frames[0].size[::-1])]
        clip = following.Clip(lambda: (frame.shown() for frame in frames), ANIMATION_RATE, views, search_all=True)
        tracked = following.faces(pipeline.faces, clip, np.random.default_rng(seed), task.regions)
        tracked_objects = list(islice(following.objects(pipeline.objects, clip), len(frames)))

    everything = Found(timelines=[timeline := Timeline(frames[0].size, len(frames))])
    for number, (frame, faces, objects) in enumerate(zip(frames, tracked, tracked_objects, strict=False)):
        request = Request(
            image=frame.shown(),
            rng=np.random.default_rng(seed),
            regions=[region for region in regions if region.holds_in(number)],
            panorama_top=picture.tags.panorama_top(frame.size, job.options.panorama),
            tracked=faces,
            tracked_objects=objects,
            pseudonyms=people,
        )
        found = layers.anonymize(pipeline, frame, request)
        timeline.boxes += found.covered(number)
        if frame.size != timeline.size:
            timeline.other_sizes[number] = frame.size
        ours += [
            mark.Area(number, box) for target in pipeline.targets for box in target.marked_areas(found, frame.size)
        ]
        everything.add(found, frame=number if len(frames) > 1 else None)
    _wipe_unseen(picture)
    # Each thread has taken working memory of its own, which encoding would add to, and no other picture waits.
    if job.threads > 1:
        network.unload()
    tags = picture.tags.keeping(job.metadata)
    everything.warnings += losses.of_picture(picture.tags, tags, picture.extras())
    if not ours:
        return picture.encode(tags), everything, tags
    vouched = _search_to_vouch_for(job, task, everything, earlier)
    return mark.encode(picture, tags, ours, search=vouched), everything, tags
