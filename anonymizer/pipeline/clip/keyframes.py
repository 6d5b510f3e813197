"""Searching a clip for faces that have no track yet: fully on key frames, and between them where something is new."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from anonymizer.parallel import cores
from anonymizer.pipeline.search import Search
from anonymizer.vision.detect.proposals import overlaps
from anonymizer.vision.detection import Detection
from anonymizer.vision.motion import flow, novelty
from anonymizer.vision.motion.flow import Frame, Pan

# Key frames are at most this many seconds and this many frames apart.
KEY_SECONDS = 0.3
MOST_STRIDE = 8
# The frames from one to the next are in memory together, so they have at most this many pixels.
WINDOW_PIXELS = 60e6
# Every so-manieth key frame is searched for faces on their side too, and every so-manieth whether it changed or not.
TURNED_EVERY = 2
AFRESH_EVERY = 8
# Windows that are searched at once. More would only take memory, since following the faces takes one core.
MOST_HELPERS = 4


class Searched(NamedTuple):
    """A frame, how it follows on the one before, and the faces that were found in it. There may be more."""

    frame: Frame
    pan: Pan
    faces: list[Detection]


class _Window(NamedTuple):
    """The `frames` after the key frame `before`, up to the next."""

    before: Frame | None
    frames: list[Frame]
    changed: np.ndarray | None  # where the key frame differs from the last that was searched afresh; None for that
    turned: bool


def stride_for(rate: float, pixels: int) -> int:
    """The frames from one key frame to the next."""
    return int(np.clip(min(KEY_SECONDS * rate, WINDOW_PIXELS / pixels), 1, MOST_STRIDE))


def _windows(images: Iterable[np.ndarray], stride: int) -> Iterator[_Window]:
    frames = (Frame(number, image) for number, image in enumerate(images))
    before: Frame | None = None
    reference: Frame | None = None
    count = 0
    while some := list(islice(frames, stride if before else 1)):
        key = some[-1]
        afresh = reference is None or count % AFRESH_EVERY == 0
        changed: np.ndarray | None = (
            None if afresh or reference is None else novelty.areas(key, [reference], moving=False)
        )
        yield _Window(before, some, changed, turned=stride == 1 or count % TURNED_EVERY == 0)
        before, reference, count = key, key if afresh else reference, count + 1


def _search(search: Search, window: _Window) -> list[tuple[Pan, list[Detection]]]:
    key, last, found = window.frames[-1], window.before, []
    for frame in window.frames:
        pan = flow.pan(last, frame)
        assert frame.image is not None
        if pan.cut or window.before is None:
            faces = search.faces(frame.image)
        elif frame is key:
            faces = search.faces(frame.image, turned=window.turned, within=window.changed)
        else:
            faces = search.at_a_glance(frame.image, novelty.areas(frame, [window.before, key], moving=True))
        found.append((pan, faces))
        last = frame
    return found


def searched(search: Search, images: Iterable[np.ndarray], stride: int) -> Iterator[Searched]:
    """Each of `images`, in order."""
    standing: list[Detection] = []
    for window, found in cores.in_order(partial(_search, search), _windows(images, stride), MOST_HELPERS):
        *between, key = (Searched(frame, *own) for frame, own in zip(window.frames, found, strict=True))
        if window.changed is None:
            standing = key.faces
        else:  # a face that has not changed is still there
            taken = np.vstack([window.changed, *(face.corners for face in key.faces)])
            key.faces.extend(face for face in standing if not overlaps(face.corners, taken)[1].any())
        yield from (*between, key)
