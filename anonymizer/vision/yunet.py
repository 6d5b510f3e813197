"""YuNet's proposals, at every face size and for pictures of any size.

A proposal is a row: the box's corners (x0, y0, x1, y1), five points (eyes, nose, mouth corners), a score,
and how many times the picture was turned left to find it.
"""

from collections.abc import Iterator
from itertools import product

import cv2
import numpy as np

from anonymizer.vision.network import infer, spread

STRIDES = (8, 16, 32)
SCORE, TURNS = 14, 15
# YuNet is good for faces of 10 to 300 px; levels this far apart give each face a level that suits it.
LEVEL_STEP = 3
# The pyramid ends at a level this small, where even a face that overflows the frame is in range.
COARSEST = 160
# Tiles bound the memory. A face that the margin cannot hold is large enough for the next level.
TILE, TILE_MARGIN = 1024, 64


def look(image: np.ndarray, threshold: float) -> np.ndarray:
    """All proposals of one pass, with duplicates."""
    height, width = image.shape[:2]
    padded = cv2.copyMakeBorder(image, 0, -height % 32, 0, -width % 32, cv2.BORDER_CONSTANT)
    rows = []
    for stride, heads in zip(STRIDES, infer("yunet", padded, bgr=True), strict=True):
        heads = heads.reshape(16, -1)
        # The geometric mean of two sigmoids.
        scores = 0.5 * np.sqrt((1 + np.tanh(heads[0] / 2)) * (1 + np.tanh(heads[1] / 2)))
        index = np.flatnonzero(scores >= threshold)
        if len(index):
            places, cell = heads[2:, index].T.reshape(-1, 7, 2), np.divmod(index, padded.shape[1] // stride)[::-1]
            half = np.exp(places[:, 1]) / 2
            places[:, 0], places[:, 1] = places[:, 0] - half, places[:, 0] + half
            places = (places + np.transpose(cell)[:, None]).reshape(-1, SCORE)
            rows.append(np.column_stack([places * stride, scores[index], np.zeros(len(index))]))
    return np.concatenate([np.zeros((0, TURNS + 1)), *rows])


def mapped(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Proposals through a (2, 3) map that scales, shifts, and turns by right angles."""
    points = rows[:, :SCORE].reshape(-1, 7, 2) @ matrix[:, :2].T + matrix[:, 2]
    points[:, :2] = np.sort(points[:, :2], axis=1)
    return np.column_stack([points.reshape(-1, SCORE), rows[:, SCORE:]])


def _spans(length: int) -> Iterator[tuple[int, int]]:
    count = max(1, round(length / TILE))
    step = -(-length // count // 32) * 32
    return ((start, min(start + step, length)) for start in range(0, length, step))


def look_tiled(image: np.ndarray, threshold: float) -> np.ndarray:
    """As `look`, in overlapping tiles. A face belongs to the tile that holds its centre."""
    size = np.array(image.shape[1::-1])

    def tile(spans: tuple[tuple[int, int], tuple[int, int]]) -> np.ndarray:
        start, end = np.array(spans).T
        low, high = np.maximum(start - TILE_MARGIN, 0), np.minimum(end + TILE_MARGIN, size)
        rows = mapped(look(image[low[1] : high[1], low[0] : high[0]], threshold), np.column_stack([np.eye(2), low]))
        centre = (rows[:, :2] + rows[:, 2:4]) / 2
        # Both tiles keep a face that is near their border, as they may place its centre differently.
        after = (start == 0) | ((centre >= start - 16) & (rows[:, :2] > low))
        before = (end == size) | ((centre <= end + 16) & (rows[:, 2:4] < high))
        return rows[(after & before).all(1)]

    return np.concatenate(spread(tile, list(product(_spans(size[0]), _spans(size[1])))))


def resized(image: np.ndarray, scale: float) -> np.ndarray:
    size = np.maximum(np.round(np.array(image.shape[1::-1]) * scale), 1).astype(int)
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC)


def pyramid(image: np.ndarray) -> list[np.ndarray]:
    levels = [image]
    while max(levels[-1].shape[:2]) > COARSEST:
        # By an exact factor, for which OpenCV is much quicker.
        sides = np.array(levels[-1].shape[:2])
        if sides.min() < LEVEL_STEP:
            break
        height, width = sides // LEVEL_STEP
        whole = levels[-1][: height * LEVEL_STEP, : width * LEVEL_STEP]
        levels.append(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA))
    return levels


def propose(levels: list[np.ndarray], shape: tuple[int, ...], threshold: float, turns: int = 0) -> np.ndarray:
    """Proposals of `levels`, each turned left `turns` times, in a picture of `shape` that is not turned."""
    found = []
    for level in levels:
        height, width = level.shape[:2]
        back = np.array(
            [
                [[1, 0, 0], [0, 1, 0]],
                [[0, -1, width], [1, 0, 0]],
                [[-1, 0, width], [0, -1, height]],
                [[0, 1, 0], [-1, 0, height]],
            ][turns]
        )
        if turns:
            level = cv2.rotate(
                level, (cv2.ROTATE_90_COUNTERCLOCKWISE, cv2.ROTATE_180, cv2.ROTATE_90_CLOCKWISE)[turns - 1]
            )
        found.append(mapped(look_tiled(level, threshold), back * [[shape[1] / width], [shape[0] / height]]))
    rows = np.concatenate(found)
    rows[:, TURNS] = turns
    return rows


def overlaps(box: np.ndarray, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What `box`, or each of several, shares with each of `boxes` (corners): over their union, and over the smaller."""
    (x0, y0, x1, y1), (left, top, right, bottom) = box.T[:4, ..., None], boxes.T[:4].copy()
    across, down = np.minimum(right, x1) - np.maximum(left, x0), np.minimum(bottom, y1) - np.maximum(top, y0)
    shared = np.maximum(across, 0) * np.maximum(down, 0)
    area, areas = (x1 - x0) * (y1 - y0), (right - left) * (bottom - top)
    return shared / np.maximum(area + areas - shared, 1e-9), shared / np.maximum(np.minimum(area, areas), 1e-9)


def suppress(rows: np.ndarray, overlap: float = 0.3) -> np.ndarray:
    """The best proposal of each group that overlaps, best first."""
    boxes = np.hstack([rows[:, :2], rows[:, 2:4] - rows[:, :2]])
    return rows[np.asarray(cv2.dnn.NMSBoxes(boxes.tolist(), rows[:, SCORE].tolist(), 0, overlap), int).ravel()]
