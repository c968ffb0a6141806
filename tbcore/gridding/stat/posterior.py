"""The posterior of one tile's fields, class means and guide weights.

The equations depend on a channel only through its prior precisions times its noise's variance, which are its
regularisation weights. Channels that are given the same weights share one factorisation.
"""

from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf, nested
from tbcore.gridding.stat.banded import Profile, back_substitute, factorise, make_profile, solve, zero_band
from tbcore.gridding.stat.design import PADDING, Design, Lattice, add_back_projection, add_normal_matrix
from tbcore.gridding.stat.prior import (
    Roughness,
    add_precision,
    add_squared_roughness,
    add_squared_roughness_of_probes,
    apply_twice,
    build_roughness,
    widen_profile,
)
from tbcore.gridding.stat.small_systems import unwhiten, whiten
from tbcore.simd import LANES

# The prior standard deviation of a guide's weight, in K per K.
_GUIDE_WEIGHT_DEVIATION = 1.5
# A class's guide weights are zero unless their chi-square exceeds this many times their number. Chance alone
# gives one times it. Above that they grow smoothly to their full size.
_CHANCE_CHI_SQUARE = 3.0


class System(NamedTuple):
    """What a tile's channels and rounds share: the observations' part of the equations, up to a factor."""

    lattice: Lattice
    design: Design
    roughness: Roughness
    profile: Profile
    weights: np.ndarray  # per observation: its inverse variance, relative to a pure footprint's
    data_band: np.ndarray  # K' diag(weights) K
    data_shares: np.ndarray  # (class, node): K' diag(weights) applied to the class's shares
    antenna_terms: np.ndarray  # (term, observation), as in ``antenna_terms``
    probe_pattern: np.ndarray  # (node, 16)
    band: np.ndarray  # scratch


class Trends(NamedTuple):
    """The shapes that a class's temperature may follow freely: first each class's constant, and last guides.

    Between them stand the antenna's terms, which are no part of any class.
    """

    values: np.ndarray  # (trend, node), zero outside its class
    roughened: np.ndarray  # M² applied to each
    owner: np.ndarray  # its class, or -1
    guide: np.ndarray  # its guide's number, or -1


class Posterior(NamedTuple):
    """A channel's covariance is about noise_variance probes probes' + mean_probes' mean_probes."""

    field: np.ndarray  # (channel, node): K, with the trends, less its class's reference temperature
    trend_weights: np.ndarray  # (channel, trend)
    probes: np.ndarray  # (node, 16)
    mean_probes: np.ndarray  # (channel, class then term, node): from the class means and the antenna
    squared_roughness: np.ndarray  # (channel, class), of the field less its trends
    signal_freedom: np.ndarray  # (channel, class): degrees of freedom for signal


@compiled
def build_system(lattice: Lattice, design: Design, weights: np.ndarray, antenna_terms: np.ndarray) -> System:
    roughness = build_roughness(lattice)
    profile = make_profile(widen_profile(roughness, design.first_coupled))
    data_band = zero_band(profile)
    add_normal_matrix(design, weights, data_band, profile.stride)
    data_shares = np.zeros((len(lattice.classes), profile.size + PADDING), np.float32)
    for class_index in range(len(lattice.classes)):
        add_back_projection(design, weights, design.shares[class_index], data_shares[class_index])
    pattern = _probe_pattern(lattice, profile.size)
    return System(
        lattice,
        design,
        roughness,
        profile,
        weights,
        data_band,
        data_shares,
        antenna_terms,
        pattern,
        np.empty_like(data_band),
    )


@nested
def _probe_pattern(lattice: Lattice, size: int) -> np.ndarray:
    """Each node is ±1 in one of 16 probes, and nodes of one probe lie far apart.

    Near nodes then do not disturb each other's variance, so this is far steadier than 16 random samples.
    """
    pattern = np.zeros((size + PADDING, LANES), np.float32)
    height, classes, width = lattice.number.shape
    for row in range(height):
        for class_index in range(classes):
            for column in range(width):
                node = lattice.number[row, class_index, column]
                if node >= 0:
                    y, x, kind = (
                        row + lattice.first_row,
                        column + lattice.first_column,
                        np.intp(lattice.classes[class_index]),
                    )
                    scrambled = (y * 7919 + x * 104729 + kind * 1299709) * 2654435761 & 0xFFFFFFF
                    scrambled = (scrambled ^ scrambled >> 13) * 1540483477
                    pattern[node, (x + 4 * y + 10 * kind) % LANES] = 1 if scrambled >> 25 & 1 else -1
    for class_index in range(classes):
        pattern[len(lattice.node_class) - classes + class_index, lattice.classes[class_index] % LANES] = 1
    return pattern


