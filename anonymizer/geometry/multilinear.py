"""Multilinear models with any number of modes, and the imputation of missing cells (Vlasic et al., 2005).

A data tensor is (n_1, ..., n_N, D): an attribute to each mode, and a vector of D numbers in each cell.
"""

from collections.abc import Sequence

import numpy as np


def unfolded(tensor: np.ndarray, mode: int) -> np.ndarray:
    """(n_mode, all else): its columns are the mode's vectors."""
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def mode_product(tensor: np.ndarray, matrix: np.ndarray, mode: int) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)


def n_mode_svd(data: np.ndarray, ranks: Sequence[int]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The core, truncated to `ranks`, and each mode's orthonormal basis, whose rows are its attributes' weights."""
    bases = [np.linalg.svd(unfolded(data, mode), full_matrices=False)[0][:, :rank] for mode, rank in enumerate(ranks)]
    for mode, basis in enumerate(bases):
        data = mode_product(data, basis.T, mode)
    return data, bases


def contract(core: np.ndarray, weights: Sequence[np.ndarray | None]) -> np.ndarray:
    """The vector for one weight vector a mode. A mode whose weights are None stays, as a linear basis."""
    for mode, vector in reversed(list(enumerate(weights))):
        core = core if vector is None else np.tensordot(vector, core, (0, mode))
    return core


def _predicted(filled: np.ndarray, known: np.ndarray, mode: int, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Each cell as probabilistic PCA of one mode's vectors predicts it from the known cells, and how precisely."""
    rows, seen = unfolded(filled, mode).reshape(filled.shape[mode], -1, filled.shape[-1]), unfolded(known, mode)
    basis, singular, _ = np.linalg.svd(unfolded(filled, mode), full_matrices=False)
    variances = singular**2 / rows[0].size
    noise = max(variances[rank:].sum() / max(len(rows) - rank, 1), 1e-6 * variances[0], 1e-12)
    loadings = basis[:, :rank] * np.sqrt(np.maximum(variances[:rank] - noise, 0))
    means, precisions = np.zeros_like(rows), np.zeros(seen.shape)
    patterns, which = np.unique(seen.T, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        columns = which.ravel() == index
        spread = loadings @ np.linalg.inv(loadings[pattern].T @ loadings[pattern] + noise * np.eye(loadings.shape[1]))
        means[:, columns] = np.tensordot(spread, np.tensordot(loadings[pattern].T, rows[pattern][:, columns], 1), 1)
        precisions[:, columns] = pattern.any() / noise / (1 + (spread * loadings).sum(1))[:, None]
    shape = np.moveaxis(known, mode, 0).shape
    return np.moveaxis(means.reshape(*shape, -1), 0, mode), np.moveaxis(precisions.reshape(shape), 0, mode)


def displaced(data: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The plain guess: each cell's average displacement, and each person's offset from it. People are mode 0."""
    weights, others = known[..., None].astype(float), tuple(range(1, known.ndim))
    data = np.where(known[..., None], data, 0)
    overall = data.sum((0, *others), keepdims=True) / known.sum()
    cells = overall + np.zeros((1, *data.shape[1:]))
    counts = weights.sum(others, keepdims=True)
    for _ in range(40):
        # People are average until shown otherwise. Without that, a cell of people seen once could be anything.
        people = ((data - cells) * weights).sum(others, keepdims=True) / (counts + 0.5)
        cells = overall + ((data - people - overall) * weights).sum(0, keepdims=True) / np.maximum(weights.sum(0), 1)
    people = ((data - cells) * weights).sum(others, keepdims=True) / np.maximum(counts, 1)
    return cells, people


def impute(data: np.ndarray, known: np.ndarray, ranks: Sequence[int], iterations: int = 20) -> np.ndarray:
    """`data` with the cells that are not `known` (n_1, ..., n_N) filled in.

    Each mode's PCA gives a linear prediction for a missing cell; their least-squares compromise fills it, and the
    PCAs are learnt again.
    """
    cells, people = displaced(data, known)
    filled = np.where(known[..., None], data - cells, people)
    for _ in range(iterations):
        guesses = [_predicted(filled, known, mode, rank) for mode, rank in enumerate(ranks)]
        total = np.sum([precision for _, precision in guesses], axis=0)[..., None]
        compromise = np.sum([mean * precision[..., None] for mean, precision in guesses], axis=0) / (total + 1e-12)
        filled = np.where(known[..., None] | (total == 0), filled, compromise)
    return filled + cells
