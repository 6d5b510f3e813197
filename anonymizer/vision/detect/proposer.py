"""Where the two detectors look, and how their boxes become one list of candidates.

YuNet is quick, so it searches the picture at full size, and reduced copies that are tilted or turned.
CenterFace is four times as slow, so it searches only a reduced copy.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from anonymizer.vision import crop
from anonymizer.vision.detect import centerface, yunet
from anonymizer.vision.detect.candidates import Candidates, crowd_around
from anonymizer.vision.detect.proposals import SAME_OBJECT, Proposals, overlaps
from anonymizer.vision.detection import Detection

# The least score of either detector that makes a candidate. Lower ones cost time and add hardly any face.
FAINTEST = 0.07
# The same in a tilted or turned view and between a clip's keyframes, where fewer of the weak boxes are faces.
FAINTEST_ELSEWHERE = 0.3
# From this score on YuNet is hardly ever wrong, so such a face shows which way is up.
CERTAIN = 0.85
# Most faces are upright, so another view must score this much higher to give a face its roll.
HANDICAP = 0.03
# CenterFace sees the picture at 3/8 of its size, but with a longer side within these limits, in pixels.
CENTERFACE_SIDES = (128, 640)
# YuNet finds faces that lean by 35 degrees, so views tilted by this much either way reach someone who lies down.
TILT = 55
# A tilted view has a quarter of the picture's size, but a longer side within these limits, in pixels.
TILTED_SIDES = (144, 480)
# The most pixels on the longer side of the views in which a picture may lie on its side.
SIDEWAYS_SIDE = 1280
# The pixels that are added around a part of a reduced picture, so that a face at its edge is seen whole.
MARGIN = 32

Look = Callable[[np.ndarray, float], Proposals]


def _shift(x: float, y: float) -> np.ndarray:
    return np.array([[1, 0, x], [0, 1, y]])


def _reduced(levels: list[np.ndarray], side: float) -> np.ndarray:
    """The picture with about `side` pixels on its longer side, from the nearest level of its pyramid."""
    source = next((level for level in reversed(levels) if max(level.shape[:2]) >= 0.9 * side), levels[0])
    longest = max(source.shape[:2])
    return source if longest < 1.1 * side else yunet.resized(source, side / longest)


def _with_reflected_edges(look: Look, image: np.ndarray, threshold: float) -> Proposals:
    """`look` with the picture reflected at its edges, which completes a face that the frame cuts in half."""
    border = MARGIN // 2
    found = look(cv2.copyMakeBorder(image, *[border] * 4, cv2.BORDER_REFLECT), threshold)
    found = found.mapped(_shift(-border, -border))
    # A box well beyond an edge is the reflection of a face. In a corner, two reflections make anything look like one.
    room = np.minimum(found.centres, image.shape[1::-1] - found.centres) / found.sizes
    return found[(room.min(1) > -0.25) & (room.max(1) > 0.25)]


def _at_all_sizes(
    look: Look, levels: list[np.ndarray], shape: tuple[int, ...], threshold: float, degrees: int = 0
) -> Proposals:
    """What a detector proposes in a pyramid. Reflected edges would cost too much time on its finest level."""
    finest = yunet.propose(levels[:1], shape, threshold, degrees, look)
    coarser = yunet.propose(levels[1:], shape, threshold, degrees, partial(_with_reflected_edges, look))
    return Proposals.joined([finest, coarser])


def _close_up(levels: list[np.ndarray], degrees: int = 0) -> Proposals:
    """YuNet's proposals for a face that fills the frame, which it finds only with room around it."""

    def with_black_edges(image: np.ndarray, threshold: float) -> Proposals:
        found = yunet.look(cv2.copyMakeBorder(image, *[MARGIN] * 4, cv2.BORDER_CONSTANT), threshold)
        return found[found.sides > 0.6 * min(image.shape[:2])].mapped(_shift(-MARGIN, -MARGIN))

    small = yunet.resized(levels[-1], 3 * MARGIN / max(levels[-1].shape[:2]))
    return yunet.propose([small], levels[0].shape, FAINTEST_ELSEWHERE, degrees, with_black_edges)


def _in_area(level: np.ndarray, corners: np.ndarray, threshold: float) -> Proposals:
    """YuNet's proposals that lie whole in a box, or are cut only by the picture's own edge."""
    left, top, right, bottom = corners
    found = yunet.look_tiled(level[top:bottom, left:right], threshold).mapped(_shift(left, top))
    after = (corners[:2] == 0) | (found.corners[:, :2] > corners[:2])
    before = (corners[2:] == level.shape[1::-1]) | (found.corners[:, 2:] < corners[2:])
    return found[(after & before).all(1)]


