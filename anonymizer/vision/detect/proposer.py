"""Where YuNet looks: upright at every size, and in other views.

A certain upright face says that the picture is upright, and tilted and turned views then get only a glance.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from anonymizer.vision import crop
from anonymizer.vision.detect import yunet
from anonymizer.vision.detect.proposals import Proposals, overlaps
from anonymizer.vision.detection import Detection

# The least of YuNet's scores that is looked at again, in the upright picture.
FAINTEST = 0.07
# The same in grey, in a tilted view, and between a clip's key frames.
FAINTEST_ELSEWHERE = 0.25
# The same in a view that is turned by right angles.
FAINTEST_TURNED = 0.6
# From this score on it is hardly ever wrong.
CERTAIN = 0.85
# Upright and in colour is the likeliest view, so another must win by this much.
HANDICAP = 0.03
# The grey view sees this share of the picture's longer side, and at most this many pixels of it.
GREY_SIZE = (0.58, 900)
# Likewise the tilted views, and a glance.
TILTED_SIZE = (0.34, 480)
# Likewise the views that are turned by right angles.
TURNED_SIZE = (1, 1280)
TILTS = (45, -45)
# YuNet takes a lean of 35 degrees in its stride, so these reach from an upright face to someone who lies down.
GLANCES = (55, -55)
# In a portrait a certain face has this share of the shorter side. It needs no grey view, and none for a close-up.
DOMINANT = 0.25
# Proposals are one from this overlap on.
SAME = 0.3
# In pixels. A narrower box holds nothing that could be recognised.
NARROWEST = 5
# Around an area that has changed, each reduced level is searched with this many of its own pixels.
AREA_MARGIN = 40
# A face that is expected is looked for in a crop of this many pixels, which spans this many times its side.
NEAR_SIZE = 96
NEAR_SPAN = 2.4


def levelled_grey(image: np.ndarray) -> np.ndarray:
    """The mean of the channels, with its local contrast raised: for stage light, duotones, shade and windscreens."""
    grey = cv2.transform(image, np.full((1, 3), 1 / 3))
    return cv2.cvtColor(cv2.createCLAHE(3, (4, 4)).apply(grey), cv2.COLOR_GRAY2RGB)


def _reduced(levels: list[np.ndarray], share: float, most: int) -> np.ndarray:
    """The picture at `share` of its size and at `most` so many pixels long, from the nearest level of its pyramid."""
    side = min(share * max(levels[0].shape[:2]), most)
    source = next(level for level in reversed(levels) if max(level.shape[:2]) >= 0.9 * side)
    longest = max(source.shape[:2])
    return source if longest < 1.1 * side else yunet.resized(source, side / longest)


def _close_up(level: np.ndarray, shape: tuple[int, ...]) -> Proposals:
    """Proposals for a face that fills the frame, which YuNet finds only with room around it."""
    small, border = yunet.resized(level, 96 / max(level.shape[:2])), 32
    found = yunet.look(cv2.copyMakeBorder(small, *[border] * 4, cv2.BORDER_CONSTANT), FAINTEST_TURNED / 2)
    enlargement = np.divide(shape[1::-1], small.shape[1::-1])
    found = found.mapped(np.array([[1, 0, -border], [0, 1, -border]]) * enlargement[:, None])
    return found[found.sides > 0.6 * min(shape[:2])]


def _on_its_side(levels: list[np.ndarray], shape: tuple[int, ...], best_upright: float) -> list[Proposals]:
    """Proposals for each right angle; at all sizes if the whole picture seems to lie that way."""
    smaller, found = yunet.pyramid(_reduced(levels, *TURNED_SIZE)), []
    for degrees in (90, 180, 270):
        glance = yunet.propose(smaller, shape, FAINTEST_TURNED, degrees)
        if glance.best_score > max(best_upright, FAINTEST_TURNED + 0.1):
            found.append(yunet.propose(levels, shape, 2 * FAINTEST, degrees))
        else:
            found.append(glance.handicapped(HANDICAP))
    return found


def _in_area(level: np.ndarray, corners: np.ndarray, threshold: float) -> Proposals:
    """What lies whole in a box, or is cut only by the picture's own edge."""
    left, top, right, bottom = corners
    found = yunet.look_tiled(level[top:bottom, left:right], threshold).mapped(np.array([[1, 0, left], [0, 1, top]]))
    after = (corners[:2] == 0) | (found.corners[:, :2] > corners[:2])
    before = (corners[2:] == level.shape[1::-1]) | (found.corners[:, 2:] < corners[2:])
    return found[(after & before).all(1)]


