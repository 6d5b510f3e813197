"""The vehicle around a box that may be a number plate, by NanoDet."""

from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.vision import crop
from anonymizer.vision.detect import nanodet

# NanoDet's classes. From behind, it often takes a motorbike for a bicycle.
TWO_WHEELS = [1, 3]
FOUR_WHEELS = [2, 5, 7]
# It scores motorbikes lower than cars, so their scores count this many times.
TWO_WHEELS_GAIN = 1.6
# From this score on, a vehicle is surely there.
SURE = 0.42
FAINTEST = 0.1
# NanoDet sees this many pixels, which span each of these times the plate's width until it finds the vehicle.
SIZE = 160
SPANS = (7, 14)
# It is night under the first median grey level, and under the second if lamps burn out a share of the picture within
# these limits. A greater share is the sky by day.
DARK = 45
DIM = 105
BURNT_OUT = 245
LAMP_SHARES = (0.0005, 0.08)


class Vehicle(NamedTuple):
    score: float = 0
    # The corners of a sure car, bus or lorry. Parked motorbikes overlap too much for a box to tell them apart.
    body: np.ndarray | None = None


def around(image: np.ndarray, corners: np.ndarray) -> Vehicle:
    """The likeliest vehicle around a box of an RGB picture. A plate sits low on it, so the view is raised."""
    centre, width, best = (corners[:2] + corners[2:]) / 2, corners[2] - corners[0], Vehicle()
    for times in SPANS:
        span = min(times * width, max(1.1 * max(image.shape[:2]), 2 * width))
        matrix = crop.square(centre - (0, span / 8), span, 0, SIZE)
        objects = nanodet.detect(crop.sample(image, matrix, SIZE, cv2.BORDER_CONSTANT), SIZE, FAINTEST)
        boxes = crop.transform(matrix, objects.corners.reshape(-1, 2, 2)).reshape(-1, 4)
        holds = ((boxes[:, :2] <= centre) & (centre <= boxes[:, 2:])).all(1)
        cars = holds * objects.scores[:, FOUR_WHEELS].max(1)
        bike = TWO_WHEELS_GAIN * (holds * objects.scores[:, TWO_WHEELS].max(1)).max(initial=0)
        car = cars.max(initial=0)
        if max(car, bike) > best.score:
            best = Vehicle(float(max(car, bike)), boxes[cars.argmax()] if car >= max(bike, SURE) else None)
        if best.score >= SURE or span < times * width:
            break
    return best


def is_night(image: np.ndarray, plate: np.ndarray) -> bool:
    """Whether it is too dark for NanoDet to see vehicles. The box `plate` is left out, as a white plate is no lamp."""
    step = max(image.shape[:2]) // 256 + 1
    grey = cv2.cvtColor(np.ascontiguousarray(image[::step, ::step]), cv2.COLOR_RGB2GRAY)
    median = np.median(grey)
    left, top, right, bottom = (plate / step).astype(int).clip(0)
    grey[top : bottom + 1, left : right + 1] = 0
    return bool(median < DARK or (median < DIM and LAMP_SHARES[0] < np.mean(grey >= BURNT_OUT) < LAMP_SHARES[1]))