def _in_areas(level: np.ndarray, shape: tuple[int, ...], within: np.ndarray, threshold: float) -> Proposals:
    """YuNet's proposals in one level of the pyramid, around the boxes `within` of a picture of `shape`."""
    size = level.shape[1::-1]
    enlargement = np.divide(shape[1::-1], size)
    margin = MARGIN * (level.shape != shape)
    boxes = (within.reshape(-1, 2, 2) / enlargement + [[-margin], [margin]]).clip(0, size).astype(int).reshape(-1, 4)
    if (boxes[:, 2:] - boxes[:, :2]).prod(1).sum() > np.prod(size):
        boxes = np.array([[0, 0, *size]])
    found = Proposals.joined(_in_area(level, box, threshold) for box in boxes)
    return found.mapped(np.eye(2, 3) * enlargement[:, None])


def _upright(levels: list[np.ndarray], within: np.ndarray | None, threshold: float) -> Proposals:
    """YuNet's proposals for upright faces. With the boxes `within`, small faces are sought only around those."""
    shape = levels[0].shape
    if within is None:
        found = [_at_all_sizes(yunet.look, levels, shape, threshold)]
    else:
        found = [_in_areas(level, shape, within, threshold) for level in levels[:-1]]
        found.append(yunet.propose(levels[-1:], shape, threshold))
    return Proposals.joined([*found, _close_up(levels)])


def _other_views(levels: list[np.ndarray], side: float, angles: Sequence[int]) -> Proposals:
    """YuNet's proposals for faces that lean by each of `angles`, in a copy of the picture that is `side` px long."""
    smaller = yunet.pyramid(_reduced(levels, side))
    found = (yunet.propose(smaller, levels[0].shape, FAINTEST_ELSEWHERE, degrees) for degrees in angles)
    return Proposals.joined(found).handicapped(HANDICAP)


def _on_crop(image: np.ndarray, corners: np.ndarray, angle: float) -> Proposals:
    """YuNet's proposals at about the place and size of a box, for a face that leans by `angle` radians."""
    centre, side, size = (corners[:2] + corners[2:]) / 2, (corners[2:] - corners[:2]).max(), centerface.CROP_SIZES[-1]
    matrix = crop.square(centre, centerface.CONTEXT * side, angle, size)
    found = yunet.look(crop.sample(image, matrix, size, cv2.BORDER_CONSTANT), FAINTEST).mapped(matrix)
    return found[overlaps(corners, found.corners)[0] > SAME_OBJECT / 2]


def _is_upright(image: np.ndarray, upright: Proposals, tilted: Proposals) -> bool:
    """Whether a certain face says so. YuNet can be certain of a face that lies any way up, but prefers it upright."""
    if upright.best_score <= max(CERTAIN, tilted.best_score):
        return False
    best = upright.corners[upright.scores.argmax()]
    turned = (_on_crop(image, best, quarters * np.pi / 2) for quarters in (1, 2, 3))
    return all(found.best_score < upright.best_score - HANDICAP for found in turned)


def on_its_side(image: np.ndarray, face: Detection) -> Detection:
    """`face`, with the five points of a face that lies on its side if YuNet is certain of one in that box."""
    found = Proposals.joined(_on_crop(image, face.corners, angle) for angle in (np.pi / 2, -np.pi / 2))
    return replace(face, points=found.points[found.scores.argmax()]) if found.best_score > CERTAIN else face


def _one_box_each(found: Proposals) -> Proposals:
    return found[found.sizes.min(1) > centerface.STRIDE].merged(SAME_OBJECT, faces=True)


def _one_box_each_view(upright: Proposals, others: Proposals) -> Proposals:
    """The upright boxes, and those of other views that beat them. A turned view can be wrong, so it displaces none."""
    upright, others = _one_box_each(upright), _one_box_each(others)
    rivals = [upright.scores[overlaps(box, upright.corners)[0] > SAME_OBJECT].max(initial=0) for box in others.corners]
    return Proposals.joined([upright, others[others.scores > rivals]])


def _pair_up(by_yunet: Proposals, by_centerface: Proposals) -> tuple[Proposals, np.ndarray, np.ndarray]:
    """One box for each place that either detector proposes, with YuNet's and CenterFace's scores for it."""
    partners, shared = np.zeros(len(by_centerface), int), np.zeros(len(by_centerface))
    for index, corners in enumerate(by_centerface.corners if len(by_yunet) else ()):
        same_view = np.cos(by_yunet.angles - by_centerface.angles[index]) > 0.99
        overlap = overlaps(corners, by_yunet.corners)[0] * same_view
        partners[index], shared[index] = overlap.argmax(), overlap.max()
    # Each of YuNet's boxes pairs with the box of CenterFace that overlaps it most.
    order = np.argsort(-shared)[: (shared > SAME_OBJECT).sum()]
    ours, first = np.unique(partners[order], return_index=True)
    paired, alone = by_centerface[order[first]], by_centerface[np.setdiff1d(np.arange(len(shared)), order[first])]

    boxes = Proposals.joined([by_yunet, alone])
    yunet_scores = np.concatenate([by_yunet.scores, np.zeros(len(alone))])
    centerface_scores = np.concatenate([np.zeros(len(by_yunet)), alone.scores])
    centerface_scores[ours] = paired.scores
    # YuNet places the five points better, above all on a profile, so its box stays unless it is faint.
    surer = (paired.scores > yunet_scores[ours]) & (yunet_scores[ours] < FAINTEST_ELSEWHERE)
    boxes.corners[ours[surer]], boxes.points[ours[surer]] = paired.corners[surer], paired.points[surer]
    boxes.scores[:] = np.maximum(yunet_scores, centerface_scores)
    return boxes, yunet_scores, centerface_scores


