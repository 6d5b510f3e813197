"""Searching a clip for faces that have no track yet.

A frame that jumps from the one before it is searched as a still picture. Where the frames continue each other, only
keyframes are searched in full, and the frames between them where they show something new.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from anonymizer.parallel import cores
from anonymizer.pipeline.search import Search
from anonymizer.vision.detect.proposals import overlaps
from anonymizer.vision.detection import Detection
from anonymizer.vision.motion import flow, jumps, novelty
from anonymizer.vision.motion.flow import Frame, Pan

# Keyframes are at most this many seconds and this many frames apart.
KEYFRAME_SECONDS = 0.3
MOST_STRIDE = 8
# The frames from one to the next are in memory together, so they have at most this many pixels.
WINDOW_PIXELS = 60e6
# One keyframe in this many is also searched for faces on their side, and one in that many is searched whole.
TURNED_EVERY = 2
AFRESH_EVERY = 8
# If this share of the frames between two keyframes jump, it is a time-lapse, and the others count as jumps too.
TIME_LAPSE = 0.5
# A pan of this share of the frame's side, in one frame, could take a face across between two full searches.
QUICK_PAN = 1 / (TURNED_EVERY * MOST_STRIDE)
# Windows that are searched at once. More would only take memory, since following the faces takes one core.
MOST_HELPERS = 4


class Searched(NamedTuple):
    """A frame, how it follows on the one before, and the faces that were found in it. There may be more."""

    frame: Frame
    pan: Pan
    faces: list[Detection]
    jump: bool  # whether things appear or vanish in it, so that it cannot be trusted to continue the frame before


class _Window(NamedTuple):
    """The `frames` after the keyframe `before`, up to the next."""

    before: Frame | None
    frames: list[Frame]
    changed: np.ndarray | None  # where the keyframe differs from the last that was searched afresh; None for that
    turned: bool


def stride_for(rate: float, pixels: int) -> int:
    """The frames from one keyframe to the next."""
    return int(np.clip(min(KEYFRAME_SECONDS * rate, WINDOW_PIXELS / pixels), 1, MOST_STRIDE))


def _windows(images: Iterable[np.ndarray], stride: int) -> Iterator[_Window]:
    frames = (Frame(number, image) for number, image in enumerate(images))
    before: Frame | None = None
    reference: Frame | None = None
    count = 0
    while some := list(islice(frames, stride if before else 1)):
        keyframe = some[-1]
        afresh = reference is None or count % AFRESH_EVERY == 0
        changed: np.ndarray | None = (
            None if afresh or reference is None else novelty.areas(keyframe, [reference], moving=False)
        )
        yield _Window(before, some, changed, turned=stride == 1 or count % TURNED_EVERY == 0)
        before, reference, count = keyframe, keyframe if afresh else reference, count + 1


def _search(search: Search, window: _Window) -> list[Searched]:
    keyframe, found = window.frames[-1], []
    pairs = list(zip([window.before, *window.frames], window.frames, strict=False))
    changes = [jumps.change(last, frame) for last, frame in pairs]
    is_time_lapse = np.mean([change.jump for change in changes]) >= TIME_LAPSE
    for (last, frame), change in zip(pairs, changes, strict=True):
        pan = flow.pan(last, frame)
        jump = bool(change.jump or pan.cut or is_time_lapse)
        assert frame.image is not None
        if jump or window.before is None or (np.abs(pan.shift) > QUICK_PAN * frame.size).any():
            faces = search.faces(frame.image)
        elif frame is keyframe:
            faces = search.faces(frame.image, turned=window.turned, within=window.changed)
        else:
            new = novelty.areas(frame, [window.before, keyframe], moving=True, also=change.unexplained)
            faces = search.quickly(frame.image, new)
        found.append(Searched(frame, pan, faces, jump))
    return found


def searched(search: Search, images: Iterable[np.ndarray], stride: int) -> Iterator[Searched]:
    """Each of `images`, in order."""
    known: list[Detection] = []
    for window, found in cores.in_order(partial(_search, search), _windows(images, stride), MOST_HELPERS):
        *between, keyframe = found
        if window.changed is None:
            known = keyframe.faces
        else:  # a face that has not changed is still there
            taken = np.vstack([window.changed, *(face.corners for face in keyframe.faces)])
            keyframe.faces.extend(face for face in known if not overlaps(face.corners, taken)[1].any())
        yield from (*between, keyframe)
