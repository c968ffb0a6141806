"""Measures the shift, the width and the side lobes with which one stretch of a beam fits the coast.

After Grimson et al. (2018): a nine-point search, then a quadratic fit. Each block of ground has its own
class temperatures and its own noise, so weather, climate and ice edges have little effect.
"""

import math
from typing import NamedTuple

import numpy as np

from tbcore.geometry.track_raster import UNSHARED_COAST_ERROR_KM
from tbcore.gridding.geocorrection.coast_blocks import MAX_WIDENING, Blocks, shift_limit_km
from tbcore.gridding.passes import SKEW, WIDTH, PlacedBeam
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
# A mapped coast is itself off by about this much within one block, and its detail mimics this much skew,
# widening, flatness and power in the side lobes. More observations of the block do not average these away.
_BLOCK_COAST_ERROR_KM, _BLOCK_SHAPE_ERRORS = 0.5, (0.01, 0.01, 0.05, 0.1, 0.02)
_BLOCK_ERRORS = np.diag([_BLOCK_COAST_ERROR_KM, _BLOCK_COAST_ERROR_KM, *_BLOCK_SHAPE_ERRORS]) ** 2
# Twice the mean for the parameters. A block that disagrees more loses weight, in this many rounds.
_OUTLIER_CHI_SQUARE, _REWEIGHTINGS = 14.0, 3
# Standard deviations of the beam's shape that only keep the equations solvable. No skew is applied to the
# observations, so the rest is fitted without one.
_WEAK_SHAPE_DEVIATIONS = (1e-3, 1e-3, 0.5, 2.0, 0.5)
# That of the shift, over its limit. It keeps the fit from sliding along a straight coast.
_SHIFT_DEVIATION = 0.4
# The fit is nearly linear, so after a step under these sizes the next would be lost in the noise.
_MOST_STEPS, _SETTLED_KM, _SETTLED_LOG_WIDENING = 6, 0.3, 0.05
_NINE_POINTS = [(y, x) for y in (0, -1, 1) for x in (0, -1, 1)]
# The scatter of single positions is sought among these. Each block may scale its other variances by these.
SCATTERS_KM = np.append(0, np.geomspace(0.2, 25, 31))
_VARIANCE_SCALES = np.geomspace(0.1, 25, 9)
# One block in this many tells the scatter well enough, but at least this many do.
_SCATTER_THINNING, _FEWEST_SCATTER_BLOCKS = 4, 3


class StretchFit(NamedTuple):
    shift: np.ndarray  # km along and across, to add to the positions
    shift_covariance: np.ndarray
    shape: np.ndarray  # the logarithm of the main beam's widening, its flatness, and the side lobes' fraction
    shape_covariance: np.ndarray
    # Of each block: the curvature of its log-likelihood in the shift and shape, and the slope at zero.
    information: np.ndarray
    information_vector: np.ndarray
    scatter_likelihood: np.ndarray  # its logarithm, at each of SCATTERS_KM


class _Linearised(NamedTuple):
    """The blocks that show a true coast, whitened, and less what their class temperatures explain."""

    residual: np.ndarray  # (block, sample, 1)
    slopes: np.ndarray  # (block, sample, parameter)
    shares: np.ndarray  # (block, sample, class)
    moves: np.ndarray  # (block, sample, sample): the effect of moving each sample alone by a kilometre
    counts: np.ndarray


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
            unlikely = (np.hypot(*np.array(new).T) * step / (_SHIFT_DEVIATION * limit)) ** 2
            costs.update(zip(new, np.log(misfit + _MISFIT_FLOOR_K**2) @ counts + unlikely, strict=True))
        best = min(around, key=costs.__getitem__)
        if costs[best] > costs[centre] - 1:
            return np.array(centre) * step
        centre = best


