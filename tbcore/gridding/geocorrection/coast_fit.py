"""Measures the shift, the width and the side lobes with which one stretch of a beam fits the coast.

After Grimson et al. (2018): a nine-point search, then a quadratic fit. Each block of ground has its own
class temperatures and its own noise, so weather, climate and ice edges have little effect.
"""

import math
from typing import NamedTuple

import numpy as np

from tbcore.geometry.track_raster import UNSHARED_COAST_ERROR_KM
from tbcore.gridding.geocorrection.coast_blocks import MAX_WIDENING, Blocks, shift_limit_km
from tbcore.gridding.passes import PlacedBeam
from tbcore.sensors import SIGMAS_PER_WIDTH

# The search only has to come within a step, so it uses one observation in this many.
_SEARCH_THINNING = 4
# A class's share of the footprints must have this standard deviation in a block for its contrast to be known.
_MIN_SHARE_DEVIATION = 0.06
# Open water differs from land by more than this, and a coast explains most of what varies near it.
_MIN_CONTRAST_K = 25
_MAX_MISFIT_PER_CONTRAST = 0.12
# No block fits better than this on real ground, so none may outweigh the others by seeming to.
_MISFIT_FLOOR_K = 1.0
# For the same reason, a block's misfit counts as at least this fraction of the variance assumed for it.
_LEAST_MISFIT_FRACTION = 0.5
# Typical standard deviations within a block: of the warmest class, which is land, and of the others.
_GROUND_VARIATION_K = (8.0, 2.0)
# That variation is alike over this distance, plus this many mean footprints for the antenna's blur.
_GROUND_CORRELATION_KM, _BLUR_FOOTPRINTS = 15, 0.4
# A mapped coast is itself off by about this much within one block, and its detail mimics this much widening,
# flatness and power in the side lobes. More observations of the block do not average these away.
_BLOCK_COAST_ERROR_KM, _BLOCK_SHAPE_ERRORS = 0.5, (0.05, 0.1, 0.02)
_BLOCK_ERRORS = np.diag([_BLOCK_COAST_ERROR_KM, _BLOCK_COAST_ERROR_KM, *_BLOCK_SHAPE_ERRORS]) ** 2
# Twice the mean for five parameters. A block that disagrees more loses weight, in this many rounds.
_OUTLIER_CHI_SQUARE, _REWEIGHTINGS = 10.0, 3
# Standard deviations of the beam's shape that only keep the equations solvable.
_WEAK_SHAPE_DEVIATIONS = (0.5, 2.0, 0.5)
# The fit is nearly linear, so after a step under these sizes the next would be lost in the noise.
_MOST_STEPS, _SETTLED_KM, _SETTLED_LOG_WIDENING = 6, 0.3, 0.05
_NINE_POINTS = [(y, x) for y in (0, -1, 1) for x in (0, -1, 1)]


class StretchFit(NamedTuple):
    shift: np.ndarray  # km along and across, to add to the positions
    shift_covariance: np.ndarray
    shape: np.ndarray  # the logarithm of the main beam's widening, its flatness, and the side lobes' fraction
    shape_covariance: np.ndarray


def fit_stretch(beam: PlacedBeam, blocks: Blocks) -> StretchFit | None:
    """None where there is no coast with contrast, or where the best shift is too large to believe."""
    limit = shift_limit_km(beam)
    step = max(min(beam.footprint) / SIGMAS_PER_WIDTH / 2, 1)
    shift = _nine_point_search(blocks.thinned(_SEARCH_THINNING), step, limit)
    return _quadratic_fit(blocks, shift, limit, beam)


