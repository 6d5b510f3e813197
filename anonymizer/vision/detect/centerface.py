"""CenterFace as a second opinion: it looks at each proposal upright, and at a size that suits it."""

import cv2
import numpy as np

from anonymizer.parallel.cores import spread
from anonymizer.vision import crop
from anonymizer.vision.detect.proposals import Proposals, mapped_corners, overlaps
from anonymizer.vision.network import infer

# Each crop is CELL px, and spans CONTEXT faces. They go through the network together, COLUMNS x COLUMNS at most.
CELL = 80
CONTEXT = 2.1
COLUMNS = 4
STRIDE = 4
# The overlap from which its box and the proposal are of one face.
AGREEING = 0.25


def _judge_sheet(crops: list[np.ndarray], boxes: np.ndarray) -> np.ndarray:
    columns = min(COLUMNS if len(crops) > 6 else 2, len(crops))  # two cells fill the network's blocks of 32 exactly
    rows = -(-len(crops) // columns)
    sheet = np.zeros((-(-rows * CELL // 32) * 32, -(-columns * CELL // 32) * 32, 3), np.uint8)
    corners = np.array([divmod(index, columns)[::-1] for index in range(len(crops))]) * CELL
    for (x, y), pixels in zip(corners, crops, strict=True):
        sheet[y : y + CELL, x : x + CELL] = pixels
    heat, sizes, offsets = (output[0] for output in infer("centerface-quick", sheet)[:3])
    ys, xs = np.nonzero(heat[0] > 0.03)
    centres = (np.column_stack([xs, ys]) + offsets[::-1, ys, xs].T + 0.5) * STRIDE
    halves = np.exp(sizes[::-1, ys, xs].T) * STRIDE / 2
    seen, scores = np.hstack([centres - halves, centres + halves]), heat[0, ys, xs]
    opinions = np.column_stack([boxes, np.zeros(len(boxes))])
    for opinion, shift in zip(opinions, np.tile(corners, 2), strict=True):
        agreeing = scores * (overlaps(opinion[:4] + shift, seen)[0] > AGREEING)
        if agreeing.any():
            opinion[:] = *(agreeing**2 @ seen / (agreeing**2).sum() - shift), agreeing.max()
    return opinions


def opinions(image: np.ndarray, proposals: Proposals) -> tuple[np.ndarray, np.ndarray]:
    """Its own box (corners) and its score for each proposal."""

    def sheet(some: Proposals) -> np.ndarray:
        maps = [crop.square(*one, CELL) for one in zip(some.centres, CONTEXT * some.sides, some.angles, strict=True)]
        crops = [crop.sample(image, matrix, CELL, cv2.BORDER_CONSTANT) for matrix in maps]
        in_crops = np.array(list(map(mapped_corners, some.corners, map(cv2.invertAffineTransform, maps))))
        judged = _judge_sheet(crops, in_crops)
        judged[:, :4] = list(map(mapped_corners, judged[:, :4], maps))
        return judged

    judged = np.concatenate([np.zeros((0, 5)), *spread(sheet, proposals.batches(COLUMNS**2))])
    return judged[:, :4], judged[:, 4]
