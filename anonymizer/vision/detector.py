"""Finding faces: YuNet proposes generously, and CenterFace judges what is doubtful."""

from dataclasses import dataclass

import cv2
import numpy as np

from anonymizer.options import DEFAULT_THRESHOLD
from anonymizer.vision import centerface, yunet
from anonymizer.vision.yunet import SCORE, TURNS

# YuNet's scores: the least that is looked at again, the least in a turned pass, and the least that needs no judge.
FAINTEST, FAINTEST_TURNED, CERTAIN = 0.07, 0.6, 0.85
# Upright is the likelier way to lie, so a turned pass must win by this much.
TURN_HANDICAP = 0.03
# Turned passes see the picture this large, in pixels: while an upright face says which way is up, and when none does.
GLANCE, SEARCH = 320, 1280
# The logit of a face, fitted on labelled scenes: the weights of the roots of both networks' scores, and a bias.
PROPOSER, JUDGE, BIAS = 5.1, 7.0, -7.7
# What the logit gains with the logarithm of the faces of like size beside it, and loses with that of its size
# over LARGE: a large face is easy, so a large doubtful box is seldom one.
COMPANY, BULK, LARGE = 0.2, 0.6, 40
# What it loses by lying wholly inside a likelier face, of which it is then mostly a part.
OVERLAP = 4.0
# Boxes that overlap this much once the judge has moved them are one face. The second would blur the first's new face.
TWICE = 0.5
# Proposals are one from this overlap on; and a faint one goes if this much of it lies inside a certain one.
SAME, NESTED = 0.3, 0.6
# What it loses for each pixel that it is narrower than NARROW. A hard limit would let a face that `run` passes over
# turn up in `check`, once it is a hair wider.
THIN, NARROW = 0.8, 10
# The judge is asked only if the logit is this high without it: at even odds, and more for each step of the threshold's.
WORTHY, WORTHY_STEP = -5.25, 0.25


@dataclass(frozen=True)
class Detection:
    """`corners` is (x0, y0, x1, y1); `points` (5, 2) are the eyes, the nose's tip and the mouth's corners."""

    corners: np.ndarray
    points: np.ndarray
    score: float

    @property
    def centre(self) -> np.ndarray:
        return (self.corners[:2] + self.corners[2:]) / 2

    @property
    def size(self) -> np.ndarray:
        return self.corners[2:] - self.corners[:2]

    @property
    def side(self) -> float:
        return float(self.size.max())

    @property
    def roll(self) -> float:
        """Radians clockwise, from the line between eyes and mouth, which a profile has too."""
        down = self.points[3:].mean(0) - self.points[:2].mean(0)
        return float(np.arctan2(-down[0], down[1]))

    @property
    def turn(self) -> float:
        """How far the nose is from the middle, in face widths, positive to the upright face's right."""
        return float((self.points[2] - self.centre) @ (np.cos(self.roll), np.sin(self.roll)) / self.size.min())


