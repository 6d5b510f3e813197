"""Finding number plates.

Our network proposes whatever looks like a plate. NanoDet then says whether there is a vehicle around it, so that signs
stay. A large box must also hold characters, and is cut down to them. What the network misses is sought by its text.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from anonymizer.parallel.cores import spread
from anonymizer.vision.detect.proposals import Proposals, overlaps
from anonymizer.vision.detection import Detection
from anonymizer.vision.objects import plate_network, registrations, vehicles
from anonymizer.vision.objects.plate_network import FAINTEST, ONE_LINE, SAME_AGAIN, SAME_PLATE
from anonymizer.vision.objects.registrations import Lettering

# What is added to the network's logit.
BIAS = -0.3
# A box with this share of the picture's side leaves little room to see a vehicle, so it needs a sure one or a
# registration.
HUGE = 0.35
# What it loses with no vehicle around it.
NO_VEHICLE = 3.0
# Signs have one line, and NanoDet sees cars well. So by day, a plate of one line loses this much without a vehicle,
# and nothing from that score for one.
NO_CAR = 7.0
SURE_CAR = 0.3
# What a box gains if its text reads as a registration, unless it may be a sign.
READS_AS_PLATE = 3.0
# What an unread box loses on a car that has a surer plate. It is mostly a lamp or a badge then.
SECOND_ON_CAR = 2.5
# From this width in pixels, a plate's characters can be read.
LEGIBLE = 45
# A box is large from this width in pixels, if that is also this share of the picture's longer side.
LARGE = 70
LARGE_SHARE = 0.05
# A plate's text spans between these shares of its box, and at least this many of its characters are read.
TEXT_SHARES = (0.2, 1.3)
FEWEST_CHARACTERS = 3
# A box is cut down to its registration if that fills less than this share of it. Often only a part of a registration
# is read, so a box of which the network is sure gets the second, smaller share.
CUT_BELOW = 0.25
SURE_CUT_BELOW = 0.12
# A box lies inside another from this share on. If it fills less than that share of it, it is not one of its two lines.
INSIDE = 0.9
TOO_SMALL_FOR_A_LINE = 1 / 3
# A plate can be unreadable through dirt, blur or its script. So a large box is accepted from the first score on if it
# holds lines of text or is no wider than NARROW pixels, and from the second if both are true.
ACCEPTED = 0.85
ACCEPTED_ON_BOTH = 0.7
NARROW = 130
# The least score of a plate that is covered, and of one that fails `check`.
THRESHOLD = 0.5
SURE = 0.9
# The most for a large plate with no trace of text. It is covered, but may be blank already, so it passes `check`.
BLANK = 0.85
# The score of a plate that is found by its text.
READ = 0.95


def slope(plate: Detection) -> float:
    """How far a plate's long edges fall for each pixel to the right."""
    across, down = plate.points[1] - plate.points[0]
    return float(down / across) if across else 0.0


def _has_lines(lettering: Lettering) -> bool:
    return TEXT_SHARES[0] <= lettering.text_share <= TEXT_SHARES[1]


def _may_be_plate(plate: Proposals, lettering: Lettering, picture_side: int) -> bool:
    """For a box in which no registration was read. The larger it is, the more it must show of a plate's characters."""
    width, score = plate.sizes[0, 0], plate.scores[0]
    has_text = lettering.text_share >= TEXT_SHARES[0]
    if score < THRESHOLD:
        return False
    if width < max(LARGE, LARGE_SHARE * picture_side):
        return True
    if lettering.characters >= FEWEST_CHARACTERS and (has_text or score >= SURE):
        return True
    has_lines, is_narrow = _has_lines(lettering), width <= NARROW
    if has_lines and is_narrow:
        return bool(score >= ACCEPTED_ON_BOTH)
    return bool((has_lines or is_narrow) and score >= ACCEPTED)


def _fitted_to(plate: Proposals, registration: np.ndarray, cut_below: float = CUT_BELOW) -> Proposals:
    """The box cut down to its registration if that is a small part of it, and otherwise grown to hold all of it."""
    own = plate.corners[0]
    grown = np.concatenate([np.minimum(own[:2], registration[:2]), np.maximum(own[2:], registration[2:])])
    is_oversize = overlaps(registration, grown[None])[0][0] < cut_below
    return replace(plate, corners=(registration if is_oversize else grown)[None])


