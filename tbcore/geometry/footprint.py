"""The antenna's gain on the ground: an elliptical Gaussian, and the fraction of it that each class takes.

A real aperture's main beam has a flatter top and steeper sides than a Gaussian. Its flatness is the weight of
the Laguerre polynomial that describes this, which changes neither the beam's sum nor its covariance.
A skew is the weight of the third-order polynomial, which describes a shoulder on one side.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf, nested
from tbcore.geometry.track import EARTH_RADIUS_KM
from tbcore.geometry.track_raster import ClassShares, TrackRaster, class_shares
from tbcore.sensors import SIGMAS_PER_WIDTH
from tbcore.simd import LANES, load16, splat16, store, total, zero_below

# Beyond this many standard deviations lies 0.2 % of the gain.
REACH_SIGMAS = 3.5
RAMP = np.arange(LANES, dtype=np.float32)


class Footprint(NamedTuple):
    """Full widths at 3 dB."""

    long_km: float
    short_km: float

    @property
    def mean_km(self) -> float:
        return (self.long_km + self.short_km) / 2

    @property
    def reach_km(self) -> float:
        return REACH_SIGMAS * max(self) / SIGMAS_PER_WIDTH

    @property
    def pixel_km(self) -> int:
        """The coarsest raster on which the gain still integrates well."""
        return max(round(min(self) / SIGMAS_PER_WIDTH / 3), 1)

    @property
    def raster_margin_km(self) -> float:
        return self.margin_on(self.pixel_km)

    def margin_on(self, pixel_km: int) -> float:
        """How far past a footprint's centre the vector loops may read a raster of such pixels."""
        return 1.1 * self.reach_km + (LANES / 2 + 4) * pixel_km

    def scaled(self, factor: float) -> "Footprint":
        return Footprint(self.long_km * factor, self.short_km * factor)


