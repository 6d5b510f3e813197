"""A mixture of factor analyzers, learnt by EM (Ghahramani and Hinton, 1997).

In cluster k, x = mu_k + F_k h + e, with loadings h ~ N(0, I) and noise e ~ N(0, Sigma_k), Sigma_k diagonal.
The posterior of h has precision I + F' Sigma^-1 F; the Visio-lization paper leaves out the prior's I.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

Index = slice | np.ndarray
# A choice of up to this many dimensions is likely to come again, so its inverses are kept.
FEW = 20


class Posterior(NamedTuple):
    """Of the loadings of n observations, with the log likelihood of each."""

    mean: np.ndarray
    covariance: np.ndarray
    log_likelihood: np.ndarray


@dataclass(frozen=True)
class MoFA:
    """`weights` is pi (K), `means` mu (K, D), `factors` F (K, D, Q), `noise` the diagonal of Sigma (K, D)."""

    weights: np.ndarray
    means: np.ndarray
    factors: np.ndarray
    noise: np.ndarray

    @cached_property
    def _inverses(self) -> dict[tuple[int, range | bytes], tuple[np.ndarray, ...]]:
        return {}

    def _inverse(self, cluster: int, seen: Index) -> tuple[np.ndarray, ...]:
        """The noise's precision, the factors weighted by it, the posterior's covariance, and the log determinant."""
        key = (cluster, range(self.means.shape[1])[seen] if isinstance(seen, slice) else seen.tobytes())
        if key in self._inverses:
            return self._inverses[key]
        factors, noise = self.factors[cluster, seen].astype(float), self.noise[cluster, seen].astype(float)
        precision = np.eye(factors.shape[1]) + (factors.T / noise) @ factors
        log_determinant = np.linalg.slogdet(precision)[1] + np.log(2 * np.pi * noise).sum()
        found = 1 / noise, factors / noise[:, None], np.linalg.inv(precision), log_determinant
        if isinstance(seen, slice) or len(seen) <= FEW:
            self._inverses[key] = found
        return found

    def posterior(self, cluster: int, x: np.ndarray, seen: Index = slice(None)) -> Posterior:
        """Given `x` (n, dimensions in `seen`), by Woodbury's identity: nothing of size D x D is formed."""
        weights, weighted, covariance, log_determinant = self._inverse(cluster, seen)
        centred = x - self.means[cluster, seen]
        projected = centred @ weighted
        mean = projected @ covariance
        distance = centred**2 @ weights - (projected * mean).sum(1)
        return Posterior(mean, covariance, -(distance + log_determinant) / 2)

    def expect(self, x: np.ndarray, seen: Index = slice(None)) -> tuple[np.ndarray, list[Posterior], float]:
        """The E step: responsibilities (n, K), each cluster's posterior, and the log likelihood."""
        posteriors = [self.posterior(cluster, x, seen) for cluster in range(len(self.weights))]
        joint = np.column_stack([one.log_likelihood for one in posteriors]) + np.log(self.weights)
        total = np.logaddexp.reduce(joint, axis=1, keepdims=True)
        return np.exp(joint - total), posteriors, float(total.sum())

    def draw(self, x: np.ndarray, seen: Index, rng: np.random.Generator) -> tuple[int, np.ndarray]:
        """A cluster and mu + F h, both at random given the values `x` of the dimensions `seen`."""
        responsibilities, posteriors, _ = self.expect(x[None], seen)
        cluster = int(rng.choice(len(self.weights), p=responsibilities[0]))
        mean, covariance, _ = posteriors[cluster]
        loadings = mean[0] + np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance))
        return cluster, self.means[cluster] + self.factors[cluster] @ loadings.astype(np.float32)


def _maximise(x: np.ndarray, responsibilities: np.ndarray, posteriors: list[Posterior], floor: np.ndarray) -> MoFA:
    """The M step. A constant 1 joins the loadings, so that F and mu are solved together."""
    shares = responsibilities + 1e-12
    means, factors, noise = [], [], []
    for share, (mean, covariance, _) in zip(shares.T, posteriors, strict=True):
        loadings = np.column_stack([mean, np.ones(len(x))])
        moments = (loadings.T * share) @ loadings + share.sum() * np.pad(covariance, (0, 1))
        cross = (loadings.T * share) @ x
        solved = np.linalg.solve(moments, cross)
        means.append(solved[-1])
        factors.append(solved[:-1].T)
        noise.append(np.maximum((share @ x**2 - (solved * cross).sum(0)) / share.sum(), floor))
    return MoFA(shares.sum(0) / shares.sum(), np.array(means), np.array(factors), np.array(noise))


def fit(
    x: np.ndarray,
    labels: np.ndarray,
    *,
    factors: int,
    rng: np.random.Generator,
    iterations: int = 40,
    floor: float | np.ndarray = 1e-4,
) -> tuple[MoFA, list[float]]:
    """Learn from `x` (n, D), starting from the clusters `labels` (n). No noise variance falls below `floor`.

    Returns the mixture, and the log likelihood after each iteration.
    """
    responsibilities = np.eye(labels.max() + 1)[labels]
    start = Posterior(rng.standard_normal((len(x), factors)), np.eye(factors), np.zeros(len(x)))
    posteriors, history = [start] * responsibilities.shape[1], []
    for _ in range(iterations):
        mixture = _maximise(x, responsibilities, posteriors, np.asarray(floor))
        responsibilities, posteriors, likelihood = mixture.expect(x)
        history.append(likelihood)
    return mixture, history