def _regress(shares: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Least-squares coefficients of ``values`` (..., sample, k) on ``shares`` (..., sample, class)."""
    transposed = shares.swapaxes(-1, -2)
    return np.linalg.solve(transposed @ shares + 1e-7 * np.eye(shares.shape[-1]), transposed @ values)


def _nine_point_search(blocks: Blocks, step: float, limit: float) -> np.ndarray:
    """Walks to the neighbour with the greatest likelihood until the centre is best."""
    counts, tb = blocks.used.sum(axis=1), blocks.tb[..., None]
    costs: dict[tuple[int, int], float] = {}
    centre = (0, 0)
    while True:
        around = [(centre[0] + y, centre[1] + x) for y, x in _NINE_POINTS]
        around = [point for point in around if math.hypot(*point) * step <= limit]
        if new := [point for point in around if point not in costs]:
            shares = np.ascontiguousarray(blocks.shares(np.array(new) * step)[..., 0])
            misfit = ((tb - shares @ _regress(shares, tb)) ** 2).sum(axis=(-1, -2)) / counts
            costs.update(zip(new, np.log(misfit + _MISFIT_FLOOR_K**2) @ counts, strict=True))
        best = min(around, key=costs.__getitem__)
        if costs[best] > costs[centre] - 1:
            return np.array(centre) * step
        centre = best


def _quadratic_fit(blocks: Blocks, shift: np.ndarray, limit: float, beam: PlacedBeam) -> StretchFit | None:
    """Gauss-Newton steps in the shift and the beam's shape."""
    state = np.append(shift, np.zeros(3))
    weak_prior = np.diag(np.array([2 * limit, 2 * limit, *_WEAK_SHAPE_DEVIATIONS]) ** -2)
    whitening = None
    for _ in range(_MOST_STEPS):
        state[3:] = 0  # flatness and side lobes enter linearly, so each step finds their whole values
        state[2] = np.clip(state[2], -math.log(MAX_WIDENING), math.log(MAX_WIDENING))
        evaluated = blocks.shares(state[None, :2], state[2])[0]
        whitening = _whitening(blocks, evaluated, beam) if whitening is None else whitening
        information, information_vector = _block_evidence(blocks, evaluated, whitening)
        if len(information_vector) == 0:
            return None
        weights = np.ones(len(information_vector))
        for _ in range(_REWEIGHTINGS):
            summed = np.tensordot(weights, information, 1) + weak_prior
            step = np.linalg.solve(summed, weights @ information_vector - weak_prior @ state)
            left = (information_vector - information @ step)[..., None]
            chi_square = (left * np.linalg.solve(information + weak_prior, left)).sum(axis=(1, 2))
            weights = 1 / np.maximum(chi_square / _OUTLIER_CHI_SQUARE, 1)
        state += step
        if math.hypot(*state[:2]) > limit:
            return None
        if math.hypot(*step[:2]) < _SETTLED_KM and abs(step[2]) < _SETTLED_LOG_WIDENING:
            break
    covariance = np.linalg.inv(summed) * max(np.mean(weights * chi_square) / 4, 1)
    return StretchFit(state[:2], covariance[:2, :2], state[2:], covariance[2:, 2:])


def _whitening(blocks: Blocks, evaluated: np.ndarray, beam: PlacedBeam) -> np.ndarray:
    """(block, sample, sample): makes a block's misfits independent.

    The ground's own variation is smooth, and largest in the warmest class. Without this, a gradient toward
    the coast would pass for a shift.
    """
    shares = np.ascontiguousarray(evaluated[..., 0])
    means = _regress(shares, blocks.tb[..., None])
    varying = shares * np.where(means == means.max(axis=1, keepdims=True), *_GROUND_VARIATION_K).swapaxes(
        1, 2
    )
    place = blocks.along + 1j * blocks.across
    apart = np.abs(place[:, :, None] - place[:, None]) / (
        _GROUND_CORRELATION_KM + _BLUR_FOOTPRINTS * beam.footprint.mean_km
    )
    covariance = varying @ varying.swapaxes(1, 2) * (1 + apart) * np.exp(-apart)
    squared_slope = ((evaluated[..., 1:3] * means[:, None]).sum(axis=2) ** 2).sum(axis=-1)
    noise = (
        beam.channels[0].nedt ** 2 + (_MISFIT_FLOOR_K / 2) ** 2 + UNSHARED_COAST_ERROR_KM**2 * squared_slope
    )
    return np.linalg.inv(np.linalg.cholesky(covariance + noise[..., None] * np.eye(noise.shape[1])))


def _shows_a_coast(blocks: Blocks, shares: np.ndarray) -> np.ndarray:
    counts, tb = blocks.used.sum(axis=1, keepdims=True), blocks.tb[..., None]
    fitted = shares @ _regress(shares, tb)

    def variance(values: np.ndarray) -> np.ndarray:
        return ((values**2).sum(axis=1) / counts - (values.sum(axis=1) / counts) ** 2).sum(axis=1)

    share_variance = variance(shares) / 2
    squared_contrast = variance(fitted) / np.maximum(share_variance, 1e-9)
    enough = (share_variance >= _MIN_SHARE_DEVIATION**2) & (squared_contrast >= _MIN_CONTRAST_K**2)
    return enough & (variance(tb - fitted) <= _MAX_MISFIT_PER_CONTRAST**2 * squared_contrast)


def _block_evidence(
    blocks: Blocks, evaluated: np.ndarray, whitening: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of each block that shows a true coast: the curvature (5, 5) and slope (5) of its log-likelihood."""
    coastal = _shows_a_coast(blocks, np.ascontiguousarray(evaluated[..., 0]))
    evaluated, whitening = evaluated[coastal], whitening[coastal]
    shares, tb = whitening @ evaluated[..., 0], whitening @ blocks.tb[coastal, :, None]
    means = _regress(shares, tb)
    residual = tb - shares @ means
    wide = whitening @ np.dstack([blocks.wide_classes[coastal], blocks.wide_tb[coastal]])
    slopes = whitening @ (evaluated[..., 1:] * means[:, None]).sum(axis=2)
    # The wide lobe's view holds the ground's own variation, as the residual does, which would pass for side
    # lobes. So only the part that the classes explain is used: they are an instrumental variable.
    known = np.dstack([shares, slopes, wide[..., :1]])
    slopes = np.dstack([slopes, known @ _regress(known, wide[..., 1:])])
    slopes -= shares @ _regress(shares, slopes)
    misfit = np.maximum(
        (residual**2).sum(axis=(1, 2)) / (blocks.used[coastal].sum(axis=1) - 3), _LEAST_MISFIT_FRACTION
    )
    weighted = slopes.swapaxes(1, 2) / misfit[:, None, None]
    curvature = weighted @ slopes
    damping = np.eye(5) + curvature @ _BLOCK_ERRORS
    return np.linalg.solve(damping, curvature), np.linalg.solve(damping, weighted @ residual)[..., 0]