def _by_both(levels: list[np.ndarray], by_yunet: Proposals, ways_up: Sequence[int]) -> Candidates:
    """YuNet's proposals joined with those of CenterFace, which looks at the picture turned by each of `ways_up`."""
    shape = levels[0].shape
    reduced = _reduced(levels, np.clip(max(shape[:2]) * 3 / 8, *CENTERFACE_SIDES))
    smaller = yunet.pyramid(reduced, step=4)
    by_centerface = Proposals.joined(_at_all_sizes(centerface.look, smaller, shape, FAINTEST, up) for up in ways_up)
    boxes, yunet_scores, centerface_scores = _pair_up(by_yunet, _one_box_each(by_centerface))

    # CenterFace's silence says nothing about a face that is turned, or too small in the reduced picture.
    in_view = np.cos(boxes.angles[:, None] - np.radians(ways_up)) > 0.99
    sides_seen = boxes.sides * len(reduced) / shape[0]
    seen = in_view.any(1) * np.interp(sides_seen / centerface.STRIDE, (2, 5), (0, 1))
    centerface_scores = np.maximum(centerface_scores, (1 - seen) * yunet_scores)
    # A turned picture counts as upright once it has a certain face.
    believed = np.equal(ways_up, 0) | in_view[yunet_scores >= CERTAIN].any(0)
    return Candidates.proposed(boxes, yunet_scores, centerface_scores, ~in_view[:, believed].any(1), shape)


def _by_yunet_alone(found: Proposals, shape: tuple[int, ...]) -> Candidates:
    return Candidates.proposed(found, found.scores, found.scores, np.zeros(len(found), bool), shape)


def propose(image: np.ndarray, *, turned: bool = True, within: np.ndarray | None = None) -> Candidates:
    """One candidate for all that may be a face in an RGB picture. With `turned`, the picture may be any way up.

    With the boxes `within` (n, 4; corners), small upright faces are sought only around those.
    """
    levels, longest = yunet.pyramid(image), max(image.shape[:2])
    upright = _upright(levels, within, FAINTEST)
    tilted_side = np.clip(longest / 4, *TILTED_SIDES)
    tilted = _other_views(levels, tilted_side, (TILT, -TILT, 180) if turned else (TILT, -TILT))
    if not turned or _is_upright(image, upright, tilted):
        return _by_both(levels, _one_box_each_view(upright, tilted), [0])

    # No face shows which way is up. If a turned view has the best face, that view is searched as the upright one was.
    sideways = _other_views(levels, min(longest, SIDEWAYS_SIDE), (90, 180, 270))
    others, ways_up = [tilted, sideways], [0]
    if sideways.best_score > max(upright.best_score - 2 * HANDICAP, 2 * FAINTEST_ELSEWHERE):
        degrees = round(np.degrees(sideways.angles[sideways.scores.argmax()])) % 360
        others += [_at_all_sizes(yunet.look, levels, image.shape, FAINTEST, degrees), _close_up(levels, degrees)]
        ways_up.append(degrees)
    return _by_both(levels, _one_box_each_view(upright, Proposals.joined(others)), ways_up)


def quickly(image: np.ndarray, within: np.ndarray) -> Candidates:
    """YuNet's candidates for upright faces that reach into the boxes `within` (n, 4; corners)."""
    found = _one_box_each(_upright(yunet.pyramid(image), within, FAINTEST_ELSEWHERE))
    return _by_yunet_alone(found[overlaps(found.corners, within.astype(float))[1].max(1, initial=0) > 0], image.shape)


def near(image: np.ndarray, expected: Sequence[Detection], others: Sequence[Detection]) -> Candidates:
    """YuNet's candidates at about the place, size and roll of each of `expected`. `others` count as their crowd."""
    found = (_on_crop(image, face.corners, face.roll * (abs(face.roll) > np.radians(TILT) / 2)) for face in expected)
    candidates = _by_yunet_alone(_one_box_each(Proposals.joined(found)), image.shape)
    candidates.crowd += crowd_around(candidates.boxes, Proposals.joined(map(Proposals.of, others)))
    return candidates
