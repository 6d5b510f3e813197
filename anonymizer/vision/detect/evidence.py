"""The evidence for each proposal, as one logit. Each network is asked only about what is still in doubt."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.geometry.zones import ramp
from anonymizer.vision import crop
from anonymizer.vision.detect import centerface, close_look, judge, last_check, nanodet
from anonymizer.vision.detect.judge import Kind
from anonymizer.vision.detect.proposals import Proposals
from anonymizer.vision.detect.proposer import CERTAIN
from anonymizer.vision.detection import Detection
from anonymizer.vision.read import landmarks

BIAS = -9.4
# The weights of the roots of the two detectors' scores.
YUNET = 9.5
CENTERFACE = 7.0
# The weight of the judge's logit, and the most that this counts either way: a wrong judge must not veto a face.
JUDGE = 0.61
JUDGE_RANGE = (-1, 7)
# The gain with the logarithm of the faces of like size beside it.
CROWDING = 0.5
# More faces than this add nothing, or in a stadium every gap between two heads would pass.
MOST_CROWDING = 30
# The cost of being found in a tilted or turned view.
TURNED = 1.4
# The cost with the logarithm of how much narrower than NARROW px a box is. With a hard limit, a face that `run`
# passes over would turn up in `check`, once it is a hair wider.
THIN = 13
NARROW = 12
# Between these sides in pixels a box becomes large. A large face is easy, so a large doubtful box is seldom one.
LARGE = (20, 44)
LARGE_COST = 0.7
# The share that a large box loses of what its logit has over the last check's.
LAST_CHECK_SHARE = 0.5
# Between these sides a box becomes huge, and covering it by mistake would ruin the picture.
HUGE = (200, 700)
HUGE_COST = 2.5
# Where the judge sees an animal or a cartoon, the cost of each step that the close look stays under CONVINCED.
# So a face that the detectors are sure of goes only if both of those say what else it is.
NOT_HUMAN = 0.55
CONVINCED = 3
# The weight of the close look's logit, and the most that this counts either way.
CLOSE_LOOK = 0.1
CLOSE_LOOK_RANGE = (-12, 8)
# In odd light the detectors doubt a plain face. What it gains if the close look and the mesh network are sure of it.
MESH = 4.5
# That lifts it to this logit at most: enough to be covered, and too little to be painted on.
MESHED = 0.5
# The cost by NanoDet's score for an animal around the box, over that for a person.
ON_ANIMAL = 12.0
# The cost if it sees no person at all, and its score from which there is none.
NO_PERSON = 3.0
PERSON_SCORE = 0.4
# NanoDet sees this many pixels.
SURROUNDINGS_SIZE = 160
# They span up to this many times the box.
SURROUNDINGS = 9
# From this logit on, surroundings and size no longer count against a face.
SURE = 3.6
# From this one on, it needs no last check.
UNCHECKED = 5.0
# From this one on, it needs no second detector either.
BEYOND_DOUBT = 7.0
# Each is asked only if the logit is within this of the threshold's: it seldom adds more.
JUDGE_REACH = 6.3
CENTERFACE_REACH = 5.0
CLOSE_LOOK_REACH = 2.0


class Weighed(NamedTuple):
    found: Proposals
    logits: np.ndarray
    log_chances: np.ndarray  # the judge's answers
    centerface_scores: np.ndarray  # YuNet's own where it is certain, and CenterFace was not asked


def _crowding(found: Proposals) -> np.ndarray:
    """For each proposal, about how many sure faces of like size stand at like height in the picture."""
    widths, heights = found.sizes[:, 0], found.centres[:, 1]
    sureness = np.clip((found.scores - 0.3) / 0.4, 0, 1)
    crowding = -sureness
    logs = np.log(widths)
    for index in np.flatnonzero(sureness):
        near = np.flatnonzero(np.abs(heights - heights[index]) < 12 * widths[index])
        apart = (logs[near] - logs[index]) ** 2 / 0.2 + ((heights[near] - heights[index]) / widths[index] / 4) ** 2
        crowding[near] += sureness[index] * np.exp(-apart)
    return crowding


def _between(sides: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """From 0 at the first limit to 1 at the second, by the logarithm."""
    return np.interp(np.log(sides), np.log(limits), (0, 1))


def _rarity(found: Proposals) -> np.ndarray:
    """What a doubtful box loses for its size and its view."""
    return LARGE_COST * _between(found.sides, LARGE) + TURNED * found.turned


def _prior(found: Proposals) -> np.ndarray:
    """The logits by YuNet's scores and the boxes alone."""
    logits = BIAS + YUNET * np.sqrt(found.scores) + CROWDING * np.log(0.1 + np.minimum(_crowding(found), MOST_CROWDING))
    logits -= THIN * np.log(NARROW / found.sizes[:, 0]).clip(0)
    return logits - _rarity(found)


def judge_logit(log_chances: np.ndarray) -> np.ndarray:
    """For a face, against an animal, a cartoon or a thing. The back of a head is neither."""
    no_head = np.logaddexp.reduce(log_chances[:, [Kind.ANIMAL, Kind.CARTOON, Kind.OTHER]], axis=1)
    return (log_chances[:, Kind.FACE] - no_head).clip(*JUDGE_RANGE)


