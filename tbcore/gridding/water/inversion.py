"""Finds the change of water on pixels that explains the sharp observations, and draws it on the raster.

A pixel's share of water must stay between 0 and 1, which sharpens a flood's edge. It may change only where
water probably moved, and by a little along the coast.
"""

import math

import numpy as np

from tbcore.compiled import compiled, leaf, nested
from tbcore.geometry.footprint import gain_buffer, gain_patch
from tbcore.geometry.partition import MIXED
from tbcore.geometry.track_raster import BLOCK_KM, ClassShares, TrackRaster, class_shares
from tbcore.gridding.passes import widen
from tbcore.gridding.water.evidence import Evidence
from tbcore.gridding.water.sharp_beam import SharpView, margin_km, pixel_covariances, pixel_km
from tbcore.sensors import SIGMAS_PER_WIDTH
from tbcore.simd import LANES, load16, splat16, store, total, zero_below
from tbcore.threads import ordered_map

_TILE_KM, _HALO_FOOTPRINTS = 16 * BLOCK_KM, 1.5
# The prior standard deviation of a footprint's change, where water has moved.
_MOVED_DEVIATION = 0.3
_LEAST_MOVED = 0.1  # a smaller probability counts as none
# A factor on the coast's prior variance, since the bounds block most pixels beside it; and one on the
# noise's, which neighbours share. Calibrated on simulated scenes.
_BLOCKED_FACTOR, _SHARED_NOISE_FACTOR = 4.0, 1.5
# A change fades where the summed gain is under this fraction of its usual value, as beyond the swath.
_FADING_COVERAGE = 0.1
# Bounded pixels do not respond, so a step may assume this fraction of the whole response.
_SWEEPS, _RESPONDING = 10, 0.6
# An observation is skipped if the pixels can explain less than this fraction of its noise's variance.
_LEAST_RESPONSE = 0.003


def draw_water(
    view: SharpView,
    evidence: Evidence,
    coast_km: np.ndarray,
    raster: TrackRaster,
    land: int,
    water: int,
    workers: int,
) -> TrackRaster:
    """``coast_km`` is how far the mapped coast may be off at each observation."""
    beam, size = view.beam, pixel_km(view.beam)
    moved = np.where(evidence.moved > _LEAST_MOVED, evidence.moved, 0)
    active = (moved > 0) | (coast_km * view.slope > 0.005)
    if not active.any():
        return raster
    of_position = np.maximum(evidence.coast_km**2 - coast_km**2, beam.doubt.scatter_km**2) * view.slope**2
    noise = (_SHARED_NOISE_FACTOR * evidence.variance + of_position) / np.maximum(
        1 - evidence.other, 1e-4
    ) ** 2
    # Independent pixels with these variances give a footprint the variances that are meant.
    long, short = np.array(beam.footprint) / SIGMAS_PER_WIDTH / size
    of_flood = moved * _MOVED_DEVIATION**2 * 4 * math.pi * long * short
    of_coast = _BLOCKED_FACTOR * (coast_km / size) ** 2 * 2 * math.sqrt(math.pi * long * short)
    coverage = 2 * math.pi * long * short * size**2 / math.prod(beam.steps_km)
    found = raster._replace(classes=raster.classes.copy(), blocks=raster.blocks.copy())
    squares = np.unique(
        np.floor(beam.along[active] / _TILE_KM) + 1j * np.floor(beam.across[active] / _TILE_KM)
    )
    around = np.unique(squares[:, None] + [complex(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1)])

    def draw(square: complex) -> None:
        top, left = int(square.real) * _TILE_KM, int(square.imag) * _TILE_KM
        core = top, top + _TILE_KM, left, left + _TILE_KM
        chosen = beam.within(widen(core, _HALO_FOOTPRINTS * max(beam.footprint)))
        if not active[chosen].any():
            return
        along, across = beam.along[chosen], beam.across[chosen]
        extent = widen((along.min(), along.max(), across.min(), across.max()), margin_km(beam))
        class_map = class_shares(raster, extent, size)
        wet, dry = (class_map.shares[class_map.classes == number].sum(axis=0) for number in (water, land))
        columns = (evidence.change, noise, of_flood, of_coast)
        values = np.array([column[chosen] for column in columns], np.float32)
        covariances = pixel_covariances(beam, chosen)
        change = _invert(
            class_map, wet, dry, along, across, covariances, beam.pattern.flatness, values, coverage
        )
        _dither(class_map, change, wet, dry, core, land, water, found)

    list(ordered_map(draw, around.tolist(), workers))
    return found


