"""One picture in memory: each target covers its own kind of thing, and the caller's regions are applied."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from anonymizer.options import Cover, Settings
from anonymizer.pipeline import boxes, targets
from anonymizer.pipeline.regions import REGION
from anonymizer.pipeline.request import Request
from anonymizer.pipeline.targets.faces import Faces
from anonymizer.pipeline.targets.target import Scene, Target
from anonymizer.records import Action, Face, Found, Plate, Text, by_field
from anonymizer.synthesis.cover import obscure


class _ImageAndFaces(NamedTuple):
    image: np.ndarray
    faces: list[Face]


class Anonymized(_ImageAndFaces):
    """A pair of the new picture and its faces' records. `plates` and `texts` are no part of the pair."""

    plates: Sequence[Plate] = ()
    texts: Sequence[Text] = ()
    _found: Found | None = None

    @property
    def found(self) -> Found:
        """A copy of all that was found in the picture."""
        copy = Found()
        copy.add(self._found or Found(self.faces))
        return copy


def anonymized(image: np.ndarray, found: Found) -> Anonymized:
    result = Anonymized(image, found.faces)
    result._found = found
    vars(result).update({name: list(records) for name, records in by_field(found.objects).items() if records})
    return result


def _face_target(settings: Settings) -> type[Faces]:
    if settings.cover is Cover.FACE:
        return Faces
    from anonymizer.pipeline.targets.people import People

    return People


class Pipeline:
    """What `Anonymizer`, batches and clips share. `consenting` are the embeddings of people to keep."""

    def __init__(self, settings: Settings, consenting: Iterable[np.ndarray] = ()) -> None:
        self.settings = settings
        self.faces = _face_target(settings)(settings, consenting)
        self.objects = targets.for_objects(settings)

    @property
    def targets(self) -> list[Target]:
        return [self.faces, *self.objects]

    def run(self, request: Request) -> Anonymized:
        """A copy of the picture in which all that the settings ask for is covered, and a record of each thing."""
        scene = Scene(request)
        self.faces.cover(scene)
        self._apply_regions(scene)
        for target in self.objects:
            target.cover(scene)
        return anonymized(scene.result, scene.found)

    def _apply_regions(self, scene: Scene) -> None:
        """Cover the boxes that the caller drew, and undo what covering faces did to the areas to keep."""
        for box in scene.regions.obscure:
            obscure.hide(scene.result, boxes.corners(box), self.settings.method, square=True)
            scene.found.faces.append(Face(box, 1.0, Action.OBSCURED, REGION))
        restored = self.faces.boxes_to_restore(scene.found)
        scene.regions.restore(scene.result, scene.request.image, scene.found.faces, restored)
