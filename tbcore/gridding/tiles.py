"""Cuts a pass into overlapping tiles, and blends their results so that no edge shows."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf
from tbcore.gridding.passes import Extent, widen
from tbcore.gridding.seen_cells import SeenCells
from tbcore.threads import ordered_map

Place = tuple[int, int]  # a tile's row and column


class Tiling(NamedTuple):
    """Tiles are anchored at the track frame's origin, so they are the same whichever cells are asked for."""

    along_km: float
    across_km: float
    blend_km: float  # a tile's weight falls from 1 to 0 between this far inside and outside its edge

    def cores(self, seen_cells: SeenCells) -> Iterator[Extent]:
        """The tiles that may reach one of the cells."""
        along, across = seen_cells.centres
        return map(self.core, self.places((along.min(), along.max(), across.min(), across.max())))

    def places(self, extent: Extent) -> Iterator[Place]:
        """Of the tiles whose weight reaches into the extent."""
        top, bottom, left, right = widen(extent, self.blend_km)
        return itertools.product(
            range(math.floor(top / self.along_km), math.floor(bottom / self.along_km) + 1),
            range(math.floor(left / self.across_km), math.floor(right / self.across_km) + 1),
        )

    def core(self, place: Place) -> Extent:
        top, left = place[0] * self.along_km, place[1] * self.across_km
        return top, top + self.along_km, left, left + self.across_km

    def place(self, core: Extent) -> Place:
        return round(core[0] / self.along_km), round(core[2] / self.across_km)


def solve_by_tiles(
    seen_cells: SeenCells,
    tiling: Tiling,
    layers: int,
    solve_tile: Callable[[Extent, np.ndarray], np.ndarray | None],
    workers: int,
    wanted: np.ndarray | None = None,
) -> np.ndarray:
    """(layer, cell): the weighted mean of the tiles' values, NaN where none gave one.

    If only some cells are ``wanted``, the result holds those alone.

    ``solve_tile`` takes a tile's core and the positions of its cells in ``seen_cells``, and returns float32
    (layer, cell) values with NaN for none, or None.
    """
    along, across = seen_cells.centres
    wanted = np.ones(len(along), bool) if wanted is None else wanted
    slots, along, across = np.cumsum(wanted) - 1, along[wanted], across[wanted]
    sums, weights = np.zeros((2, len(along), layers), np.float32)

    def solve(core: Extent) -> tuple[Extent, np.ndarray, np.ndarray | None]:
        cells = seen_cells.within(widen(core, tiling.blend_km))
        cells = cells[wanted[cells]]
        return core, cells, solve_tile(core, cells) if cells.size else None

    for core, cells, values in ordered_map(solve, tiling.cores(seen_cells), workers):
        if values is not None:
            _add_tile(core, tiling.blend_km, along, across, slots[cells], values, sums, weights)
    with np.errstate(invalid="ignore"):
        return np.divide(sums, weights, out=sums).T


@compiled
def _add_tile(
    core: Extent,
    blend_km: float,
    along: np.ndarray,
    across: np.ndarray,
    cells: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    for position in range(len(cells)):
        cell, weight = (
            np.uintp(cells[position]),
            np.float32(tile_weight(core, blend_km, along[cells[position]], across[cells[position]])),
        )
        for layer in range(len(values)):
            value = values[layer, position]
            sums[cell, layer] += np.float32(0) if math.isnan(value) else weight * value
            weights[cell, layer] += np.float32(0) if math.isnan(value) else weight


@leaf
def tile_weight(core: Extent, blend_km: float, along: float, across: float) -> float:
    return taper(min(along - core[0], core[1] - along) / blend_km) * taper(
        min(across - core[2], core[3] - across) / blend_km
    )


@leaf
def taper(inside: float) -> float:
    """Rises smoothly from about 0 to 1 as ``inside`` goes from -1 to 1."""
    t = min(max((inside + 1) / 2, 1e-3), 1)
    return t * t * (3 - 2 * t)
