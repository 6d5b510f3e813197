"""Which areas of a picture hold our own work, and whether a face that is found lies in them."""

from collections.abc import Sequence

import numpy as np

from anonymizer.pipeline import boxes
from anonymizer.records import ALREADY_ANONYMIZED, NO_FACE_IN_VIEW, Action, Box, Face

# A marked area is a face's box grown by this share on each side, which is as far as a blur reaches.
GROWTH = 0.2
# Where eyes, nose and mouth are, as shares of a box's width and height.
MIDDLE = np.linspace(0.2, 0.8, 12)
# A face is ours if marked areas hold this much of its middle. A detector draws its box around a blur and the
# hair beside it, so not all will do; and a face pasted that near would void the digest.
MARKED_SHARE = 1 / 3


def is_ours(box: Box, areas: Sequence[Box], picture_width: int, share: float = MARKED_SHARE) -> bool:
    """Whether what is found in `box` is the work of the run that vouched for `areas`."""
    in_rows = [area for area in areas if area[1] < box[1] + box[3] and box[1] < area[1] + area[3]]
    if not in_rows:
        return False
    left, top, width, height = np.array(in_rows).T[..., None]
    x = (box[0] + MIDDLE * box[2]) % picture_width - left
    y = box[1] + MIDDLE * box[3] - top
    columns_inside, rows_inside = (x >= 0) & (x < width), (y >= 0) & (y < height)
    return bool((columns_inside.T @ rows_inside).mean() >= share)


def areas_of(faces: Sequence[Face], picture_size: tuple[int, int], *, thorough: bool) -> list[Box]:
    """The areas that a mark may vouch for. They never take in a real face that was kept.

    After a search that was not `thorough`, a real face may lie just beside any box, so none is grown.
    """
    width = picture_size[0]
    real = [face.box for face in faces if face.action is Action.KEPT and face.reason != ALREADY_ANONYMIZED]
    covered = [face.box for face in faces if face.action is not Action.KEPT and face.reason != NO_FACE_IN_VIEW]
    areas: list[Box] = []
    for box in (part for whole in covered for part in boxes.split_at_seam(whole, width)):
        for area in (boxes.grown(box, GROWTH, picture_size), box) if thorough else (box,):
            if not any(is_ours(face, [*areas, area], width) for face in real):
                areas.append(area)
                break
    return areas
