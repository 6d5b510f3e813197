"""Generated heads and expression edits in figures. docs/studio.md has the results.

usage: python -m benchmarks.studio DATA
"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist, pdist

import anonymizer
from anonymizer.evaluation import run
from anonymizer.geometry.head import Expression, Head
from anonymizer.media import formats
from anonymizer.vision.detect import detector
from anonymizer.vision.read import landmarks, recogniser
from benchmarks import common

HEADS, EDITS = 60, 30
# dlib's distance for one false match in 1,000 on LFW.
MATCH = 0.546


def read(image: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The embedding and the smile of the face in the middle."""
    middle = np.array(image.shape[1::-1]) / 2
    face = min(detector.detect(image, 0.5), key=lambda one: np.linalg.norm(one.centre - middle), default=None)
    found = face and landmarks.locate(image, face)
    return (recogniser.embed(image, found.points), Expression.of(Head.of(found.points).shape).smile) if found else None


def main(data: Path) -> None:
    start = time.process_time()
    heads = list(anonymizer.generate(HEADS, seed=0))
    seconds, made = (time.process_time() - start) / HEADS, np.array([one[0] for one in map(read, heads) if one])
    paths = list(run.pictures(data / "train").values())[::6]
    trained = np.array([one[0] for path in paths if (one := read(formats.read_rgb(path)))])
    rows = [
        ("processor seconds a head", f"{seconds:.2f}"),
        ("detected", f"{len(made) / HEADS:.0%}"),
        ("pairs of heads that match", f"{(pdist(made) < MATCH).mean():.2%}"),
        ("head and training face that match", f"{(cdist(made, trained) < MATCH).mean():.2%}"),
        ("pairs of training faces that match", f"{(pdist(trained) < MATCH).mean():.2%}"),
    ]
    edits = []
    for path in list(run.pictures(data / "measure/lfw/probe").values())[:EDITS]:
        before = read(image := formats.read_rgb(path))
        mood = "neutral" if before and before[1] > 0.4 else "smile"
        if before and (after := read(anonymizer.edit(image, expression=mood, seed=0))):
            edits.append((np.linalg.norm(after[0] - before[0]) < MATCH, (after[1] > before[1]) == (mood == "smile")))
    same, moved = np.mean(edits, axis=0)
    rows += [("edited LFW faces still matched", f"{same:.0%}"), ("whose smile moved as asked", f"{moved:.0%}")]
    common.table("Studio", ["", ""], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
