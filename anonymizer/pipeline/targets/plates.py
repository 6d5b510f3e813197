"""Number plates, for `--plates`."""

import numpy as np

from anonymizer.options import Method
from anonymizer.pipeline.targets.objects import ObjectTarget
from anonymizer.records import CATEGORIES
from anonymizer.synthesis.cover import blank, obscure
from anonymizer.vision.detection import Detection
from anonymizer.vision.objects import plates

# A blur reaches further around a face than a plate needs, so it gets the plate's box at this scale.
BLUR_SCALE = 0.97


class Plates(ObjectTarget):
    category = CATEGORIES["plate"]

    def detect(self, image: np.ndarray, *, sure: bool = False) -> list[Detection]:
        return plates.detect(image, plates.SURE if sure else plates.THRESHOLD)

    def paint(self, image: np.ndarray, detection: Detection) -> None:
        if self.settings.method is Method.SYNTHESIZE:
            blank.paint(image, detection.corners, plates.slope(detection))
        else:
            half = BLUR_SCALE * detection.size / 2
            corners = np.concatenate([detection.centre - half, detection.centre + half])
            obscure.hide(image, corners, self.settings.method, square=True)


TARGET = Plates
