import numpy as np
import pytest
from scipy import sparse, stats

from tbcore.gridding.class_prior_em import solve_with_class_priors
from tbcore.gridding.normal_equations import NormalEquations


@pytest.fixture(scope="module")
def scene():
    random = np.random.default_rng(0)
    position = random.permutation(300)
    labels = np.where(position < 170, "land", "sea")
    truth = np.where(labels == "land", random.normal(270, 10, 300), random.normal(180, 5, 300))
    response = np.exp(-0.5 * (random.uniform(0, 299, (900, 1)) - position) ** 2 / 0.8**2)
    response[response < 1e-3] = 0
    kernel = sparse.csr_array(response / response.sum(axis=1, keepdims=True))
    return kernel, kernel @ truth + random.normal(0, 1.5, 900), labels, truth


def test_block_solver_matches_the_dense_inverse(scene):
    kernel, observations, *_ = scene
    added = np.linspace(0.01, 1, 300)
    inverse = np.linalg.inv((kernel.T @ kernel).toarray() + np.diag(added))
    solution, variance = NormalEquations(kernel.T @ kernel).solve(added, kernel.T @ observations)
    np.testing.assert_allclose(solution, inverse @ (kernel.T @ observations))
    np.testing.assert_allclose(variance, inverse.diagonal())


def test_variances_stay_exact_along_a_long_ill_conditioned_strip():
    random = np.random.default_rng(0)
    cells = np.indices((70, 16)).reshape(2, -1).T
    squared = ((random.uniform(0, (69, 15), (1800, 1, 2)) - cells) ** 2).sum(axis=2) / 1.5**2
    kernel = sparse.csr_array(np.where(squared < 9.2, np.exp(-squared / 2) / 14, 0))
    gram, added = kernel.T @ kernel, np.full(len(cells), 1e-6)
    _, variance = NormalEquations(gram, reorder=False).solve(added, added)
    np.testing.assert_allclose(variance, np.linalg.inv(gram.toarray() + np.diag(added)).diagonal(), rtol=1e-7)


def test_priors_and_noise_are_recovered_and_the_uncertainty_is_honest(scene):
    kernel, observations, labels, truth = scene
    posterior = solve_with_class_priors(kernel, observations, labels, None)
    np.testing.assert_allclose(posterior.class_mean, [270, 180], atol=2)
    np.testing.assert_allclose(posterior.class_deviation, [10, 5], rtol=0.2)
    assert posterior.noise == pytest.approx(1.5, rel=0.1)
    assert np.std((posterior.mean - truth) / posterior.deviation) == pytest.approx(1, abs=0.15)


def test_em_ends_at_a_maximum_of_the_likelihood(scene):
    kernel, observations, labels, _ = scene
    posterior = solve_with_class_priors(kernel, observations, labels, np.full(900, 1.5))
    member, dense = (labels == "sea").astype(int), kernel.toarray()

    def likelihood(shift=0.0, stretch=1.0):
        covariance = dense * (stretch * posterior.class_deviation[member]) ** 2 @ dense.T + 1.5**2 * np.eye(
            900
        )
        factor = stats.Covariance.from_cholesky(np.linalg.cholesky(covariance))
        return stats.multivariate_normal.logpdf(
            observations, dense @ (posterior.class_mean[member] + shift), factor
        )

    nearby = [
        likelihood(shift=0.1),
        likelihood(shift=-0.1),
        likelihood(stretch=1.02),
        likelihood(stretch=0.98),
    ]
    assert likelihood() > max(nearby)


def test_the_papers_own_steps_reach_the_same_priors(scene):
    kernel, observations, labels, _ = scene
    member, gram = (labels == "sea").astype(int), (kernel.T @ kernel).toarray() / 1.5**2
    mean, variance = np.array([200.0, 200.0]), np.array([400.0, 400.0])
    for _ in range(60):
        covariance = np.linalg.inv(gram + np.diag(1 / variance[member]))
        cells = covariance @ ((mean / variance)[member] + kernel.T @ observations / 1.5**2)
        mean = np.bincount(member, cells) / np.bincount(member)
        variance = np.bincount(member, covariance.diagonal() + (cells - mean[member]) ** 2) / np.bincount(
            member
        )
    posterior = solve_with_class_priors(kernel, observations, labels, 1.5)
    np.testing.assert_allclose(posterior.class_deviation**2, variance, rtol=1e-3)
    np.testing.assert_allclose(posterior.mean, cells, atol=0.01)
    assert posterior.signal.sum() == pytest.approx(np.trace(covariance @ gram), rel=1e-3)