def _in_areas(level: np.ndarray, shape: tuple[int, ...], within: np.ndarray, threshold: float) -> Proposals:
    """What one level of the pyramid proposes around the boxes `within`, of a picture of `shape`."""
    size = level.shape[1::-1]
    enlargement = np.divide(shape[1::-1], size)
    margin = AREA_MARGIN * (level.shape != shape)
    boxes = (within.reshape(-1, 2, 2) / enlargement + [[-margin], [margin]]).clip(0, size).astype(int).reshape(-1, 4)
    if (boxes[:, 2:] - boxes[:, :2]).prod(1).sum() > np.prod(size):
        boxes = np.array([[0, 0, *size]])
    found = Proposals.joined(_in_area(level, box, threshold) for box in boxes)
    return found.mapped(np.eye(2, 3) * enlargement[:, None])


def _is_portrait(found: Proposals, shape: tuple[int, ...]) -> bool:
    return bool((found.sides[found.scores > CERTAIN] > DOMINANT * min(shape[:2])).any())


def _upright(levels: list[np.ndarray], within: np.ndarray | None, threshold: float) -> Proposals:
    """With the boxes `within`, faces are sought only around them."""
    shape = levels[0].shape
    if within is None:
        found = [yunet.propose(levels, shape, threshold)]
    else:
        found = [_in_areas(level, shape, within, threshold) for level in levels[:-1]]
        found.append(yunet.propose(levels[-1:], shape, threshold))
    plain = Proposals.joined(found)
    return plain if _is_portrait(plain, shape) else Proposals.joined([plain, _close_up(levels[-1], shape)])


def _tidied(found: Proposals) -> Proposals:
    return found[found.sizes.min(1) >= NARROWEST].merged(SAME, faces=True)


def at_a_glance(image: np.ndarray, within: np.ndarray) -> Proposals:
    """Proposals for upright faces that reach into the boxes `within` (n, 4; corners)."""
    found = _tidied(_upright(yunet.pyramid(image), within, FAINTEST_ELSEWHERE))
    return found[overlaps(found.corners, within.astype(float))[1].max(1, initial=0) > 0]


def near(image: np.ndarray, expected: Sequence[Detection]) -> Proposals:
    """Proposals of about the size of each of `expected`, near its place and at its roll."""
    found = []
    for face in expected:
        roll = face.roll if abs(face.roll) > np.radians(TILTS[0]) / 2 else 0
        matrix = crop.square(face.centre, NEAR_SPAN * face.side, roll, NEAR_SIZE)
        own = yunet.look(crop.sample(image, matrix, NEAR_SIZE, cv2.BORDER_CONSTANT), FAINTEST).mapped(matrix)
        found.append(own[overlaps(face.corners, own.corners)[0] > SAME / 2])
    return _tidied(Proposals.joined(found))


def propose(image: np.ndarray, *, turned: bool = True, within: np.ndarray | None = None) -> Proposals:
    """One proposal for all that may be a face in an RGB picture, best first. `turned` adds the right angles.

    With the boxes `within` (n, 4; corners), upright faces are sought only around them.
    """
    levels, shape = yunet.pyramid(image), image.shape
    upright, smaller = _upright(levels, within, FAINTEST), yunet.pyramid(_reduced(levels, *TILTED_SIZE))
    others, sideways = [], []
    if not _is_portrait(upright, shape):
        grey = yunet.pyramid(levelled_grey(_reduced(levels, *GREY_SIZE)))
        others.append(yunet.propose(grey, shape, FAINTEST_ELSEWHERE))
    if upright.best_score > CERTAIN:
        others += [yunet.propose(smaller, shape, FAINTEST_ELSEWHERE, degrees) for degrees in GLANCES]
        others += [yunet.propose(smaller, shape, FAINTEST_TURNED, 180)] if turned else []
    else:
        others += [yunet.propose(smaller, shape, FAINTEST_ELSEWHERE, degrees) for degrees in TILTS]
        sideways = _on_its_side(levels, shape, upright.best_score) if turned else []
    return _tidied(Proposals.joined([upright, *(view.handicapped(HANDICAP) for view in others), *sideways]))
