"""Fits one channel on one tile: the posterior, with stiffnesses and noise at their most likely values.

The likelihood is the one that the EM of Grimson et al. (2018) climbs. The fixed point of MacKay (1992) reaches
its top in far fewer rounds.
"""

import math
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled
from tbcore.gridding.lattice.design import PADDING, Design, add_back_projection, predict
from tbcore.gridding.lattice.kernel import SIDE
from tbcore.gridding.lattice.posterior import Posterior, System, find_posterior, solve_small
from tbcore.simd import item, load16, splat16, total

_MAX_ROUNDS = 6
_STIFFNESS_RANGE = (2e-4, 30.0)
# The expected stiffness and noise count as this many observed degrees of freedom.
_STIFFNESS_PRIOR_FREEDOM = 2.0
_NOISE_PRIOR_FREEDOM = 10.0
_MIN_CONTRAST_K = 40.0
_SUSPECT_SIGMAS = 4.0
_WILD_SIGMAS = 6.0


class Expectation(NamedTuple):
    """What is assumed of a channel before its data are seen. The arrays are per class of the tile."""

    temperature: np.ndarray  # NaN if unknown
    temperature_deviation: np.ndarray
    stiffness: np.ndarray
    noise_variance: float
    coast_error_km: float
    least_coast_error_km: float  # equal to coast_error_km if that is not to be fitted
    most_coast_error_km: float
    footprints_overlapping: float
    neighbour_km: float
    tolerance: float


class Fit(NamedTuple):
    posterior: Posterior
    reference: np.ndarray  # per class: the temperature that the posterior's field is added to
    stiffness: np.ndarray
    residuals: np.ndarray  # NaN where an observation is missing
    rounds: int
    coast_km: float


@compiled
def fit_channel(
    system: System,
    tb: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    gradient: np.ndarray,
    expected: Expectation,
) -> Fit:
    design, count = system.design, len(tb)
    reference = _reference_temperatures(design.shares, tb, expected)
    anomalies, trust = np.zeros(count, np.float32), np.zeros(count, np.float32)
    for i in range(count):
        if not math.isnan(tb[i]):
            anomalies[i], trust[i] = tb[i] - _mixture(design.shares, reference, i), 1
    pure_anomalies = np.zeros(system.profile.size + PADDING, np.float32)
    add_back_projection(design, design.is_pure.astype(np.float32), anomalies, pure_anomalies)
    contrast = _contrast(design.shares, reference)

    stiffness, noise, coast_km = expected.stiffness.copy(), expected.noise_variance, expected.coast_error_km
    variances, weights, residuals = np.empty(count), np.empty(count, np.float32), np.empty(count, np.float32)
    for rounds in range(1, _MAX_ROUNDS + 1):
        for i in range(count):
            variances[i] = noise + (coast_km * contrast * gradient[i]) ** 2
            weights[i] = np.float32(1 / variances[i] if gradient[i] else 1 / noise) * trust[i]
        posterior = find_posterior(
            system, anomalies, pure_anomalies, weights, 1 / noise, stiffness, expected.temperature_deviation
        )
        predict(design, posterior.field, residuals)
        for i in range(count):
            residuals[i] = np.nan if math.isnan(tb[i]) else anomalies[i] - residuals[i]
        distrusted = _reweigh(residuals, variances, along, across, expected.neighbour_km, trust)
        noise_factor, coast_factor = _noise_factors(design, posterior, residuals, variances, trust, noise)
        noise, before = max(noise * noise_factor, expected.noise_variance), noise
        change = 2 * abs(math.log(noise / before))
        coast_km, before = coast_km * math.sqrt(coast_factor), coast_km
        coast_km = min(max(coast_km, expected.least_coast_error_km), expected.most_coast_error_km)
        change = max(change, abs(math.log((coast_km + 0.1) / (before + 0.1))))
        likeliest = _likeliest_stiffness(posterior, expected.stiffness)
        for own in range(len(stiffness)):
            change = max(change, abs(math.log(likeliest[own] / stiffness[own])))
        if rounds == _MAX_ROUNDS or (change < math.log(expected.tolerance) and not distrusted):
            break
        stiffness = likeliest
    return Fit(posterior, reference, stiffness, residuals, rounds, coast_km)


@compiled
def _mixture(shares: np.ndarray, temperatures: np.ndarray, i: int) -> float:
    value = 0.0
    for own in range(len(temperatures)):
        value += shares[own, i] * temperatures[own]
    return value


@compiled
def _reference_temperatures(shares: np.ndarray, tb: np.ndarray, expected: Expectation) -> np.ndarray:
    """One temperature per class by least squares, which leans on the expected one as far as the data are weak."""
    classes = len(shares)
    normal, count, summed, squares = np.zeros((classes, classes + 1)), 0, 0.0, 0.0
    for i in range(len(tb)):
        if math.isnan(tb[i]):
            continue
        value = np.float64(tb[i])
        count, summed, squares = count + 1, summed + value, squares + value * value
        for own in range(classes):
            share = np.float64(shares[own, i])
            if share > 0:
                normal[own, classes] += share * value
                for other in range(classes):
                    normal[own, other] += share * shares[other, i]
    misfit, reference = 1.0, np.zeros(classes)
    for _ in range(3):
        equations = normal.copy()
        for own in range(classes):
            guess = summed / count if math.isnan(expected.temperature[own]) else expected.temperature[own]
            pull = misfit * expected.footprints_overlapping / expected.temperature_deviation[own] ** 2
            equations[own, own] += pull
            equations[own, classes] += pull * guess
        reference = solve_small(equations)[0]
        left = squares
        for own in range(classes):
            left -= 2 * reference[own] * normal[own, classes]
            for other in range(classes):
                left += reference[own] * normal[own, other] * reference[other]
        misfit = max(left / count, 1e-4)
    return reference


