"""Lets the uncertainty pass smoothly from the level of one tile to that of the next.

A tile has one prior precision per class, though the ground's roughness does not jump at its edge. So each
cell's uncertainty is rescaled from its own tiles' level to one interpolated between the tiles' centres.
"""

import math
from collections.abc import Callable

import numpy as np

from tbcore.compiled import compiled
from tbcore.gridding.passes import PlacedBeam
from tbcore.gridding.seen_cells import SeenCells
from tbcore.gridding.stat.assumptions import spectra
from tbcore.gridding.stat.fit import Fit
from tbcore.gridding.tiles import Place, Tiling, taper
from tbcore.threads import ordered_map

_LOG_REGULARISATIONS = np.linspace(-12, 8, 41)
# With this many degrees of freedom for signal, a tile's level of uncertainty is half known.
_HALF_KNOWN_FREEDOM = 10.0


def interior_variance(beam: PlacedBeam, spacing_km: float, cell_km: float) -> np.ndarray:
    """A table for ``variance_at``: a cell's variance far from any coast, and the noise's part of that."""
    squared_wavenumber, gain, laplacian = spectra(beam.footprint, spacing_km)
    averaged = np.exp(-squared_wavenumber * ((cell_km / spacing_km) ** 2 / 12 + 1 / 6))
    of_data = gain**2 * spacing_km**2 / math.prod(beam.steps_km)
    of_prior = np.exp(_LOG_REGULARISATIONS)[:, None, None] * laplacian**2
    whole = averaged / (of_data + of_prior)
    return np.log(np.mean([whole, whole * of_data / (of_data + of_prior)], axis=(2, 3)))


@compiled
def variance_at(table: np.ndarray, regularisation: float) -> float:
    """Over the noise's variance, from one row of ``interior_variance``."""
    step = _LOG_REGULARISATIONS[1] - _LOG_REGULARISATIONS[0]
    position = min(max((math.log(regularisation) - _LOG_REGULARISATIONS[0]) / step, 0), len(table) - 1.001)
    lower = int(position)
    return math.exp(table[lower] + (position - lower) * (table[lower + 1] - table[lower]))


@compiled
def record_levels(table: np.ndarray, fit: Fit, classes: np.ndarray, levels: np.ndarray) -> None:
    """Fills a tile's levels, as ``even_out`` takes them."""
    for channel, noise in enumerate(fit.noise_variance):
        for k, number in enumerate(classes):
            if number < levels.shape[1]:  # the coastline is no class of the partition
                for kind in range(2):
                    levels[channel, number, kind] = noise * variance_at(
                        table[kind], fit.prior_precision[channel, k] * noise
                    )
                freedom = fit.posterior.signal_freedom[channel, k]
                levels[channel, number, 2] = freedom / (freedom + _HALF_KNOWN_FREEDOM)


def even_out(
    values: np.ndarray,
    seen_cells: SeenCells,
    wanted: np.ndarray,
    tiling: Tiling,
    levels_of: Callable[[Place], np.ndarray | None],
    land: int,
    workers: int,
) -> np.ndarray:
    """Rescales the deviations in the ``wanted`` of the (cell, channel, 1 + class, mean and deviation) values.

    ``levels_of`` gives a tile's (channel, class, 3): an interior cell's variance, the noise's part of it, and
    how far they are known. Returns the roots of the first two for the class ``land``, as (2, channel, cell).
    """
    positions = np.array(seen_cells.centres) / np.array(tiling[:2])[:, None] - 0.5
    first = np.floor(positions.min(axis=1)).astype(int)
    positions -= first[:, None]
    rows, columns = positions.astype(int)
    needed = np.zeros((rows.max() + 2, columns.max() + 2), bool)
    needed[rows[wanted], columns[wanted]] = True
    needed[1:] |= needed[:-1].copy()
    needed[:, 1:] |= needed[:, :-1].copy()
    table = np.zeros((*needed.shape, values.shape[1], values.shape[2] - 1, 3), np.float32)
    places = np.argwhere(needed)
    for place, levels in zip(
        places, ordered_map(levels_of, map(tuple, (places + first).tolist()), workers), strict=True
    ):
        if levels is not None:
            table[tuple(place)] = levels
    blend = tiling.blend_km / tiling.along_km, tiling.blend_km / tiling.across_km
    return _rescale(values, np.flatnonzero(wanted), seen_cells.fractions, positions.T, blend, table, land)


@compiled
def _rescale(
    values: np.ndarray,
    cells: np.ndarray,
    fractions: np.ndarray,
    positions: np.ndarray,
    blend: tuple[float, float],
    table: np.ndarray,
    land: int,
) -> np.ndarray:
    interior = np.full((2, values.shape[1], len(values)), np.nan, np.float32)
    sharp, wide = np.empty(4), np.empty(4)
    for cell in cells:
        row, column = int(positions[cell, 0]), int(positions[cell, 1])
        for corner in range(4):
            y, x = abs(positions[cell, 0] - row - corner // 2), abs(positions[cell, 1] - column - corner % 2)
            sharp[corner], wide[corner] = (
                taper((0.5 - y) / blend[0]) * taper((0.5 - x) / blend[1]),
                (1 - y) * (1 - x),
            )
        for channel in range(values.shape[1]):
            before = after = 1e-12
            for k in range(len(fractions)):
                if fractions[k, cell] == 0:
                    continue
                own = own_weight = smooth = of_noise = smooth_weight = 1e-12
                for corner in range(4):
                    at = np.uintp(row + corner // 2), np.uintp(column + corner % 2)
                    level, known = table[at[0], at[1], channel, k, 0], table[at[0], at[1], channel, k, 2]
                    if known > 0:
                        own, own_weight = own + sharp[corner] * np.sqrt(level), own_weight + sharp[corner]
                        weight = wide[corner] * known
                        smooth, smooth_weight = smooth + weight * level, smooth_weight + weight
                        of_noise += weight * table[at[0], at[1], channel, k, 1]
                if k == land:
                    interior[0, channel, cell] = math.sqrt(smooth / smooth_weight)
                    interior[1, channel, cell] = math.sqrt(of_noise / smooth_weight)
                factor = math.sqrt(smooth / smooth_weight) * own_weight / own
                part = (fractions[k, cell] * values[cell, channel, 1 + k, 1]) ** 2
                before, after = before + part, after + part * factor**2
                values[cell, channel, 1 + k, 1] *= factor
            values[cell, channel, 0, 1] *= math.sqrt(after / before)
    return interior
