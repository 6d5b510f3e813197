"""Finding faces: YuNet proposes generously, and each further network is asked only about what is still in doubt.

All evidence adds to one logit a proposal. The weights were fitted on labelled scenes, pets and things.
"""

from dataclasses import replace

import cv2
import numpy as np

from anonymizer.geometry.zones import ramp
from anonymizer.options import DEFAULT_THRESHOLD
from anonymizer.vision import crop
from anonymizer.vision.detect import centerface, close_look, judge, nanodet, proposer
from anonymizer.vision.detect.judge import Kind
from anonymizer.vision.detect.proposals import Proposals, overlaps
from anonymizer.vision.detect.proposer import CERTAIN
from anonymizer.vision.detection import Detection
from anonymizer.vision.read import landmarks

# The weights of the roots of YuNet's and CenterFace's scores, of the judge's logit, and of the close look's.
BIAS = -9.6
YUNET = 9.5
CENTERFACE = 7.0
JUDGE = 0.61
CLOSE_LOOK = 0.1
# The most that the judge's and the close look's logits count, either way. A judge that is wrong must not veto a face.
JUDGE_RANGE = (-1, 7)
CLOSE_LOOK_RANGE = (-12, 8)
# Where the judge sees an animal or a cartoon, each step that the close look stays under CONVINCED costs this much.
# So a face that YuNet is sure of goes only if both of them say what else it is.
NOT_HUMAN = 0.55
CONVINCED = 3
# What a large face gains if the close look and the mesh network are both sure of it, whatever the detectors say.
MESH = 4.5
# What the logit gains with the logarithm of the faces of like size beside it, and loses in a tilted or turned view.
CROWDING = 0.5
TURNED = 1.4
# More faces than this add nothing, or in a stadium every gap between two heads would pass.
MOST_CROWDING = 30
# What it loses with the logarithm of how much narrower than NARROW px it is. A hard limit would let a face that
# `run` passes over turn up in `check`, once it is a hair wider.
THIN = 13
NARROW = 12
# Between these sides in pixels a box becomes large. A large face is easy, so a large doubtful box is seldom one.
LARGE = (20, 44)
LARGE_COST = 0.9
# Between these it becomes huge, and covering it by mistake would ruin the picture. Then doubt costs this much more.
HUGE = (200, 700)
HUGE_COST = 2.5
# What it loses by NanoDet's score for an animal around it, over that for a person; and if there is no person at all.
ON_ANIMAL = 12.0
NO_PERSON = 3.0
PERSON_SCORE = 0.4
# NanoDet sees this many pixels, which span up to this many times the box.
SURROUNDINGS_SIZE = 160
SURROUNDINGS = 9
# From the first of these logits on, a face is beyond doubt. From the second, more evidence would change nothing.
SURE = 3.6
BEYOND_NEED = 4.6
# A network is asked only if the logit is within this of the threshold's: it seldom adds more.
JUDGE_REACH = 6.3
CENTERFACE_REACH = 5.0
CLOSE_LOOK_REACH = 2.0
# Boxes are of one face if they overlap this much, or if this much of one lies in the other and they are of like size.
SAME_FACE = 0.5
NESTED = 0.6
LIKE_SIZE = 2.2
# What any other box loses by lying wholly inside a likelier face, of which it is then mostly a part.
PART_OF_FACE = 5.0
# No detection scores more. In a report, 1 is the score of a caller's own box.
SUREST = 0.999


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


def _prior(found: Proposals) -> np.ndarray:
    """The logits by YuNet's scores and the boxes alone."""
    logits = BIAS + YUNET * np.sqrt(found.scores) + CROWDING * np.log(0.1 + np.minimum(_crowding(found), MOST_CROWDING))
    logits -= THIN * np.log(NARROW / found.sizes[:, 0]).clip(0)
    logits -= LARGE_COST * _between(found.sides, LARGE)
    return logits - TURNED * (np.abs(found.angles) > 0.1)


def _judge_logit(log_chances: np.ndarray) -> np.ndarray:
    """For a face, against an animal, a cartoon or a thing. The back of a head is neither."""
    no_head = np.logaddexp.reduce(log_chances[:, [Kind.ANIMAL, Kind.CARTOON, Kind.OTHER]], axis=1)
    return (log_chances[:, Kind.FACE] - no_head).clip(*JUDGE_RANGE)


def _by_centerface(image: np.ndarray, found: Proposals) -> tuple[Proposals, np.ndarray]:
    """The proposals moved towards CenterFace's boxes, and what it adds to their logits."""
    corners, opinions = found.corners.copy(), found.scores.copy()
    doubtful = found.scores < CERTAIN
    own_corners, own_scores = centerface.opinions(image, found[doubtful])
    share = own_scores / (own_scores + found.scores[doubtful])
    corners[doubtful] += (own_corners - corners[doubtful]) * share[:, None]
    opinions[doubtful] = own_scores
    return replace(found, corners=corners), CENTERFACE * np.sqrt(opinions)


