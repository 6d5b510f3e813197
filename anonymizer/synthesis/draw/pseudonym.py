"""One new person who can be shown in any pose and expression: through a video, or across a folder."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.synthesis.draw import likeness, mouth, person, reshape
from anonymizer.synthesis.imaging import resized
from anonymizer.synthesis.model.conditions import Conditions
from anonymizer.synthesis.model.face_model import FaceModel
from anonymizer.synthesis.model.library import FULL
from anonymizer.vision.read import recogniser

# A pseudonym must pass in every pose, so its patches lean further from the start.
LEAN = 1.4
# Leaning makes a shape less handsome, so it grows only once the first few have failed: by the pseudonym's number.
SHAPE_LEANS = (3, 9), (1, 1.6)


@dataclass(frozen=True)
class Identity:
    """What is known of a real person. It identifies them, so it stays in memory."""

    embedding: np.ndarray
    conditions: Conditions
    loadings: np.ndarray
    clearness: float  # how well the face showed: large and from the front
    eyes: np.ndarray  # how much each frontal entry's eyes resemble theirs

    @classmethod
    def of(cls, model: FaceModel, image: np.ndarray, head: Head) -> "Identity":
        embedding = recogniser.embed(image, head.landmarks())
        conditions = person.condition(model, image, head, embedding)
        return cls(
            embedding,
            conditions,
            model.shape.project(head.shape[: mesh.VERTICES], conditions.for_shape()),
            clearness(head),
            likeness.by_eyes(model.views[0], _at_rest(conditions), image, head).astype(np.float32),
        )


def _at_rest(seen: Conditions) -> Conditions:
    """From the front, and calm."""
    calm = seen.expression._replace(gap=0.1, smile=min(seen.expression.smile, 0.3), eyes=0.85, wink=0)
    return replace(seen, yaw=0, expression=calm)


def clearness(head: Head) -> float:
    yaw, pitch, _ = head.pose.angles
    return min(head.pose.scale, 7) * float(np.exp(-((yaw / 35) ** 2) - (pitch / 30) ** 2))


@dataclass(frozen=True)
class Pseudonym:
    """A texture in the frontal template, which serves every pose so that the face never jumps."""

    logs: np.ndarray
    tone: np.ndarray
    teeth: np.ndarray
    loadings: np.ndarray
    conditions: Conditions

    def posed(self, model: FaceModel, now: Conditions, head: Head, size: int) -> person.Person:
        """This person, with the pose, expression and gaze of the moment."""
        view, step = model.views[0], -1 if head.mirrored else 1
        logs, teeth = (np.ascontiguousarray(resized(one, (size, size))[:, ::step]) for one in (self.logs, self.teeth))
        logs = view.template.turn_eyes(logs, head.gaze)
        mouth.opening(model, view, size).fill(logs, teeth, now.expression, now.teeth)
        causes = replace(now, traits=self.conditions.traits).for_shape()
        shape = model.shape.instance(causes, self.loadings * np.interp(now.yaw, (40, 70), person.SPREAD))
        beard = person.full_beard(self.conditions)
        return person.Person(reshape.seat(shape, head), view.template, logs, self.tone, beard)


def pseudonyms(model: FaceModel, identity: Identity, seed: int) -> Iterator[Pseudonym]:
    """An endless series of new people for `identity`, the same for the same arguments."""
    rng, view, conditions = np.random.default_rng(seed), model.views[0], _at_rest(identity.conditions)
    alike = likeness.by_part(likeness.by_embedding(view, conditions, identity.embedding), identity.eyes)
    textures = person.textures(view, conditions, alike, FULL, rng, LEAN)
    for texture, number in zip(textures, count()):
        teeth, causes = mouth.teeth(model, texture.tone, FULL, rng), conditions.for_shape()
        lean = np.interp(number, *SHAPE_LEANS).item()
        loadings = person.new_loadings(model, view, texture, causes, identity.loadings, rng, lean)
        yield Pseudonym(texture.logs, texture.tone, teeth, loadings, conditions)
