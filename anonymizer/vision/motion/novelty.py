"""The parts of a frame that show something which other frames do not."""

from collections.abc import Sequence

import cv2
import numpy as np

from anonymizer.vision.motion.flow import Frame

# A pixel is new if it lies this many grey levels outside what the other frame has there and next to it.
NEW = 9
# New pixels count where they are this share of a square of this side. The smallest face fills more.
DENSE = 0.2
SQUARE = 5
# Areas are made of cells of this many of the frame's pixels, with one more cell all round.
CELL = 32
# Optical flow is worked out on this many pixels of the longer side.
FLOW_SIDE = 256


def _differing(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """255 where two grey pictures differ by more than noise and a pixel's shift."""
    around = np.ones((3, 3), np.uint8)
    beyond = np.zeros_like(first)
    for one, other in ((first, second), (second, first)):
        brighter, darker = cv2.subtract(one, cv2.dilate(other, around)), cv2.subtract(cv2.erode(other, around), one)
        beyond = cv2.max(beyond, cv2.max(brighter, darker))
    share = cv2.blur(cv2.compare(beyond, NEW, cv2.CMP_GT), (SQUARE, SQUARE))
    return cv2.dilate(cv2.compare(share, 255 * DENSE - 1, cv2.CMP_GT), around)


def _brought_to(frame: Frame, other: Frame) -> np.ndarray:
    """The grey picture of `other`, with each thing moved to where it is in `frame`."""
    height, width = frame.grey.shape
    size = np.maximum(np.array([width, height]) * FLOW_SIDE // max(height, width), 32)
    flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    flow.setFinestScale(1)
    moves = flow.calc(*(cv2.resize(one.grey, size, interpolation=cv2.INTER_LINEAR) for one in (frame, other)), None)
    places = cv2.resize(moves * ((width, height) / size).astype(np.float32), (width, height))
    places[..., 0] += np.arange(width, dtype=np.float32)
    places[..., 1] += np.arange(height, dtype=np.float32)[:, None]
    return cv2.remap(other.grey, places, None, cv2.INTER_NEAREST)


def areas(frame: Frame, others: Sequence[Frame], *, moving: bool) -> np.ndarray:
    """The corners (n, 4) of boxes around what none of `others` shows: in the same place, or with `moving` anywhere."""
    others = [other for other in others if (other.size == frame.size).all()]
    new = np.full_like(frame.grey, 255)
    for other in others:
        new &= _differing(frame.grey, other.grey)
    for other in others if moving else ():
        if new.any():
            new &= _differing(frame.grey, _brought_to(frame, other))
    cells = np.zeros(-(-frame.size[::-1] // CELL), np.uint8)
    rows, columns = np.nonzero(new[::2, ::2])
    cells[2 * rows * frame.reduction // CELL, 2 * columns * frame.reduction // CELL] = 1
    cells = cv2.dilate(cells, np.ones((3, 3), np.uint8))
    boxes = cv2.connectedComponentsWithStats(cells)[2][1:, :4] * CELL
    corners = np.hstack([boxes[:, :2], np.minimum(boxes[:, :2] + boxes[:, 2:], frame.size)])
    overlapping = boxes[:, 2:].prod(1).sum() > frame.size.prod()
    return np.array([[0, 0, *frame.size]]) if overlapping else corners
