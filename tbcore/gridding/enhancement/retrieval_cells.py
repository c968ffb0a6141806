"""The retrieval grid of Grimson (2018, sections II-B and IV): objects cut by a grid, with slivers merged."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf
from tbcore.geometry.grids import Grid
from tbcore.geometry.track import EARTH_RADIUS_KM, TrackFrame
from tbcore.geometry.track_raster import TrackRaster
from tbcore.gridding.passes import Extent

_NODE_KM = 16
# Nearer the pole than this, a cylindrical grid's columns are too far from linear between nodes.
_POLAR_LATITUDE = 86.0
# A piece's key holds its square's row and column, which may lie off the grid, and its class.
_OFFSET = 1 << 19


class Runs(NamedTuple):
    """A 1 km raster in the track frame, cut into runs: stretches of a row that lie in one piece."""

    run_at: np.ndarray  # (row, column)
    row: np.ndarray  # per run
    start: np.ndarray
    stop: np.ndarray
    along_start: int  # km, of the raster's edge
    across_start: int


class RetrievalCells(NamedTuple):
    """A piece is one class's part of one square of the grid. A cell is one or more pieces."""

    runs: Runs
    run_piece: np.ndarray
    piece_key: np.ndarray  # rising
    piece_cell: np.ndarray
    piece_area: np.ndarray  # km²
    cell_class: np.ndarray  # cells are in order along the track
    cell_centre: np.ndarray  # (cell, 2): km along and across

    @property
    def run_cell(self) -> np.ndarray:
        return self.piece_cell[self.run_piece]

    def find(self, keys: np.ndarray) -> np.ndarray:
        """The cell of each piece, or -1 for one that has no pixel."""
        piece = np.minimum(np.searchsorted(self.piece_key, keys), len(self.piece_key) - 1)
        return np.where(self.piece_key[piece] == keys, self.piece_cell[piece], -1)


def piece_key(row: np.ndarray, column: np.ndarray, class_number: np.ndarray) -> np.ndarray:
    return ((row + _OFFSET) * 2 * _OFFSET + column + _OFFSET) * 256 + class_number


_key_of_pixel = leaf(piece_key)


@cache
def columns_per_square(grid: Grid, block: int) -> np.ndarray:
    """For each row of squares, how many of the grid's columns one square takes.

    A cylindrical grid's columns narrow toward the poles, and long thin cells only ring. So where they are
    under half their nominal width, they are joined to half their height.
    """
    first_rows = np.arange(0, grid.rows, block)
    if grid.is_polar:
        return np.full(len(first_rows), block)
    lat, _ = grid.lat_lon(np.minimum(first_rows + (block - 1) / 2, grid.rows - 1), np.zeros(1))
    column_km = 2 * math.pi * EARTH_RADIUS_KM * np.cos(np.radians(lat)) / grid.columns
    row_km = grid.cell_km if grid.is_geographic else grid.cell_km**2 / column_km
    joined = np.ceil(block * row_km / 2 / column_km)
    return np.where(column_km < grid.cell_km / 2, joined, block).astype(int)


def refine(raster: TrackRaster, frame: TrackFrame, extent: Extent, grid: Grid, block: int) -> RetrievalCells:
    """The cells within ``extent``, from squares of ``block`` by ``block`` of the grid's cells."""
    top, left = (
        max(math.floor(extent[0]), raster.along_start),
        max(math.floor(extent[2]), raster.across_start),
    )
    classes = raster.classes[
        top - raster.along_start : math.ceil(extent[1]) - raster.along_start,
        left - raster.across_start : math.ceil(extent[3]) - raster.across_start,
    ]
    step, positions = _grid_positions(frame, grid, top, left, classes.shape)
    around = 0 if grid.is_polar else grid.columns
    run_at, run_keys, first = _cut_into_runs(
        np.ascontiguousarray(classes), positions, step, around, block, columns_per_square(grid, block)
    )
    row, start = np.divmod(first, classes.shape[1])
    length = np.diff(first, append=classes.size)
    runs = Runs(run_at, row, start, start + length, top, left)
    keys, run_piece = np.unique(run_keys, return_inverse=True)
    area = np.bincount(run_piece, length)
    regular = (block * grid.cell_km) ** 2
    host = merge_slivers(area, _sliver_borders(runs, run_piece, keys % 256, area < regular / 2), regular / 2)
    hosts, piece_cell = np.unique(host, return_inverse=True)
    moments = [np.bincount(piece_cell[run_piece], length * km) for km in (row + 0.5, start + length / 2)]
    centre = np.transpose(moments / np.bincount(piece_cell, area)) + np.array([top, left])
    order = np.argsort(centre[:, 0], kind="stable")
    return RetrievalCells(
        runs, run_piece, keys, np.argsort(order)[piece_cell], area, keys[hosts[order]] % 256, centre[order]
    )


