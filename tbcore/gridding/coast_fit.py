"""Measures how far one stretch of a beam's footprints must move, and widen, to fit the coast.

After Grimson et al. (2018): a nine-point search, then a quadratic fit. Each block of ground has its own
class temperatures and its own noise, so weather, climate and ice edges have little pull.
"""

import math
from typing import NamedTuple

import numpy as np

from tbcore.geometry.footprint import SIGMAS_PER_WIDTH, footprint_shares
from tbcore.geometry.partition import MIXED
from tbcore.geometry.track_raster import ClassShares, TrackRaster, classes_near, stacked_shares
from tbcore.gridding.passes import PlacedBeam, widen

MAX_WIDENING = 1.35
_BLOCK_KM = 80
_SAMPLES_PER_BLOCK = 48
_SEARCH_THINNING = 4
_MIN_MINORITY = 0.04
_MIN_SAMPLES = 10
_MIN_SHARE_SPREAD = 0.06
# Open water differs from land by more than this, and a coast explains most of what varies near it.
_MIN_CONTRAST_K = 25
_MAX_MISFIT_PER_CONTRAST = 0.12
_MISFIT_FLOOR_K = 1.0
# A mapped coast is itself off by about this much within one block.
_BLOCK_COAST_ERROR_KM = 0.5
_BLOCK_WIDENING_ERROR = 0.05
_BLOCK_ERRORS = np.diag([_BLOCK_COAST_ERROR_KM, _BLOCK_COAST_ERROR_KM, _BLOCK_WIDENING_ERROR]) ** 2
_OUTLIER_CHI_SQUARE = 6.0
_NINE_POINTS = [(y, x) for y in (0, -1, 1) for x in (0, -1, 1)]


class StretchFit(NamedTuple):
    shift: np.ndarray  # km along and across, to add to the positions
    shift_covariance: np.ndarray
    log_widening: float
    log_widening_variance: float


class _Blocks(NamedTuple):
    """Blocks of coast stacked into one tall raster, with (block, sample) observations placed on it."""

    ground: ClassShares
    along: np.ndarray
    across: np.ndarray
    spreads: np.ndarray
    tb: np.ndarray
    used: np.ndarray  # false for the padding of a block with few samples

    def thinned(self, step: int) -> "_Blocks":
        return _Blocks(self.ground, *(values[:, ::step] for values in self[1:]))

    def shares(self, shifts: np.ndarray, log_widening: float = 0) -> np.ndarray:
        """(shift, block, sample, class, 4), as ``footprint_shares``; zero for padding."""
        along, across = (
            km + shifts[:, axis, None, None] for axis, km in enumerate((self.along, self.across))
        )
        spreads = np.tile(self.spreads.reshape(-1, 3) * np.exp(2 * log_widening), (len(shifts), 1))
        shares = footprint_shares(self.ground, along.ravel(), across.ravel(), spreads)
        return shares.reshape(*along.shape, -1, 4) * self.used[..., None, None]


def shift_limit_km(beam: PlacedBeam) -> float:
    return max(10, beam.sample_spacing_km, 0.3 * beam.footprint.mean_km)


def raster_reach_km(beam: PlacedBeam) -> float:
    """How far from an observation the fit may look at the raster."""
    return _block_km(beam) + _margin_km(beam) + 2 * beam.footprint.pixel_km


def _block_km(beam: PlacedBeam) -> float:
    return max(
        _BLOCK_KM, 1.5 * beam.footprint.mean_km, math.sqrt(3 * _MIN_SAMPLES * math.prod(beam.steps_km))
    )


def _margin_km(beam: PlacedBeam) -> float:
    return beam.footprint.scaled(MAX_WIDENING).raster_margin_km + shift_limit_km(beam)


def fit_stretch(
    beam: PlacedBeam, raster: TrackRaster, start: float, stop: float, most_blocks: int
) -> StretchFit | None:
    """None where there is no coast with contrast, or where the best shift is too large to believe."""
    blocks = _coastal_blocks(beam, raster, start, stop, most_blocks)
    if blocks is None:
        return None
    limit = shift_limit_km(beam)
    step = max(min(beam.footprint) / SIGMAS_PER_WIDTH / 2, 1)
    shift = _nine_point_search(blocks.thinned(_SEARCH_THINNING), step, limit)
    # Misfits are alike over a footprint, or over the distance in which the ground itself changes.
    independent_per_block = 0.6 * (_block_km(beam) / max(beam.footprint.mean_km, 20)) ** 2
    return _quadratic_fit(blocks, shift, limit, independent_per_block)