def _evidence(image: np.ndarray, corners: np.ndarray, vehicle: float, *, is_read: bool) -> float:
    """What a proposal's logit gains by reading as a registration, less what it loses for want of a vehicle."""
    width, height = corners[2:] - corners[:2]
    if width > HUGE * max(image.shape[:2]):
        return READS_AS_PLATE if is_read else 0 if vehicle >= vehicles.SURE else -np.inf
    if width > ONE_LINE * height and not vehicles.is_night(image, corners):
        return READS_AS_PLATE * is_read if vehicle >= SURE_CAR else -NO_CAR * (1 - vehicle / SURE_CAR)
    return READS_AS_PLATE * is_read - NO_VEHICLE * max(1 - vehicle / vehicles.SURE, 0)


class _Examined(NamedTuple):
    plate: Proposals  # one, with its final box
    logit: float
    is_read: bool
    car: np.ndarray | None  # the corners of the car that it is on


def _examined(image: np.ndarray, plate: Proposals) -> _Examined | None:
    """One proposal, weighed by its text and its vehicle. None if it is surely no plate."""
    lettering = registrations.lettering(image, plate.corners[0]) if plate.sizes[0, 0] >= LEGIBLE else Lettering()
    if lettering.registration is not None:
        plate = _fitted_to(plate, lettering.registration, SURE_CUT_BELOW if plate.scores[0] >= SURE else CUT_BELOW)
    elif not _may_be_plate(plate, lettering, max(image.shape[:2])):
        return None
    vehicle, is_read = vehicles.around(image, plate.corners[0]), lettering.registration is not None
    total = logit(plate.scores)[0] + BIAS + _evidence(image, plate.corners[0], vehicle.score, is_read=is_read)
    if plate.sizes[0, 0] >= LARGE and not (lettering.characters or _has_lines(lettering)):
        total = min(total, logit(BLANK))
    return _Examined(plate, total, is_read, vehicle.body)


def _scored(one: _Examined, every: list[_Examined]) -> Proposals:
    surer = Proposals.joined(other.plate for other in every if other.logit > max(one.logit, logit(SURE)))
    is_second = not one.is_read and one.car is not None and (overlaps(one.car, surer.corners)[1] > INSIDE).any()
    return replace(one.plate, scores=expit(np.array([one.logit - SECOND_ON_CAR * is_second])))


def _by_text(image: np.ndarray, known: np.ndarray) -> Proposals:
    """The plates besides the `known` ones that are found by their text alone.

    In the coarse view that finds them, a line of text can take in a grille and lamps, so each is read again.
    """
    found = []
    for corners in registrations.find(image, known):
        shared, nested = overlaps(corners, known)
        if ((shared >= SAME_AGAIN) | ((nested > INSIDE) & (shared < TOO_SMALL_FOR_A_LINE))).any():
            continue
        plate = Proposals.of_boxes(corners[None], np.array([READ]))
        registration = registrations.lettering(image, corners).registration
        found.append(plate if registration is None else _fitted_to(plate, registration))
    return Proposals.joined(found).suppressed(SAME_AGAIN)


def detect(image: np.ndarray, threshold: float = THRESHOLD) -> list[Detection]:
    """The plates of an RGB picture that score at least `threshold`, likeliest first."""
    proposed = plate_network.propose(image).suppressed(SAME_PLATE)
    examined = list(filter(None, spread(partial(_examined, image), proposed[proposed.scores >= FAINTEST].batches(1))))
    found = Proposals.joined(_scored(one, examined) for one in examined)
    found = found[found.scores >= min(threshold, THRESHOLD)].suppressed(SAME_AGAIN)
    both = Proposals.joined([found, _by_text(image, found.corners)])
    order = [one for one in np.argsort(-both.scores) if both.scores[one] >= threshold]
    return [Detection(both.corners[one], both.points[one], float(both.scores[one])) for one in order]
