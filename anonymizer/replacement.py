"""One face's way, from its detection to a new person who is not taken for the old one."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from anonymizer.geometry.head import Head
from anonymizer.synthesis import composite, person
from anonymizer.synthesis.foreground import Foreground
from anonymizer.synthesis.model import FaceModel
from anonymizer.synthesis.pseudonym import Identity, Pseudonym
from anonymizer.synthesis.stage import Stage
from anonymizer.vision import landmarks, recogniser
from anonymizer.vision.detector import Detection

# A face shorter than this many pixels has too few for landmarks.
SMALLEST = 26
# Under the first score a detection may be a wheel, and no face is painted on it unless the landmarks are sure.
# Under the second they are not asked.
DOUBTFUL, HOPELESS = 0.7, 0.5
# The share of eyes, nose and mouth that may be behind something. A mask over nose and mouth hides less.
MOST_HIDDEN = 0.75
# One draw for each of these margins over the recogniser's threshold. They are for the sake of other recognisers.
MARGINS = (0.13, 0.1, 0.07, 0.04, 0, 0, 0, 0, 0, 0)
# From the fourth draw on, falling this far short says that the likeness is not in the face.
HOPELESS_MARGIN = -0.1
# One who plays a whole track needs this much to spare, or the frames where they fall short are obscured.
TRACK_MARGIN = 0.12


class Unfit(Exception):
    """A face cannot be synthesized. The message is the reason for the report."""


def reason(error: Exception) -> str:
    return str(error) if isinstance(error, Unfit) else f"synthesis failed ({type(error).__name__})"


def head_of(image: np.ndarray, face: Detection) -> Head:
    if face.side < SMALLEST:
        raise Unfit("too small")
    found = landmarks.locate(image, face, thorough=face.score >= DOUBTFUL) if face.score >= HOPELESS else None
    if face.score < DOUBTFUL and not (found and found.presence > landmarks.SURE):
        raise Unfit("doubtful detection")
    if found is None:
        raise Unfit("no trustworthy landmarks")
    return Head.of(found.points)


def _distance(stage: Stage, head: Head, new: person.Person, embedding: np.ndarray, *, exact: bool = False) -> float:
    embed = recogniser.embed if exact else recogniser.embed_quickly
    return float(np.linalg.norm(embed(stage.part, head.landmarks(new.shape) - (*stage.corner, 0)) - embedding))


def audition(model: FaceModel, image: np.ndarray, head: Head, real: Identity, pseudonym: Pseudonym) -> float:
    """By how much a pseudonym would pass the verify on this face."""
    front, new = Foreground.of(image, head), pseudonym.posed(model, real.conditions, head, composite.texture_size(head))
    stage = Stage.of(image, head, new.shape, front)
    composite.paint(stage, head, new, front, np.random.default_rng(0))
    return _distance(stage, head, new, real.embedding) - recogniser.stranger_distance(head, real.conditions.traits.age)


def synthesize(
    model: FaceModel,
    image: np.ndarray,
    result: np.ndarray,
    head: Head,
    still: np.ndarray,
    rng: np.random.Generator,
    *,
    verify: bool,
    cast: Iterable[Pseudonym] | None = None,
) -> int:
    """Paint a new person into `result` for the face of `image`, and say how many were drawn.

    Nothing is painted if it raises. The points `still` are on other faces, and stay where they are. With a
    `cast`, only its members are tried, and with no margin, so that the first plays wherever that is safe.
    """
    front = Foreground.of(image, head)
    if front.hidden > MOST_HIDDEN:
        raise Unfit("too little of the face shows")
    embedding = recogniser.embed_quickly(image, head.landmarks())
    conditions = person.condition(model, image, head, embedding)
    size = composite.texture_size(head)
    people = person.candidates(model, conditions, head, embedding, size, rng)
    if cast is not None:
        people = (one.posed(model, conditions, head, size) for one in cast)
    farthest, needed = 0.0, partial(recogniser.stranger_distance, head, conditions.traits.age)
    for attempt, (margin, new) in enumerate(zip(MARGINS, people, strict=False), 1):
        stage = Stage.of(result, head, new.shape, front, still)
        composite.paint(stage, head, new, front, rng)
        distance = _distance(stage, head, new, embedding) if verify else np.inf
        if distance > farthest:
            farthest, best, chosen, exact = distance, stage, new, False
        enough = needed(margin * (cast is None))
        if enough < farthest < needed() + recogniser.QUICK_ERROR and not exact:
            exact = True
            farthest = _distance(best, head, chosen, recogniser.embed(image, head.landmarks()), exact=exact)
        if farthest > enough:
            best.put_into(result)
            return attempt
        if attempt >= 4 and farthest < needed(HOPELESS_MARGIN):
            break
    raise Unfit("still recognised")