@compiled
def long_axes_from_scans(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """(scan, sample, 2) unit vectors perpendicular to the line between neighbouring samples."""
    scans, samples = along.shape
    axes = np.empty((scans, samples, 2), np.float32)
    for scan in range(scans):
        y, x = along[scan], across[scan]
        for i in range(samples):
            before, after = i, i
            while before > max(i - 3, 0) and (before == i or math.isnan(y[before])):
                before -= 1
            while after < min(i + 3, samples - 1) and (after == i or math.isnan(y[after])):
                after += 1
            before, after = i if math.isnan(y[before]) else before, i if math.isnan(y[after]) else after
            dy, dx = (y[after] - y[before]) * along_scale(x[i]), x[after] - x[before]
            length = math.sqrt(dy * dy + dx * dx)
            # With no neighbour, a forward look is the best guess.
            axes[scan, i, 0], axes[scan, i, 1] = (dx / length, -dy / length) if length > 0 else (1.0, 0.0)
    return axes


@compiled
def along_scale(across: float) -> float:
    """Ground km per km of the along-track coordinate: the cosine of the cross-track angle."""
    square = (across / EARTH_RADIUS_KM) ** 2
    return 1 - square / 2 + square * square / 24


@compiled
def covariances(long_km: float, short_km: float, long_axis: np.ndarray, across: np.ndarray) -> np.ndarray:
    """(observation, 3) of the gain in track coordinates, in km²: along, along with across, and across."""
    long, short = (long_km / SIGMAS_PER_WIDTH) ** 2, (short_km / SIGMAS_PER_WIDTH) ** 2
    result = np.empty((len(across), 3))
    for i in range(len(across)):
        axis_y, axis_x, stretch = long_axis[i, 0], long_axis[i, 1], 1 / along_scale(across[i])
        result[i, 0] = (short + (long - short) * axis_y * axis_y) * stretch * stretch
        result[i, 1] = (long - short) * axis_y * axis_x * stretch
        result[i, 2] = short + (long - short) * axis_x * axis_x
    return result


@leaf
def gaussian(squared_sigmas: Any) -> Any:
    """exp(-q / 2) of a vector, within 0.03 % of the peak; zero far out."""
    t = squared_sigmas * (1 / 32)
    root = zero_below(1.0 + t * (t * (0.5 - t * (1 / 6)) - 1.0), 0.4)
    root *= root
    root *= root
    root *= root
    return root * root


@leaf
def _flattening(squared_sigmas: Any) -> Any:
    """The relative change of the gain per unit of flatness."""
    return squared_sigmas * (1.0 - squared_sigmas * (1 / 8)) - 1.0


@leaf
def gain_patch(
    class_map: ClassShares,
    y: float,
    x: float,
    covariance: tuple[float, float, float],
    flatness: float,
    gain: np.ndarray,
) -> tuple[int, int, int, int, float]:
    """Fills the top left of ``gain`` with the gain on the map's pixels around (y, x) km.

    Returns the first row and column on the map, the numbers of rows and of columns (a multiple of
    LANES), and the gain's sum.
    """
    size = class_map.pixel_km
    yy, yx, xx = covariance[0] / size**2, covariance[1] / size**2, covariance[2] / size**2
    y, x = (y - class_map.along_start) / size - 0.5, (x - class_map.across_start) / size - 0.5
    # The floor keeps a pixel under a footprint that is smaller than one.
    yy, xx = max(yy, 0.2), max(xx, 0.2)
    reach_y, reach_x = REACH_SIGMAS * math.sqrt(yy), REACH_SIGMAS * math.sqrt(xx)
    top, left = math.ceil(y - reach_y), math.ceil(x - reach_x)
    rows, needed = math.floor(y + reach_y) + 1 - top, math.floor(x + reach_x) + 1 - left
    columns = -(-needed // LANES) * LANES
    left -= (columns - needed) // 2
    if (
        min(top, left) < 0
        or top + rows > class_map.shares.shape[1]
        or left + columns > class_map.shares.shape[2]
    ):
        raise IndexError("a footprint reaches past its piece of the raster")
    inverse = 1 / (yy * xx - yx * yx)
    weight_yy, weight_yx, weight_xx = np.float32(xx * inverse), np.float32(-2 * yx * inverse), yy * inverse
    summed = splat16(0.0)
    for column in range(0, columns, LANES):
        dx = load16(RAMP, 0) + (left + column - x)
        square, linear = dx * dx * weight_xx, dx * weight_yx
        for row in range(rows):
            dy = np.float32(top + row - y)
            squared_sigmas = square + (linear + weight_yy * dy) * dy
            values = gaussian(squared_sigmas)
            if flatness:
                values = zero_below(values + values * _flattening(squared_sigmas) * flatness, 0.0)
            store(gain, row * gain.shape[1] + column, values)
            summed += values
    return top, left, rows, columns, total(summed)


@nested
def gain_buffer(covariances: np.ndarray, pixel_km: float) -> np.ndarray:
    largest = 0.0
    for i in range(len(covariances)):
        largest = max(largest, covariances[i, 0], covariances[i, 2])
    side = int(2 * REACH_SIGMAS * math.sqrt(largest) / pixel_km) + 6
    return np.empty((side, (side // LANES + 1) * LANES), np.float32)


def class_shares_under(
    raster: TrackRaster, footprint: Footprint, along: np.ndarray, across: np.ndarray
) -> ClassShares:
    """The piece of the raster that footprints at these places need."""
    km = footprint.raster_margin_km
    extent = along.min() - km, along.max() + km, across.min() - km, across.max() + km
    return class_shares(raster, extent, footprint.pixel_km)


@compiled
def footprint_shares(
    class_map: ClassShares, along: np.ndarray, across: np.ndarray, covariances: np.ndarray
) -> np.ndarray:
    """(observation, class, 7): the fraction of a Gaussian gain, and its derivatives.

    Those are per km along and across, per unit of skew along and across, and per unit of the logarithm of the
    size and of the flatness.
    """
    classes, height, width = class_map.shares.shape
    result = np.empty((len(along), classes, 7))
    gain = gain_buffer(covariances, class_map.pixel_km)
    size = class_map.pixel_km
    for i in range(len(along)):
        yy, yx, xx = covariances[i, 0], covariances[i, 1], covariances[i, 2]
        top, left, rows, columns, summed = gain_patch(class_map, along[i], across[i], (yy, yx, xx), 0.0, gain)
        inverse = 1 / (yy * xx - yx * yx)
        first_dy = class_map.along_start + (top + 0.5) * size - along[i]
        weight_yy = np.float32(xx * inverse)
        for number in range(classes):
            share = moment_y = moment_x = skew_y = skew_x = by_flatness = by_size = splat16(0.0)
            for column in range(0, columns, LANES):
                dx = (load16(RAMP, 0) + (left + column + 0.5)) * size + (class_map.across_start - across[i])
                square, linear = dx * dx * (yy * inverse), dx * (-2 * yx * inverse)
                plain = skewed = splat16(0.0)
                start = (number * height + top) * width + left + column
                for row in range(rows):
                    dy = np.float32(first_dy + row * size)
                    values = load16(gain, row * gain.shape[1] + column) * load16(
                        class_map.shares, start + row * width
                    )
                    squared_sigmas = square + (linear + weight_yy * dy) * dy
                    plain, moment_y = plain + values, moment_y + values * dy
                    by_flatness += values * _flattening(squared_sigmas)
                    by_size += values * (squared_sigmas - 2.0)
                    skewed, skew_y = (
                        skewed + values * (squared_sigmas - 4.0),
                        skew_y + values * (squared_sigmas - 4.0) * dy,
                    )
                share, moment_x, skew_x = share + plain, moment_x + plain * dx, skew_x + skewed * dx
            result[i, number, 0] = total(share) / summed
            result[i, number, 1] = total(moment_y * xx - moment_x * yx) * inverse / summed
            result[i, number, 2] = total(moment_x * yy - moment_y * yx) * inverse / summed
            result[i, number, 3] = total(skew_y) / (math.sqrt(yy) * summed)
            result[i, number, 4] = total(skew_x) / (math.sqrt(xx) * summed)
            result[i, number, 5] = total(by_size) / summed
            result[i, number, 6] = total(by_flatness) / summed
    return result