def _by_close_look(
    image: np.ndarray, found: Proposals, log_chances: np.ndarray, logits: np.ndarray, least: float
) -> np.ndarray:
    """What the close look, and after it the mesh network, add to the `logits` of large proposals.

    They are asked only if that can matter: if it can lift a logit to `least`, or keep one from being sure.
    """
    largeness = _between(found.sides, LARGE)
    not_human = np.sqrt(np.exp(log_chances[:, [Kind.ANIMAL, Kind.CARTOON]]).sum(1))

    def gains_by(looks: np.ndarray | int) -> np.ndarray:
        return largeness * (CLOSE_LOOK * looks - NOT_HUMAN * not_human * np.maximum(CONVINCED - looks, 0))

    worst, best = map(gains_by, CLOSE_LOOK_RANGE)
    plain = (found.scores >= CERTAIN) & (_judge_logit(log_chances) > CONVINCED) | (logits + worst > SURE)
    hopeful = logits + np.where(largeness == 1, CLOSE_LOOK_REACH, best) > least
    looks = np.where(plain, float(CLOSE_LOOK_RANGE[1]), 0)
    asked = hopeful & ~plain & (largeness > 0)
    looks[asked] = close_look.face_logits(image, found[asked]).clip(*CLOSE_LOOK_RANGE)
    gains = gains_by(looks)
    for index in np.flatnonzero(asked & (looks > 0) & (largeness == 1) & (logits + gains < BEYOND_NEED)):
        meshed = landmarks.locate(image, Detection(found.corners[index], found.points[index], 0), thorough=False)
        if meshed:
            gains[index] += MESH * min(meshed.presence / landmarks.SURE, 1) * min(looks[index] / CONVINCED, 1)
    return gains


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


def _weighed(
    image: np.ndarray, found: Proposals, least: float, known: np.ndarray
) -> tuple[Proposals, np.ndarray, np.ndarray]:
    """The proposals that may reach the logit `least` and are not `known`, their logits, and the judge's answers."""
    logits = _prior(found)
    hopeful = (logits > least - JUDGE_REACH) & ~known
    found, logits = found[hopeful], logits[hopeful]

    log_chances = judge.log_chances(image, found)
    logits += JUDGE * _judge_logit(log_chances)
    hopeful = logits > least - CENTERFACE_REACH
    found, logits, log_chances = found[hopeful], logits[hopeful], log_chances[hopeful]

    moved, gains = _by_centerface(image, found)
    logits += gains
    logits += _by_close_look(image, found, log_chances, logits, least)

    # Among people, only what the judge takes for an animal needs its surroundings seen.
    suspect = (log_chances[:, Kind.ANIMAL] > -2) | (logits.max(initial=0) < SURE and not known.any())
    for index in np.flatnonzero(suspect & (logits > least) & (logits < SURE)):
        logits[index] -= _by_surroundings(image, found.centres[index], found.sides[index], found.angles[index])
    logits -= HUGE_COST * _between(found.sides, HUGE) * ramp(logits, SURE, 0.0)
    return moved, logits, log_chances


def _each_face_once(found: Proposals, logits: np.ndarray, least: float) -> np.ndarray:
    """The logits, lowered for boxes that lie on a likelier face. Such a box would blur that one's new face."""
    logits, order, sides = logits.copy(), np.argsort(-logits), found.sides
    lefts, rights = found.corners[order, 0], found.corners[order, 2]
    for rank, index in enumerate(order):
        if logits[index] >= least:
            others = order[rank + 1 :]
            others = others[(lefts[rank + 1 :] < rights[rank]) & (rights[rank + 1 :] > lefts[rank])]
            alike, nested = overlaps(found.corners[index], found.corners[others])
            like_size = np.abs(np.log(sides[others] / sides[index])) < np.log(LIKE_SIZE)
            same = (alike > SAME_FACE) | ((nested > NESTED) & like_size)
            logits[others] -= np.where(same, np.inf, PART_OF_FACE * nested)
    return logits


def detect(image: np.ndarray, threshold: float = DEFAULT_THRESHOLD, *, turned: bool = True) -> list[Detection]:
    """The faces of an RGB picture that score at least `threshold`, likeliest first; `turned` ones too."""
    return faces_among(image, proposer.propose(image, turned=turned), threshold)


def faces_among(
    image: np.ndarray, found: Proposals, threshold: float, known: np.ndarray | None = None
) -> list[Detection]:
    """The proposals that score at least `threshold` when all the evidence is weighed, likeliest first.

    Those in the mask `known` have been dealt with. They count only as a crowd for the others.
    """
    least = float(np.log(threshold / (1 - threshold)))
    # A stricter search weighs as the usual one does, so that a face has one score at any threshold.
    usual = min(least, float(np.log(DEFAULT_THRESHOLD / (1 - DEFAULT_THRESHOLD))))
    inside = (found.corners[:, 2:] > 1).all(1) & (found.corners[:, :2] < np.array(image.shape[1::-1]) - 1).all(1)
    known = np.zeros(len(found), bool) if known is None else known
    found, logits, log_chances = _weighed(image, found[inside], least if known.any() else usual, known[inside])
    logits = _each_face_once(found, logits, usual)
    scores, from_behind = 0.5 + 0.5 * np.tanh(logits / 2), np.exp(log_chances[:, Kind.BACK_OF_HEAD])
    return [
        Detection(
            found.corners[index], found.points[index], min(float(scores[index]), SUREST), float(from_behind[index])
        )
        for index in np.argsort(-logits)
        if min(scores[index], SUREST) >= threshold
    ]


def shows_face(image: np.ndarray, face: Detection) -> bool:
    """Whether both of our own networks take a box that the search did not find for an upright face."""
    box = Proposals.of(face)
    return bool(_judge_logit(judge.log_chances(image, box))[0] > 1 and close_look.face_logits(image, box)[0] > 1)
