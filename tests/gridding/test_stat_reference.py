"""STAT's posterior on a small coastal tile, against the model written out in plain sparse algebra."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

from tbcore.gridding import pipeline
from tbcore.gridding.settings import GridSettings
from tbcore.gridding.stat import prior
from tbcore.gridding.stat.assumptions import assumptions_for, relative_weights
from tbcore.gridding.stat.design import build_design
from tbcore.gridding.stat.fit import fit_channels
from tbcore.gridding.stat.kernel import COAST, SIDE
from tbcore.gridding.stat.posterior import build_system
from tbcore.readers.cf_swath import swath_from_dataset
from tests.support.scenes import real_coast, straight_swath

CLASSES = np.array([0, 1, COAST], np.uint8)


def kernel_matrix(design, nodes):
    runs = design.first_run[-1]
    rows = np.repeat(np.arange(len(design.first_run) - 1), SIDE * np.diff(design.first_run))
    columns = (design.run_start[:runs, None] + np.arange(SIDE)).ravel()
    return sparse.csr_array((design.run_weights[:runs].ravel().astype(float), (rows, columns)))[:, :nodes]


def roughness_operator(lattice):
    """M of docs/stat.md, from the nodes' places alone."""
    nodes, number = len(lattice.node_class), lattice.number[:, lattice.classes != COAST]
    pairs = np.hstack(
        [
            np.reshape([number[1:], number[:-1]], (2, -1)),
            np.reshape([number[..., 1:], number[..., :-1]], (2, -1)),
        ]
    )
    pairs = pairs[:, (pairs >= 0).all(axis=0)]
    adjacent = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(nodes, nodes))
    adjacent = adjacent + adjacent.T
    degree = adjacent.sum(axis=1)
    constant = prior._CONSTANT * np.sqrt(lattice.spacing_km / 10) + prior._PER_MISSING_NEIGHBOUR * (
        4 - degree
    )
    on_coast = lattice.classes[lattice.node_class] == COAST
    return sparse.diags_array(np.where(on_coast, 1, degree + constant)) - adjacent


@pytest.fixture(scope="module", params=["6.9H", "18.7H"])
def solved(request):
    """The solver's fit with a guide on land, and the exact mean and covariance at the nodes."""

    def scene(lat, lon):
        return real_coast()(lat, lon) + 4 * np.sin(5 * lat) * np.cos(4 * lon)

    side = {"6.9H": 36, "18.7H": 20}[request.param]
    swath = straight_swath(40, 9.5, scene, [request.param], scans=side, samples=side, heading=30, noise=0.4)
    settings = GridSettings.from_options("amsr2", geocorrect=False)
    kernels = pipeline.build_kernels(pipeline.geocorrect(swath_from_dataset(swath, "s"), settings), settings)
    [[(kernel, beam)]] = kernels.kernels
    chosen = np.arange(len(beam.along))
    places, limits = (beam.along, beam.across), (-99, 99, -99, 99)
    lattice, design = build_design(kernel, chosen, *places, beam.covariances(chosen), CLASSES, limits)
    weights = relative_weights(beam, kernel.share_gradient)
    assumed = assumptions_for(beam, ("water", "land"), kernel.spacing_km, 0.2).select(slice(None), CLASSES)
    nodes = len(lattice.node_class)
    guide = np.random.default_rng(0).normal(0, 10, (1, nodes)).astype(np.float32) * (lattice.node_class == 1)
    observe_nodes = kernel_matrix(design, nodes)
    tb = (beam.tb + 0.8 * observe_nodes @ guide[0]).astype(np.float32)
    terms = (
        np.float32(0.05)
        * kernel.share_gradient
        * beam.footprint.mean_km
        * np.sin([beam.along / 40, beam.across / 60])
    )
    tb += 60 * terms[0]
    system = build_system(lattice, design, weights, terms)
    fit = fit_channels(system, tb, *places, assumed, guide, CLASSES == 1)

    # The unknowns are the fields at the nodes, the class means and the antenna's terms. The guide's weight is
    # the solver's.
    [noise], guided = fit.noise_variance, fit.posterior.trend_weights[0, -1] * guide[0]
    member = sparse.csr_array(np.eye(3)[lattice.node_class])
    temperatures = sparse.hstack([sparse.eye_array(nodes), member, sparse.csr_array((nodes, 2))])
    observe, rough = (
        observe_nodes @ temperatures + sparse.csr_array(np.pad(terms.T, ((0, 0), (nodes + 3, 0)))),
        roughness_operator(lattice),
    )
    of_fields = rough.T @ sparse.diags_array(fit.regularisation[lattice.node_class] / noise) @ rough
    deviations = np.append(assumed.temperature_deviation, [assumed.contrast[0]] * 2)
    of_prior = sparse.block_diag([of_fields, sparse.diags_array(deviations**-2)])
    weighted = observe.T @ sparse.diags_array(weights / noise)
    factor = linalg.splu(sparse.csc_array(weighted @ observe + of_prior))
    anomalies = tb[0] - fit.reference[0] @ design.shares - observe_nodes @ guided
    mean = guided + temperatures @ factor.solve(weighted @ anomalies)
    return lattice, fit, mean, temperatures @ factor.solve(temperatures.T.toarray()), of_fields, factor


def test_the_guides_weight_is_found(solved):
    assert solved[1].posterior.trend_weights[0, -1] == pytest.approx(0.8, abs=0.15)


def test_the_posterior_mean_is_exact(solved):
    _, fit, mean, *_ = solved
    assert mean.std() > 0.5
    np.testing.assert_allclose(fit.posterior.field[0, : len(mean)], mean, atol=0.01)


def test_the_probes_give_the_posterior_variance(solved):
    _, fit, mean, covariance, *_ = solved
    probes = np.hstack([fit.posterior.probes * np.sqrt(fit.noise_variance), fit.posterior.mean_probes[0].T])
    ratio = np.sqrt((probes[: len(mean)] ** 2).sum(axis=1) / covariance.diagonal())
    assert ratio.mean() == pytest.approx(1, abs=0.02)
    assert np.percentile(np.abs(ratio - 1), 90) < 0.15


def test_the_probes_give_the_degrees_of_freedom(solved):
    lattice, fit, _, _, of_fields, factor = solved
    left_to_prior = factor.solve(np.pad(of_fields.toarray(), ((0, 5), (0, 0)))).diagonal()
    exact = np.bincount(lattice.node_class, 1 - left_to_prior)
    np.testing.assert_allclose(fit.posterior.signal_freedom[0], exact, rtol=0.1, atol=1.5)
