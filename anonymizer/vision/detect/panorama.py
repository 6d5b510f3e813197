"""Finding faces in equirectangular panoramas, through views in which they look as they do in a photo."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.errors import PictureError
from anonymizer.records import Box
from anonymizer.vision.detect import detector
from anonymizer.vision.detect.proposals import overlaps
from anonymizer.vision.detection import Detection

# Beyond this latitude, in degrees, a face is stretched by half and is taken from a view of the pole.
POLAR = 47
# Each pole is seen in this many views, at this latitude, each this many degrees wide and at most this many pixels.
POLAR_VIEWS = 6
VIEW_LATITUDE = 64
VIEW_DEGREES = 84
LARGEST_VIEW = 2560
# A box that spans more degrees than this counts only from this score on.
WIDE_DEGREES = 20
WIDE_SCORE = 0.5
# The seam is seen with this share of the width on either side.
SEAM = 1 / 6
# A face changes the picture up to this many of its half-widths from its centre.
REACH = 1.5
# Pixels count as square if their sides differ by less than this share, and if by so much that it must be a mistake.
SQUARE = 0.05
ABSURD = 2


class Flat:
    """The picture as it is."""

    wraps = False  # whether a box may go on beyond the picture's right edge

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.height, self.width = shape[:2]

    def render(self, image: np.ndarray) -> np.ndarray:
        return image

    def renderer(self) -> Callable[[np.ndarray], np.ndarray]:
        """`render`, for many frames."""
        return self.render

    def corners(self, face: Detection) -> np.ndarray:
        return face.corners

    def box(self, face: Detection) -> Box:
        """In whole pixels within the picture; only a box across a panorama's seam goes on beyond its right edge."""
        corners = self.corners(face).reshape(2, 2).round()
        (x, y), (right, bottom) = np.clip(corners, 0, (self.width, self.height)).astype(int).tolist()
        if self.wraps:
            x, right = int(corners[0, 0] % self.width), int(corners[0, 0] % self.width + np.ptp(corners[:, 0]))
        return x, y, right - x, bottom - y

    def paste(self, image: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
        """Put what differs between two renderings into `image`."""
        np.copyto(image, after)


class Unsqueezed(Flat):
    """A video's frame with square pixels. Camcorders and DVDs store pixels that are `aspect` times as wide as high."""

    def __init__(self, shape: tuple[int, ...], aspect: float) -> None:
        super().__init__(shape)
        self.size = round(self.width * max(aspect, 1)), round(self.height / min(aspect, 1))

    def render(self, image: np.ndarray) -> np.ndarray:
        return cv2.resize(image, self.size, interpolation=cv2.INTER_CUBIC)

    def corners(self, face: Detection) -> np.ndarray:
        return face.corners * np.tile(np.divide((self.width, self.height), self.size), 2)

    def paste(self, image: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
        changed = ~cv2.inRange(cv2.absdiff(before, after), (0, 0, 0), (0, 0, 0))
        changed = cv2.resize(cv2.dilate(changed, np.ones((5, 5))), (self.width, self.height))
        cv2.copyTo(cv2.resize(after, (self.width, self.height), interpolation=cv2.INTER_CUBIC), changed, image)


class Seam(Flat):
    """The picture's right edge, continued by its left."""

    wraps = True

    @property
    def half(self) -> int:
        return max(1, int(self.width * SEAM))

    def render(self, image: np.ndarray) -> np.ndarray:
        return np.hstack([image[:, -self.half :], image[:, : self.half]])

    def corners(self, face: Detection) -> np.ndarray:
        return face.corners + np.tile((self.width - self.half, 0), 2)

    def paste(self, image: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
        image[:, -self.half :], image[:, : self.half] = after[:, : self.half], after[:, self.half :]


class Polar(Flat):
    """A stereographic view, which keeps a face's proportions anywhere in it. `top` is the rows cropped off above."""

    wraps = True

    def __init__(self, shape: tuple[int, ...], top: float, longitude: float, latitude: float) -> None:
        super().__init__(shape)
        self.top, self.longitude, self.latitude = top, np.radians(longitude), np.radians(latitude)
        self.size = min(LARGEST_VIEW, max(32, round(self.width * VIEW_DEGREES / 360)))
        self.focus = self.size / 2 / np.tan(np.radians(VIEW_DEGREES) / 4)

    @cached_property
    def _turn(self) -> np.ndarray:
        cos, sin = np.cos(self.latitude), np.sin(self.latitude)
        return np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]], np.float32)

    def place(self, points: np.ndarray) -> np.ndarray:
        """Points of the view in the picture, with x going on beyond the seam."""
        flat = (points - self.size / 2) / np.float32(self.focus)
        squared = (flat**2).sum(-1, keepdims=True)
        x, y, z = np.moveaxis(np.concatenate([2 * flat, 1 - squared], axis=-1) @ self._turn.T, -1, 0)
        angles = np.stack([np.arctan2(x, z) + np.float32(self.longitude), np.arctan2(y, np.hypot(x, z))], axis=-1)
        return angles * np.float32(self.width / 2 / np.pi) + np.array([0, self.width / 4 - self.top], np.float32)

    def _locate(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Where these pixels of the picture are in the view."""
        around = (columns + 0.5) / self.width * 2 * np.pi - self.longitude
        down = ((rows + 0.5 + self.top) / self.width * 2 * np.pi - np.pi / 2)[:, None]
        ray = np.dstack(np.broadcast_arrays(np.sin(around) * np.cos(down), np.sin(down), np.cos(around) * np.cos(down)))
        ray = ray.astype(np.float32) @ self._turn
        return ray[..., :2] / (1 + ray[..., 2:] + 1e-6) * np.float32(self.focus) + np.float32(self.size / 2 - 0.5)

    def render(self, image: np.ndarray) -> np.ndarray:
        return self.renderer()(image)

    def renderer(self) -> Callable[[np.ndarray], np.ndarray]:
        steps = np.arange(self.size, dtype=np.float32) + 0.5
        places = self.place(np.dstack(np.meshgrid(steps, steps))) - 0.5
        places[..., 0] %= self.width
        places[..., 1] = places[..., 1].clip(0, self.height - 1)
        return lambda image: cv2.remap(image, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)

    def _bounds(self, corners: np.ndarray) -> np.ndarray:
        steps = np.linspace(corners[:2], corners[2:], 25, dtype=np.float32).T
        places = self.place(np.dstack(np.meshgrid(*steps))).reshape(-1, 2)
        bounds = np.concatenate([places.min(0), places.max(0)])
        if bounds[2] - bounds[0] > self.width / 2:  # it lies around the pole
            bounds[[0, 2]], bounds[1 if self.latitude > 0 else 3] = (
                (0, self.width),
                0 if self.latitude > 0 else self.height,
            )
        return bounds

    def corners(self, face: Detection) -> np.ndarray:
        return self._bounds(face.corners)

    def paste(self, image: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
        changed = cv2.dilate((before != after).any(2).view(np.uint8), np.ones((3, 3)))
        for outline in cv2.findContours(
            cv2.dilate(changed, np.ones((15, 15))), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE
        )[0]:
            x, y, width, height = cv2.boundingRect(outline)
            left, top, right, bottom = self._bounds(np.array([x, y, x + width, y + height])).astype(int)
            columns = np.arange(left - 1, right + 2) % self.width
            for start in range(max(top - 1, 0), min(bottom + 2, self.height), 256):
                rows = np.arange(start, min(start + 256, self.height))
                places = self._locate(columns, rows)
                inside = cv2.remap(changed, places, None, cv2.INTER_NEAREST) > 0
                down, across = np.nonzero(inside)
                image[rows[down], columns[across]] = cv2.remap(after, places, None, cv2.INTER_CUBIC)[inside]


class Sighting(NamedTuple):
    """Faces, in the pixels of the view that they are to be replaced in."""

    view: Flat
    faces: list[Detection]


def _polar_views(shape: tuple[int, ...], top: float) -> list[Polar]:
    if shape[1] >= 32767:  # OpenCV remaps no wider picture
        raise PictureError("a panorama must be under 32,767 pixels wide")
    reach = (90 - top / shape[1] * 360, (top + shape[0]) / shape[1] * 360 - 90)
    return [
        Polar(shape, top, (index + 0.5) * 360 / POLAR_VIEWS, sign * VIEW_LATITUDE)
        for sign, degrees in zip((1, -1), reach, strict=True)
        if degrees > POLAR
        for index in range(POLAR_VIEWS)
    ]


def _belongs(view: Flat, face: Detection, top: float) -> bool:
    if isinstance(view, Polar):
        latitude = 90 - (view.place(face.centre.astype(np.float32))[1] + top) / view.width * 360
        # A face that the view's edge cuts has a box that just fits, so there must be room to spare.
        whole = (np.abs(face.centre - view.size / 2) + 0.6 * face.side < view.size / 2).all()
        return bool(abs(latitude) > POLAR and whole)
    return not isinstance(view, Seam) or bool(abs(face.centre[0] - view.half) < REACH * face.size[0] / 2)


def _too_wide_to_guess(face: Detection, width: int) -> bool:
    """In a small panorama, a box of few pixels can still be a whole house."""
    return face.side > WIDE_DEGREES / 360 * width and face.score < WIDE_SCORE


def _area(corners: np.ndarray) -> np.ndarray:
    return np.prod(corners[..., 2:] - corners[..., :2], axis=-1)


def views(shape: tuple[int, ...], top: float | None, pixel_aspect: float = 1) -> list[Flat]:
    """Those that a picture is searched through. With `top`, the rows cropped off above it, it is a panorama."""
    if top is not None:
        return [Flat(shape), Seam(shape), *_polar_views(shape, top)]
    squeezed = SQUARE < max(pixel_aspect, 1 / pixel_aspect) - 1 < ABSURD
    return [Unsqueezed(shape, pixel_aspect) if squeezed else Flat(shape)]


def find(image: np.ndarray, threshold: float, top: float | None = None) -> tuple[list[Sighting], Sighting]:
    """Each face once, and the boxes of the flat view that were not taken for faces, likeliest first.

    With `top`, the rows cropped off above it, the picture is taken for a panorama.
    """

    def counts(face: Detection) -> bool:
        return face.score >= threshold and (top is None or not _too_wide_to_guess(face, image.shape[1]))

    rated = [Sighting(view, detector.detect(view.render(image), 0)) for view in views(image.shape, top)]
    found = [Sighting(view, list(filter(counts, faces))) for view, faces in rated]
    rejected = Sighting(rated[0].view, [face for face in rated[0].faces if not counts(face)])
    return found if top is None else each_once(found, top), rejected


def each_once(seen: Iterable[Sighting], top: float) -> list[Sighting]:
    """A panorama's faces, each in the view that shows it best. The first view, which always stays, is the flat one."""
    seen = list(seen)
    views, flat = [view for view, _ in seen], seen[0].view
    found = [(view, face) for view, faces in seen for face in faces if _belongs(view, face, top)]

    def merit(sighting: tuple[Flat, Detection]) -> float:
        """A view made for a face's place beats the flat picture, and the more upright the face is in it the better."""
        view, face = sighting
        return face.score + 0.2 * (view is not flat) + 0.05 * np.cos(face.roll)

    sightings = {view: Sighting(view, []) for view in views}
    taken, owners = np.zeros((0, 4)), np.zeros(0, int)
    for view, face in sorted(found, key=merit, reverse=True):
        corners, owner = view.corners(face), views.index(view)
        # Only a face that another view has is a double, and only if that one covers most of this.
        shared = overlaps(corners, taken)[1] * np.minimum(1, _area(taken) / _area(corners))
        if not (shared[owners != owner] > 0.5).any():
            sightings[view].faces.append(face)
            taken = np.vstack([taken, corners + np.outer((-1, 0, 1), (flat.width, 0, flat.width, 0))])
            owners = np.append(owners, [owner] * 3)
    return [sighting for sighting in sightings.values() if sighting.faces or sighting.view is flat]