def _moved_to_centerface(image: np.ndarray, found: Proposals, asked: np.ndarray) -> tuple[Proposals, np.ndarray]:
    """The proposals, of which the `asked` are moved towards CenterFace's boxes, and its scores."""
    corners, scores = found.corners.copy(), found.scores.copy()
    own_corners, scores[asked] = centerface.opinions(image, found[asked])
    share = scores[asked] / (scores[asked] + found.scores[asked])
    corners[asked] += (own_corners - corners[asked]) * share[:, None]
    return replace(found, corners=corners), scores


def first_look(image: np.ndarray, found: Proposals, least: float, known: np.ndarray) -> Weighed:
    """By YuNet, the judge and CenterFace: the proposals that may reach the logit `least`, and are not `known`."""
    logits = _prior(found)
    hopeful = (logits > least - JUDGE_REACH) & ~known
    found, logits = found[hopeful], logits[hopeful]

    log_chances = judge.log_chances(image, found)
    logits += JUDGE * judge_logit(log_chances)
    hopeful = logits > least - CENTERFACE_REACH
    found, logits, log_chances = found[hopeful], logits[hopeful], log_chances[hopeful]

    plain = (found.scores >= CERTAIN) & (logits + CENTERFACE * np.sqrt(found.scores) >= BEYOND_DOUBT)
    found, scores = _moved_to_centerface(image, found, ~plain)
    return Weighed(found, logits + CENTERFACE * np.sqrt(scores), log_chances, scores)


def _after_close_look(image: np.ndarray, found: Proposals, logits: np.ndarray, log_chances: np.ndarray) -> np.ndarray:
    """The `logits` of large proposals, once the close look and then the mesh network have been asked."""
    largeness, looks = _between(found.sides, LARGE), close_look.face_logits(image, found).clip(*CLOSE_LOOK_RANGE)
    not_human = np.sqrt(np.exp(log_chances[:, [Kind.ANIMAL, Kind.CARTOON]]).sum(1))
    logits = logits + largeness * (CLOSE_LOOK * looks - NOT_HUMAN * not_human * np.maximum(CONVINCED - looks, 0))
    for index in np.flatnonzero((looks > 0) & (largeness == 1) & (logits < MESHED)):
        if meshed := landmarks.locate(image, Detection(found.corners[index], found.points[index], 0), thorough=False):
            sureness = min(meshed.presence / landmarks.SURE, 1) * min(looks[index] / CONVINCED, 1)
            logits[index] = min(logits[index] + MESH * sureness, MESHED)
    return logits


def _by_surroundings(image: np.ndarray, centre: np.ndarray, side: float, angle: float) -> float:
    """What a doubtful box loses by lying on an animal, or on no person."""
    span = np.clip(1.1 * max(image.shape[:2]), 3 * side, SURROUNDINGS * side)
    matrix = crop.square(centre, span, angle, SURROUNDINGS_SIZE)
    objects = nanodet.detect(
        crop.sample(image, matrix, SURROUNDINGS_SIZE, cv2.BORDER_CONSTANT), SURROUNDINGS_SIZE, 0.12, quick=True
    )
    middle = np.full((1, 2), SURROUNDINGS_SIZE / 2)
    animal, person = (objects.score_at(middle, classes)[0] for classes in (nanodet.ANIMALS, nanodet.PERSON))
    return ON_ANIMAL * max(animal - person, 0) + NO_PERSON * max(1 - person / PERSON_SCORE, 0)


def weighed(image: np.ndarray, found: Proposals, least: float, known: np.ndarray) -> Weighed:
    """As `first_look`, with all the evidence."""
    found, logits, log_chances, centerface_scores = first_look(image, found, least, known)
    largeness, plain = _between(found.sides, LARGE), (logits >= BEYOND_DOUBT) & (judge_logit(log_chances) >= CONVINCED)
    asked = (largeness > 0) & (logits > least - CLOSE_LOOK_REACH) & ~plain
    logits[asked] = _after_close_look(image, found[asked], logits[asked], log_chances[asked])

    # Among people, only what the judge takes for an animal needs its surroundings seen.
    suspect = (log_chances[:, Kind.ANIMAL] > -2) | (logits.max(initial=0) < SURE and not known.any())
    for index in np.flatnonzero(suspect & (logits > least) & (logits < SURE)):
        logits[index] -= _by_surroundings(image, found.centres[index], found.sides[index], found.angles[index])
    logits -= HUGE_COST * _between(found.sides, HUGE) * ramp(logits, SURE, 0.0)

    # It comes last, or what it doubts would lose again by the costs above, and hard faces with it.
    asked = (largeness > 0) & (logits > least) & (logits < UNCHECKED)
    checked = last_check.logits(image, found[asked], centerface_scores[asked]) - _rarity(found[asked])
    logits[asked] -= LAST_CHECK_SHARE * largeness[asked] * np.maximum(logits[asked] - checked, 0)
    return Weighed(found, logits, log_chances, centerface_scores)
