"""One stored frame, with all that it can show: its colours, its shadows if it is deep, and its alpha channel.

Picture files, videos and bags all end each frame here, so the same pixels get the same search in any of them.
"""

from typing import NamedTuple

from anonymizer.media.frame import Frame
from anonymizer.options import CHECK_THRESHOLD
from anonymizer.pipeline.picture import Anonymized, Pipeline
from anonymizer.pipeline.request import Request
from anonymizer.pipeline.search import RunningSearch, Search
from anonymizer.pipeline.targets.target import Scene
from anonymizer.records import Action, Found, Region, RegionKind

# A cut-out's outline may faintly resemble a face, and a blur would spoil it, so only a clear face counts in alpha.
ALPHA_SEARCH = Search(CHECK_THRESHOLD)


class Unshown(NamedTuple):
    """What was found where a viewer does not show it."""

    shadows: Found
    alpha: Found


def _store(layer: Frame, request: Request, result: Anonymized) -> Found:
    found = result.found
    if found.records:
        layer.replace(request.image, result.image)
    return found


def _anonymize_alpha(pipeline: Pipeline, frame: Frame, colours: Request, search: Search | RunningSearch) -> Found:
    """Cover the faces that a frame's alpha channel shows. What is known of its `colours` says nothing of those."""
    alpha = frame.stencil()
    if not (alpha and search.faces(alpha.shown())):
        return Found()
    done = [region for region in colours.regions if region.kind == RegionKind.DONE]
    request = Request(image=alpha.shown(), rng=colours.rng, regions=done, panorama_top=colours.panorama_top)
    found = _store(alpha, request, pipeline.run(request))
    if alpha.changed is not None:
        frame.touch(alpha.changed)
    return found


def _cover_objects_in_alpha(pipeline: Pipeline, frame: Frame, colours: Request, shown: Found) -> Found:
    """Cover what the alpha channel shows besides faces. The faces that are `shown` tell whose caption a line is."""
    targets = [target for target in pipeline.objects if target.in_alpha]
    if not (targets and (alpha := frame.stencil())):
        return Found()
    kept = [region for region in colours.regions if region.kind == RegionKind.KEEP]
    scene = Scene(Request(image=alpha.shown(), rng=colours.rng, regions=kept, panorama_top=colours.panorama_top))
    scene.found.faces += shown.faces
    for target in targets:
        target.cover(scene)
    if scene.found.objects:
        alpha.replace(scene.request.image, scene.result)
    if alpha.changed is not None:
        frame.touch(alpha.changed)
    return Found(objects=scene.found.objects)


def _anonymize_shadows(pipeline: Pipeline, frame: Frame, usual: Request, shown: Found) -> Found:
    """Cover what a deep picture shows only when it is brightened. `shown` is what was found at its usual levels."""
    found = Found()
    for view in frame.brighter():
        regions = [region for region in usual.regions if region.kind in (RegionKind.KEEP, RegionKind.DONE)]
        done = [record.box for record in (*shown.records, *found.records)]
        regions += [Region(box, RegionKind.DONE) for box in done if min(box[2:])]
        request = Request(image=view.shown(), rng=usual.rng, regions=regions, panorama_top=usual.panorama_top)
        more = _store(view, request, pipeline.run(request))
        found.add(Found([face for face in more.faces if face.action is not Action.KEPT], more.objects))
        if view.changed is not None:
            frame.touch(view.changed)
    return found


def finish(
    pipeline: Pipeline,
    frame: Frame,
    request: Request,
    result: Anonymized,
    alpha_search: Search | RunningSearch = ALPHA_SEARCH,
) -> Unshown:
    """Store in `frame` the `result` of the `request` for what it shows, and then anonymize what it does not show."""
    shown = _store(frame, request, result)
    shadows = _anonymize_shadows(pipeline, frame, request, shown)
    alpha = _anonymize_alpha(pipeline, frame, request, alpha_search)
    alpha.add(_cover_objects_in_alpha(pipeline, frame, request, shown))
    return Unshown(shadows, alpha)


def anonymize(pipeline: Pipeline, frame: Frame, request: Request) -> Found:
    """Change `frame`, of which the picture in `request` is what `shown` gave."""
    result = pipeline.run(request)
    found = result.found
    for more in finish(pipeline, frame, request, result):
        found.add(more)
    return found
