"""Anonymizing a parsed picture file: all its frames, what hides in them, and its mark."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from anonymizer import clips, wishes
from anonymizer.batch.worker import Job, Task
from anonymizer.errors import PictureError
from anonymizer.media import mark
from anonymizer.media.frame import Frame
from anonymizer.media.picture import Picture
from anonymizer.media.tags import Tags
from anonymizer.options import CHECK_THRESHOLD, Method, Settings
from anonymizer.pipeline import Anonymized, Known, Pipeline
from anonymizer.records import Action, Box, Face, Region, RegionKind
from anonymizer.synthesis.pseudonym import pseudonyms
from anonymizer.vision import detector, network

# A marked area is a face's box grown by this share on each side, which is as far as a soft fill reaches.
GROWTH = 0.2
# The threshold of a second look: a little under the gate's, since encoding moves scores.
SECOND_LOOK = CHECK_THRESHOLD - 0.15


def areas(number: int, size: tuple[int, int], faces: list[Face], *, thorough: bool) -> list[mark.Area]:
    """What the mark may vouch for in a frame. It never takes in a real face that was kept.

    After a search that was not `thorough`, a real face may lie just beside any box, so none is grown.
    """
    real = [face.box for face in faces if face.action is Action.KEPT and face.reason != wishes.DONE]
    found: list[Box] = []
    for face in faces:
        if face.action is not Action.KEPT:
            for x, y, width, height in wishes.pieces(face.box, size[0]):
                across, down = round(GROWTH * width), round(GROWTH * height)
                left, top = max(x - across, 0), max(y - down, 0)
                grown = (left, top, min(x + width + across, size[0]) - left, min(y + height + down, size[1]) - top)
                options = [grown] * thorough + [(x, y, width, height)]
                found += [
                    box for box in options if not any(wishes.marked(one, [*found, box], size[0]) for one in real)
                ][:1]
    return [mark.Area(number, box) for box in found]


def pipeline_for(job: Job) -> Pipeline:
    network.THREADS.set(job.threads)
    return Pipeline(job.settings, map(np.array, job.consenting))


def _frame(
    replace_faces: Callable[..., Anonymized], frame: Frame, regions: list[Region], seed: list[int], **known: object
) -> list[Face]:
    faces = []
    # A cut-out's outline may faintly resemble a face, and a blur would spoil it; only a plain one counts there.
    stencil = frame.stencil()
    for layer in (frame, stencil) if stencil and detector.detect(stencil.shown(), CHECK_THRESHOLD) else (frame,):
        # What is known of the colours says nothing of the alpha channel.
        wanted = [region for region in regions if layer is frame or region.kind == RegionKind.DONE]
        before, rng = layer.shown(), np.random.default_rng(seed)
        after, found = replace_faces(before, rng, wanted, **(known if layer is frame else {}))
        if found:
            layer.replace(before, after)
        if layer is not frame and layer.changed is not None:
            frame.touch(layer.changed)
        faces += found
    return faces


def _unsettled(settings: Settings, faces: list[Face]) -> bool:
    """Whether a frame has lost the faces that said which way is up. The gate then searches it more widely."""
    blurred = all(face.action is Action.OBSCURED for face in faces)
    sure = any(face.score > CHECK_THRESHOLD and face.reason != "region" for face in faces)  # a plate is no face
    return blurred and sure and settings.thorough and settings.method is Method.SYNTHESIZE


def _second_look(
    first: Pipeline, frame: Frame, top: float | None, regions: list[Region], found: list[Face], seed: list[int]
) -> list[Face]:
    """Replace what shows in a frame outside the faces that are `found` and done."""
    settings = replace(first.settings, threshold=max(first.settings.threshold, SECOND_LOOK))
    left = [region for region in regions if region.kind in (RegionKind.KEEP, RegionKind.DONE)]
    left += [Region(area.box, RegionKind.DONE) for area in areas(0, frame.size, found, thorough=True)]
    more = _frame(partial(Pipeline(settings, first.consenting).run, top=top), frame, left, seed)
    return [face for face in more if face.action is not Action.KEPT]


def anonymize(job: Job, picture: Picture, task: Task, seed: list[int]) -> tuple[bytes, list[Face], Tags]:
    """The output file, its faces, and the metadata that it keeps."""
    pipeline, regions = pipeline_for(job), task.regions
    casts = {role.box: pseudonyms(pipeline.model, role.identity, role.seed) for role in task.roles}
    frames, faces, ours = picture.frames, [], mark.valid(picture)
    if any((region.frame or 0) >= len(frames) for region in regions):
        raise PictureError(f"a region names a frame that it does not have: they count from 0 to {len(frames) - 1}")
    regions += tuple(Region(area.box, RegionKind.DONE, area.frame) for area in ours if min(area.box[2:]))
    tracked: Iterable[list[Known] | None] = [None] * len(frames)
    if picture.animated and len(frames) > 1 and picture.tags.panorama_top(frames[0].size, job.panorama) is None:
        tracked = clips.follow(pipeline, (frame.shown() for frame in frames), np.random.default_rng(seed))
    for number, (frame, known) in enumerate(zip(frames, tracked, strict=True)):
        wanted = [region for region in regions if region.frame in (None, number)]
        top = picture.tags.panorama_top(frame.size, job.panorama)
        found = _frame(partial(pipeline.run, top=top), frame, wanted, seed, tracked=known, casts=casts)
        if _unsettled(job.settings, found):
            found += _second_look(pipeline, frame, top, wanted, found, seed)
        ours += areas(number, frame.size, found, thorough=job.settings.thorough)
        faces += [replace(face, frame=number if len(frames) > 1 else None) for face in found]
    if not picture.changed and any(detector.detect(frame.shown()) for frame in picture.unseen()):
        frames[0].touch(np.zeros(frames[0].samples.shape[:2], bool))
    # The detector has looked under zero alpha too. That alone is no reason to lose quality.
    if picture.lossless or picture.changed:
        for frame in frames:
            frame.wipe_invisible()
    # Each thread has taken working memory of its own, which encoding would add to, and no other picture waits.
    if job.threads > 1:
        network.unload()
    tags = picture.tags.keeping(job.metadata)
    return mark.encode(picture, tags, ours) if ours else picture.encode(tags), faces, tags
