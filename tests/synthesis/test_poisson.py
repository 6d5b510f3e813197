import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

from anonymizer.synthesis import poisson

sides, seeds = st.integers(2, 14), st.integers(0, 10_000)


def gradient(height, width):
    def line(n):
        return sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n)

    return sparse.vstack([sparse.kron(sparse.eye(height), line(width)), sparse.kron(line(height), sparse.eye(width))])


@given(sides, sides, seeds)
def test_integration_matches_a_direct_solve(height, width, seed):
    rng = np.random.default_rng(seed)
    across, down, anchor = (rng.normal(size=(height - a, width - b, 3)) for a, b in ((0, 1), (1, 0), (0, 0)))
    d, wanted = gradient(height, width), np.vstack([across.reshape(-1, 3), down.reshape(-1, 3)])
    direct = spsolve((d.T @ d + 0.25 * sparse.eye(height * width)).tocsc(), d.T @ wanted + 0.25 * anchor.reshape(-1, 3))
    assert np.allclose(poisson.integrate(across, down, anchor, 0.25).reshape(-1, 3), direct)


@given(sides, sides, seeds)
def test_the_membrane_matches_a_direct_solve(height, width, seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.normal(size=(height, width, 3)), rng.random((height, width)).round() * 5
    d = gradient(height, width)
    system = d.T @ d + sparse.diags(weights.ravel() + 0.01)
    direct = spsolve(system.tocsc(), (values * weights[..., None]).reshape(-1, 3))
    assert np.allclose(poisson.membrane(values, weights, 0.01, 1e-9).reshape(-1, 3), direct, atol=1e-5)


@given(seeds)
def test_the_membrane_of_a_seam_is_within_a_grey_level_at_the_usual_tolerance(seed):
    rng = np.random.default_rng(seed)
    values = rng.uniform(-0.3, 0.3, (40, 36, 3)).astype(np.float32) + np.float32(0.3)
    rim = np.pad(np.zeros((34, 30), np.float32), 3, constant_values=0.6) * (rng.random((40, 36)) > 0.2)
    d = gradient(40, 36)
    system = d.T @ d + sparse.diags(rim.ravel() + 0.12)
    direct = spsolve(system.tocsc(), (values * rim[..., None]).reshape(-1, 3))
    assert np.abs(poisson.membrane(values, rim, 0.12).reshape(-1, 3) - direct).max() < 1 / 255
