"""NanoDet, which finds the 80 kinds of thing of COCO: people and animals among them."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.vision.detect import yunet
from anonymizer.vision.network import infer

STRIDES = (8, 16, 32)
CLASSES = 80
BINS = 11
PERSON = [0]
ANIMALS = [*range(14, 24), 77]  # from bird to giraffe, and the teddy bear
VEHICLES = [2, 3, 5, 7]  # car, motorbike, bus, lorry
# What it expects to be taken from each of red, green and blue, and what that is then divided by.
MEANS = np.array([123.675, 116.28, 103.53], np.float32)
SPREADS = np.array([58.395, 57.12, 57.375], np.float32)


class Objects(NamedTuple):
    """Boxes with duplicates: `corners` is (n, 4), and `scores` (n, CLASSES)."""

    corners: np.ndarray
    scores: np.ndarray

    def score_at(self, points: np.ndarray, classes: Sequence[int]) -> np.ndarray:
        """For each of `points` (m, 2), the best score for one of `classes` among the boxes that hold it."""
        holds = ((points[:, None] >= self.corners[:, :2]) & (points[:, None] <= self.corners[:, 2:])).all(2)
        return (holds * self.scores[:, classes].max(1)).max(1, initial=0)


def prepared(pixels: np.ndarray) -> np.ndarray:
    """An RGB picture as the network takes it: standardised, and in BGR."""
    matrix = np.column_stack([np.diag(1 / SPREADS), -MEANS / SPREADS])
    return cv2.transform(pixels.astype(np.float32), matrix[::-1].copy())


def _decode(head: np.ndarray, stride: int, threshold: float) -> Objects:
    rows, columns = np.nonzero(head[:CLASSES].max(0) > np.log(threshold / (1 - threshold)))
    cells = head[:, rows, columns].T
    bins = cells[:, CLASSES:].reshape(-1, 4, BINS)
    distances = np.exp(bins - np.logaddexp.reduce(bins, axis=2, keepdims=True)) @ np.arange(BINS)
    centres = np.column_stack([columns, rows]) + 0.5
    corners = stride * np.hstack([centres - distances[:, :2], centres + distances[:, 2:]])
    return Objects(corners, 1 / (1 + np.exp(-cells[:, :CLASSES])))


def detect(image: np.ndarray, side: int, threshold: float, *, quick: bool = False) -> Objects:
    """What scores over `threshold` in an RGB picture, seen with `side` pixels on its longer side.

    With `quick`, by the network in integers.
    """
    scale = side / max(image.shape[:2])
    small = yunet.resized(image, scale)
    padded = cv2.copyMakeBorder(small, 0, -len(small) % 32, 0, -small.shape[1] % 32, cv2.BORDER_CONSTANT)
    heads = infer("nanodet-quick" if quick else "nanodet", prepared(padded))[-len(STRIDES) :]
    found = [_decode(head[0], stride, threshold) for head, stride in zip(heads, STRIDES, strict=True)]
    return Objects(np.vstack([one.corners for one in found]) / scale, np.vstack([one.scores for one in found]))
