"""Solves smooth water far from any coast for a whole pass at once, at a fraction of the tiles' cost.

With one class and even sampling, the solver is a convolution: the Wiener filter of the same antenna and
prior. It is applied for a few regularisation weights, and each cell takes the one that its water calls for.
"""

import math
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled
from tbcore.gridding.local_means import CoarseMap
from tbcore.gridding.passes import PlacedBeam, widen
from tbcore.gridding.seen_cells import SeenCells
from tbcore.gridding.stat.assumptions import Assumptions, roughness_responses
from tbcore.gridding.stat.merging import MergedBeam
from tbcore.gridding.stat.uncertainty_levels import interior_variance, variance_at
from tbcore.sensors import SIGMAS_PER_WIDTH

# The standard deviations in K of the fields that are filtered for. Rougher water, as under rain or at the
# edge of ice, is left to the tiles.
_DEVIATIONS_K, _ROUGH_K = np.array([0.6, 2.4, 9.6]), 16.0
# A wild observation is off by more than the first, and by the second times the mean of all.
_WILD_K, _WILD_MEANS = 3.0, 5.0
_ENTRIES_PER_LEVEL = 16  # of the table of uncertainties
_TABLE_K = 0.6 * 4 ** (np.arange(3 * _ENTRIES_PER_LEVEL) / _ENTRIES_PER_LEVEL)
_COARSEST_NODES = 1.25  # a pixel may be this many of the tiles' nodes wide, if the cells are too
_UNEVEN_K = 3.0  # and so is water this uneven, at the swath's edge
_ROUGHNESS_PIXELS = 4  # it is measured over this distance
# Water has more fine detail than the prior allows for. Factors on the field's variance and on the result's
# standard deviation, calibrated on simulated scenes.
_DETAIL_FACTOR, _DEVIATION_FACTOR = 2.0, 2.2
# Water is open from this many footprints off a coast. The filter takes over within the next pixels, and the
# tiles need observations this many pixels farther out.
_COAST_FOOTPRINTS, _BLEND_PIXELS, _HALO_PIXELS = 1.5, 2, 2
# A pixel is well covered if it has this fraction of the usual number of observations.
_WELL_COVERED = 0.7
_MARGIN_PIXELS = 6  # keeps the ends of the pass apart in the Fourier transform


class OpenWater(NamedTuple):
    cells: np.ndarray  # positions among the seen cells, of those that have a share of these values
    weight: np.ndarray  # that share, up to 1
    values: np.ndarray  # (cell, channel, mean and deviation)
    unneeded: np.ndarray  # per observation: whether the tiles can do without it
    misfit: (
        np.ndarray
    )  # (channel, 2): the sum of the unneeded observations' squared residuals, and their number


