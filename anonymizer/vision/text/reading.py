"""Reading a line of text. What is read must stay in memory: no record, message or file may hold it."""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.resources import NETWORKS
from anonymizer.vision.network import infer
from anonymizer.vision.text.line import Line, Rectangle, cut_to_picture, part_of

# The reader takes lines of this height in pixels, and we give it at most this width.
HEIGHT = 48
WIDEST = 3200
# A line that is read with less than this confidence is also tried upside down.
SURE = 0.9
# A line is legible with this confidence, and this many letters or digits.
LEGIBLE = 0.8
FEWEST_CHARACTERS = 2


class Reading(NamedTuple):
    text: str
    confidence: float  # the mean probability of its characters

    def __repr__(self) -> str:
        return f"Reading of {len(self.text)} characters"

    @property
    def is_legible(self) -> bool:
        return self.confidence >= LEGIBLE and sum(map(str.isalnum, self.text)) >= FEWEST_CHARACTERS


@cache
def _alphabet() -> list[str]:
    """The character of each of the reader's classes. The first class stands between characters."""
    return ["", *(NETWORKS / "text_alphabet.txt").read_text("utf-8").rstrip("\n").split("\n"), " "]


def _straightened(image: np.ndarray, rectangle: Rectangle) -> np.ndarray:
    corners = cut_to_picture(np.concatenate([rectangle.outline.min(0), rectangle.outline.max(0)]), image.shape)
    part, size = part_of(image, corners), np.maximum(np.round([rectangle.length, rectangle.thickness]), 1).astype(int)
    if not part.size:
        return np.zeros((HEIGHT, HEIGHT, 3), np.uint8)
    # Small letters are enlarged in the same step, since each resampling blurs them.
    scale = max(HEIGHT / size[1], 1)
    start = rectangle.outline[0] - corners[:2] - 0.5 + rectangle.axes.sum(0) / (2 * scale)
    matrix, flags = np.column_stack([rectangle.axes.T / scale, start]), cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    level = cv2.warpAffine(
        part, matrix, (size * scale).round().astype(int), flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
    width = int(np.clip(round(HEIGHT * size[0] / size[1]), HEIGHT // 2, WIDEST))
    return cv2.resize(level, (width, HEIGHT), interpolation=cv2.INTER_AREA)


def _decoded(pixels: np.ndarray) -> Reading:
    probabilities = infer("text_reader", pixels / np.float32(127.5) - 1, bgr=True)[0][0]
    best = probabilities.argmax(1)
    is_character = (best != np.append(0, best[:-1])) & (best > 0)
    if not is_character.any():
        return Reading("", 0)
    text = "".join(_alphabet()[one] for one in best[is_character])
    return Reading(text.strip(), float(probabilities.max(1)[is_character].mean()))


def read(image: np.ndarray, line: Line) -> Reading:
    """What a line of an RGB picture says, whichever way up it is."""
    pixels = _straightened(image, line.rectangle)
    upright = _decoded(pixels)
    if upright.confidence >= SURE and line.is_level:
        return upright
    return max(upright, _decoded(pixels[::-1, ::-1]), key=lambda one: one.confidence)
