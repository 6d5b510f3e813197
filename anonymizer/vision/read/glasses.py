"""Whether a face wears glasses: a logistic regression on the edges around its nearer eye."""

from functools import cache

import cv2
import numpy as np

from anonymizer.geometry import mesh
from anonymizer.geometry.head import Head
from anonymizer.geometry.template import Template
from anonymizer.resources import NETWORKS

# A logit. It is low, as missing a pair costs more than seeing one too many.
WORN = -1.5


@cache
def _template() -> Template:
    return Template(mesh.canonical(), 0)


@cache
def _weights() -> np.ndarray:
    return np.load(NETWORKS / "glasses.npy")


def features(image: np.ndarray, head: Head) -> np.ndarray:
    grey = np.log(_template().warp(image, head.points, 112)[16:64, :64] + np.float32(12)).mean(2)
    edges = np.abs(np.dstack([cv2.Sobel(grey, -1, 0, 1), cv2.Sobel(grey, -1, 1, 0)]))
    edges = np.sqrt(edges / (edges.mean() + 1e-6))
    return np.append(cv2.resize(edges, (16, 16), interpolation=cv2.INTER_AREA), 1)


def worn(image: np.ndarray, head: Head) -> bool:
    return bool(features(image, head) @ _weights() > WORN)
