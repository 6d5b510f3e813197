"""Number plates in one picture: finding them, also across a panorama's seam, and covering them."""

from collections.abc import Sequence

import numpy as np

from anonymizer.options import Method
from anonymizer.pipeline import boxes, marked
from anonymizer.pipeline.regions import Regions
from anonymizer.records import Box, Plate
from anonymizer.synthesis.cover import blank, obscure
from anonymizer.vision.detect.panorama import Flat, Seam, Sighting
from anonymizer.vision.detection import Detection
from anonymizer.vision.objects import plates

# A plate is ours if marked areas hold this much of its middle. A face's area may well touch a real plate.
MARKED_SHARE = 0.8
# Fills reach further around a face than a plate needs, so they get its box at this scale.
FILL_SCALE = 0.97


def sightings(image: np.ndarray, *, panorama: bool, threshold: float = plates.THRESHOLD) -> list[Sighting]:
    """The plates of an RGB picture, by the view that shows them whole."""
    flat, found = Flat(image.shape), plates.detect(image, threshold)
    if not panorama:
        return [Sighting(flat, found)]
    seam = Seam(image.shape)
    across = [
        one for one in plates.detect(seam.render(image), threshold) if one.corners[0] < seam.half < one.corners[2]
    ]
    halves = [part for one in across for part in boxes.split_at_seam(seam.box(one), flat.width)]
    return [
        Sighting(flat, [one for one in found if not boxes.within(flat.box(one), halves, flat.width)]),
        Sighting(seam, across),
    ]


def is_ours(box: Box, areas: Sequence[Box], picture_width: int) -> bool:
    return marked.is_ours(box, areas, picture_width, MARKED_SHARE)


def cover(image: np.ndarray, plate: Detection, method: Method) -> None:
    if method is Method.SYNTHESIZE:
        blank.paint(image, plate.corners, plates.slope(plate))
    else:
        half = FILL_SCALE * plate.size / 2
        obscure.hide(image, np.concatenate([plate.centre - half, plate.centre + half]), method, square=True)


def cover_all(
    image: np.ndarray,
    result: np.ndarray,
    regions: Regions,
    method: Method,
    *,
    panorama: bool,
    tracked: Sequence[tuple[Detection, int]] | None,
) -> list[Plate]:
    """Cover the plates of `image` in `result`. A clip's `tracked` ones stand in for a search."""
    tracks, records = {id(plate): track for plate, track in tracked or ()}, []
    if tracked is None:
        seen = sightings(image, panorama=panorama)
    else:
        seen = [Sighting(Flat(image.shape), [plate for plate, _ in tracked])]
    for view, found in seen:
        canvas = view.render(result)
        for plate in found:
            box = view.box(plate)
            stays = boxes.within(box, regions.keep, regions.width) or is_ours(box, regions.done, regions.width)
            if min(box[2:]) > 0 and not stays:
                cover(canvas, plate, method)
                records.append(Plate(box, round(plate.score, 3), track=tracks.get(id(plate))))
        if canvas is not result:
            view.paste(result, canvas, canvas)
    return records
