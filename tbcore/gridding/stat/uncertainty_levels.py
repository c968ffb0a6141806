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
from tbcore.gridding.tiles import Place, Tiling, taper
from tbcore.threads import ordered_map

_LOG_REGULARISATIONS = np.linspace(-12, 8, 41)


def interior_variance(
    beam: PlacedBeam, spacing_km: float, cell_km: float
) -> Callable[[np.ndarray], np.ndarray]:
    """A cell's variance far from any coast, over the noise's, as a function of the regularisation weight."""
    squared_wavenumber, gain, laplacian = spectra(beam.footprint, spacing_km)
    averaged = np.exp(-squared_wavenumber * ((cell_km / spacing_km) ** 2 / 12 + 1 / 6))
    of_data = gain**2 * spacing_km**2 / math.prod(beam.steps_km)
    of_prior = np.exp(_LOG_REGULARISATIONS)[:, None, None] * laplacian**2
    table = np.log(np.mean(averaged / (of_data + of_prior), axis=(1, 2)))
    return lambda regularisation: np.exp(np.interp(np.log(regularisation), _LOG_REGULARISATIONS, table))


def even_out(
    values: np.ndarray,
    seen_cells: SeenCells,
    tiling: Tiling,
    levels_of: Callable[[Place], np.ndarray | None],
    workers: int,
) -> None:
    """Rescales the deviations in (cell, channel, 1 + class, mean and deviation) values.

    ``levels_of`` gives a tile's (channel, class, 2): an interior cell's variance, and how far it is known.
    """
    positions = np.array(seen_cells.centres) / np.array(tiling[:2])[:, None] - 0.5
    first = np.floor(positions.min(axis=1)).astype(int)
    positions -= first[:, None]
    rows, columns = positions.astype(int)
    needed = np.zeros((rows.max() + 2, columns.max() + 2), bool)
    needed[rows, columns] = True
    needed[1:] |= needed[:-1].copy()
    needed[:, 1:] |= needed[:, :-1].copy()
    table = np.zeros((*needed.shape, values.shape[1], values.shape[2] - 1, 2), np.float32)
    places = np.argwhere(needed)
    for place, levels in zip(
        places, ordered_map(levels_of, map(tuple, (places + first).tolist()), workers), strict=True
    ):
        if levels is not None:
            table[tuple(place)] = levels
    blend = tiling.blend_km / tiling.along_km, tiling.blend_km / tiling.across_km
    _rescale(values, seen_cells.fractions, positions.T, blend, table)


@compiled
def _rescale(
    values: np.ndarray,
    fractions: np.ndarray,
    positions: np.ndarray,
    blend: tuple[float, float],
    table: np.ndarray,
) -> None:
    sharp, wide = np.empty(4), np.empty(4)
    for cell in range(len(values)):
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
                own = own_weight = smooth = smooth_weight = 1e-12
                for corner in range(4):
                    at = np.uintp(row + corner // 2), np.uintp(column + corner % 2)
                    level, known = table[at[0], at[1], channel, k, 0], table[at[0], at[1], channel, k, 1]
                    if known > 0:
                        own, own_weight = own + sharp[corner] * np.sqrt(level), own_weight + sharp[corner]
                        weight = wide[corner] * known
                        smooth, smooth_weight = smooth + weight * level, smooth_weight + weight
                factor = math.sqrt(smooth / smooth_weight) * own_weight / own
                part = (fractions[k, cell] * values[cell, channel, 1 + k, 1]) ** 2
                before, after = before + part, after + part * factor**2
                values[cell, channel, 1 + k, 1] *= factor
            values[cell, channel, 0, 1] *= math.sqrt(after / before)
