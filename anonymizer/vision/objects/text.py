"""Lines of text, by PP-OCR. Of a line's characters only the kinds are told: digit, letter or other."""

import cv2
import numpy as np

from anonymizer.vision.detect import nanodet, yunet
from anonymizer.vision.network import infer

# A pixel is of a line from this chance on.
ON_LINE = 0.3
# The network marks a line's core. The line reaches this many times the core's area over its perimeter beyond that.
GROWTH = 1.5
# In the network's pixels: a thinner core is noise.
THINNEST = 3
READ_HEIGHT = 48
# The reader's classes. Those before the digits are no character, or punctuation.
DIGITS = range(33, 43)
LETTERS = range(43, 95)
SPACE = 6905
# A line counts as read if the reader is this sure of its characters on average.
LEAST_SURE = 0.7


def lines(image: np.ndarray, side: int) -> np.ndarray:
    """The corners (n, 4) of the lines in an RGB picture that is seen with `side` pixels on its longer side."""
    scale = side / max(image.shape[:2])
    small = yunet.resized(image, scale)
    padded = cv2.copyMakeBorder(small, 0, -len(small) % 32, 0, -small.shape[1] % 32, cv2.BORDER_CONSTANT)
    cores = infer("text_lines", nanodet.prepared(padded))[0][0, 0] > ON_LINE
    boxes = cv2.connectedComponentsWithStats(cores.view(np.uint8))[2][1:]
    boxes = boxes[boxes[:, 2:4].min(1) >= THINNEST]
    starts, sizes, areas = boxes[:, :2], boxes[:, 2:4], boxes[:, 4:]
    margins = GROWTH * areas / (2 * sizes.sum(1, keepdims=True))
    return np.hstack([starts - margins, starts + sizes + margins]) / scale


def kinds(image: np.ndarray, corners: np.ndarray) -> str:
    """For each character of a line: 0 for a digit, A for a Latin letter, and ? for another. Empty if unreadable."""
    left, top, right, bottom = corners.round().astype(int).clip(0)
    line = image[top:bottom, left:right]
    if not line.size:
        return ""
    width = int(np.clip(READ_HEIGHT * line.shape[1] / len(line), READ_HEIGHT, 8 * READ_HEIGHT))
    pixels = cv2.resize(line, (width, READ_HEIGHT), interpolation=cv2.INTER_AREA) / np.float32(127.5) - 1
    chances = infer("text_reader", pixels, bgr=True)[0][0]
    best = chances.argmax(1)
    is_character = (best != np.append(0, best[:-1])) & (best >= DIGITS.start) & (best != SPACE)
    if not is_character.any() or chances.max(1)[is_character].mean() < LEAST_SURE:
        return ""
    return "".join("0" if one in DIGITS else "A" if one in LETTERS else "?" for one in best[is_character])
