"""Fits a beam's channels on one tile: the posterior, with the most likely prior precisions and noise.

The likelihood is the one that the EM of Grimson et al. (2018) climbs. The fixed point of MacKay (1992)
reaches its top in far fewer rounds. V and H are fitted together, with the lesser of their regularisation
weights. That halves the cost, and too small a weight adds far less error than too large a one.
"""

import math
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf, nested
from tbcore.gridding.stat.assumptions import Assumptions
from tbcore.gridding.stat.design import PADDING, add_back_projection, predict
from tbcore.gridding.stat.posterior import Posterior, System, Trends, build_trends, find_posterior
from tbcore.gridding.stat.small_systems import unwhiten, whiten

# Most tiles need one or two rounds; the limit bounds the cost of one whose outliers never settle.
_MAX_ROUNDS = 6
# In 1/K². A field of this prior precision varies by about 30 K. Data that ask for more are interference, or
# do not fit the antenna pattern, and following them would only ring.
_LEAST_PRECISION = 1e-3
# Another round is run while a noise's variance would change, or a regularisation weight fall, by more than
# the first factor, or a weight rise by more than the second. Channels are fitted apart if one's own weight
# exceeds the shared one by more than the third.
_TOLERANCE, _RISING_TOLERANCE, _SHARING_TOLERANCE = 1.8, 3.0, 8.0
# Guides usually explain enough of a field to raise the rest's prior precision by this factor.
_PRECISION_GAIN_BY_GUIDES = 2.0
# The assumed prior precision and noise count as this many observed degrees of freedom.
_PRECISION_PRIOR_FREEDOM = 2.0
_NOISE_PRIOR_FREEDOM = 10.0
# Degrees of freedom. A class that the data do not see then comes out smooth, and not as zero over zero.
_LEAST_SIGNAL_FREEDOM = 0.01
# The fraction of the observations that is left to the noise, however many the field seems to absorb.
_LEAST_NOISE_FRACTION = 0.05
# The class temperatures and their misfit depend on each other weakly, so a few rounds settle both.
_REFERENCE_ROUNDS = 3
# A node tells its class's roughness if the class has this fraction of the gain that reaches it, and that
# gain is worth this many observations. Fewer such nodes than the last number tell too little.
_INSIDE_FRACTION, _INSIDE_OBSERVATIONS, _FEWEST_INSIDE_NODES = 0.7, 0.3, 20
# Residuals in standard deviations. Normal noise passes the first once in 16,000, and never the second.
_SUSPECT_SIGMAS = 4.0
_WILD_SIGMAS = 6.0
# Wild residuals are cut to this many standard deviations in the tile's scale, so that they cannot hide.
_CLIP_SIGMAS = 3 * _WILD_SIGMAS
# A normal variable's standard deviation over its mean absolute value.
_SIGMAS_PER_MEAN_SIZE = 1.25
# Among fewer observations than this, a wild one cannot be told from the ground.
_FEWEST_TO_DROP_ONE = 20
# An observation whose robust weight falls to this fraction of what it was is worth another round.
_WEIGHT_FALL = 0.4
# A neighbour with this fraction of a residual shares it, as a real feature of the ground would make it.
_SHARED_FRACTION = 0.4


class Fit(NamedTuple):
    posterior: Posterior
    trends: Trends
    reference: np.ndarray  # (channel, class): the temperature that the posterior's field is added to
    regularisation: np.ndarray  # per class, as used in the posterior
    prior_precision: np.ndarray  # (channel, class): the likeliest, given the posterior
    noise_variance: np.ndarray  # per channel: the likeliest, of a pure footprint, in K²
    squared_misfit: np.ndarray  # per channel: K², summed over the observations that were used
    used: int
    channels_agree: bool  # if not, the fit was given up, and each channel needs its own


