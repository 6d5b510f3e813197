"""Where YuNet looks: at every size, upright, in levelled grey, tilted, and on its side."""

import cv2
import numpy as np

from anonymizer.vision import yunet
from anonymizer.vision.proposals import Proposals

# YuNet's scores: the least that is looked at again, upright and in any other view, and what is hardly ever wrong.
FAINTEST, FAINTEST_ELSEWHERE, FAINTEST_TURNED, CERTAIN = 0.07, 0.25, 0.6, 0.85
# Upright and in colour is the likeliest view, so another must win by this much.
HANDICAP = 0.03
# The grey and the tilted views see this share of the picture's size, and at most this many pixels of its longer side.
GREY_SHARE, GREY_SIDE = 0.58, 900
TILTED_SHARE, TILTED_SIDE, TILTS = 0.4, 560, (45, -45)
# Turned views see the picture this large: while an upright face says which way is up, and when none does.
GLANCE, SEARCH = 320, 1280
# Proposals are one from this overlap on.
SAME = 0.3
# In pixels. A narrower box holds nothing that could be recognised.
NARROWEST = 5


def levelled_grey(image: np.ndarray) -> np.ndarray:
    """The mean of the channels, with its local contrast raised: for stage light, duotones, shade and windscreens."""
    grey = cv2.transform(image, np.full((1, 3), 1 / 3))
    return cv2.cvtColor(cv2.createCLAHE(3, (4, 4)).apply(grey), cv2.COLOR_GRAY2RGB)


def _reduced(levels: list[np.ndarray], side: float) -> np.ndarray:
    """The picture with `side` pixels on its longer side, from the nearest level of its pyramid."""
    source = next(level for level in reversed(levels) if max(level.shape[:2]) >= side)
    return yunet.resized(source, side / max(source.shape[:2]))


def _close_up(level: np.ndarray, shape: tuple[int, ...]) -> Proposals:
    """Proposals for a face that fills the frame, which YuNet finds only with room around it."""
    small, border = yunet.resized(level, 96 / max(level.shape[:2])), 32
    found = yunet.look(cv2.copyMakeBorder(small, *[border] * 4, cv2.BORDER_CONSTANT), FAINTEST_TURNED / 2)
    enlargement = np.divide(shape[1::-1], small.shape[1::-1])
    found = found.mapped(np.array([[1, 0, -border], [0, 1, -border]]) * enlargement[:, None])
    return found[found.sides > 0.6 * min(shape[:2])]


def _on_its_side(levels: list[np.ndarray], shape: tuple[int, ...], best_upright: float) -> list[Proposals]:
    """Proposals for each right angle; at all sizes if the whole picture seems to lie that way."""
    longest = max(shape[:2])
    side = min(GLANCE, longest / 2) if best_upright > CERTAIN else min(SEARCH, longest)
    smaller, found = yunet.pyramid(_reduced(levels, side)), []
    for degrees in (90, 180, 270):
        glance = yunet.propose(smaller, shape, FAINTEST_TURNED, degrees)
        if glance.best_score > max(best_upright, FAINTEST_TURNED + 0.1):
            found.append(yunet.propose(levels, shape, 2 * FAINTEST, degrees))
        else:
            found.append(glance.handicapped(HANDICAP))
    return found


def propose(image: np.ndarray, *, turned: bool = True) -> Proposals:
    """One proposal for all that may be a face in an RGB picture, best first. `turned` adds the right angles."""
    levels, shape, longest = yunet.pyramid(image), image.shape, max(image.shape[:2])
    upright = Proposals.joined([yunet.propose(levels, shape, FAINTEST), _close_up(levels[-1], shape)])
    grey = yunet.pyramid(levelled_grey(_reduced(levels, min(GREY_SHARE * longest, GREY_SIDE))))
    others = [yunet.propose(grey, shape, FAINTEST_ELSEWHERE)]
    smaller = yunet.pyramid(_reduced(levels, min(TILTED_SHARE * longest, TILTED_SIDE)))
    others += [yunet.propose(smaller, shape, FAINTEST_ELSEWHERE, degrees) for degrees in TILTS]
    sideways = _on_its_side(levels, shape, upright.best_score) if turned else []
    found = Proposals.joined([upright, *(view.handicapped(HANDICAP) for view in others), *sideways])
    return found[found.sizes.min(1) >= NARROWEST].merged(SAME)
