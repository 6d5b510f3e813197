"""Finding number plates, by a small network of our own (models/scripts/learn_plates.py).

It proposes whatever looks like a plate. NanoDet then says whether there is a vehicle around it, so that signs stay.
What it misses is sought by its text.
"""

from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from anonymizer.parallel.cores import spread
from anonymizer.vision import crop
from anonymizer.vision.detect import nanodet, yunet
from anonymizer.vision.detect.proposals import Proposals, overlaps
from anonymizer.vision.detection import Detection
from anonymizer.vision.network import infer
from anonymizer.vision.objects import registrations

# For each cell of STRIDE px the network answers a logit, the way to the plate's middle in cells, the logarithms of
# its width and of three times its height over USUAL_WIDTH, and four times the slope of its long edges.
STRIDE = 8
OUTPUTS = 6
USUAL_WIDTH = 40
MID_GREY = 120
CONTRAST = 64
# It is good for plates of 17 to 84 px, so levels this far apart give each plate one or two that suit it.
LEVEL_STEP = 2
COARSEST = 64
FAINTEST = 0.3
SAME_PLATE = 0.15
# Each proposal is seen again in crops of this size, at these widths. A box there is the same from this overlap on.
AGAIN_SIZE = 128
AGAIN_WIDTHS = (30, 44, 64)
SAME_AGAIN = 0.4
# The least and the most that one look counts.
UNSEEN = 0.03
SUREST = 0.999
# What is added to the network's logit.
BIAS = -0.3
# A box with this share of the picture's side leaves no room to see a vehicle.
HUGE = 0.35
# What it loses with no vehicle around it, and NanoDet's score from which it loses nothing.
NO_VEHICLE = 3.0
SURE_VEHICLE = 0.42
# Signs have one line, and NanoDet sees cars well. From this width over height on, the same two numbers.
ONE_LINE = 2.8
NO_CAR = 7.0
SURE_CAR = 0.3
# NanoDet sees this many pixels, which span each of these times the plate's width until it finds the vehicle.
SURROUNDINGS_SIZE = 160
SURROUNDINGS = (7, 14)
# The least score of a plate that is covered, and of one that fails the gate.
THRESHOLD = 0.5
SURE = 0.9
# The score of a plate that is found by its text.
READ = 0.95


def _logit(scores: np.ndarray | float) -> np.ndarray:
    return np.log(np.divide(scores, np.subtract(1, scores)))


def _score(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-logits))


def slope(plate: Detection) -> float:
    """How far a plate's long edges fall for each pixel to the right."""
    across, down = plate.points[1] - plate.points[0]
    return float(down / across) if across else 0.0


def _look(image: np.ndarray, threshold: float) -> Proposals:
    """One pass. The first two points of each proposal are the ends of the plate's middle line."""
    padded = cv2.copyMakeBorder(image, 0, -len(image) % 32, 0, -image.shape[1] % 32, cv2.BORDER_CONSTANT)
    answer = infer("plates", (padded - np.float32(MID_GREY)) / CONTRAST)[0][0]
    rows, columns = np.nonzero(answer[0] > _logit(threshold))
    logits, across, down, width, height, fall = answer[:, rows, columns].astype(float)
    centres = STRIDE * np.column_stack([columns + 0.5 + across, rows + 0.5 + down])
    halves = USUAL_WIDTH * np.column_stack([np.exp(width), np.exp(height) / 3]) / 2
    along = halves[:, :1] * np.column_stack([np.ones(len(fall)), fall / 4])
    points = centres[:, None] + np.array([-1, 1, 0, 0, 0])[:, None] * along[:, None]
    return Proposals(np.hstack([centres - halves, centres + halves]), points, _score(logits), np.zeros(len(rows)))


def _propose(image: np.ndarray) -> Proposals:
    levels = yunet.pyramid(image, LEVEL_STEP, COARSEST)
    merged = yunet.propose(levels, image.shape, FAINTEST, look=_look).merged(SAME_PLATE)
    return Proposals.joined(
        spread(lambda one: _looked_at_again(image, merged[one : one + 1]), list(range(len(merged))))
    )


def _looked_at_again(image: np.ndarray, first: Proposals) -> Proposals:
    """One proposal with the mean logit and box of all looks. What is no plate seldom seems one at several sizes."""
    looks = [first]
    for width in AGAIN_WIDTHS:
        matrix = crop.square(first.centres[0], AGAIN_SIZE * first.sizes[0, 0] / width, 0, AGAIN_SIZE)
        found = _look(crop.sample(image, matrix, AGAIN_SIZE, cv2.BORDER_CONSTANT), UNSEEN).mapped(matrix)
        same = found[overlaps(first.corners[0], found.corners)[0] > SAME_AGAIN].merged(SAME_PLATE)[:1]
        looks.append(same if len(same) else replace(first, scores=np.array([UNSEEN])))
    every = Proposals.joined(looks)
    corners = np.average(every.corners, 0, every.scores**2)
    points = np.average(every.points, 0, every.scores**2)
    score = _score(_logit(every.scores.clip(max=SUREST)).mean(keepdims=True))
    return Proposals(corners[None], points[None], score, first.angles)


def vehicle_score(image: np.ndarray, corners: np.ndarray) -> float:
    """NanoDet's score for a vehicle around a box. A plate sits low on it, so the view is raised."""
    centre, width, best = (corners[:2] + corners[2:]) / 2, corners[2] - corners[0], 0.0
    for times in SURROUNDINGS:
        span = min(times * width, max(1.1 * max(image.shape[:2]), 2 * width))
        matrix = crop.square(centre - (0, span / 8), span, 0, SURROUNDINGS_SIZE)
        objects = nanodet.detect(
            crop.sample(image, matrix, SURROUNDINGS_SIZE, cv2.BORDER_CONSTANT), SURROUNDINGS_SIZE, 0.1
        )
        place = crop.transform(cv2.invertAffineTransform(matrix), centre[None])
        best = max(best, float(objects.score_at(place, nanodet.VEHICLES)[0]))
        if best >= SURE_VEHICLE or span < times * width:
            break
    return best


def _doubt(image: np.ndarray, corners: np.ndarray) -> float:
    """What a proposal's logit loses for want of a vehicle. Where there is no room for one, its text decides."""
    if corners[2] - corners[0] > HUGE * max(image.shape[:2]):
        return 0 if registrations.shows_one(image, corners) else np.inf
    width, height = corners[2:] - corners[:2]
    cost, sure = (NO_CAR, SURE_CAR) if width > ONE_LINE * height else (NO_VEHICLE, SURE_VEHICLE)
    return cost * max(1 - vehicle_score(image, corners) / sure, 0)


def detect(image: np.ndarray, threshold: float = THRESHOLD) -> list[Detection]:
    """The plates of an RGB picture that score at least `threshold`, likeliest first."""
    found, least = _propose(image).suppressed(SAME_PLATE), _logit(min(threshold, THRESHOLD))
    found = found[BIAS + _logit(found.scores) >= least]
    logits = BIAS + _logit(found.scores) - np.array(spread(partial(_doubt, image), list(found.corners)))
    found = replace(found, scores=_score(logits))[logits >= least]
    read = registrations.find(image, found.corners)
    read = read[overlaps(read, found.corners)[0].max(1, initial=0) < SAME_AGAIN]
    by_text = Proposals.of_boxes(read, np.full(len(read), READ)).suppressed(SAME_AGAIN)
    both = Proposals.joined([found, by_text])
    order = [one for one in np.argsort(-both.scores) if both.scores[one] >= threshold]
    return [Detection(both.corners[one], both.points[one], float(both.scores[one])) for one in order]
