"""How the camera, and a face before it, have moved between two frames."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.vision import crop
from anonymizer.vision.detect import yunet
from anonymizer.vision.detection import Detection

# A frame's grey copy is reduced by a whole factor to at most this many pixels, and its tiny copy to this many.
GREY_SIDE = 1000
TINY_SIDE = 160
# A face is followed in a crop of this many pixels, in which its longer side is this many.
CROP = 128
FACE = 40
# Where that fails it is sought in a coarser crop: the same two numbers.
WIDE_CROP = 112
WIDE_FACE = 16
# Faces are compared in this many pixels. Contrast under this many grey levels is noise.
PATCH = 24
NOISE = 4
# Two patches have the same features from this correlation on. A wall hardly ever reaches it with a face.
SAME_FEATURES = 0.5
# Without that, a face has faded if less than this share of its features' contrast is left.
FADED = 0.12
# A move that leaves a face this alike is not improved on.
PLAINLY_FOLLOWED = 0.9
# With less of its box in the frame than the first share, a face cannot be compared. Under the second, neither its
# size nor its roll can be followed.
SLIVER = 0.1
MOSTLY = 0.7
# A face grows or shrinks by less than this factor in a frame.
MOST_ZOOM = 1.25
# Two frames are of different shots if their tiny copies agree less than this, after the camera's pan.
SAME_SHOT = 0.6
STILL = np.eye(2, 3)


class Frame:
    """A frame's RGB `image`, and its reduced grey copy, which is kept for longer."""

    def __init__(self, number: int, image: np.ndarray) -> None:
        self.number, self.size = number, np.array(image.shape[1::-1])
        self.image: np.ndarray | None = image
        self.reduction = min(-(-max(image.shape[:2]) // GREY_SIDE), *image.shape[:2])
        width, height = self.size // self.reduction
        grey = cv2.cvtColor(image[: height * self.reduction, : width * self.reduction], cv2.COLOR_RGB2GRAY)
        self.grey = cv2.resize(grey, (width, height), interpolation=cv2.INTER_AREA)

    @cached_property
    def tiny(self) -> np.ndarray:
        return yunet.resized(self.grey, TINY_SIDE / max(self.grey.shape))

    def sample(self, matrix: np.ndarray, size: int) -> np.ndarray:
        """The grey crop that `matrix` maps into the frame."""
        if self.image is not None and np.hypot(*matrix[:, 0]) < 0.8 * self.reduction:
            return cv2.cvtColor(crop.sample(self.image, matrix, size), cv2.COLOR_RGB2GRAY)
        in_grey = np.column_stack([matrix[:, :2], matrix[:, 2] - (self.reduction - 1) / 2]) / self.reduction
        return crop.sample(self.grey, in_grey, size)

    def holds(self, points: np.ndarray, margin: float = 0) -> np.ndarray:
        return ((points >= margin) & (points <= self.size - 1 - margin)).all(-1)

    def share_inside(self, face: Detection) -> float:
        low, high = np.maximum(face.corners[:2], 0), np.minimum(face.corners[2:], self.size)
        return float((high - low).clip(0).prod() / face.size.prod())


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Up to 1, for grey values of one shape. Two that are both flat agree."""
    first, second = (values.ravel() - values.mean(dtype=np.float32) for values in (first, second))
    floor = NOISE**2 * first.size
    return float((first @ second + floor) / np.sqrt((first @ first + floor) * (second @ second + floor)))


def shifted(shift: np.ndarray) -> np.ndarray:
    return np.column_stack([np.eye(2), shift])


class Pan(NamedTuple):
    shift: np.ndarray  # of the whole picture, in the frame's pixels
    agreement: float  # of the two frames after that shift, up to 1

    @property
    def cut(self) -> bool:
        return self.agreement < SAME_SHOT


def pan(before: Frame | None, after: Frame) -> Pan:
    """How the picture has shifted from one frame to the next."""
    if before is None or (before.size != after.size).any():
        return Pan(np.zeros(2), 0)
    agreement = correlation(before.tiny, after.tiny)
    height, width = before.tiny.shape
    across, down = width // 4, height // 4
    middle = before.tiny[down : height - down, across : width - across]
    _, best, _, place = cv2.minMaxLoc(cv2.matchTemplate(after.tiny, middle, cv2.TM_CCOEFF_NORMED))
    x, y = np.subtract(place, (across, down))
    were = before.tiny[max(-y, 0) : height - max(y, 0), max(-x, 0) : width - max(x, 0)]
    are = after.tiny[max(y, 0) : height - max(-y, 0), max(x, 0) : width - max(-x, 0)]
    panned = correlation(were, are)
    shift = np.array([x, y]) * after.size[0] / width * (panned > agreement)
    return Pan(shift, max(agreement, panned, best - 0.2))


def moved(face: Detection, matrix: np.ndarray) -> Detection:
    """`face` through a (2, 3) similarity transform. Its box stays upright."""
    centre, half = crop.transform(matrix, face.centre), face.size * np.hypot(*matrix[:, 0]) / 2
    corners = np.concatenate([centre - half, centre + half])
    return replace(face, corners=corners, points=crop.transform(matrix, face.points))


@dataclass(frozen=True)
class Patch:
    """What a face looks like, and which of those pixels are in the frame."""

    grey: np.ndarray
    inside: np.ndarray

    @classmethod
    def of(cls, frame: Frame, face: Detection) -> "Patch":
        matrix = crop.square(face.centre, 0.9 * face.side, face.roll, PATCH)
        places = crop.transform(matrix, np.indices((PATCH, PATCH)).T)
        return cls(cv2.pyrDown(frame.sample(matrix * (0.5, 0.5, 1), 2 * PATCH)), frame.holds(places))

    def similarity(self, other: "Patch") -> float | None:
        """Up to 1. None if too little of the two is in the frame."""
        both = self.inside & other.inside
        return correlation(self.grey[both], other.grey[both]) if both.mean() >= SLIVER else None

    @cached_property
    def features(self) -> np.ndarray:
        """Its grey values in a row, without the broad shading that a wall can have too."""
        values = self.grey.astype(np.float32)
        return (values - cv2.GaussianBlur(values, (0, 0), PATCH / 8)).ravel()

    @property
    def contrast(self) -> float:
        return float(np.linalg.norm(self.features))

    def shows(self, earlier: "Patch") -> bool:
        """Whether it has the features of an `earlier` patch, however dim or washed out they are now."""
        return bool(self.features @ earlier.features > SAME_FEATURES * self.contrast * earlier.contrast)

    def has_faded_from(self, earlier: "Patch") -> bool:
        """Whether nothing is left of the features of an `earlier` patch, as at the end of a dissolve."""
        is_faint = self.features @ earlier.features < FADED * earlier.contrast**2
        return bool(self.inside.all() and earlier.inside.all() and is_faint and not self.shows(earlier))


def _by_flow(before: Frame, after: Frame, face: Detection, guess: np.ndarray) -> np.ndarray:
    """The transform that takes `face` into `after`, where it is expected `guess` pixels away."""
    step = face.side / FACE
    there, here = (crop.square(face.centre + shift, CROP * step, 0, CROP) for shift in (0, guess))
    shares = np.dstack(np.meshgrid(*[np.linspace(0.1, 0.9, 7)] * 2)).reshape(-1, 2)
    start = face.corners[:2] + shares * face.size
    start = start[before.holds(start, 3 * step) & after.holds(start + guess, 3 * step)]
    if len(start) < 4:
        return shifted(guess)
    in_crop = ((start - there[:, 2]) / step).astype(np.float32)
    crops = before.sample(there, CROP), after.sample(here, CROP)
    end, found, _ = cv2.calcOpticalFlowPyrLK(*crops, in_crop, None, winSize=(11, 11), maxLevel=2)
    start, end = start[found.ravel() > 0], crop.transform(here, end[found.ravel() > 0])
    if len(start) >= MOSTLY * len(shares):
        matrix = cv2.estimateAffinePartial2D(start, end, method=cv2.LMEDS)[0]
        if matrix is not None and 1 / MOST_ZOOM < np.hypot(*matrix[:, 0]) < MOST_ZOOM:
            return matrix
    return shifted(np.median(end - start, axis=0) if len(start) >= 4 else guess)


def _by_search(before: Frame, after: Frame, face: Detection) -> np.ndarray:
    """The shift to the place near `face` that looks most like it."""
    step = face.side / WIDE_FACE
    template = before.sample(crop.square(face.centre, face.side, 0, WIDE_FACE), WIDE_FACE)
    around = after.sample(crop.square(face.centre, WIDE_CROP * step, 0, WIDE_CROP), WIDE_CROP)
    place = cv2.minMaxLoc(cv2.matchTemplate(around, template, cv2.TM_CCOEFF_NORMED))[3]
    return (np.array(place) - (WIDE_CROP - WIDE_FACE) / 2) * step


class Move(NamedTuple):
    matrix: np.ndarray  # a (2, 3) similarity transform
    similarity: float | None  # of the face before and after it; None if too little of it is in the frame


def follow(before: Frame, after: Frame, face: Detection, guesses: list[np.ndarray]) -> Move:
    """Where a face of `before` is in `after`. `guesses` are shifts, the likeliest first."""
    was = Patch.of(before, face)

    def attempt(guess: np.ndarray) -> Move:
        matrix = _by_flow(before, after, face, guess)
        return Move(matrix, was.similarity(Patch.of(after, moved(face, matrix))))

    best = attempt(guesses[0])
    for guess in guesses[1:]:
        if best.similarity is None or best.similarity >= PLAINLY_FOLLOWED:
            return best
        best = max(best, attempt(guess), key=lambda move: move.similarity or 0)
    if best.similarity is None or best.similarity >= SAME_SHOT:
        return best
    # So wide a search finds something alike in any picture, so only a plain match counts.
    far = attempt(_by_search(before, after, face))
    return far if (far.similarity or 0) >= PLAINLY_FOLLOWED else best