def _quadratic_fit(blocks: Blocks, shift: np.ndarray, limit: float, beam: PlacedBeam) -> StretchFit | None:
    """Gauss-Newton steps in the shift and the beam's shape."""
    state = np.append(shift, np.zeros(len(_WEAK_SHAPE_DEVIATIONS)))
    weak_prior = np.diag(np.array([_SHIFT_DEVIATION * limit] * 2 + [*_WEAK_SHAPE_DEVIATIONS]) ** -2)
    whitening = None
    for _ in range(_MOST_STEPS):
        state[SKEW] = state[WIDTH + 1 :] = 0  # these enter linearly, so each step finds their whole values
        state[WIDTH] = np.clip(state[WIDTH], -math.log(MAX_WIDENING), math.log(MAX_WIDENING))
        evaluated = blocks.shares(state[None, :2], state[WIDTH])[0]
        whitening = _whitening(blocks, evaluated, beam) if whitening is None else whitening
        linearised = _linearise(blocks, evaluated, whitening)
        if len(linearised.counts) == 0:
            return None
        information, information_vector = _block_evidence(linearised)
        at_zero = information_vector + information @ state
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
        if math.hypot(*step[:2]) < _SETTLED_KM and abs(step[WIDTH]) < _SETTLED_LOG_WIDENING:
            break
    covariance = np.linalg.inv(summed) * max(np.mean(weights * chi_square) / 5.6, 1)
    of_blocks = information, at_zero, _scatter_likelihood(linearised)
    return StretchFit(state[:2], covariance[:2, :2], state[WIDTH:], covariance[WIDTH:, WIDTH:], *of_blocks)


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


def _linearise(blocks: Blocks, evaluated: np.ndarray, whitening: np.ndarray) -> _Linearised:
    coastal = _shows_a_coast(blocks, np.ascontiguousarray(evaluated[..., 0]))
    evaluated, whitening = evaluated[coastal], whitening[coastal]
    shares, tb = whitening @ evaluated[..., 0], whitening @ blocks.tb[coastal, :, None]
    means = _regress(shares, tb)
    residual = tb - shares @ means
    wide = whitening @ np.dstack([blocks.wide_classes[coastal], blocks.wide_tb[coastal]])
    slopes = (evaluated[..., 1:] * means[:, None]).sum(axis=2)
    moves = whitening * np.hypot(slopes[..., 0], slopes[..., 1])[:, None]
    slopes = whitening @ slopes
    # The wide lobe's view holds the ground's own variation, as the residual does, which would pass for side
    # lobes. So only the part that the classes explain is used: they are an instrumental variable.
    known = np.dstack([shares, slopes, wide[..., :1]])
    slopes = np.dstack([slopes, known @ _regress(known, wide[..., 1:])])
    slopes -= shares @ _regress(shares, slopes)
    return _Linearised(residual, slopes, shares, moves, blocks.used[coastal].sum(axis=1))


def _block_evidence(blocks: _Linearised) -> tuple[np.ndarray, np.ndarray]:
    """Of each block: the curvature and slope of its log-likelihood."""
    residual, slopes = blocks.residual, blocks.slopes
    misfit = np.maximum((residual**2).sum(axis=(1, 2)) / (blocks.counts - 3), _LEAST_MISFIT_FRACTION)
    weighted = slopes.swapaxes(1, 2) / misfit[:, None, None]
    curvature = weighted @ slopes
    damping = np.eye(len(_BLOCK_ERRORS)) + curvature @ _BLOCK_ERRORS
    return np.linalg.solve(damping, curvature), np.linalg.solve(damping, weighted @ residual)[..., 0]


def _scatter_likelihood(blocks: _Linearised) -> np.ndarray:
    """Scatter shows as noise that grows with the slope of the coast, once each block has its own antenna."""
    most = max(len(blocks.counts) // _SCATTER_THINNING, _FEWEST_SCATTER_BLOCKS)
    residual, slopes, shares, moves, counts = (values[:most] for values in blocks)
    fitted, both = np.dstack([shares, slopes]), np.dstack([residual, moves])
    both -= fitted @ _regress(fitted, both)
    spreads, axes = np.linalg.eigh(both[..., 1:] @ both[..., 1:].swapaxes(1, 2))
    squares = (axes * both[..., :1]).sum(axis=1) ** 2
    variances = _VARIANCE_SCALES[:, None, None, None] + SCATTERS_KM[:, None, None] ** 2 * spreads.clip(0)
    # Padding and the fitted terms leave dimensions with no residual, which must not favour a small scale.
    empty = residual.shape[1] - np.maximum(counts - fitted.shape[-1], 0)
    deviance = (np.log(variances) + squares / variances).sum(axis=-1)
    return -(deviance - empty * np.log(_VARIANCE_SCALES)[:, None, None]).min(axis=0).sum(axis=-1) / 2