def _close_up(level: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Proposals for a face that fills the frame, which YuNet finds only with room around it."""
    small = yunet.resized(level, 96 / max(level.shape[:2]))
    rows = yunet.look(cv2.copyMakeBorder(small, *[32] * 4, cv2.BORDER_CONSTANT), FAINTEST_TURNED / 2)
    rows = yunet.mapped(
        rows, np.array([[1, 0, -32], [0, 1, -32]]) * np.divide(shape[1::-1], small.shape[1::-1])[:, None]
    )
    return rows[(rows[:, 2:4] - rows[:, :2]).max(1) > 0.6 * min(shape[:2])]


def _propose(image: np.ndarray, turned: bool) -> np.ndarray:
    """Upright proposals at all sizes, and turned ones; all sizes again if the picture lies on its side."""
    levels = yunet.pyramid(image)
    upright = np.vstack([yunet.propose(levels, image.shape, FAINTEST), _close_up(levels[-1], image.shape)])
    longest, best = max(image.shape[:2]), upright[:, SCORE].max(initial=0)
    side = min(GLANCE, longest / 2) if best > CERTAIN else min(SEARCH, longest)
    source = next(level for level in reversed(levels) if max(level.shape[:2]) >= side)
    smaller = yunet.pyramid(yunet.resized(source, side / max(source.shape[:2])))
    found = [upright]
    for turns in (1, 2, 3) if turned else ():
        rows = yunet.propose(smaller, image.shape, FAINTEST_TURNED, turns)
        if rows[:, SCORE].max(initial=0) > max(best, FAINTEST_TURNED + 0.1):
            rows = yunet.propose(levels, image.shape, 2 * FAINTEST, turns)
        else:
            rows[:, SCORE] -= TURN_HANDICAP
        found.append(rows)
    rows = np.vstack(found)
    return rows[((rows[:, 2:4] - rows[:, :2]) >= NARROW / 2).all(1)]


def _merge(rows: np.ndarray) -> np.ndarray:
    """One proposal a face, with the mean box of those that agree with it."""
    best = yunet.suppress(rows, SAME)
    # From left to right and a few at a time, each of which meets only the proposals of its own strip.
    order = np.argsort(best[:, 0])
    for some in (order[start : start + 32] for start in range(0, len(best), 32)):
        near = rows[(rows[:, 2] >= best[some, 0].min()) & (rows[:, 0] <= best[some, 2].max())]
        agreeing = (yunet.overlaps(best[some], near)[0] > 0.45) & (near[:, TURNS] == best[some, TURNS, None])
        weights = agreeing * near[:, SCORE] ** 4
        best[some, :4] = weights @ near[:, :4] / weights.sum(1, keepdims=True)
    # One that the judge may yet turn down must not take real faces with it.
    keep = np.ones(len(best), bool)
    for certain in best[best[:, SCORE] >= CERTAIN]:
        keep &= (yunet.overlaps(certain, best)[1] < NESTED) | (best[:, SCORE] > FAINTEST_TURNED)
    return best[keep]


def _company(rows: np.ndarray) -> np.ndarray:
    """For each proposal, about how many sure faces of like size stand at like height in the picture."""
    widths, heights = rows[:, 2] - rows[:, 0], rows[:, 1] + rows[:, 3]
    sureness = np.clip((rows[:, SCORE] - 0.3) / 0.4, 0, 1)
    company = -sureness
    for index in np.flatnonzero(sureness):
        apart = np.log(widths / widths[index]) ** 2 / 0.2 + ((heights - heights[index]) / widths[index] / 8) ** 2
        company += sureness[index] * np.exp(-apart)
    return company


def _priors(rows: np.ndarray) -> np.ndarray:
    """The logit of each proposal, before the judge has spoken."""
    sizes, scores = rows[:, 2:4] - rows[:, :2], rows[:, SCORE]
    logits = BIAS + PROPOSER * np.sqrt(scores) + COMPANY * np.log(0.1 + _company(rows))
    logits -= THIN * np.maximum(NARROW - sizes.min(1), 0)
    return logits - BULK * (scores < CERTAIN) * np.log(sizes[:, 0] / LARGE).clip(0, 1.5)


def _opinions(image: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The judge's score for each proposal. The boxes in `rows` move towards its own."""
    opinions, doubtful = rows[:, SCORE].copy(), rows[:, SCORE] < CERTAIN
    judged = centerface.judge(image, rows[doubtful, :4], rows[doubtful, TURNS])
    share = judged[:, 4] / (judged[:, 4] + opinions[doubtful])
    rows[doubtful, :4] += (judged[:, :4] - rows[doubtful, :4]) * share[:, None]
    opinions[doubtful] = judged[:, 4]
    return opinions


def detect(image: np.ndarray, threshold: float = DEFAULT_THRESHOLD, *, turned: bool = True) -> list[Detection]:
    """The faces of an RGB picture that score at least `threshold`, likeliest first; `turned` ones too."""
    rows = _merge(_propose(image, turned))
    priors = _priors(rows)
    worthy = priors > WORTHY + WORTHY_STEP * np.log(threshold / (1 - threshold))
    rows = rows[worthy]
    logits = priors[worthy] + JUDGE * np.sqrt(_opinions(image, rows))
    order = np.argsort(-logits)
    rows, logits, faces = rows[order], logits[order], []
    for index, row in enumerate(rows):
        score = float(1 / (1 + np.exp(-logits[index])))
        inside = (row[2:4] > 1).all() and (row[:2] < np.array(image.shape[1::-1]) - 1).all()
        if score >= threshold and inside:
            faces.append(Detection(row[:4], row[4:SCORE].reshape(5, 2), score))
            alike, nested = yunet.overlaps(row, rows[index + 1 :])
            logits[index + 1 :] -= np.where(alike > TWICE, np.inf, OVERLAP * nested)
    return sorted(faces, key=lambda face: -face.score)
