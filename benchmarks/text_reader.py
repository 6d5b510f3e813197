"""PP-OCR's reader of one line of text, as an independent test of whether a plate is legible."""

from functools import cache
from pathlib import Path

import cv2
import numpy as np

from anonymizer.vision import network


@cache
def _reader(weights: Path) -> object:
    options = network.runtime().SessionOptions()
    options.intra_op_num_threads = 1
    return network.runtime().InferenceSession(weights, options)


def read_text(reader: list[Path], pixels: np.ndarray) -> str:
    session, letters = _reader(reader[0]), ["", *reader[1].read_text().splitlines(), " "]
    line = cv2.resize(pixels[..., ::-1], (max(48 * pixels.shape[1] // len(pixels), 48), 48)) / np.float32(127.5) - 1
    best = session.run(None, {session.get_inputs()[0].name: line.transpose(2, 0, 1)[None].copy()})[0][0].argmax(1)
    return "".join(
        letters[one] for one, last in zip(best, [0, *best], strict=False) if one != last and letters[one].isalnum()
    )
