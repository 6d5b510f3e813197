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
OUTLINE_SIZE = 256


def _look(image: np.ndarray, threshold: float) -> Proposals:
    corners, scores = nanodet.detect(image, max(image.shape[:2]), threshold)
    found = Proposals(corners, np.zeros((len(corners), 5, 2)), scores[:, nanodet.PERSON].max(1), np.zeros(len(corners)))
    return found[found.scores >= threshold].suppressed(SAME_PERSON)


def _wholes(found: Proposals) -> Proposals:
    """Without the boxes that are parts of others, each of which takes the best score of its parts."""
    (widths, heights), inside = found.sizes.T, overlaps(found.corners, found.corners)[1] > INSIDE
    part_of = inside & (widths[:, None] > AS_WIDE * widths) & (heights[:, None] < INSIDE * heights)
    scores = np.maximum(found.scores, (part_of * found.scores[:, None]).max(0, initial=0))
    return replace(found, scores=scores)[~part_of.any(1) & (scores >= THRESHOLD)]


def detect(image: np.ndarray) -> Proposals:
    """The boxes of the people in an RGB picture, likeliest first."""
    longest = max(image.shape[:2])
    finest = yunet.resized(image, np.clip(longest, LEAST_FINEST, FINEST) / longest)
    found = yunet.propose(yunet.pyramid(finest, LEVEL_STEP, COARSEST), image.shape, FAINTEST, look=_look)
    return _wholes(found).suppressed(SAME_PERSON)


def outline(part: np.ndarray) -> np.ndarray:
    """For each pixel of an RGB crop that a person fills, the chance that it is of a person."""
    method = cv2.INTER_AREA if min(part.shape[:2]) > OUTLINE_SIZE else cv2.INTER_LINEAR
    chances = infer("outline", cv2.resize(part, (OUTLINE_SIZE,) * 2, interpolation=method))[0][0, 0]
    return cv2.resize(chances, part.shape[1::-1])
