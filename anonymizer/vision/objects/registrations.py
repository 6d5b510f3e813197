"""Number plates by their text, for the kinds and sizes that our own network has never seen."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.vision.detect import nanodet, yunet
from anonymizer.vision.detect.proposals import Proposals, overlaps
from anonymizer.vision.objects import text

# A registration has this many characters.
LENGTHS = range(5, 11)
# Lines are of one plate if the gap between them is under these shares of their height: across, and down.
LINE_GAPS = np.array([1.0, 0.35])
# The groups of characters in one row of a plate are at most this many times their height apart.
GROUP_GAP = 2.0
# A plate is this much wider and higher than its text.
PLATE_OVER_TEXT = np.array([1.14, 1.16])
# Text with this share of the picture's longer side is a plate without a vehicle: there is no room to see one.
FILLS_PICTURE = 0.35
# The pixels that the whole picture is seen with, for such text and for vehicles.
CLOSE_UP_SIDE = 192
VEHICLES_SIDE = 384
LEAST_VEHICLE = 0.35
# Text is found only with room around it, so a box is read with this share of its longer side added all round.
TEXT_MARGIN = 0.15
# A vehicle is seen with this many pixels. It is searched if it has this share of them, and is among the largest few.
VEHICLE_SIDE = 384
SMALLEST_VEHICLE = 0.3
MOST_VEHICLES = 6
# Above this share of its height there are windows and signs, and no plate.
PLATES_BELOW = 0.3
# Stretching a dark crop by more than this would only show its noise.
MOST_GAIN = 6


def _is_registration(kinds: str, *, needs_letter: bool) -> bool:
    return len(kinds) in LENGTHS and kinds.count("0") >= 2 and (not needs_letter or kinds != "0" * len(kinds))


def _neighbours(lines: np.ndarray, line: np.ndarray) -> np.ndarray:
    """The `lines` of like height that lie just beside, above or below `line`, which is among them."""
    heights, height = lines[:, 3] - lines[:, 1], line[3] - line[1]
    gaps = np.maximum(lines[:, :2] - line[2:], line[:2] - lines[:, 2:])
    return lines[(gaps < LINE_GAPS * height).all(1) & (heights > 0.6 * height) & (heights < height / 0.6)]


def _kinds(image: np.ndarray, lines: np.ndarray) -> dict[tuple, str]:
    return {tuple(line): text.kinds(image, line) for line in lines}


def _registrations(lines: np.ndarray, kinds: dict[tuple, str], *, needs_letter: bool) -> Iterator[np.ndarray]:
    """The corners of the plates whose text is one of `lines`, or a few of them."""
    for line in lines:
        for group in (_neighbours(lines, line), line[None]):
            if _is_registration("".join(kinds[tuple(one)] for one in group), needs_letter=needs_letter):
                low, high = group[:, :2].min(0), group[:, 2:].max(0)
                half = PLATE_OVER_TEXT * (high - low) / 2
                yield np.concatenate([(low + high) / 2 - half, (low + high) / 2 + half])
                break


class Lettering(NamedTuple):
    """The text in a box that may be a plate."""

    text_share: float = 0  # the area that all its lines span, over the box's area
    characters: int = 0  # how many could be read
    registration: np.ndarray | None = None  # the corners of a plate around the lines that read as a registration


def _around(boxes: np.ndarray) -> np.ndarray:
    return np.concatenate([boxes[:, :2].min(0), boxes[:, 2:].max(0)])


def _area(corners: np.ndarray) -> float:
    return float((corners[2:] - corners[:2]).prod())


def _with_rest_of_row(plate: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The corners `plate`, grown to hold the `lines` that continue its text to the left or right."""
    middles, heights = (lines[:, 1] + lines[:, 3]) / 2, lines[:, 3] - lines[:, 1]
    gaps = np.maximum(lines[:, 0] - plate[2], plate[0] - lines[:, 2])
    in_row = (plate[1] < middles) & (middles < plate[3]) & (gaps < GROUP_GAP * heights)
    return _around(np.vstack([plate, lines[in_row]]))


def lettering(image: np.ndarray, corners: np.ndarray) -> Lettering:
    """Find and read the text in a box of an RGB picture."""
    margin = TEXT_MARGIN * (corners[2:] - corners[:2]).max()
    left, top, right, bottom = np.concatenate([corners[:2] - margin, corners[2:] + margin]).astype(int).clip(0)
    part, origin = image[top:bottom, left:right], np.array([left, top, left, top])
    if not part.size:
        return Lettering()
    part = _levelled(part)
    lines = text.lines(part, CLOSE_UP_SIDE)
    centres = origin[:2] + (lines[:, :2] + lines[:, 2:]) / 2
    lines = lines[((centres > corners[:2]) & (centres < corners[2:])).all(1)]
    if not len(lines):
        return Lettering()
    kinds = _kinds(part, lines)
    plates = list(_registrations(lines, kinds, needs_letter=True))
    registration = _with_rest_of_row(_around(np.array(plates)), lines) + origin if plates else None
    return Lettering(_area(_around(lines)) / _area(corners), sum(map(len, kinds.values())), registration)


def _levelled(image: np.ndarray) -> np.ndarray:
    """An RGB picture with each channel stretched over the full range, which undoes darkness, haze and a colour cast."""
    low, high = np.quantile(image[::2, ::2], (0.01, 0.99), axis=(0, 1))
    gains = 255 / np.maximum(high - low, 255 / MOST_GAIN)
    return cv2.transform(image, np.column_stack([np.diag(gains), -gains * low]))


def _vehicles(image: np.ndarray) -> np.ndarray:
    corners, scores = nanodet.detect(image, VEHICLES_SIDE, LEAST_VEHICLE, quick=True)
    found = Proposals.of_boxes(corners, scores[:, nanodet.VEHICLES].max(1))
    found = found[(found.scores >= LEAST_VEHICLE) & (found.sides >= SMALLEST_VEHICLE * VEHICLE_SIDE)].suppressed(0.5)
    return found.corners[np.argsort(-found.sides)[:MOST_VEHICLES]]


def find(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The corners (n, 4) of plates in an RGB picture: those that fill it, and on vehicles without a `known` one."""
    small, border = yunet.resized(image, CLOSE_UP_SIDE / max(image.shape[:2])), CLOSE_UP_SIDE // 6
    framed = cv2.copyMakeBorder(small, *[border] * 4, cv2.BORDER_REPLICATE)  # text is found only with room around it
    lines = (text.lines(framed, max(framed.shape)) - border) * max(image.shape[:2]) / CLOSE_UP_SIDE
    lines = lines[lines[:, 3] - lines[:, 1] > FILLS_PICTURE / max(LENGTHS) * max(image.shape[:2])]
    found = _registrations(lines, _kinds(image, lines), needs_letter=True)
    plates = [one for one in found if one[2] - one[0] > FILLS_PICTURE * max(image.shape[:2])]
    for vehicle in _vehicles(image):
        if (overlaps(vehicle, np.vstack([known, *plates]))[1] > 0.9).any():
            continue
        vehicle[1] += PLATES_BELOW * (vehicle[3] - vehicle[1])
        left, top, right, bottom = vehicle.astype(int).clip(0)
        if (part := image[top:bottom, left:right]).size:
            part = _levelled(part)
            lines = text.lines(part, VEHICLE_SIDE)
            found = _registrations(lines, _kinds(part, lines), needs_letter=False)
            plates += [corners + np.array([left, top, left, top]) for corners in found]
    return np.reshape(plates, (-1, 4))