def solve_open_water(
    beam: PlacedBeam, seen_cells: SeenCells, water: int, spacing_km: float, assumed: Assumptions
) -> OpenWater:
    pixel_km = max(
        spacing_km, beam.sample_spacing_km, min(seen_cells.grid.cell_km, _COARSEST_NODES * spacing_km)
    )
    top, bottom, left, right = (km / pixel_km for km in widen(beam.extent, _MARGIN_PIXELS * pixel_km))
    shape = _fast_size(bottom - top + 1), _fast_size(right - left + 1)
    grid = CoarseMap(math.floor(top) * pixel_km, math.floor(left) * pixel_km, pixel_km, shape)
    blocks = CoarseMap.over(seen_cells.raster)
    coast_km = _distances(seen_cells.raster.blocks != water) * blocks.pixel_km - blocks.pixel_km / 2
    inside = (
        blocks.read(coast_km[None], *grid.centres()).reshape(shape)
        - _COAST_FOOTPRINTS * beam.footprint.mean_km
    ) / pixel_km
    # Land would ring far into the water, so the water is carried on over it.
    at_sea = grid.read(inside[None], beam.along, beam.across)[0] > -0.5 * beam.footprint.mean_km / pixel_km
    counts = at_sea * beam.counts if isinstance(beam, MergedBeam) else at_sea
    usual = (
        pixel_km**2 / math.prod(beam.steps_km) * (beam.counts.mean() if isinstance(beam, MergedBeam) else 1)
    )
    filters = _Filters(beam, grid, seen_cells.grid.cell_km, usual)
    layers, rough, uneven = [], np.zeros(shape, bool), np.zeros(shape, bool)
    for tb, noise in zip(beam.tb, assumed.noise_variance, strict=True):
        weights = counts * np.isfinite(tb)
        sums = grid.sums(beam.along, beam.across, weights, tb[None])
        variance = filters.field_variance(sums, float(noise))
        rough |= variance > _ROUGH_K**2
        uneven |= variance > _UNEVEN_K**2
        if (wild := _wild(beam, tb, weights > 0, grid, sums)).any():
            sums = grid.sums(beam.along, beam.across, weights * ~wild, tb[None])
            rough |= grid.sums(beam.along, beam.across, wild, beam.tb[:0])[0] > 0
        layers.append(filters.apply(sums, float(noise), variance))
    # The filter cannot carry a slope on past the swath's edge, so uneven water there is left to the tiles.
    rough |= uneven & (sums[0] == 0)
    inside = np.minimum(inside, _distances(rough) - 1)[None]
    depth = grid.read(inside, *seen_cells.centres)[0]
    cells = np.flatnonzero((depth > 0) & (seen_cells.cell_class == water))
    maps = np.array(layers)
    values = grid.read(maps.reshape(-1, *shape), *(km[cells] for km in seen_cells.centres))
    unneeded = grid.read(inside, beam.along, beam.across)[0] > _BLEND_PIXELS + _HALO_PIXELS
    # One observation in several tells the misfit well enough.
    some, step = np.flatnonzero(unneeded)[::7], 7
    squares = (beam.tb[:, some] - grid.read(maps[:, 0], beam.along[some], beam.across[some])) ** 2
    misfit = step * np.column_stack([np.nansum(squares, axis=1), np.isfinite(squares).sum(axis=1)])
    weight = np.minimum(depth[cells] / _BLEND_PIXELS, 1)
    return OpenWater(cells, weight, values.reshape(len(beam.tb), 2, -1).transpose(2, 0, 1), unneeded, misfit)


def _wild(
    beam: PlacedBeam, tb: np.ndarray, used: np.ndarray, grid: CoarseMap, sums: np.ndarray
) -> np.ndarray:
    """Observations far from the plain average. The tiles tell whether their neighbours bear them out."""
    plain = grid.read(sums[1:] / np.maximum(sums[0], 1e-9), beam.along, beam.across)[0]
    sizes = np.where(used, np.abs(tb - plain), 0)
    return sizes > max(_WILD_K, _WILD_MEANS * sizes.sum() / max(used.sum(), 1))


@compiled
def blend_in(sea: OpenWater, water: int, values: np.ndarray) -> None:
    """Into the tiles' (cell, channel, 1 + class, mean and deviation) values."""
    for position, cell in enumerate(sea.cells):
        for channel in range(values.shape[1]):
            for kind in range(2):
                value, tiled = sea.values[position, channel, kind], values[cell, channel, 0, kind]
                if not math.isnan(tiled):
                    value = tiled + sea.weight[position] * (value - tiled)
                values[cell, channel, 0, kind] = values[cell, channel, 1 + water, kind] = value