def _grid_positions(
    frame: TrackFrame, grid: Grid, top: int, left: int, shape: tuple[int, ...]
) -> tuple[int, np.ndarray]:
    """The grid's fractional row and column at every ``step``-th pixel, for interpolation."""
    for step in (_NODE_KM, 1):
        along, across = (np.arange(0, size + step, step) + 0.5 for size in shape)
        lat, lon = frame.lat_lon(top + along[:, None], left + across)
        if grid.is_polar or np.abs(lat).max() < _POLAR_LATITUDE:
            break
    return step, np.nan_to_num(grid.position(lat, lon), posinf=0, neginf=0)


@compiled
def _cut_into_runs(
    classes: np.ndarray, positions: np.ndarray, step: int, around: int, block: int, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pixel's run, and each run's key and first pixel. Columns repeat after ``around``, if not 0."""
    height, width = classes.shape
    run_at = np.empty((height, width), np.int32)
    keys, first = np.empty(classes.size, np.int64), np.empty(classes.size, np.int64)
    run = -1
    for row in range(height):
        for node in range((width + step - 1) // step):
            y, dy = _interpolate(positions[0], row, node, step, 0)
            x, dx = _interpolate(positions[1], row, node, step, around)
            for column in range(node * step, min((node + 1) * step, width)):
                wrapped = x + around if x < 0 else x - around if x >= around else x
                square_row = math.floor(y / block)
                square_column = math.floor(wrapped / widths[min(max(square_row, 0), len(widths) - 1)])
                key = _key_of_pixel(square_row, square_column, classes[row, column])
                if column == 0 or key != keys[run]:
                    run += 1
                    keys[run], first[run] = key, row * width + column
                run_at[row, column] = run
                y, x = y + dy, x + dx
    return run_at, keys[: run + 1], first[: run + 1]


@leaf
def _interpolate(nodes: np.ndarray, row: int, node: int, step: int, around: int) -> tuple[float, float]:
    """The value on a row of pixels at a column of nodes, and its change per pixel from there."""
    above, share = row // step, row % step / step
    origin = nodes[above, node]
    down = _nearest_turn(nodes[above + 1, node] - origin, around)
    right = _nearest_turn(nodes[above, node + 1] - origin, around)
    both = _nearest_turn(nodes[above + 1, node + 1] - origin, around)
    return origin + share * down, (right + share * (both - right - down)) / step


@leaf
def _nearest_turn(difference: float, around: int) -> float:
    return difference - around * math.floor(difference / around + 0.5) if around else difference


@compiled
def _sliver_borders(
    runs: Runs, run_piece: np.ndarray, piece_class: np.ndarray, is_sliver: np.ndarray
) -> np.ndarray:
    """(pair, 2): a sliver, and a piece of its class that shares a pixel's edge with it. Pairs may repeat."""
    height, width = runs.run_at.shape
    # The runs of two rows overlap in fewer pairs than there are runs.
    pairs, count = np.empty((6 * len(run_piece), 2), np.intp), 0
    for run in range(len(run_piece)):
        piece = run_piece[run]
        if not is_sliver[piece]:
            continue
        for row in range(max(runs.row[run] - 1, 0), min(runs.row[run] + 2, height)):
            spare = 1 if row == runs.row[run] else 0
            left, right = max(runs.start[run] - spare, 0), min(runs.stop[run] + spare, width)
            for other in range(runs.run_at[row, left], runs.run_at[row, right - 1] + 1):
                if run_piece[other] != piece and piece_class[run_piece[other]] == piece_class[piece]:
                    pairs[count, 0], pairs[count, 1] = piece, run_piece[other]
                    count += 1
    return pairs[:count]


def merge_slivers(area: np.ndarray, borders: np.ndarray, least: float) -> np.ndarray:
    """For each piece, the piece that it ends up in.

    A cell under ``least`` joins its smallest neighbour, until none is left but islets, which have none.
    """
    host = np.arange(len(area))
    while len(borders):
        size = np.bincount(host, area, len(area))
        borders = host[borders]
        borders = borders[(borders[:, 0] != borders[:, 1]) & (size[borders[:, 0]] < least)]
        host = _join_once(size, borders, np.argsort(size, kind="stable"))[host]
    return host


@compiled
def _join_once(size: np.ndarray, borders: np.ndarray, smallest_first: np.ndarray) -> np.ndarray:
    """A cell takes part in one merger at most, since after it the sizes are out of date."""
    partner, host = np.full(len(size), -1), np.arange(len(size))
    for pair in range(len(borders)):
        sliver, other = borders[pair, 0], borders[pair, 1]
        if partner[sliver] < 0 or size[other] < size[partner[sliver]]:
            partner[sliver] = other
    busy = np.zeros(len(size), np.bool_)
    for sliver in smallest_first:
        if partner[sliver] >= 0 and not busy[sliver] and not busy[partner[sliver]]:
            host[sliver] = partner[sliver]
            busy[sliver] = busy[partner[sliver]] = True
    return host
