"""CenterFace as a second opinion: it looks at each proposal upright, and at a size that suits it."""

import cv2
import numpy as np

from anonymizer.vision import crop, yunet
from anonymizer.vision.network import infer, spread

# Each crop is CELL px, and spans CONTEXT faces. They go through the network together, COLUMNS x COLUMNS at most.
CELL, CONTEXT, COLUMNS = 80, 2.1, 4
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
    heat, sizes, offsets = (output[0] for output in infer("centerface", sheet)[:3])
    ys, xs = np.nonzero(heat[0] > 0.03)
    centres = (np.column_stack([xs, ys]) + offsets[::-1, ys, xs].T + 0.5) * STRIDE
    halves = np.exp(sizes[::-1, ys, xs].T) * STRIDE / 2
    seen, scores = np.hstack([centres - halves, centres + halves]), heat[0, ys, xs]
    opinions = np.column_stack([boxes, np.zeros(len(boxes))])
    for opinion, shift in zip(opinions, np.tile(corners, 2), strict=True):
        agreeing = scores * (yunet.overlaps(opinion[:4] + shift, seen)[0] > AGREEING)
        if agreeing.any():
            opinion[:] = *(agreeing**2 @ seen / (agreeing**2).sum() - shift), agreeing.max()
    return opinions


def judge(image: np.ndarray, boxes: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Its own box (corners) and score for each of `boxes`, whose face is upright once turned left `turns` times."""

    def sheet(start: int) -> np.ndarray:
        some = boxes[start : start + COLUMNS**2]
        maps = [
            crop.square((box[:2] + box[2:]) / 2, CONTEXT * (box[2:] - box[:2]).max(), turn * np.pi / 2, CELL)
            for box, turn in zip(some, turns[start:], strict=False)
        ]
        crops = [crop.sample(image, matrix, CELL, cv2.BORDER_CONSTANT) for matrix in maps]
        opinions = _judge_sheet(crops, np.array(list(map(_mapped, some, map(cv2.invertAffineTransform, maps)))))
        opinions[:, :4] = list(map(_mapped, opinions[:, :4], maps))
        return opinions

    return np.concatenate([np.zeros((0, 5)), *spread(sheet, range(0, len(boxes), COLUMNS**2))])


def _mapped(box: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.sort(crop.transform(matrix, box.reshape(2, 2)), axis=0).ravel()