@nested
def build_trends(system: System, guides: np.ndarray, is_guided: np.ndarray) -> Trends:
    """``guides`` is (guide, node), and ``is_guided`` says which classes may follow them."""
    classes, node_class = len(is_guided), system.lattice.node_class
    first_guide = classes + len(system.antenna_terms)
    count = first_guide + len(guides) * is_guided.sum()
    values, roughened = (
        np.zeros((count, system.profile.size + PADDING), np.float32),
        np.zeros((count, system.profile.size + PADDING), np.float32),
    )
    owner, guide, trend = np.arange(count), np.full(count, -1), first_guide
    owner[classes:first_guide] = -1
    for class_index in range(classes):
        for number in range(len(guides) * is_guided[class_index]):
            owner[trend], guide[trend], trend = class_index, number, trend + 1
    for trend in range(count):
        for node in range(len(node_class)):
            if node_class[node] == owner[trend]:
                values[trend, node] = 1 if trend < classes else guides[guide[trend], node]
        apply_twice(system.roughness, values[trend], roughened[trend])
    return Trends(values, roughened, owner, guide)


@nested
def find_posterior(
    system: System,
    trends: Trends,
    anomalies: np.ndarray,
    data_anomalies: np.ndarray,
    robust_weight: np.ndarray,
    noise_variance: np.ndarray,
    regularisation: np.ndarray,
    mean_deviation: np.ndarray,
    contrast: np.ndarray,
) -> Posterior:
    """``anomalies`` are (channel, observation), less the class references.

    ``data_anomalies`` is K' diag(weights) applied to them.
    ``robust_weight`` scales each observation's weight; only those where it is not 1 cost any assembly.
    """
    profile, node_class, roughness = system.profile, system.lattice.node_class, system.roughness
    (count, length), channels, classes = trends.values.shape, len(anomalies), len(regularisation)
    weight_change = np.empty(len(robust_weight), np.float32)
    for i in range(len(robust_weight)):
        weight_change[i] = (robust_weight[i] - 1) * system.weights[i]
    _factorise(system, weight_change, regularisation)
    # Rows: the part of each trend that the observations leave open; then each channel's field without trends.
    solutions = np.zeros((count + channels, length), np.float32)
    for trend in range(count):
        _add_scaled(solutions[trend], trends.roughened[trend], regularisation[trends.owner[trend]])
    for channel in range(channels):
        _add_scaled(solutions[count + channel], data_anomalies[channel], 1.0)
        add_back_projection(system.design, weight_change, anomalies[channel], solutions[count + channel])
    terms = system.antenna_terms
    unguided, weights_used = classes + len(terms), system.weights + weight_change
    data_terms = np.zeros((len(terms), length), np.float32)
    for term in range(len(terms)):
        add_back_projection(system.design, weights_used, terms[term], data_terms[term])
        _add_scaled(solutions[classes + term], data_terms[term], -1.0)
    solve(system.band, profile, solutions)
    probes = system.probe_pattern.copy()
    back_substitute(system.band, profile, probes)
    left_to_prior, nodes = np.zeros(classes), np.zeros(classes)
    add_squared_roughness_of_probes(roughness, node_class, probes, left_to_prior)
    for class_index in node_class:
        nodes[class_index] += 1

    products = _trend_products(trends, solutions, regularisation)
    for term in range(len(terms)):
        for side in range(count + channels):
            product = _dot(data_terms[term], solutions[side])
            if side >= count:
                product = _weighted_dot(weights_used, terms[term], anomalies[side - count]) - product
            elif classes <= side < unguided:
                product += _weighted_dot(weights_used, terms[term], terms[side - classes])
            products[classes + term, side] = product
    deviations = np.full(count, _GUIDE_WEIGHT_DEVIATION)
    for class_index in range(classes):
        deviations[class_index] = mean_deviation[class_index]
    result = Posterior(
        solutions[count:],
        np.empty((channels, count)),
        probes,
        np.zeros((channels, unguided, length), np.float32),
        np.zeros((channels, classes)),
        np.zeros((channels, classes)),
    )
    for channel in range(channels):
        field, freedom = result.field[channel], result.signal_freedom[channel]
        own = field.copy()  # without the trends
        weights = result.trend_weights[channel]
        deviations[classes:unguided] = contrast[channel]
        root = _weigh_trends(trends, products, count + channel, noise_variance[channel], deviations, weights)
        for trend in range(count):
            _add_scaled(field, solutions[trend], weights[trend])
            _add_scaled(own, solutions[trend], weights[trend])
            _add_scaled(own, trends.values[trend], -weights[trend])
        add_squared_roughness(roughness, node_class, own, result.squared_roughness[channel])
        for trend in range(unguided):
            for other in range(trend + 1):
                _add_scaled(result.mean_probes[channel, trend], solutions[other], root[trend, other])
        for class_index in range(classes):
            absorbed = nodes[class_index] - regularisation[class_index] * left_to_prior[class_index]
            freedom[class_index] = absorbed
        # What the trends take up is not the field's.
        for trend in range(count):
            if weights[trend] and trends.owner[trend] >= 0:
                freedom[trends.owner[trend]] -= (
                    root[trend, trend] ** 2 * products[trend, trend] / noise_variance[channel]
                )
        for class_index in range(classes):
            freedom[class_index] = max(freedom[class_index], 0)
    return result


