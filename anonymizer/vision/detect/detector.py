"""Finding faces: two detectors propose candidates, each candidate gets a score, and each face is kept once."""

import numpy as np

from anonymizer.options import DEFAULT_THRESHOLD
from anonymizer.vision.detect import centerface, classifier, evidence, proposer, score
from anonymizer.vision.detect.candidates import Candidates
from anonymizer.vision.detect.proposals import PLAUSIBLE, Proposals, overlaps
from anonymizer.vision.detection import Detection

# Two boxes are of one face if this share of one lies in the other, and their sides differ by less than LIKE_SIZE times.
SAME_FACE = 0.6
LIKE_SIZE = 2.2
# What the logit of any other box loses by lying wholly inside a likelier face, of which it is then mostly a part.
PART_OF_FACE = 5.0
# From this logit on, a box whose eyes, nose and mouth lie elsewhere is a second face that touches the likelier one.
TOUCHING = 1.5
# Unless this share of one lies in the other: if one view found both, and if not, since a turned view misplaces points.
MOST_SHARED = (0.85, 0.7)
# With this share of it outside the picture, a box is on the reflection of a face.
MOST_CUT = 0.7
# No detection scores more. In a report, 1 is the score of a caller's own box.
SUREST = 0.999


def _touching(found: Proposals, index: int, others: np.ndarray) -> np.ndarray:
    """Whether each of `others` is a face beside proposal `index`, and no second box on it."""
    overlap, nested = overlaps(found.corners[index], found.corners[others])
    most_shared = np.where(found.angles[others] == found.angles[index], *MOST_SHARED)
    beside = (overlap < SAME_FACE) & (nested < most_shared) & found.features_apart(index, others)
    theirs = found[others]
    points_in_box = (np.abs(theirs.points - theirs.centres[:, None]) < 0.6 * theirs.sizes[:, None]).all((1, 2))
    return beside & points_in_box & (theirs.scores >= PLAUSIBLE)


def _each_face_once(found: Proposals, logits: np.ndarray) -> np.ndarray:
    """The logits, lowered for boxes that lie on a likelier face. Such a box would blur that one's new face.

    Of several boxes on one face, the best proposed one stays, since its points are the best. It gets their best logit.
    """
    logits, order, sides = logits.copy(), np.argsort(-logits - 4 * found.scores), found.sides
    lefts, rights = found.corners[order, 0], found.corners[order, 2]
    for rank, index in enumerate(order):
        others = order[rank + 1 :][(lefts[rank + 1 :] < rights[rank]) & (rights[rank + 1 :] > lefts[rank])]
        if logits[index] > evidence.HOPELESS and len(others):
            nested = overlaps(found.corners[index], found.corners[others])[1]
            like_size = np.abs(np.log(sides[others] / sides[index])) < np.log(LIKE_SIZE)
            same = like_size & (nested > SAME_FACE)
            touching = like_size & (logits[others] > TOUCHING) & _touching(found, index, others)
            logits[index] = logits[others][same & ~touching].max(initial=logits[index])
            logits[others] -= np.where(touching, 0, np.where(same, np.inf, PART_OF_FACE * nested))
    return logits


def rated(image: np.ndarray, found: Candidates) -> list[Detection]:
    """The candidates of an RGB picture that are not hopeless, each with its score, likeliest first."""
    found = evidence.examined(image, evidence.screened(found, score.screening_logits(found)))
    found = found[found.cut < MOST_CUT]
    logits = _each_face_once(found.boxes, score.logits(found))
    scores = np.minimum(0.5 + 0.5 * np.tanh(logits / 2), SUREST)
    corners, points = found.boxes.corners, found.boxes.points
    faces = []
    for index in np.argsort(-logits)[: (logits > evidence.HOPELESS).sum()]:
        face = Detection(corners[index], points[index], float(scores[index]), float(found.from_behind[index]))
        # An upright view often finds a large face that lies on its side, but misplaces its points.
        may_lie = logits[index] > 0 and found.yunet[index] < proposer.CERTAIN and face.side > centerface.CROP_SIZES[0]
        faces.append(proposer.on_its_side(image, face) if may_lie else face)
    return faces


def faces_among(image: np.ndarray, found: Candidates, threshold: float) -> list[Detection]:
    """The candidates that score at least `threshold`, likeliest first."""
    return [face for face in rated(image, found) if face.score >= threshold]


def detect(image: np.ndarray, threshold: float = DEFAULT_THRESHOLD, *, turned: bool = True) -> list[Detection]:
    """The faces of an RGB picture that score at least `threshold`, likeliest first; `turned` ones too."""
    return faces_among(image, proposer.propose(image, turned=turned), threshold)


def shows_face(image: np.ndarray, face: Detection) -> bool:
    """Whether the classifier and CenterFace both take a box that the search did not find for an upright face."""
    box = Proposals.of(face)
    by_classifier, by_centerface = (
        classifier.face_logits(classifier.log_chances(image, box))[0],
        centerface.rate_crops(image, box)[1][0],
    )
    return bool(by_classifier > 1 and by_centerface > evidence.CERTAIN_CENTERFACE / 2)