@compiled
def _invert(
    class_map: ClassShares,
    wet: np.ndarray,
    dry: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    covariances: np.ndarray,
    flatness: float,
    values: np.ndarray,
    coverage: float,
) -> np.ndarray:
    """Bounded least squares by ascent on one observation's multiplier at a time (Hildreth 1957).

    ``values`` holds each observation's change, its variance, and the pixels' prior variances around it.
    ``coverage`` is the usual sum of the footprints' gains over a pixel.
    """
    gain, width = gain_buffer(covariances, class_map.pixel_km), wet.shape[1]
    spread = np.zeros((3, *wet.shape), np.float32)
    for i in range(len(along)):
        covariance = covariances[i, 0], covariances[i, 1], covariances[i, 2]
        patch = gain_patch(class_map, along[i], across[i], covariance, 0.0, gain)
        for layer in range(3):
            _add(gain, patch, values[layer + 1, i] if layer else 1.0, spread[layer])
    prior = _prior_variance(spread, wet, coverage)
    unbounded, multipliers = np.zeros(wet.shape, np.float32), np.zeros(len(along))
    idle = np.zeros(len(along), np.bool_)
    for _ in range(_SWEEPS):
        for i in range(len(along)):
            if idle[i]:
                continue
            covariance = covariances[i, 0], covariances[i, 1], covariances[i, 2]
            patch = gain_patch(class_map, along[i], across[i], covariance, flatness, gain)
            top, left, rows, columns, summed = patch
            seen = response = splat16(0.0)
            for row in range(rows):
                for column in range(0, columns, LANES):
                    at, weights = (
                        (top + row) * width + left + column,
                        load16(gain, row * gain.shape[1] + column),
                    )
                    variance, lowest, highest = load16(prior, at), load16(wet, at), load16(dry, at)
                    free = variance * load16(unbounded, at)
                    seen += weights * (
                        free + zero_below(0.0 - free - lowest, 0.0) - zero_below(free - highest, 0.0)
                    )
                    response += weights * weights * variance
            stiffness = total(response) / summed**2
            idle[i] = stiffness < _LEAST_RESPONSE * values[1, i]
            step = (values[0, i] - total(seen) / summed - values[1, i] * multipliers[i]) / (
                _RESPONDING * stiffness + values[1, i]
            )
            multipliers[i] += step
            _add(gain, patch, step / summed, unbounded)
    for row in range(len(wet)):
        for column in range(width):
            change = prior[row, column] * unbounded[row, column]
            unbounded[row, column] = min(max(change, -wet[row, column]), dry[row, column])
    return unbounded


@leaf
def _add(gain: np.ndarray, patch: tuple[int, int, int, int, float], scale: float, target: np.ndarray) -> None:
    top, left, rows, columns, _ = patch
    for row in range(rows if scale else 0):
        for column in range(0, columns, LANES):
            at = (top + row) * target.shape[1] + left + column
            store(target, at, load16(target, at) + load16(gain, row * gain.shape[1] + column) * scale)


@nested
def _prior_variance(spread: np.ndarray, wet: np.ndarray, coverage: float) -> np.ndarray:
    """From the summed gain, and the gain times the variances of a flood and of the coast.

    A pixel between footprints has a larger variance, so that it changes as much as its neighbours.
    """
    prior = np.zeros(wet.shape, np.float32)
    for row in range(1, wet.shape[0] - 1):
        for column in range(1, wet.shape[1] - 1):
            down, right = (
                wet[row + 1, column] - wet[row - 1, column],
                wet[row, column + 1] - wet[row, column - 1],
            )
            of_coast = spread[2, row, column] * np.sqrt(down * down + right * right) / 2
            prior[row, column] = (
                (spread[1, row, column] + of_coast)
                * coverage
                / (spread[0, row, column] + _FADING_COVERAGE * coverage) ** 2
            )
    return prior


@compiled
def _dither(
    class_map: ClassShares,
    change: np.ndarray,
    wet: np.ndarray,
    dry: np.ndarray,
    core: tuple[int, int, int, int],
    land: int,
    water: int,
    raster: TrackRaster,
) -> None:
    """Turns whole pixels of the raster, and hands on each one's rounding error so that areas stay right."""
    size, first_row, first_column = (
        int(class_map.pixel_km),
        int(class_map.along_start),
        int(class_map.across_start),
    )
    top, bottom = max(core[0], first_row), min(core[1], first_row + size * change.shape[0])
    left, right = max(core[2], first_column), min(core[3], first_column + size * change.shape[1])
    errors = np.zeros((2, max(right - left, 0) + 2), np.float32)
    for y in range(top, bottom):
        row, here, below = (y - first_row) // size, errors[y % 2], errors[(y + 1) % 2]
        below[:] = 0
        for x in range(left, right):
            column, slot = (x - first_column) // size, x - left + 1
            wanted, error = change[row, column], here[slot]
            if wanted == 0 and error == 0:
                continue
            at = y - raster.along_start, x - raster.across_start
            if wanted > 0 and raster.classes[at] == land:
                error += wanted / dry[row, column]
            elif wanted < 0 and raster.classes[at] == water:
                error += wanted / wet[row, column]
            if (
                abs(error) > 0.5
                and error * wanted > 0
                and raster.classes[at] == (land if error > 0 else water)
            ):
                raster.classes[at] = water if error > 0 else land
                raster.blocks[at[0] // BLOCK_KM, at[1] // BLOCK_KM] = MIXED
                error -= math.copysign(1, error)
            if abs(error) > 1e-3:
                # The weights of Floyd and Steinberg (1976).
                here[slot + 1] += error * 7 / 16
                below[slot - 1] += error * 3 / 16
                below[slot] += error * 5 / 16
                below[slot + 1] += error / 16
