"""Detectors that find the same things in the lowest rows of every picture of 64 x 48, for tests of many quick runs.

With `--method solid`, an output's pixels then show how it is protected.
"""

import numpy as np
from support import read

from anonymizer.options import Cover
from anonymizer.pipeline.search import Search
from anonymizer.pipeline.targets import people
from anonymizer.pipeline.targets.plates import Plates
from anonymizer.vision.detect.panorama import Flat, Sighting
from anonymizer.vision.detection import Detection

UNPROTECTED = {"plates": False, "cover": "face", "threshold": 0.14}
# Nothing is found in so many rows at the top.
FREE_ROWS = 34
ROW = 43
# The middle column of each thing.
PLATE, HEAD, BODY = 6, 18, 30
FACES = {0.08: 43, 0.04: 56}  # by their scores


def _detection(column, score):
    corners = np.array([column - 3, ROW - 3, column + 3, ROW + 3], float)
    return Detection(corners, corners[:2] + np.array([(2, 2), (4, 2), (3, 3), (2, 4), (4, 4)]), score)


def _with_near_misses(search, image, panorama_top=None):
    faces = [_detection(column, score) for score, column in FACES.items() if score >= search.threshold]
    return [Sighting(Flat(image.shape), faces)], []


def _areas(image, faces, cover):
    for column in (HEAD, BODY) if cover is Cover.PERSON else (HEAD,):
        place = np.s_[ROW - 3 : ROW + 3, column - 3 : column + 3]
        yield people.Area(place, np.ones((6, 6), bool), [], 0.9, is_head=column == HEAD)


def install(monkeypatch):
    monkeypatch.setattr(Search, "with_near_misses", _with_near_misses)
    monkeypatch.setattr(people, "areas", _areas)
    monkeypatch.setattr(Plates, "detect", lambda *_, **__: [_detection(PLATE, 0.9)])


def protection_of(path):
    covered = ~read(path)[ROW].any(axis=1)
    return {
        "plates": covered[PLATE],
        "cover": "person" if covered[BODY] else "head" if covered[HEAD] else "face",
        "threshold": 0.03 if covered[FACES[0.04]] else 0.07 if covered[FACES[0.08]] else 0.14,
    }
