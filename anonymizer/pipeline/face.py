"""One face's way: fit a mesh, read the conditions, draw a person, paint them, and verify that they are a stranger."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from anonymizer.geometry.head import Head
from anonymizer.synthesis.cover import obscure
from anonymizer.synthesis.draw import person, reshape
from anonymizer.synthesis.draw.person import Person
from anonymizer.synthesis.draw.pseudonym import Pseudonym
from anonymizer.synthesis.model.conditions import Conditions
from anonymizer.synthesis.model.face_model import FaceModel
from anonymizer.synthesis.model.library import SIZES
from anonymizer.synthesis.paint import composite, erasure, small_face
from anonymizer.synthesis.paint.canvas import NO_POINTS, Canvas, box_around
from anonymizer.synthesis.paint.foreground import Foreground
from anonymizer.vision.detection import Detection
from anonymizer.vision.read import coarse_mesh, landmarks, recogniser
from anonymizer.vision.read.traits import Traits

# In pixels on its longer side: the smallest face that gets a new one, the smallest that the recogniser can read,
# and the smallest on which the mesh network does better than the coarse one.
SMALLEST = 9
SMALLEST_VERIFIED = 26
SMALLEST_MESHED = 36
# Under this score a detection is covered, and gets no face: for a small one, and for one of SMALLEST_MESHED px.
DOUBTFUL = (0.45, 0.8)
# Nor does it if the judge gives this much to the back of a head.
FROM_BEHIND = 0.3
# Nor if the coarse mesh is expected to be farther off than this, in the face's sides, at these scores. What is no
# face, or is turned away, leaves that network unsure.
MOST_ERROR = (0.45, 0.99), (0.08, 0.135)
# The network is also the less sure, the more blurred a face is. At these errors, its least blur in its sides.
LEAST_BLUR = (0.035, 0.1), (0, 0.055)
# Between these errors a fill goes from the mesh's outline to an oval of this share of the box.
SURE_OUTLINE = (0.03, 0.07)
FILLED_OVAL = 0.85
# The share of eyes, nose and mouth that may be behind something. A mask over nose and mouth hides less.
MOST_HIDDEN = 0.75
# One draw for each of these margins over the recogniser's threshold. They are for the sake of other recognisers.
MARGINS = (0.21, 0.18, 0.14, 0.1, 0.05, 0, 0, 0, 0, 0, 0, 0)
# After this many draws, falling this far short says that the likeness is not in the face.
FAIR_TRIAL = 9
HOPELESS_MARGIN = -0.1
# Glasses can be what is recognised. From this draw on they are painted over, which is better than a fill.
GLASSES_GO = 8

# In mesh units beyond its mesh and its box: how far a small new face reaches at most, and a large one with its bend.
AREA_MARGIN = (3, reshape.REACH + 4)

NO_LANDMARKS = "no trustworthy landmarks"
STILL_RECOGNISED = "still recognised"


class Unfit(Exception):
    """A face cannot be synthesized. The message is the reason for the report."""


def reason(error: Exception) -> str:
    """What the report says of a face whose synthesis raised `error`."""
    return str(error) if isinstance(error, Unfit) else f"synthesis failed ({type(error).__name__})"


class Fit(NamedTuple):
    """A face's mesh. A coarse one comes with the traits that its network read."""

    head: Head
    coarse_traits: Traits | None = None
    least_blur: float = 0  # in pixels
    speed: tuple[float, float] = (0, 0)  # in a clip, in pixels a frame
    glasses: bool | None = None  # in a clip, whether they stay on. It is decided once, so that they do not flicker


def fit(image: np.ndarray, face: Detection) -> Fit:
    """The mesh of a detected face. Raises `Unfit` if no face should be painted there."""
    if face.side < SMALLEST:
        raise Unfit("too small")
    if face.score < np.interp(face.side, (SMALLEST_VERIFIED, SMALLEST_MESHED), DOUBTFUL) or face.unconfirmed:
        raise Unfit("doubtful detection")
    if face.side >= SMALLEST_MESHED and (found := landmarks.locate(image, face)):
        return Fit(Head.of(found.points))
    if face.from_behind > FROM_BEHIND:
        raise Unfit("seen from behind")
    estimate = coarse_mesh.estimate(image, face)
    if estimate.error > np.interp(face.score, *MOST_ERROR):
        raise Unfit(NO_LANDMARKS)
    return Fit(Head.of(estimate.points), estimate.traits, face.side * np.interp(estimate.error, *LEAST_BLUR).item())


def area(face: Detection, fitted: Fit | None, shape: tuple[int, ...]) -> np.ndarray:
    """The corners of the part of a picture of `shape` that covering this face may read or change."""
    half = obscure.FADED * face.size / 2
    points = np.vstack([face.centre - half, face.centre + half, fitted.head.points[:, :2] if fitted else NO_POINTS])
    margin = AREA_MARGIN[face.side >= SMALLEST_VERIFIED] * fitted.head.pose.scale if fitted else 0
    return np.concatenate(box_around(points, margin + 3, shape))


def replace_small(
    model: FaceModel,
    result: np.ndarray,
    face: Detection,
    fitted: Fit,
    rng: np.random.Generator,
    pseudonyms: Iterable[Pseudonym] | None = None,
) -> None:
    """Paint a new person into `result` for a face that is too small to verify. None of its features is left."""
    head, pseudonym = fitted.head, next(iter(pseudonyms or ()), None)
    if pseudonym:
        now = person.coarse_condition(head, pseudonym.conditions.traits)
        new = pseudonym.posed(model, now, head, SIZES[0])
    else:
        seen = fitted.coarse_traits or coarse_mesh.estimate(result, face).traits
        new = person.small_person(model, person.coarse_condition(head, seen), head, rng)
    small_face.paint(result, head, new, erasure.features_outline(face), rng, fitted.least_blur)


