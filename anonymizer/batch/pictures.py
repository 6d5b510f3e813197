"""Anonymizing a parsed picture file: all its frames, what hides in them, and its mark."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from anonymizer.batch.job import Job, Task
from anonymizer.errors import PictureError
from anonymizer.media import mark
from anonymizer.media.frame import Frame
from anonymizer.media.metadata.tags import Tags
from anonymizer.media.picture import Picture
from anonymizer.options import CHECK_THRESHOLD
from anonymizer.parallel import cores
from anonymizer.pipeline import boxes, marked, search
from anonymizer.pipeline.picture import FoundFace, Pipeline, Request
from anonymizer.pipeline.search import Search
from anonymizer.records import Action, Found, Region, RegionKind
from anonymizer.synthesis.draw.pseudonym import pseudonyms
from anonymizer.vision import network
from anonymizer.vision.detect.panorama import Flat
from anonymizer.vision.detection import Detection

# An animation is followed as a clip of this many frames a second.
ANIMATION_RATE = 10


def pipeline_for(job: Job) -> Pipeline:
    cores.CORES.set(job.threads)
    return Pipeline(job.settings, map(np.array, job.consenting))


def _anonymize_layer(pipeline: Pipeline, layer: Frame, request: Request) -> Found:
    result = pipeline.run(request)
    if result.faces or result.plates:
        layer.replace(request.image, result.image)
    return result.found


def _anonymize_alpha(pipeline: Pipeline, frame: Frame, colours: Request, seed: list[int]) -> Found:
    """Cover the faces that a frame's alpha channel shows. What is known of its `colours` says nothing of those."""
    alpha = frame.stencil()
    # A cut-out's outline may faintly resemble a face, and a blur would spoil it; only a plain one counts there.
    if not (alpha and Search(CHECK_THRESHOLD).faces(alpha.shown())):
        return Found()
    done = [region for region in colours.regions if region.kind == RegionKind.DONE]
    rng = np.random.default_rng(seed)
    request = Request(image=alpha.shown(), rng=rng, regions=done, panorama_top=colours.panorama_top)
    found = _anonymize_layer(pipeline, alpha, request)
    if alpha.changed is not None:
        frame.touch(alpha.changed)
    return found


def _anonymize_shadows(pipeline: Pipeline, frame: Frame, usual: Request, found: Found) -> None:
    """Cover what a deep picture shows only when it is brightened, and add it to what was `found` already."""
    for view in frame.brighter():
        regions = [region for region in usual.regions if region.kind in (RegionKind.KEEP, RegionKind.DONE)]
        done = [face.box for face in found.faces] + [plate.box for plate in found.plates]
        regions += [Region(box, RegionKind.DONE) for box in done if min(box[2:])]
        request = Request(image=view.shown(), rng=usual.rng, regions=regions, panorama_top=usual.panorama_top)
        more = _anonymize_layer(pipeline, view, request)
        found.add(Found([face for face in more.faces if face.action is not Action.KEPT], more.plates))
        if view.changed is not None:
            frame.touch(view.changed)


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
    """This run's, unless it may have let a real face through, or an `earlier` run's was as keen."""
    own = mark.Searched(search.VERSION, job.settings.threshold, job.settings.min_face)
    kept = any(face.action is Action.KEPT and face.reason != marked.ALREADY_ANONYMIZED for face in found.faces)
    spared = kept or any(region.kind == RegionKind.KEEP for region in task.regions)
    return earlier if spared or (earlier and earlier.includes(own)) else own


def anonymize(job: Job, picture: Picture, task: Task, seed: list[int]) -> tuple[bytes, Found, Tags]:
    """The output file, what was found in it, and the metadata that it keeps."""
    pipeline, frames = pipeline_for(job), picture.frames
    if any((region.frame or 0) >= len(frames) for region in task.regions):
        raise PictureError(f"a region names a frame that it does not have: they count from 0 to {len(frames) - 1}")
    ours, earlier = mark.valid(picture), mark.searched(picture)
    regions = [*task.regions, *(Region(area.box, RegionKind.DONE, area.frame) for area in ours if min(area.box[2:]))]
    people = {one.box: pseudonyms(pipeline.model, one.identity, one.seed) for one in task.people}
    tracked: Iterable[list[FoundFace] | None] = [None] * len(frames)
    tracked_plates: Iterable[list[tuple[Detection, int]] | None] = [None] * len(frames)
    if picture.animated and len(frames) > 1 and picture.tags.panorama_top(frames[0].size, job.panorama) is None:
        from anonymizer.pipeline.clip import following

        views = [Flat(frames[0].size[::-1])]
        clip = following.Clip(lambda: (frame.shown() for frame in frames), ANIMATION_RATE, views, search_all=True)
        tracked = following.faces(pipeline, clip, np.random.default_rng(seed))
        if job.settings.plates:
            tracked_plates = list(islice(following.plates(clip), len(frames)))

    everything = Found()
    for number, (frame, faces, plates) in enumerate(zip(frames, tracked, tracked_plates, strict=False)):
        request = Request(
            image=frame.shown(),
            rng=np.random.default_rng(seed),
            regions=[region for region in regions if region.frame in (None, number)],
            panorama_top=picture.tags.panorama_top(frame.size, job.panorama),
            tracked=faces,
            tracked_plates=plates,
            pseudonyms=people,
        )
        found = _anonymize_layer(pipeline, frame, request)
        _anonymize_shadows(pipeline, frame, request, found)
        found.add(_anonymize_alpha(pipeline, frame, request, seed))
        areas = marked.areas_of(found.faces, frame.size, thorough=job.settings.thorough)
        areas += [part for plate in found.plates for part in boxes.split_at_seam(plate.box, frame.size[0])]
        ours += [mark.Area(number, box) for box in areas]
        everything.add(found, frame=number if len(frames) > 1 else None)
    _wipe_unseen(picture)
    # Each thread has taken working memory of its own, which encoding would add to, and no other picture waits.
    if job.threads > 1:
        network.unload()
    tags = picture.tags.keeping(job.metadata)
    if not ours:
        return picture.encode(tags), everything, tags
    vouched = _search_to_vouch_for(job, task, everything, earlier)
    return mark.encode(picture, tags, ours, search=vouched), everything, tags