@leaf
def _add_scaled(target: np.ndarray, source: np.ndarray, scale: float) -> None:
    for i in range(len(target)):
        target[i] += np.float32(scale) * source[i]


@leaf
def _dot(one: np.ndarray, other: np.ndarray) -> float:
    summed = 0.0
    for i in range(len(one)):
        summed += one[i] * other[i]
    return summed


@leaf
def _weighted_dot(weights: np.ndarray, one: np.ndarray, other: np.ndarray) -> float:
    summed = 0.0
    for i in range(len(one)):
        summed += weights[i] * one[i] * other[i]
    return summed


@nested
def _factorise(system: System, weight_change: np.ndarray, regularisation: np.ndarray) -> None:
    band, data_band, stride, node_class = (
        system.band,
        system.data_band,
        system.profile.stride,
        system.lattice.node_class,
    )
    # Rounding can spoil a nearly singular matrix; a slightly heavier diagonal then mends it.
    for loading in (0.0, 1e-5, 1e-3):
        for i in range(len(band)):
            band[i] = data_band[i]
        add_normal_matrix(system.design, weight_change, band, stride)
        add_precision(system.roughness, node_class, regularisation, band, stride)
        if loading:
            for node in range(len(node_class)):
                band[node * stride + node] += loading * (band[node * stride + node] + 1)
        if factorise(band, system.profile, len(node_class)):
            return
    raise ArithmeticError("a tile's normal matrix is not positive definite")


@nested
def _trend_products(trends: Trends, solutions: np.ndarray, regularisation: np.ndarray) -> np.ndarray:
    """(trend, trend then channel): their normal equations for noise of 1, with the fields eliminated."""
    count = len(trends.values)
    products = np.empty((count, len(solutions)))
    for trend in range(count):
        roughened = trends.roughened[trend]
        for side in range(len(solutions)):
            solution, summed = solutions[side], 0.0
            if side < count:
                values = trends.values[side]
                for node in range(len(roughened)):
                    summed += roughened[node] * (values[node] - solution[node])
            else:
                for node in range(len(roughened)):
                    summed += roughened[node] * solution[node]
            products[trend, side] = regularisation[trends.owner[trend]] * summed
    return products


@nested
def _weigh_trends(
    trends: Trends,
    products: np.ndarray,
    side: int,
    noise_variance: float,
    deviations: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Fills one channel's weights, and returns a lower triangle R such that R' R is their covariance."""
    count = len(products)
    equations = np.empty((count, count + 1))
    for trend in range(count):
        for other in range(count + 1):
            equations[trend, other] = products[trend, other if other < count else side] / noise_variance
        equations[trend, trend] += deviations[trend] ** -2
    whitened, root = whiten(equations)
    chi_square, by_chance = np.zeros(count), np.zeros(count)
    for trend in range(count):
        if trends.guide[trend] >= 0:
            chi_square[trends.owner[trend]] += whitened[trend] ** 2
            by_chance[trends.owner[trend]] += _CHANCE_CHI_SQUARE
    for trend in range(count):
        if trends.guide[trend] >= 0:
            owner = trends.owner[trend]
            whitened[trend] *= 1 - (by_chance[owner] / max(chi_square[owner], by_chance[owner])) ** 2
    unwhiten(whitened, root, weights)
    return root
