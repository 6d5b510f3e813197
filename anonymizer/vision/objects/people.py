"""Finding whole people, by NanoDet, and their outlines, by MediaPipe's selfie segmentation."""

from dataclasses import replace

import cv2
import numpy as np

from anonymizer.vision.detect import nanodet, yunet
from anonymizer.vision.detect.proposals import Proposals, overlaps
from anonymizer.vision.network import infer

# NanoDet finds people of about 40 to 330 px. It sees levels this far apart, from at most the second side in pixels,
# or a smaller picture enlarged to the third, down to the last.
LEVEL_STEP = 2
FINEST = 2560
LEAST_FINEST = 768
COARSEST = 330
FAINTEST = 0.22
THRESHOLD = 0.3
SAME_PERSON = 0.5
# A level too fine for a person shows their top and their legs apart. A box is such a part if this share of it lies in
# a larger one, and it has this share of that one's width.
INSIDE = 0.85
AS_WIDE = 0.6
# Most people stand upright, so one who is found in a turned view must score this much more.
TURNED_HANDICAP = 0.08
# NanoDet takes much of a scene that lies on its side for someone who sits. So a box must be this much higher than
# wide if it is found in a turned view, or holds a likelier one that is.
SLENDER = 1.2
# A turned person with this score shows that the picture has no "up", as a ceiling camera's has not.
FROM_ABOVE = 0.6
# In other pictures, a turned box goes if it shares this much with someone who stands, and scores at most so much less.
CROSSED = 0.2
STANDING_BONUS = 0.15
# Under this score it also needs an outline that fills this share of it.
SURE_TURNED = 0.5
FILLED = 0.25
OUTLINE_SIZE = 256


def _propose_in(image: np.ndarray, threshold: float) -> Proposals:
    corners, scores = nanodet.detect(image, max(image.shape[:2]), threshold)
    found = Proposals.of_boxes(corners, scores[:, nanodet.PERSON].max(1))
    return found[found.scores >= threshold].suppressed(SAME_PERSON)


def _wholes(found: Proposals) -> Proposals:
    """Without the boxes that are parts of others, each of which takes the best score of its parts."""
    (widths, heights), inside = found.sizes.T, overlaps(found.corners, found.corners)[1] > INSIDE
    part_of = inside & (widths[:, None] > AS_WIDE * widths) & (heights[:, None] < INSIDE * heights)
    scores = np.maximum(found.scores, (part_of * found.scores[:, None]).max(0, initial=0))
    return replace(found, scores=scores)[~part_of.any(1) & (scores >= THRESHOLD)]


def _is_slender(found: Proposals) -> np.ndarray:
    return found.sizes[:, 1] > SLENDER * found.sizes[:, 0]


def _is_turned_person(image: np.ndarray, every: Proposals, index: int) -> bool:
    standing = every[~every.turned & _is_slender(every) & (every.scores > every.scores[index] - STANDING_BONUS)]
    if (overlaps(every.corners[index], standing.corners)[1] > CROSSED).any():
        return False
    if every.scores[index] >= SURE_TURNED:
        return True
    left, top, right, bottom = every.corners[index].astype(int).clip(0)
    part = np.rot90(image[top:bottom, left:right], round(every.angles[index] / (np.pi / 2)))
    return bool(part.size and outline(part.copy()).mean() > FILLED)


def detect(image: np.ndarray) -> Proposals:
    """The boxes of the people in an RGB picture, likeliest first. Their angles say which way they stand."""
    longest = max(image.shape[:2])
    finest = yunet.resized(image, np.clip(longest, LEAST_FINEST, FINEST) / longest)
    levels, found = yunet.pyramid(finest, LEVEL_STEP, COARSEST), []
    for degrees in (0, 90, 180, 270):
        turned = [np.ascontiguousarray(np.rot90(level, degrees // 90)) for level in levels]
        seen = yunet.propose(turned, turned[0].shape, FAINTEST, look=_propose_in)
        seen = _wholes(seen.handicapped(TURNED_HANDICAP * bool(degrees)))
        seen = seen[_is_slender(seen)] if degrees else seen
        found.append(seen.mapped(yunet.turn_back(finest.shape, degrees)[0]))
    every = Proposals.joined(found).suppressed(SAME_PERSON)
    if every.scores[every.turned].max(initial=0) < FROM_ABOVE:
        accepted = [not turned or _is_turned_person(finest, every, index) for index, turned in enumerate(every.turned)]
        every = every[np.array(accepted, bool)]
    holds = overlaps(every.corners, every.corners[every.turned])[1] > INSIDE
    holds_likelier = (holds & (every.scores[:, None] < every.scores[every.turned])).any(1)
    every = every[every.turned | _is_slender(every) | ~holds_likelier]
    enlargement = np.divide(image.shape[1::-1], finest.shape[1::-1])
    return every.mapped(np.eye(2, 3) * enlargement[:, None])


def outline(part: np.ndarray) -> np.ndarray:
    """For each pixel of an RGB crop that a person fills, the chance that it is of a person."""
    method = cv2.INTER_AREA if min(part.shape[:2]) > OUTLINE_SIZE else cv2.INTER_LINEAR
    chances = infer("outline", cv2.resize(part, (OUTLINE_SIZE,) * 2, interpolation=method))[0][0, 0]
    return cv2.resize(chances, part.shape[1::-1])