@compiled
def _contrast(shares: np.ndarray, reference: np.ndarray) -> float:
    coldest, warmest = np.inf, -np.inf
    for own in range(len(reference)):
        if shares[own].sum() > 0:
            coldest, warmest = min(coldest, reference[own]), max(warmest, reference[own])
    return max(warmest - coldest, _MIN_CONTRAST_K)


@compiled
def _likeliest_stiffness(posterior: Posterior, expected: np.ndarray) -> np.ndarray:
    stiffness = np.empty(len(expected))
    for own in range(len(expected)):
        freedom = posterior.signal_freedom[own]
        measured = (freedom + 1e-6) / (posterior.squared_roughness[own] + 1e-9)
        measured = min(max(measured, _STIFFNESS_RANGE[0]), _STIFFNESS_RANGE[1])
        stiffness[own] = expected[own] * (measured / expected[own]) ** (
            freedom / (freedom + _STIFFNESS_PRIOR_FREEDOM)
        )
    return stiffness


@compiled
def _noise_factors(
    design: Design,
    posterior: Posterior,
    residuals: np.ndarray,
    variances: np.ndarray,
    trust: np.ndarray,
    noise: float,
) -> tuple[float, float]:
    """By how much the residuals ask to scale the instrument's variance, and the coastline's."""
    # The fit absorbs part of each error. For pure footprints the mean part will do.
    absorbed, pure_count, pure_squares = posterior.signal_freedom.sum(), 0.0, 0.0
    found, predicted = np.zeros(2), np.zeros(2)
    for i in range(len(residuals)):
        if trust[i] == 0:
            continue
        square = min(residuals[i] ** 2 / variances[i], _SUSPECT_SIGMAS**2)
        if design.is_pure[i]:
            pure_count, pure_squares = pure_count + 1, pure_squares + square
            continue
        leverage = min(_variance_of_prediction(design, posterior.probes, i) * trust[i] / variances[i], 0.95)
        absorbed -= leverage
        for term, part in enumerate((noise / variances[i], 1 - noise / variances[i])):
            found[term] += part * part * square
            predicted[term] += part * part * (1 - leverage)
    found[0] += pure_squares
    predicted[0] += max(pure_count - max(absorbed, 0), 0.05 * pure_count)
    prior = _NOISE_PRIOR_FREEDOM
    return (found[0] + prior) / (predicted[0] + prior), (found[1] + prior) / (predicted[1] + prior)


@compiled
def _variance_of_prediction(design: Design, probes: np.ndarray, i: int) -> float:
    summed = splat16(0.0)
    for run in range(design.first_run[i], design.first_run[i + 1]):
        part, start = splat16(0.0), design.run_start[run]
        for offset in range(SIDE):
            part += load16(probes, (start + offset) * 16) * item(design.run_weights, run * SIDE + offset)
        summed += part
    return total(summed * summed)


@compiled
def _reweigh(
    residuals: np.ndarray,
    variances: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    neighbour_km: float,
    trust: np.ndarray,
) -> bool:
    """Sets each observation's trust from its residual, and says whether any changed enough to matter.

    A large residual has Huber's weight. One that stands alone is no feature of the ground, and is dropped.
    """
    sigmas, clipped, count = np.zeros(len(residuals)), 0.0, 0
    for i in range(len(residuals)):
        if trust[i] > 0:
            sigmas[i] = abs(residuals[i]) / math.sqrt(variances[i])
            clipped, count = clipped + min(sigmas[i], 3 * _WILD_SIGMAS), count + 1
    scale = max(1.25 * clipped / max(count, 1), 1.0)
    matters = False
    for i in range(len(residuals)):
        if trust[i] == 0:
            continue
        size, before = sigmas[i] / scale, trust[i]
        trust[i] = _SUSPECT_SIGMAS / size if size > _SUSPECT_SIGMAS else 1
        if (
            size > _WILD_SIGMAS
            and count > 20
            and _stands_alone(i, sigmas, residuals, along, across, neighbour_km)
        ):
            trust[i] = 0
        matters = matters or trust[i] < 0.4 * before
    return matters


@compiled
def _stands_alone(
    i: int,
    sigmas: np.ndarray,
    residuals: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    neighbour_km: float,
) -> bool:
    for other in range(len(sigmas)):
        near = (along[other] - along[i]) ** 2 + (across[other] - across[i]) ** 2 < neighbour_km**2
        # The fit leans toward a wild sample, so its neighbours' residuals have the opposite sign.
        rival = sigmas[other] > (0.4 if residuals[other] * residuals[i] > 0 else 1.0) * sigmas[i]
        if near and rival and other != i:
            return False
    return True
