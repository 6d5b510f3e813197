import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anonymizer.geometry import multilinear


def planted(rng, sizes, ranks, length=9):
    data = rng.normal(size=(*ranks, length))
    for mode, (size, rank) in enumerate(zip(sizes, ranks, strict=True)):
        data = multilinear.mode_product(data, rng.normal(size=(size, rank)) + np.eye(rank)[0] * 2 * (mode > 0), mode)
    return data


@given(st.lists(st.integers(1, 3), min_size=1, max_size=4), st.integers(0, 999))
def test_a_planted_tensor_of_any_order_is_recovered(ranks, seed):
    data = planted(np.random.default_rng(seed), [rank + 2 for rank in ranks], ranks)
    core, bases = multilinear.n_mode_svd(data, ranks)
    assert core.shape == (*ranks, 9)
    for cell in np.ndindex(data.shape[:-1]):
        assert np.allclose(
            multilinear.contract(core, [basis[at] for basis, at in zip(bases, cell, strict=True)]), data[cell]
        )


@pytest.mark.parametrize("seed", range(3))
def test_imputation_beats_the_average_displacement_on_held_out_cells(seed):
    rng = np.random.default_rng(seed)
    data = planted(rng, (30, 4, 5), (4, 2, 2)) + rng.normal(0, 0.05, (30, 4, 5, 9))
    known = rng.random(data.shape[:-1]) < 0.6
    filled = multilinear.impute(np.where(known[..., None], data, np.nan), known, (4, 2, 2))
    plain = sum(multilinear.displaced(data, known))
    assert np.allclose(filled[known], data[known])
    assert (filled - data)[~known].std() < 0.3 * (plain - data)[~known].std()
