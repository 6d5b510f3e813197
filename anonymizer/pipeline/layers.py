"""One stored frame, with all that it can show: its colours, its shadows if it is deep, and its alpha channel."""

from anonymizer.media.frame import Frame
from anonymizer.options import CHECK_THRESHOLD
from anonymizer.pipeline.picture import Pipeline
from anonymizer.pipeline.request import Request
from anonymizer.pipeline.search import Search
from anonymizer.records import Action, Found, Region, RegionKind


def _anonymize_layer(pipeline: Pipeline, layer: Frame, request: Request) -> Found:
    result = pipeline.run(request)
    found = result.found
    if found.records:
        layer.replace(request.image, result.image)
    return found


def _anonymize_alpha(pipeline: Pipeline, frame: Frame, colours: Request) -> Found:
    """Cover the faces that a frame's alpha channel shows. What is known of its `colours` says nothing of those."""
    alpha = frame.stencil()
    # A cut-out's outline may faintly resemble a face, and a blur would spoil it; only a plain one counts there.
    if not (alpha and Search(CHECK_THRESHOLD).faces(alpha.shown())):
        return Found()
    done = [region for region in colours.regions if region.kind == RegionKind.DONE]
    request = Request(image=alpha.shown(), rng=colours.rng, regions=done, panorama_top=colours.panorama_top)
    found = _anonymize_layer(pipeline, alpha, request)
    if alpha.changed is not None:
        frame.touch(alpha.changed)
    return found


def _anonymize_shadows(pipeline: Pipeline, frame: Frame, usual: Request, found: Found) -> None:
    """Cover what a deep picture shows only when it is brightened, and add it to what was `found` already."""
    for view in frame.brighter():
        regions = [region for region in usual.regions if region.kind in (RegionKind.KEEP, RegionKind.DONE)]
        done = [record.box for record in found.records]
        regions += [Region(box, RegionKind.DONE) for box in done if min(box[2:])]
        request = Request(image=view.shown(), rng=usual.rng, regions=regions, panorama_top=usual.panorama_top)
        more = _anonymize_layer(pipeline, view, request)
        found.add(Found([face for face in more.faces if face.action is not Action.KEPT], more.objects))
        if view.changed is not None:
            frame.touch(view.changed)


def anonymize(pipeline: Pipeline, frame: Frame, request: Request) -> Found:
    """Change `frame`, of which the picture in `request` is what `shown` gave."""
    found = _anonymize_layer(pipeline, frame, request)
    _anonymize_shadows(pipeline, frame, request, found)
    found.add(_anonymize_alpha(pipeline, frame, request))
    return found
