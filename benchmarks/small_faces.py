"""Whether small faces are recognised, untouched and replaced. A part of `benchmarks.quality`."""

from functools import partial
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.distance import cdist

from anonymizer import Anonymizer
from anonymizer.evaluation.figures import Distances
from anonymizer.evaluation.observe import Judge, Observation
from anonymizer.media import formats
from anonymizer.parallel import pool
from benchmarks.common import JOBS

# A face that is small in its photo has room around it: at least this many pixels a side.
CANVAS = 160


def _read_small(judge: Judge, width: int, seed: int, item: tuple[Path, Observation]) -> list[np.ndarray]:
    """The embeddings of a face shrunk to `width`, before and after. The judge is told where its landmarks were."""
    image, (_, seen) = formats.read_rgb(item[0]), item
    scale = width / seen.face.size[0]
    small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    height, across = small.shape[:2]
    padded = cv2.copyMakeBorder(small, 0, max(CANVAS - height, 0), 0, max(CANVAS - across, 0), cv2.BORDER_CONSTANT)
    after = Anonymizer().anonymize(padded, seed=np.random.default_rng([seed, int(image.sum())])).image[:height, :across]
    enlarged = (cv2.resize(one, image.shape[1::-1], interpolation=cv2.INTER_CUBIC) for one in (small, after))
    return [judge(one, seen.points).embedding for one in enlarged]


def row(
    folder: Path, probes: dict[str, Observation], gallery: dict[str, Observation], judge: Judge, width: int, seed: int
) -> list[str]:
    """The match rate and rank-1, untouched and then replaced. A person has one file name in probes and gallery."""
    names = [name for name in probes if Path(name).name in gallery]
    items = [(folder / name, probes[name]) for name in names]
    before, after = zip(*pool.each(partial(_read_small, judge, width, seed), items, JOBS), strict=True)
    known = [one.readings["FaceRes"].embedding for one in gallery.values()]
    same = np.array([[Path(name).name == other for other in gallery] for name in names])
    apart = Distances(cdist(before, known), cdist(after, known), same)
    outcomes = (apart.outcomes(distances, apart.threshold) for distances in (apart.before, apart.after))
    return [f"{value.mean():.1%}" for matched, ahead in outcomes for value in (matched, ahead == 0)]
