"""The low-order light on a face, and what strays from it."""

from dataclasses import dataclass

import numpy as np

from anonymizer.geometry.zones import Zones
from anonymizer.synthesis.imaging import luma

# How far skin strays from its fitted colour before it is taken for something else: darker, lighter, in hue.
DARKER = 0.42
LIGHTER = 0.5
HUE = 0.13


def strangeness(residual: np.ndarray) -> np.ndarray:
    """How unlike skin each pixel is, from its difference to the fitted skin. Above 1 it is not skin."""
    grey = luma(residual)
    hue = np.maximum(luma(residual * residual) - grey * grey, 0) * (3 / HUE**2)
    return np.sqrt(hue + np.maximum(grey / LIGHTER, -grey / DARKER) ** 2)


def basis(zones: Zones) -> np.ndarray:
    """(h, w, 10): a constant, harmonics of the canonical face's normals to second order, and two slopes."""
    x, y, z = np.moveaxis(zones.normal, 2, 0)
    across, down = np.moveaxis(zones.place / 8, 2, 0)
    return np.dstack([np.ones_like(x), x, y, z + 0.7, x * y, x * z, y * z, x * x - y * y, across, down])


@dataclass(frozen=True)
class Light:
    """Skin colour under smooth light: `terms` (10, 3) on `basis`. `weights` (h, w) is where skin was seen."""

    terms: np.ndarray
    weights: np.ndarray

    @classmethod
    def fit(cls, logs: np.ndarray, functions: np.ndarray, weights: np.ndarray) -> "Light":
        """Weighted least squares. Colour is held stiffer than brightness, as it varies less."""
        design, share = functions.reshape(-1, functions.shape[2]), weights.ravel() / (weights.sum() + 1e-9)
        weighted = design.T * share
        moments, cross = (weighted @ design).astype(float), (weighted @ logs.reshape(-1, 3)).astype(float)
        stiffness = np.diag([1e-9] + [1.0] * (len(moments) - 1))
        grey = cross.mean(1, keepdims=True)
        terms = np.linalg.solve(moments + 0.002 * stiffness, grey)
        terms = terms + np.linalg.solve(moments + 0.02 * stiffness, cross - grey)
        return cls(terms.astype(np.float32), weights)

    @classmethod
    def fit_skin(cls, logs: np.ndarray, functions: np.ndarray, prior: np.ndarray) -> "Light":
        """As `fit`, while giving less and less weight to what is not skin."""
        expected = np.median(logs[prior >= prior.max() * 0.6], axis=0)
        for tolerance in (1.6, 1.0, 0.8):
            light = cls.fit(logs, functions, prior / (1 + (strangeness(logs - expected) / tolerance) ** 4))
            expected = functions @ light.terms
        return light

    def mean(self, logs: np.ndarray) -> np.ndarray:
        """The mean of (h, w, c) over the skin."""
        return np.tensordot(self.weights, logs, 2) / (self.weights.sum() + 1e-9)