def fill(image: np.ndarray, result: np.ndarray, face: Detection, strength: float = 1) -> None:
    """The last resort: an out-of-focus head in `result`, within the outline of the one in `image`.

    A `strength` under 1 leaves some of what is there, which must then be a new face.
    """
    covered = result[obscure.reach(face.corners, result.shape)]
    before = covered.copy()
    estimate = coarse_mesh.estimate(image, face)
    # The less sure the mesh, the more of the detector's box is covered as well.
    doubt = np.interp(estimate.error, SURE_OUTLINE, (0.4, 1)).item()
    features = erasure.features_outline(face, doubt * erasure.FEATURE_REACH)
    oval = face.centre + doubt * FILLED_OVAL * face.size / 2 * erasure.CIRCLE
    obscure.defocus(result, face.corners, np.vstack([estimate.points[:, :2], features, oval]))
    if strength < 1 and covered.size:
        covered[:] = cv2.addWeighted(covered, strength, before, 1 - strength, 0)


class Draft(NamedTuple):
    """A new person painted on a copy of the face's surroundings, and their distance from the real one."""

    person: Person
    canvas: Canvas
    distance: float
    exact: bool = False  # whether the exact recogniser measured that, and not the quick one


@dataclass(frozen=True)
class Verifier:
    """Measures whether a new face on `head` is a stranger to the real one in `image`."""

    image: np.ndarray
    head: Head
    embedding: np.ndarray
    age: float

    def needed(self, margin: float = 0) -> float:
        """The distance beyond which a new face passes."""
        return recogniser.stranger_distance(self.head, self.age, margin)

    def measure(self, new: Person, canvas: Canvas) -> Draft:
        embedding = recogniser.embed_quickly(canvas.part, self._landmarks(new, canvas))
        return Draft(new, canvas, float(np.linalg.norm(embedding - self.embedding)))

    def settle(self, draft: Draft, margin: float) -> Draft:
        """`draft`, measured again by the exact recogniser if it would pass by less than the quick one's error."""
        if draft.exact or not self.needed(margin) < draft.distance < self.needed() + recogniser.QUICK_ERROR:
            return draft
        embedding = recogniser.embed(draft.canvas.part, self._landmarks(draft.person, draft.canvas))
        return draft._replace(distance=float(np.linalg.norm(embedding - self._exact_embedding)), exact=True)

    @cached_property
    def _exact_embedding(self) -> np.ndarray:
        return recogniser.embed(self.image, self.head.landmarks())

    def _landmarks(self, new: Person, canvas: Canvas) -> np.ndarray:
        return self.head.landmarks(new.shape) - (*canvas.corner, 0)


def _people(
    model: FaceModel,
    conditions: Conditions,
    real: Verifier,
    pseudonyms: Iterable[Pseudonym] | None,
    rng: np.random.Generator,
) -> Iterable[tuple[Person, float]]:
    """The people to try, each with the margin to pass by. A pseudonym needs none, so that the first serves if safe."""
    size = composite.texture_size(real.head)
    if pseudonyms is None:
        drawn = person.candidates(model, conditions, real.image, real.head, real.embedding, size, rng)
        return ((new, margin) for margin, new in zip(MARGINS, drawn, strict=False))
    return ((one.posed(model, conditions, real.head, size), 0) for _, one in zip(MARGINS, pseudonyms, strict=False))


def replace(
    model: FaceModel,
    image: np.ndarray,
    result: np.ndarray,
    face: Detection,
    fitted: Fit,
    rng: np.random.Generator,
    *,
    verify: bool = True,
    neighbours: np.ndarray = NO_POINTS,
    pseudonyms: Iterable[Pseudonym] | None = None,
) -> int:
    """Paint a new person into `result` for the face of `image`, and return how many were drawn.

    Nothing is painted if it raises. The points `neighbours` (n, 2) are on other faces, and stay where they are.
    With `pseudonyms`, only those people are tried.
    """
    head = fitted.head
    foreground = Foreground.of(image, head, fitted.glasses)
    if foreground.hidden > MOST_HIDDEN:
        raise Unfit("too little of the face shows")
    if erasure.is_astray(face, head):
        foreground = Foreground.none()
    embedding = recogniser.embed_quickly(image, head.landmarks())
    conditions = person.condition(model, image, head, embedding)
    verifier = Verifier(image, head, embedding, conditions.traits.age)
    features = erasure.beside_mesh(face, head)

    best: Draft | None = None
    for tries, (new, margin) in enumerate(_people(model, conditions, verifier, pseudonyms, rng), 1):
        if tries == GLASSES_GO:
            foreground = foreground.without_glasses()
        canvas = Canvas.of(result, head, new.shape, foreground, neighbours, features)
        composite.paint(canvas, head, new, foreground, rng, fitted.least_blur, fitted.speed)
        draft = verifier.measure(new, canvas) if verify else Draft(new, canvas, np.inf)
        if best is None or draft.distance > best.distance:
            best = draft
        best = verifier.settle(best, margin)
        if best.distance > verifier.needed(margin):
            best.canvas.put_into(result)
            return tries
        if tries >= FAIR_TRIAL and best.distance < verifier.needed(HOPELESS_MARGIN):
            break
    raise Unfit(STILL_RECOGNISED)