@compiled
def fit_channels(
    system: System,
    tb: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    assumed: Assumptions,
    guides: np.ndarray,
    is_guided: np.ndarray,
) -> Fit:
    """``tb`` is (channel, observation), and all its channels must lack the same observations."""
    (channels, count), classes = tb.shape, len(is_guided)
    trends = build_trends(system, guides, is_guided)
    reference, prior_precision = np.empty((channels, classes)), np.empty((channels, classes))
    anomalies, robust_weight = np.zeros((channels, count), np.float32), np.zeros(count, np.float32)
    data_anomalies = np.zeros((channels, system.profile.size + PADDING), np.float32)
    noise = assumed.noise_variance.copy()
    for channel in range(channels):
        _reference_temperatures(
            system.design.shares, tb[channel], assumed.temperature[channel], assumed, reference[channel]
        )
        for i in range(count):
            if not math.isnan(tb[channel, i]):
                anomalies[channel, i] = tb[channel, i] - _mixture(system.design.shares, reference[channel], i)
                robust_weight[i] = 1
        add_back_projection(system.design, system.weights, anomalies[channel], data_anomalies[channel])
        _guess_precision(
            system, data_anomalies[channel], noise[channel], assumed, is_guided, prior_precision[channel]
        )
    scaled_residuals, misfit = np.empty((channels, count), np.float32), np.zeros(channels)
    wanted, used, agree = _shared_regularisation(prior_precision, noise), 0, True
    for _ in range(_MAX_ROUNDS):
        regularisation = wanted
        posterior = find_posterior(
            system,
            trends,
            anomalies,
            data_anomalies,
            robust_weight,
            noise,
            regularisation,
            assumed.temperature_deviation,
            assumed.contrast,
        )
        for channel in range(channels):
            misfit[channel], used = _scale_residuals(
                system,
                posterior.field[channel],
                posterior.trend_weights[channel, classes:],
                anomalies[channel],
                robust_weight,
                noise[channel],
                scaled_residuals[channel],
            )
        reweighted = _reweigh(scaled_residuals, along, across, assumed.neighbour_km, robust_weight)
        change, data_weight = 0.0, np.zeros((channels, classes))
        for channel in range(channels):
            freedom, before = posterior.signal_freedom[channel], noise[channel]
            noise[channel] = max(
                before * _noise_factor(scaled_residuals[channel], robust_weight, freedom),
                assumed.noise_variance[channel],
            )
            change = max(change, abs(math.log(noise[channel] / before)))
            for k in range(classes):
                squares = posterior.squared_roughness[channel, k]
                data_weight[channel, k] = _data_weight(freedom[k], regularisation[k] / before * squares)
                prior_precision[channel, k] = _likeliest_precision(
                    freedom[k], squares, data_weight[channel, k], assumed, k
                )
        wanted = _shared_regularisation(prior_precision, noise)
        for channel in range(channels):
            for k in range(classes):
                # A class that the data hardly see is worth neither another round nor a fit apart.
                rise = math.log(wanted[k] / regularisation[k]) * data_weight[channel, k]
                change = max(change, -rise, rise - math.log(_RISING_TOLERANCE / _TOLERANCE))
                apart = (
                    math.log(prior_precision[channel, k] * noise[channel] / wanted[k])
                    * data_weight[channel, k]
                )
                agree = agree and apart < math.log(_SHARING_TOLERANCE)
        if not agree or (change < math.log(_TOLERANCE) and not reweighted):
            break
    return Fit(posterior, trends, reference, regularisation, prior_precision, noise, misfit, used, agree)


