"""Finding faces: YuNet proposes generously, the evidence is weighed, and each face is kept once."""

import numpy as np

from anonymizer.options import DEFAULT_THRESHOLD
from anonymizer.vision.detect import close_look, evidence, judge, proposer
from anonymizer.vision.detect.judge import Kind
from anonymizer.vision.detect.proposals import PLAUSIBLE, Proposals, overlaps
from anonymizer.vision.detection import Detection

# Boxes are of one face if they overlap this much.
SAME_FACE = 0.5
# Or if this much of one lies in the other, and their sides differ by less than LIKE_SIZE times.
NESTED = 0.6
LIKE_SIZE = 2.2
# What any other box loses by lying wholly inside a likelier face, of which it is then mostly a part.
PART_OF_FACE = 5.0
# From this logit on, a box of like size whose features lie elsewhere is a face that touches the likelier one.
TOUCHING = 1.5
# Unless the two overlap this much.
ONE_FACE = 0.6
# Or this much of one lies in the other: if one view found both, and if not, since a turned view misplaces features.
WITHIN_ONE_FACE = 0.85, 0.7
# Or its features lie farther from its middle than this share of its size, and so beyond it.
STRAY_FEATURES = 0.6
# No detection scores more. In a report, 1 is the score of a caller's own box.
SUREST = 0.999


def _touching(found: Proposals, index: int, others: np.ndarray) -> np.ndarray:
    """Whether each of `others` is a face beside proposal `index`, and no second box on it."""
    alike, nested = overlaps(found.corners[index], found.corners[others])
    most_nested = np.where(found.angles[others] == found.angles[index], *WITHIN_ONE_FACE)
    beside = (alike < ONE_FACE) & (nested < most_nested) & found.features_apart(index, others)
    theirs = found[others]
    reach = np.abs(theirs.points - theirs.centres[:, None]) / theirs.sizes[:, None]
    return beside & (theirs.scores >= PLAUSIBLE) & (reach < STRAY_FEATURES).all((1, 2))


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
            touching = like_size & (logits[others] > TOUCHING) & _touching(found, index, others)
            logits[others] -= np.where(touching, 0, np.where(same, np.inf, PART_OF_FACE * nested))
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
    found, logits, log_chances, _ = evidence.weighed(image, found[inside], usual, known[inside])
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
    return bool(
        evidence.judge_logit(judge.log_chances(image, box))[0] > 1 and close_look.face_logits(image, box)[0] > 1
    )
