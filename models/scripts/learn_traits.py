"""Learn the small head that reads broad sex and age from a dlib embedding.

usage: python models/scripts/learn_traits.py PHOTOS FACERES.onnx

The faces of PHOTOS are model-labelled by FaceRes. Only the head is kept: no embedding, and nothing of FaceRes.
"""

import sys
from pathlib import Path

import cv2
import numpy as np
from joblib import Parallel, delayed

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from anonymizer.resources import NETWORKS
from anonymizer.vision import detector, landmarks, recogniser, traits
from benchmarks.faceres import FaceRes

HIDDEN, RIDGE = 512, 60.0
# Each face is also shown this many pixels wide, so that the head serves small and soft faces too.
WIDTHS = (90, 45)


def examples(path: Path, faceres: FaceRes) -> list[np.ndarray]:
    """Rows of an embedding, then the labels: sex from -1 to 1, and the square root of the age."""
    cv2.setNumThreads(1)
    image = cv2.cvtColor(cv2.imread(str(path)), cv2.COLOR_BGR2RGB)
    faces = detector.detect(image)
    found = faces and landmarks.locate(image, faces[0])
    if not found:
        return []
    copies = [image]
    for width in WIDTHS:
        scale = min(1, width / faces[0].size[0])
        small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        small = cv2.imdecode(cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 75])[1], cv2.IMREAD_COLOR)
        copies.append(cv2.resize(small, image.shape[1::-1], interpolation=cv2.INTER_CUBIC))
    readings = [faceres.read(copy, found.points) for copy in copies[:2]]
    male, age = np.mean([(reading.male, reading.age) for reading in readings], axis=0)
    return [np.append(recogniser.embed(copy, found.points), (2 * male - 1, np.sqrt(age))) for copy in copies]


def main(photos: str, weights: str) -> None:
    faceres = FaceRes(Path(weights))
    found = Parallel(-1)(delayed(examples)(path, faceres) for path in sorted(Path(photos).rglob("*.jpg")))
    rows = np.array([row for rows in found for row in rows])
    embeddings, labels = rows[:, :128], rows[:, 128:]
    rng = np.random.default_rng(0)
    hidden = rng.standard_normal((128, HIDDEN)) / embeddings.std(0).mean() / np.sqrt(128)
    hidden = np.vstack([hidden, rng.normal(0, 0.5, HIDDEN) - embeddings.mean(0) @ hidden]).astype(np.float32)
    design = np.array([traits.features(embedding, hidden) for embedding in embeddings])
    penalty = np.diag([RIDGE] * HIDDEN + [0])
    output = np.linalg.solve(design.T @ design + penalty, design.T @ labels)
    np.savez(NETWORKS / "traits.npz", hidden=hidden, output=output.astype(np.float32))


if __name__ == "__main__":
    main(*sys.argv[1:])