def _coastal_blocks(
    beam: PlacedBeam, raster: TrackRaster, start: float, stop: float, most_blocks: int
) -> _Blocks | None:
    chosen = beam.within((start, stop, *widen(beam.extent, 1)[2:]))
    near = classes_near(raster, beam.along[chosen], beam.across[chosen], 0.6 * beam.footprint.mean_km)
    chosen = np.sort(chosen[near == MIXED])
    # H has the larger contrast between land and water.
    valid = np.isfinite(beam.tb[:, chosen])
    channel = np.argmax(valid.sum(axis=1) * [2 if c.polarisation == "H" else 1 for c in beam.channels])
    chosen = chosen[valid[channel]]
    if chosen.size < _MIN_SAMPLES:
        return None
    size = _block_km(beam)
    along, across = beam.along[chosen], beam.across[chosen]
    # Blocks lie like bricks, so that a straight coast cannot run along all their edges.
    row = np.floor(along / size + 0.43)
    stagger = (0.5 + 0.382 * row) % 1
    places, block = np.unique(
        row - 0.43 + 1j * (np.floor(across / size + stagger) - stagger), return_inverse=True
    )
    # Each looks a little to one side, so that a coast along a block's edge counts too.
    looks = along + 1j * across + 0.6 * beam.footprint.mean_km * 1j ** (np.arange(len(along)) % 4)
    under = raster.classes[
        (looks.real - raster.along_start).astype(int), (looks.imag - raster.across_start).astype(int)
    ]
    votes = np.bincount(block * 256 + under, minlength=256 * len(places)).reshape(-1, 256)
    counts = votes.sum(axis=1)
    minority = (1 - votes.max(axis=1) / counts) * (counts >= _MIN_SAMPLES)
    best = [b for b in np.argsort(-minority, kind="stable")[:most_blocks] if minority[b] >= _MIN_MINORITY]
    if not best:
        return None
    slots = np.arange(_SAMPLES_PER_BLOCK)
    position = np.maximum(counts[best, None] / _SAMPLES_PER_BLOCK, 1) * slots
    used = position < counts[best, None]
    first = (np.cumsum(counts) - counts)[best, None]
    samples = chosen[np.argsort(block, kind="stable")][first + np.where(used, position, 0).astype(int)]
    corners = np.column_stack([places[best].real, places[best].imag]) * size - _margin_km(beam)
    ground, origins = stacked_shares(raster, corners, size + 2 * _margin_km(beam), beam.footprint.pixel_km)
    return _Blocks(
        ground,
        beam.along[samples] - origins[:, :1],
        beam.across[samples] - origins[:, 1:],
        beam.spreads(samples.ravel()).reshape(*samples.shape, 3),
        (beam.tb[channel, samples] - np.median(beam.tb[channel, samples], axis=1, keepdims=True)) * used,
        used,
    )


def _regress(shares: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Least-squares coefficients of ``values`` (..., sample, k) on ``shares`` (..., sample, class)."""
    transposed = shares.swapaxes(-1, -2)
    return np.linalg.solve(transposed @ shares + 1e-4 * np.eye(shares.shape[-1]), transposed @ values)


def _nine_point_search(blocks: _Blocks, step: float, limit: float) -> np.ndarray:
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


def _quadratic_fit(blocks: _Blocks, shift: np.ndarray, limit: float, independent: float) -> StretchFit | None:
    """Gauss-Newton steps in the shift and the logarithm of the widening."""
    state = np.append(shift, 0.0)
    weak_prior = np.diag(np.array([2 * limit, 2 * limit, 0.3]) ** -2)
    for _ in range(6):
        information, pull = _block_evidence(blocks, state, independent)
        if len(pull) == 0:
            return None
        weights = np.ones(len(pull))
        for _ in range(3):
            summed = np.tensordot(weights, information, 1) + weak_prior
            step = np.linalg.solve(summed, weights @ pull - weak_prior @ state)
            left = (pull - information @ step)[..., None]
            chi_square = (left * np.linalg.solve(information + weak_prior, left)).sum(axis=(1, 2))
            weights = 1 / np.maximum(chi_square / _OUTLIER_CHI_SQUARE, 1)
        state += step
        state[2] = np.clip(state[2], -math.log(MAX_WIDENING), math.log(MAX_WIDENING))
        if math.hypot(*state[:2]) > limit:
            return None
        if math.hypot(*step[:2]) < 0.3 and abs(step[2]) < 0.05:
            break
    covariance = np.linalg.inv(summed) * max(np.mean(weights * chi_square) / 2, 1)
    return StretchFit(state[:2], covariance[:2, :2], state[2], covariance[2, 2])


def _block_evidence(blocks: _Blocks, state: np.ndarray, independent: float) -> tuple[np.ndarray, np.ndarray]:
    """Of each block that shows a true coast: the curvature (3, 3) and slope (3) of its log-likelihood."""
    evaluated = blocks.shares(state[None, :2], state[2])[0]
    shares, tb = np.ascontiguousarray(evaluated[..., 0]), blocks.tb[..., None]
    counts = blocks.used.sum(axis=1)
    means = _regress(shares, tb)
    residual = tb - shares @ means
    misfit = (residual**2).sum(axis=(1, 2)) / (counts - 3)

    def variance(values: np.ndarray) -> np.ndarray:
        return ((values**2).sum(axis=1) / counts[:, None] - (values.sum(axis=1) / counts[:, None]) ** 2).sum(
            axis=1
        )

    share_variance = variance(shares) / 2
    squared_contrast = variance(tb - residual) / np.maximum(share_variance, 1e-9)
    coastal = (share_variance >= _MIN_SHARE_SPREAD**2) & (squared_contrast >= _MIN_CONTRAST_K**2)
    coastal &= misfit <= _MAX_MISFIT_PER_CONTRAST**2 * squared_contrast
    slopes = (evaluated[..., 1:] * means[:, None]).sum(axis=2)
    slopes -= shares @ _regress(shares, slopes)
    weight = np.minimum(independent / counts, 1) / (misfit + _MISFIT_FLOOR_K**2)
    weighted = (slopes.swapaxes(1, 2) * weight[:, None, None])[coastal]
    curvature = weighted @ slopes[coastal]
    damping = np.eye(3) + curvature @ _BLOCK_ERRORS
    return np.linalg.solve(damping, curvature), np.linalg.solve(damping, weighted @ residual[coastal])[..., 0]
