import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from anonymizer.synthesis.model import mofa

seeds = st.integers(0, 10_000)


def planted(rng, clusters=3, dimensions=12, factors=2, each=150):
    truth = mofa.MoFA(
        np.full(clusters, 1 / clusters),
        rng.normal(0, 3, (clusters, dimensions)),
        rng.normal(0, 1, (clusters, dimensions, factors)),
        rng.uniform(0.05, 0.2, (clusters, dimensions)),
    )
    labels = np.repeat(np.arange(clusters), each)
    x = truth.means[labels] + np.einsum("ndq,nq->nd", truth.factors[labels], rng.normal(size=(len(labels), factors)))
    return truth, x + rng.normal(size=x.shape) * np.sqrt(truth.noise[labels]), labels


def covariance(mixture, cluster):
    return mixture.factors[cluster] @ mixture.factors[cluster].T + np.diag(mixture.noise[cluster])


@given(seeds)
def test_em_never_lowers_the_likelihood(seed):
    rng = np.random.default_rng(seed)
    _, x, _ = planted(rng, each=30)
    _, history = mofa.fit(x, rng.permutation(np.arange(len(x)) % 3), factors=2, rng=rng, iterations=15, floor=0.01)
    assert np.diff(history).min() > -1e-6
    assert history[-1] > history[0]


def test_em_recovers_planted_clusters_from_a_start_that_is_partly_wrong():
    rng = np.random.default_rng(0)
    truth, x, labels = planted(rng, each=400)
    start = np.where(rng.random(len(x)) < 0.3, rng.integers(3, size=len(x)), labels)
    learnt, _ = mofa.fit(x, start, factors=2, rng=rng, iterations=150)
    assert (learnt.expect(x)[0].argmax(1) == labels).all()
    assert np.allclose(learnt.means, truth.means, atol=0.3)
    assert np.allclose(learnt.noise, truth.noise, rtol=0.4)
    for cluster in range(3):
        wanted = covariance(truth, cluster)
        assert np.linalg.norm(covariance(learnt, cluster) - wanted) < 0.2 * np.linalg.norm(wanted)


@given(seeds)
def test_woodbury_matches_the_dense_gaussian_on_the_seen_dimensions(seed):
    rng = np.random.default_rng(seed)
    truth, x, _ = planted(rng, each=3)
    seen = np.sort(rng.permutation(12)[:7])
    dense, centred = covariance(truth, 1)[np.ix_(seen, seen)], x[:, seen] - truth.means[1, seen]
    posterior, factors = truth.posterior(1, x[:, seen], seen), truth.factors[1, seen]
    assert np.allclose(posterior.log_likelihood, multivariate_normal(cov=dense).logpdf(centred))
    assert np.allclose(posterior.mean, centred @ np.linalg.solve(dense, factors))
    assert np.allclose(posterior.covariance, np.eye(2) - factors.T @ np.linalg.solve(dense, factors))


def test_a_draw_comes_from_the_cluster_that_explains_what_is_seen():
    rng = np.random.default_rng(1)
    truth, x, labels = planted(rng, each=5)
    assert [truth.draw(row[:8], slice(8), rng)[0] for row in x] == labels.tolist()
