"""Fit the weights of the detector's last check.

usage: python models/scripts/fit_last_check.py DATA CACHE

Faces are FairFace's, made hard. What is no face is all that is proposed in photos of things and streets without
people, and beside the one face of London's photos. Only large boxes that are in doubt count, as in the detector.
"""

import json
import sys
from pathlib import Path

import cv2
import hardships
import numpy as np
import photos
import portraits
from scipy.optimize import minimize
from scipy.special import log_expit

from anonymizer.vision import crop
from anonymizer.vision.detect import evidence, last_check, proposer
from anonymizer.vision.detect.proposals import mapped_corners, overlaps

FACES = 1200
# A face is shown in a crop of this many pixels, which spans this many times its side.
SIZE = 144
CONTEXT = 2.4
SMALLEST = 24
# Boxes from this logit on are learnt from. That is lower than the detector asks, so that there are enough.
LEAST_LOGIT = -6
RIDGE = 0.1
# The share of faces among the doubtful boxes of real scenes, which the examples are weighted to.
FACE_SHARE = 0.25
WITH_PEOPLE = set((Path(__file__).parent / "photos_with_people.txt").read_text().splitlines())


def _examples(image: np.ndarray, face: np.ndarray | None, *, only_face: bool) -> np.ndarray:
    """A row for each doubtful box: its features, then whether it is the `face`."""
    found = proposer.propose(image, turned=False)
    found, logits, _, scores = evidence.first_look(image, found, LEAST_LOGIT + 2, found.sides < SMALLEST)
    shared = np.zeros(len(found)) if face is None else overlaps(face, found.corners)[0]
    used = (logits > LEAST_LOGIT) & (logits < evidence.BEYOND_DOUBT)
    used &= (shared > 0.4) | ((shared < 0.1) & (not only_face))
    return np.column_stack([last_check.features(image, found[used], scores[used]), shared[used] > 0.4])


def _of_hard_face(item: tuple[portraits.Portrait, Path]) -> np.ndarray:
    cv2.setNumThreads(1)
    (path, face, _), rng = item[0], np.random.default_rng(int(item[0].path.stem))
    angle = rng.normal(0, 0.7 if rng.random() < 0.15 else 0.2)
    matrix = crop.square(face.centre, CONTEXT * face.side, angle, SIZE)
    into_crop, other = cv2.invertAffineTransform(matrix), cv2.resize(photos.read(item[1]), (SIZE, SIZE))
    pixels = crop.sample(photos.read(path), matrix, SIZE, cv2.BORDER_REFLECT)
    pixels = hardships.worn(pixels, crop.transform(into_crop, face.points), other, SIZE / CONTEXT, rng)
    for _ in range(rng.integers(3)):
        pixels = hardships.half_hidden(pixels, other, SIZE / CONTEXT, rng)
    pixels = hardships.relit(pixels, rng) if rng.random() < 0.5 else pixels
    pixels = hardships.photographed(pixels, int(SIZE * rng.uniform(0.15, 1)), rng)
    return _examples(pixels, mapped_corners(face.corners, into_crop), only_face=True)


def _of_photo(item: tuple[Path, np.ndarray | None]) -> np.ndarray:
    cv2.setNumThreads(1)
    return _examples(photos.read(item[0]), item[1], only_face=False)


def main(data: Path, cache: Path) -> None:
    things, streets = (sorted((data / "learn" / name).rglob("*.jpg")) for name in ("things", "plates/open-images"))
    empty = [path for path in things + streets[::2] if path.name not in WITH_PEOPLE]
    studio = portraits.load(data / "london/neutral_left_profile", cache)
    others = [(path, None) for path in empty] + [(one.path, one.face.corners) for one in studio]
    faces = zip(portraits.load(data / "learn/fairface", cache)[:FACES], empty * 2, strict=False)
    rows = np.vstack([*photos.cached(_of_hard_face, faces, cache), *photos.cached(_of_photo, others, cache)])
    features, is_face = rows[:, :-1], rows[:, -1] > 0
    shares = np.where(is_face, FACE_SHARE / is_face.mean(), (1 - FACE_SHARE) / (1 - is_face.mean()))

    def loss(weights: np.ndarray) -> float:
        return RIDGE * weights[1:] @ weights[1:] - shares @ log_expit(np.where(is_face, 1, -1) * (features @ weights))

    weights = dict(zip(last_check.FEATURES, minimize(loss, np.zeros(features.shape[1])).x.round(3), strict=True))
    print(f"{is_face.sum()} faces and {(~is_face).sum()} other boxes:", weights)
    last_check.WEIGHTS.write_text(json.dumps(weights, indent=2) + "\n")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