@nested
def _shared_regularisation(prior_precision: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Per class, the least of the channels' own."""
    shared = np.full(prior_precision.shape[1], np.inf)
    for channel in range(len(noise)):
        for class_index in range(len(shared)):
            shared[class_index] = min(
                shared[class_index], prior_precision[channel, class_index] * noise[channel]
            )
    return shared


@leaf
def _scale_residuals(
    system: System,
    field: np.ndarray,
    term_weights: np.ndarray,
    anomalies: np.ndarray,
    robust_weight: np.ndarray,
    noise: float,
    scaled_residuals: np.ndarray,
) -> tuple[float, int]:
    """Fills ``scaled_residuals``; returns the used residuals' sum of squares in K², and their number."""
    predict(system.design, field, scaled_residuals)
    for term in range(len(system.antenna_terms)):
        for i in range(len(scaled_residuals)):
            scaled_residuals[i] += np.float32(term_weights[term]) * system.antenna_terms[term, i]
    squares, used, precision = 0.0, 0, np.float32(1 / noise)
    for i in range(len(scaled_residuals)):
        residual = anomalies[i] - scaled_residuals[i] if robust_weight[i] else np.float32(0)
        scaled_residuals[i] = residual * np.sqrt(system.weights[i] * precision)
        squares, used = squares + residual * residual, used + (robust_weight[i] > 0)
    return squares, used


@leaf
def _mixture(shares: np.ndarray, temperatures: np.ndarray, i: int) -> float:
    value = 0.0
    for class_index in range(len(temperatures)):
        value += shares[class_index, i] * temperatures[class_index]
    return value


@nested
def _reference_temperatures(
    shares: np.ndarray, tb: np.ndarray, usual: np.ndarray, assumed: Assumptions, reference: np.ndarray
) -> None:
    """One temperature per class by least squares, leaning on the usual one where the data are weak."""
    classes = len(shares)
    normal, count, summed, squares = np.zeros((classes, classes + 1)), 0, 0.0, 0.0
    for i in range(len(tb)):
        if math.isnan(tb[i]):
            continue
        value = np.float64(tb[i])
        count, summed, squares = count + 1, summed + value, squares + value * value
        for class_index in range(classes):
            share = np.float64(shares[class_index, i])
            if share > 0:
                normal[class_index, classes] += share * value
                for other in range(classes):
                    normal[class_index, other] += share * shares[other, i]
    misfit = 1.0
    for _ in range(_REFERENCE_ROUNDS):
        equations = normal.copy()
        for class_index in range(classes):
            guess = summed / count if math.isnan(usual[class_index]) else usual[class_index]
            prior_weight = (
                misfit * assumed.footprints_overlapping / assumed.temperature_deviation[class_index] ** 2
            )
            equations[class_index, class_index] += prior_weight
            equations[class_index, classes] += prior_weight * guess
        unwhiten(*whiten(equations), reference)
        left = squares
        for class_index in range(classes):
            left -= 2 * reference[class_index] * normal[class_index, classes]
            for other in range(classes):
                left += reference[class_index] * normal[class_index, other] * reference[other]
        misfit = max(left / count, 1e-4)


@nested
def _guess_precision(
    system: System,
    data_anomalies: np.ndarray,
    noise: float,
    assumed: Assumptions,
    is_guided: np.ndarray,
    guess: np.ndarray,
) -> None:
    """From the roughness of the plain weighted average at each node, less what noise alone would give."""
    node_class, neighbours = system.lattice.node_class, system.roughness.neighbours
    nodes, classes = len(node_class), len(assumed.prior_precision)
    average = np.empty(nodes, np.float32)
    for node in range(nodes):
        seen = 0.0
        for class_index in range(classes):
            seen += system.data_shares[class_index, node]
        # Only the inside of a class tells its roughness.
        inside = (
            system.data_shares[node_class[node], node] > _INSIDE_FRACTION * seen
            and seen > _INSIDE_OBSERVATIONS
        )
        average[node] = data_anomalies[node] / seen if inside else np.nan
    counts, excess = np.zeros(classes), np.zeros(classes)
    for node in range(nodes):
        rough = system.roughness.diagonal[node] * average[node]
        for side in range(4):
            rough -= average[neighbours[node, side]] if neighbours[node, side] >= 0 else np.nan
        if not math.isnan(rough):
            class_index = node_class[node]
            counts[class_index] += 1
            excess[class_index] += (
                rough**2 - noise * assumed.noise_roughness / system.data_shares[class_index, node]
            )
    for class_index in range(classes):
        value = assumed.prior_precision[class_index]
        if counts[class_index] >= _FEWEST_INSIDE_NODES:
            value = assumed.signal_roughness * counts[class_index] / max(excess[class_index], 1e-9)
        value *= _PRECISION_GAIN_BY_GUIDES if is_guided[class_index] else 1.0
        guess[class_index] = min(max(value, _LEAST_PRECISION), assumed.greatest_precision[class_index])


@leaf
def _data_weight(freedom: float, scaled_roughness: float) -> float:
    """How much the data weigh in a class's prior precision, from 0 to 1."""
    evidence = max(freedom, scaled_roughness)
    return evidence / (evidence + _PRECISION_PRIOR_FREEDOM)


@leaf
def _likeliest_precision(
    freedom: float, squared_roughness: float, data_weight: float, assumed: Assumptions, class_index: int
) -> float:
    measured = (freedom + _LEAST_SIGNAL_FREEDOM) / (squared_roughness + 1e-9)
    measured = min(max(measured, _LEAST_PRECISION), assumed.greatest_precision[class_index])
    usual = assumed.prior_precision[class_index]
    return usual * (measured / usual) ** data_weight


@leaf
def _noise_factor(
    scaled_residuals: np.ndarray, robust_weight: np.ndarray, signal_freedom: np.ndarray
) -> float:
    """By how much the residuals ask to scale the noise's variance."""
    count = squares = absorbed = 0.0
    for i in range(len(scaled_residuals)):
        if robust_weight[i] > 0:
            count, squares = count + 1, squares + min(scaled_residuals[i] ** 2, _SUSPECT_SIGMAS**2)
    for class_index in range(len(signal_freedom)):
        absorbed += signal_freedom[class_index]
    return (squares + _NOISE_PRIOR_FREEDOM) / (
        max(count - absorbed, _LEAST_NOISE_FRACTION * count) + _NOISE_PRIOR_FREEDOM
    )


@nested
def _reweigh(
    scaled_residuals: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    neighbour_km: float,
    robust_weight: np.ndarray,
) -> bool:
    """Sets each observation's robust weight from its worst residual; true if any fell enough to matter.

    A large residual has Huber's weight. One that stands alone is no feature of the ground, and is dropped.
    """
    new_weight = np.ones(len(robust_weight), np.float32)
    for residuals in scaled_residuals:
        clipped, count = 0.0, 0
        for i in range(len(residuals)):
            clipped, count = clipped + min(abs(residuals[i]), _CLIP_SIGMAS), count + (robust_weight[i] > 0)
        scale = max(_SIGMAS_PER_MEAN_SIZE * clipped / max(count, 1), 1.0)
        for i in range(len(residuals)):
            size = abs(residuals[i]) / scale
            if size > _SUSPECT_SIGMAS:
                wild = size > _WILD_SIGMAS and count > _FEWEST_TO_DROP_ONE
                alone = wild and _stands_alone(i, residuals, along, across, neighbour_km)
                new_weight[i] = 0 if alone else min(new_weight[i], _SUSPECT_SIGMAS / size)
    fell = False
    for i in range(len(robust_weight)):
        if robust_weight[i] > 0:
            fell, robust_weight[i] = fell or new_weight[i] < _WEIGHT_FALL * robust_weight[i], new_weight[i]
    return fell


@leaf
def _stands_alone(
    i: int, scaled_residuals: np.ndarray, along: np.ndarray, across: np.ndarray, neighbour_km: float
) -> bool:
    for other in range(len(scaled_residuals)):
        near = (along[other] - along[i]) ** 2 + (across[other] - across[i]) ** 2 < neighbour_km**2
        # The fit leans toward a wild sample, so its neighbours' residuals have the opposite sign.
        ratio = scaled_residuals[other] / scaled_residuals[i]
        if near and other != i and (ratio > _SHARED_FRACTION or ratio < -1):
            return False
    return True
