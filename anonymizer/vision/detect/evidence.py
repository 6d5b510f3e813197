"""Examining candidates. The networks are asked from the quickest to the slowest, each only where it can matter."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from anonymizer.vision import crop
from anonymizer.vision.detect import centerface, classifier, nanodet, score, yunet
from anonymizer.vision.detect.candidates import Candidates, share_outside
from anonymizer.vision.detect.classifier import Kind
from anonymizer.vision.detect.proposals import FACING, PLAUSIBLE, overlaps
from anonymizer.vision.detect.proposer import CERTAIN

# A candidate is dropped once its logit is below this, which is a score of 0.036. Nothing scores less.
HOPELESS = -3.3
# From this score on CenterFace is hardly ever wrong.
CERTAIN_CENTERFACE = 0.55
# Such a face is plainly a person's if the classifier's logit is above this.
PLAIN = 3
# From this chance of the classifier's on, a candidate may be an animal or a cartoon even among people.
LIKELY_LOOKALIKE = 0.2
# NanoDet sees the whole picture with this many pixels on its longer side. It knows animals better so than on crops.
NANODET_SIDE = 288


def _ask_centerface(image: np.ndarray, found: Candidates) -> None:
    """Rate each doubtful candidate on a crop, and move its box towards the one that CenterFace draws there."""
    asked = (found.yunet < CERTAIN) | (found.centerface < CERTAIN_CENTERFACE)
    boxes, corners = found.boxes[asked], found.boxes.corners.copy()
    own_corners, found.on_crop[asked] = centerface.rate_crops(image, boxes)
    # A box that CenterFace places elsewhere is mostly a stray one, which then comes to lie on the face's own box.
    agreement = np.array([overlaps(*pair)[0][0] for pair in zip(boxes.corners, own_corners[:, None], strict=True)])
    share = found.on_crop[asked] / (found.on_crop[asked] + boxes.scores * agreement**2)
    # But a likely profile keeps its place if CenterFace's box lies before its nose: that is the face it is kissing.
    move = ((own_corners[:, :2] + own_corners[:, 2:]) / 2 - boxes.centres) / boxes.sizes
    share[(boxes.scores >= PLAUSIBLE) & ((move * boxes.noses).sum(1) > FACING)] = 0
    corners[asked] += (own_corners - boxes.corners) * share[:, None]
    found.boxes = replace(found.boxes, corners=corners)
    found.cut = share_outside(found.boxes, image.shape)


def _ask_classifier(image: np.ndarray, found: Candidates) -> None:
    log_chances = classifier.log_chances(image, found.boxes)
    found.classifier = classifier.face_logits(log_chances)
    found.lookalike = np.exp(log_chances[:, [Kind.ANIMAL, Kind.CARTOON]]).sum(1)
    found.from_behind = np.exp(log_chances[:, Kind.BACK_OF_HEAD])


def _ask_nanodet(image: np.ndarray, found: Candidates) -> None:
    """Look for an animal around each doubtful candidate. Among people, only a likely lookalike is worth that time."""
    plain = (found.on_crop >= CERTAIN_CENTERFACE) & (found.classifier > PLAIN)
    asked = ~plain & ((found.lookalike > LIKELY_LOOKALIKE) | ~plain.any())
    # NanoDet takes a person who lies on their side for an animal, so it sees the picture as each candidate's view does.
    degrees = np.degrees(found.boxes.angles).round().astype(int) % 360
    degrees[degrees % 90 != 0] = 0
    for way_up in np.unique(degrees[asked]).tolist():
        some, (view, back) = asked & (degrees == way_up), yunet.turned_view(image, way_up)
        objects = nanodet.detect(view, NANODET_SIDE, threshold=0.1, quick=True)
        centres = crop.transform(np.linalg.inv([*back, (0, 0, 1)])[:2], found.boxes.centres[some])
        centres = centres.clip(3, np.subtract(view.shape[1::-1], 3))
        found.animal[some] = objects.score_at(centres, nanodet.ANIMALS)
        found.person[some] = objects.score_at(centres, nanodet.PERSON)


def screened(found: Candidates, logits: np.ndarray) -> Candidates:
    """The candidates worth examining, by their screening `logits` or because one detector finds them likely."""
    return found[(logits > HOPELESS) | (found.boxes.scores >= PLAUSIBLE)]


def examined(
    image: np.ndarray, found: Candidates, logits_of: Callable[[Candidates], np.ndarray] = score.logits
) -> Candidates:
    """The candidates of an RGB picture that `logits_of` never finds hopeless, with all the evidence on them."""
    for ask in (_ask_centerface, _ask_classifier, _ask_nanodet):
        ask(image, found)
        found = found[logits_of(found) > HOPELESS]
    return found
