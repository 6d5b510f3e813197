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
_AROUND = np.ones((3, 3), np.uint8)


def changed_pixels(first: np.ndarray, second: np.ndarray, levels: float = NEW) -> np.ndarray:
    """255 where two grey pictures differ by more than `levels`, even when one is shifted by a pixel."""
    beyond = np.zeros_like(first)
    for one, other in ((first, second), (second, first)):
        brighter, darker = cv2.subtract(one, cv2.dilate(other, _AROUND)), cv2.subtract(cv2.erode(other, _AROUND), one)
        beyond = cv2.max(beyond, cv2.max(brighter, darker))
    return cv2.compare(beyond, levels, cv2.CMP_GT)


def _differing(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """As `changed_pixels`, without the scattered ones that noise makes."""
    share = cv2.blur(changed_pixels(first, second), (SQUARE, SQUARE))
    return cv2.dilate(cv2.compare(share, 255 * DENSE - 1, cv2.CMP_GT), _AROUND)


def optical_flow(frame: Frame, other: Frame) -> np.ndarray:
    """For a coarse grid over `frame`, the way (x, y) to the same thing in `other`, in the pixels of the grey copies."""
    height, width = frame.grey.shape
    size = np.maximum(np.array([width, height]) * FLOW_SIDE // max(height, width), 32)
    flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    flow.setFinestScale(1)
    moves = flow.calc(*(cv2.resize(one.grey, size, interpolation=cv2.INTER_LINEAR) for one in (frame, other)), None)
    return moves * ((width, height) / size).astype(np.float32)


def warped(grey: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The grey copy of the other frame of `optical_flow`, with each thing moved to where it is in the first."""
    height, width = grey.shape
    places = cv2.resize(moves, (width, height))
    places[..., 0] += np.arange(width, dtype=np.float32)
    places[..., 1] += np.arange(height, dtype=np.float32)[:, None]
    return cv2.remap(grey, places, None, cv2.INTER_NEAREST)


def _boxes_around(mask: np.ndarray, frame: Frame) -> np.ndarray:
    """The corners (n, 4), in the frame's pixels, of boxes around what is set in a `mask` of its grey copy."""
    cells = np.zeros(-(-frame.size[::-1] // CELL), np.uint8)
    rows, columns = np.nonzero(mask[::2, ::2])
    cells[2 * rows * frame.reduction // CELL, 2 * columns * frame.reduction // CELL] = 1
    boxes = cv2.connectedComponentsWithStats(cv2.dilate(cells, _AROUND))[2][1:, :4] * CELL
    corners = np.hstack([boxes[:, :2], np.minimum(boxes[:, :2] + boxes[:, 2:], frame.size)])
    overlapping = boxes[:, 2:].prod(1).sum() > frame.size.prod()
    return np.array([[0, 0, *frame.size]]) if overlapping else corners


def areas(frame: Frame, others: Sequence[Frame], *, moving: bool, also: np.ndarray | None = None) -> np.ndarray:
    """The corners (n, 4) of boxes around what none of `others` shows: in the same place, or with `moving` anywhere.

    The boxes take in the mask `also` of the frame's grey copy.
    """
    others = [other for other in others if (other.size == frame.size).all()]
    new = np.full_like(frame.grey, 255)
    for other in others:
        new &= _differing(frame.grey, other.grey)
    for other in others if moving else ():
        if new.any():
            new &= _differing(frame.grey, warped(other.grey, optical_flow(frame, other)))
    return _boxes_around(new if also is None else new | also, frame)