class _Filters:
    def __init__(self, beam: PlacedBeam, grid: CoarseMap, cell_km: float, usual: float) -> None:
        """``usual`` is the number of observations in a pixel."""
        self._grid, self._usual = grid, usual
        ky, kx = (
            2 * np.pi * k.astype(np.float32)
            for k in (np.fft.fftfreq(grid.shape[0]), np.fft.rfftfreq(grid.shape[1]))
        )
        squared, self._laplacian = ky[:, None] ** 2 + kx**2, 4 - 2 * np.cos(ky[:, None]) - 2 * np.cos(kx)
        # The look turns along the scan, so the footprint is taken as round. Bilinear nodes widen it.
        variance = math.prod(beam.footprint) / (SIGMAS_PER_WIDTH * grid.pixel_km) ** 2 + 1 / 6
        gain = np.exp(squared * np.float32(-variance / 2))
        # Spreading the observations onto the pixels blurs them once more, and a cell averages the field.
        self._sharpening = gain * np.exp(squared * np.float32((1 - (cell_km / grid.pixel_km) ** 2 / 2) / 12))
        self._of_data = gain**2
        self._signal, self._noise = roughness_responses(beam.footprint, grid.pixel_km, 1 / 6)
        self._variance = interior_variance(beam, grid.pixel_km, cell_km)
        self._per_merged = usual * math.prod(beam.steps_km) / grid.pixel_km**2

    def field_variance(self, sums: np.ndarray, noise: float) -> np.ndarray:
        """From the roughness of the plain average, less what the noise alone would give."""
        plain = sums[1] / np.maximum(sums[0], np.float32(1e-9))
        known, squares = _roughness(plain, sums[0] > _WELL_COVERED * self._usual)
        squares -= known * np.float32(noise * self._noise / self._usual)
        sums = np.array([known, squares * np.float32(_DETAIL_FACTOR / self._signal)])
        return self._grid.means(
            sums, [_ROUGHNESS_PIXELS * self._grid.pixel_km], _DEVIATIONS_K[1:2] ** 2, 1.0
        )[0]

    def apply(self, sums: np.ndarray, noise: float, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The field, and its standard deviation."""
        grid, count = self._grid, sums[0]
        mean = sums[1].sum() / max(count.sum(), 1e-6)
        # Gaps are filled from ever farther away, so that they have no edge to ring.
        scales = [pixels * grid.pixel_km for pixels in (8, 1, 0)]
        plain = grid.means(sums, scales, np.array([mean]), 0.02 * self._usual)[0] - mean
        spectrum, fields = np.fft.rfft2(plain), []
        for deviation in _DEVIATIONS_K:
            weight = np.float32(noise / self._usual / deviation**2)
            wiener = self._sharpening / (self._of_data + weight * self._laplacian**2)
            fields.append(np.fft.irfft2(spectrum * wiener, grid.shape))
        noise /= self._per_merged
        table = np.sqrt([noise * variance_at(self._variance[0], noise / level**2) for level in _TABLE_K])
        near = grid.blurred(count[None], grid.pixel_km)[0] / np.float32(self._usual)
        levels = np.log(np.maximum(variance, _DEVIATIONS_K[0] ** 2, dtype=np.float32)) / 2
        field, deviation = _at_levels(levels, np.array(fields), table, near)
        return field + mean, deviation * np.float32(_DEVIATION_FACTOR)


def _fast_size(size: float) -> int:
    """The next length with only small factors."""
    return min(odd << max(math.ceil(math.log2(size / odd)), 1) for odd in (1, 3, 5, 9, 15, 25, 27))


@compiled
def _roughness(plain: np.ndarray, covered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where it can be measured, and there the square of the Laplacian."""
    known, squares = np.zeros(plain.shape, np.float32), np.zeros(plain.shape, np.float32)
    for y in range(1, plain.shape[0] - 1):
        for x in range(1, plain.shape[1] - 1):
            if (
                covered[y, x]
                and covered[y - 1, x]
                and covered[y + 1, x]
                and covered[y, x - 1]
                and covered[y, x + 1]
            ):
                around = plain[y - 1, x] + plain[y + 1, x] + plain[y, x - 1] + plain[y, x + 1]
                known[y, x], squares[y, x] = 1, (4 * plain[y, x] - around) ** 2
    return known, squares


@compiled
def _at_levels(
    levels: np.ndarray, fields: np.ndarray, table: np.ndarray, near: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At the logarithms of the field's deviation. With few observations ``near``, a value is less sure."""
    field, deviation = np.empty(levels.shape, np.float32), np.empty(levels.shape, np.float32)
    lowest, step = math.log(_DEVIATIONS_K[0]), math.log(_DEVIATIONS_K[1] / _DEVIATIONS_K[0])
    for y in range(levels.shape[0]):
        for x in range(levels.shape[1]):
            position = max(levels[y, x] - lowest, 0) / step
            lower = min(int(position), len(fields) - 2)
            field[y, x] = fields[lower, y, x] + min(position - lower, 1) * (
                fields[lower + 1, y, x] - fields[lower, y, x]
            )
            entry = min(int(position * _ENTRIES_PER_LEVEL + 0.5), len(table) - 1)
            deviation[y, x] = table[entry] / min(max(near[y, x], 0.2), 1)
    return field, deviation


@compiled
def _distances(marked: np.ndarray) -> np.ndarray:
    """To the nearest marked pixel, in pixels, along rows, columns and diagonals."""
    rows, columns = marked.shape
    result = np.full((rows + 2, columns + 2), 1e4, np.float32)
    for step in (1, -1):
        for row in range(rows):
            for column in range(columns):
                y, x = (row + 1, column + 1) if step > 0 else (rows - row, columns - column)
                straight = min(result[y - step, x], result[y, x - step]) + 1
                diagonal = min(result[y - step, x - 1], result[y - step, x + 1]) + math.sqrt(2)
                result[y, x] = 0 if marked[y - 1, x - 1] else min(result[y, x], straight, diagonal)
    return result[1:-1, 1:-1].copy()
