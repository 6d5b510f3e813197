"""The one search for faces, which `run`, `check`, clips and the library share."""

from dataclasses import dataclass

import numpy as np

from anonymizer.options import DEFAULT_MIN_FACE, DEFAULT_THRESHOLD
from anonymizer.records import Box
from anonymizer.vision import detector, panorama
from anonymizer.vision.detection import Detection
from anonymizer.vision.panorama import Sighting


@dataclass(frozen=True)
class Search:
    """Finds the faces that score at least `threshold`, and are at least `min_face` pixels on their longer side."""

    threshold: float = DEFAULT_THRESHOLD
    min_face: int = DEFAULT_MIN_FACE

    def faces(self, image: np.ndarray, *, turned: bool = True) -> list[Detection]:
        """The faces of an ordinary RGB picture, likeliest first. With `turned`, those that lie on their side too."""
        return self._large_enough(detector.detect(image, self.threshold, turned=turned))

    def sightings(self, image: np.ndarray, panorama_top: float | None = None) -> list[Sighting]:
        """The faces by the view that shows them best. The first view is the picture itself.

        With `panorama_top`, the rows that were cropped off above it, the picture is taken for a panorama.
        """
        found = panorama.find(image, self.threshold, panorama_top)
        return [Sighting(view, self._large_enough(faces)) for view, faces in found]

    def boxes(self, image: np.ndarray, panorama_top: float | None = None) -> list[tuple[Box, float]]:
        """Each face's box in the picture, and its score."""
        sightings = self.sightings(image, panorama_top)
        return [(view.box(face), face.score) for view, faces in sightings for face in faces]

    def _large_enough(self, faces: list[Detection]) -> list[Detection]:
        return [face for face in faces if face.side >= self.min_face]
