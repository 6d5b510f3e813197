"""Whether a frame continues the one before it, or jumps, as at a cut, in a flash or in a time-lapse."""

from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.vision import crop
from anonymizer.vision.motion import novelty
from anonymizer.vision.motion.flow import Frame

# A change counts where this share of a square of this side has changed, in the pixels of the frame's grey copy.
DENSE = 0.4
SQUARE = 13
# The whole frame jumps if optical flow cannot explain this share of it.
MOST_UNEXPLAINED = 0.15
# Something has appeared or vanished if this share of the changed pixels have colours that did not just move there,
# and if the change has this many grey levels of fine detail. A quick hand keeps its colours, and is blurred.
NEW_COLOURS = 0.5
SHARP = 8
# Grey levels are meant for a frame with this standard deviation. They shrink with a dim frame's, down to this share.
USUAL_CONTRAST = 40
DIMMEST = 0.4
# A changed place is compared in crops of this many pixels, of which it fills the middle half.
CROP = 48
COLOUR_BINS = 8


class Change(NamedTuple):
    """How a frame differs from the one before."""

    jump: bool
    unexplained: np.ndarray | None = None  # a mask of its grey copy: the changes that optical flow cannot explain


def _has_appeared(before: np.ndarray, after: np.ndarray, contrast: float) -> bool:
    """Whether two RGB crops of one place differ by more than a move. `contrast` scales the grey levels."""
    middle = np.s_[CROP // 4 : -CROP // 4, CROP // 4 : -CROP // 4]
    difference = (after[middle].astype(np.float32) - before[middle]).mean(2)
    if np.abs(difference - cv2.GaussianBlur(difference, (0, 0), 1.5)).mean() < SHARP * contrast:
        return False
    changed = (cv2.absdiff(before, after).max(2) > novelty.NEW * contrast).astype(np.uint8)
    bins = [round(COLOUR_BINS / contrast)] * 3
    were, are = (cv2.calcHist([one], [0, 1, 2], changed, bins, [0, 256] * 3) for one in (before, after))
    return bool(np.maximum(are - were, 0).sum() > NEW_COLOURS * changed.sum())


def _dense(changed: np.ndarray) -> np.ndarray:
    return cv2.compare(cv2.blur(changed, (SQUARE, SQUARE)), 255 * DENSE, cv2.CMP_GT)


def change(before: Frame | None, after: Frame) -> Change:
    """Both frames must still have their images."""
    if before is None or (before.size != after.size).any():
        return Change(True)
    assert before.image is not None and after.image is not None
    contrast = float(np.clip(after.tiny.std() / USUAL_CONTRAST, DIMMEST, 1))
    changed = novelty.changed_pixels(after.grey, before.grey, novelty.NEW * contrast)
    if not _dense(changed).any():
        return Change(False)

    moves = novelty.optical_flow(after, before)
    changed &= novelty.changed_pixels(after.grey, novelty.warped(before.grey, moves), novelty.NEW * contrast)
    unexplained = _dense(changed)
    if not unexplained.any():
        return Change(False)
    if cv2.countNonZero(unexplained) > MOST_UNEXPLAINED * unexplained.size:
        return Change(True)

    camera_move = np.median(moves[::4, ::4], axis=(0, 1)) * after.reduction
    # What a moving camera brings into view at the frame's edge has not appeared.
    in_both = _dense(changed & novelty.warped(np.full_like(changed, 255), moves))
    for outline in cv2.findContours(in_both, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        corner, size = np.reshape(cv2.boundingRect(outline), (2, 2))
        centre, span = (corner + size / 2) * after.reduction, 2 * (size.max() + SQUARE) * after.reduction
        was = crop.sample(before.image, crop.square(centre + camera_move, span, 0, CROP), CROP)
        now = crop.sample(after.image, crop.square(centre, span, 0, CROP), CROP)
        if _has_appeared(was, now, contrast):
            return Change(True)
    return Change(False, unexplained)
