"""The output cells that a pass saw, placed in its track frame, and their classes."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from tbcore.geometry.bins import Bins, points_within, sort_into_bins
from tbcore.geometry.cell_classes import class_fractions, classify_cells
from tbcore.geometry.class_names import is_water
from tbcore.geometry.grids import Grid, Window
from tbcore.geometry.partition import MIXED, Partition
from tbcore.geometry.track import EARTH_RADIUS_KM, TrackFrame, unit_vectors
from tbcore.geometry.track_raster import TrackRaster, share_of_blocks
from tbcore.gridding.coverage import nearest_samples
from tbcore.gridding.passes import Extent, Pass
from tbcore.threads import ordered_map

_BLOCK_KM = 100
_OCCUPANCY_KM = 50


@dataclass(frozen=True, eq=False)
class SeenCells:
    frame: TrackFrame
    partition: Partition
    raster: TrackRaster  # reaches at least ``Footprint.raster_margin_km`` past every observation
    grid: Grid
    cells: np.ndarray  # cell numbers, rising; only those asked for and seen
    corners: np.ndarray  # (cell, corner, 2): km along and across, float32, in the order of ``corner_weights``
    cell_class: np.ndarray  # the cell's one class, or MIXED
    point_classes: np.ndarray  # (mixed cell, point): the class at each of ``cell_points(grid)``
    scan_time: np.ndarray  # of the nearest observation
    seen: dict[str, np.ndarray]  # by channel name: whether the channel saw each cell
    # On ``CoarseMap.over(raster)``: how far the coast may be off where the pass has redrawn it.
    redrawn_error_km: np.ndarray | None = None

    @cached_property
    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        return self.corners[..., 0].mean(axis=1), self.corners[..., 1].mean(axis=1)

    @cached_property
    def mixed_row(self) -> np.ndarray:
        """A mixed cell's row in ``point_classes``."""
        return np.cumsum(self.cell_class == MIXED) - 1

    @cached_property
    def fractions(self) -> np.ndarray:
        """(class, cell) shares."""
        return class_fractions(len(self.partition.classes), self.cell_class, self.point_classes)

    @cached_property
    def water_of_blocks(self) -> np.ndarray:
        """The share of water in each block of the raster."""
        waters = (number for number, name in enumerate(self.partition.classes) if is_water(name))
        none = np.zeros(self.raster.blocks.shape, np.float32)
        return sum((share_of_blocks(self.raster, number) for number in waters), none)

    @cached_property
    def _bins(self) -> Bins:
        return sort_into_bins(*self.centres, 4 * self.grid.cell_km)

    def within(self, extent: Extent) -> np.ndarray:
        """Positions in ``cells`` of those centred in ``extent``."""
        return points_within(self._bins, *self.centres, tuple(map(float, extent)))


def find_seen_cells(
    swath_pass: Pass,
    partition: Partition,
    raster: TrackRaster,
    window: Window,
    in_box: np.ndarray,
    workers: int,
) -> SeenCells:
    """Finds the window's cells that the pass saw; there may be none."""
    cells = cells_near(swath_pass, window, in_box)

    def place(some: np.ndarray) -> np.ndarray:
        lat, lon = window.grid.corner_lat_lon(some)
        # A cell's right corners are the left ones of the next, if that is its neighbour.
        alone = (np.diff(some, append=-1) != 1) | ((some + 1) % window.grid.columns == 0)
        corners, left, right = np.empty((len(some), 4, 2), np.float32), np.s_[:, ::2], (alone, np.s_[1::2])
        corners[left] = np.stack(swath_pass.frame.along_across(lat[left], lon[left]), axis=-1)
        corners[:-1, 1::2] = corners[1:, ::2]
        corners[right] = np.stack(swath_pass.frame.along_across(lat[right], lon[right]), axis=-1)
        return corners

    corners = np.concatenate(list(ordered_map(place, np.array_split(cells, workers), workers)))
    scan_time = np.full(len(cells), np.nan)
    seen = {}
    found = ordered_map(lambda beam: nearest_samples(beam, corners), swath_pass.beams, workers)
    for beam, nearest in zip(swath_pass.beams, found, strict=True):
        for channel, sample in zip(beam.channels, nearest, strict=True):
            seen[channel.name] = sample >= 0
            first_sight = np.flatnonzero(seen[channel.name] & np.isnan(scan_time))
            scan_time[first_sight] = beam.time[sample[first_sight]]
    kept = np.flatnonzero(np.isfinite(scan_time))
    classified = ordered_map(
        partial(classify_cells, partition, window.grid), np.array_split(cells[kept], workers), workers
    )
    cell_class, point_classes = map(np.concatenate, zip(*classified, strict=True))
    return SeenCells(
        swath_pass.frame,
        partition,
        raster,
        window.grid,
        cells[kept],
        corners[kept],
        cell_class,
        point_classes,
        scan_time[kept],
        {name: flags[kept] for name, flags in seen.items()},
    )


def cells_near(swath_pass: Pass, window: Window, in_box: np.ndarray, margin_km: float = 0) -> np.ndarray:
    """The window's cells in those blocks of the grid that come near the pass, in rising order.

    ``in_box`` says which of the window's columns are wanted.
    """
    grid = window.grid
    span = max(round(_BLOCK_KM / grid.cell_km), 1)
    rows, columns = np.meshgrid(
        np.arange(window.row_start, window.row_stop, span),
        np.arange(window.column_start, window.column_stop, span),
        indexing="ij",
    )
    lat, lon = grid.corner_lat_lon((rows * grid.columns + columns).ravel(), span)
    corners = unit_vectors(lat, lon)
    radius = EARTH_RADIUS_KM * np.linalg.norm(corners - corners[:, :1], axis=-1).max(axis=1)
    reach = (
        1.1 * radius
        + margin_km
        + max(beam.footprint.mean_km + beam.sample_spacing_km for beam in swath_pass.beams)
    )
    near = _has_samples_near(swath_pass, *swath_pass.frame.along_across(lat[:, 0], lon[:, 0]), reach)
    inside = (
        near.reshape(rows.shape)
        .repeat(span, axis=0)
        .repeat(span, axis=1)[: window.shape[0], : window.shape[1]]
    )
    row, column = np.nonzero(inside & in_box)
    return (row + window.row_start) * grid.columns + column + window.column_start


def _has_samples_near(
    swath_pass: Pass, along: np.ndarray, across: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """From a summed-area table of the coarse squares that hold observations."""
    top, bottom, left, right = swath_pass.extent(0)
    shape = int((bottom - top) / _OCCUPANCY_KM) + 3, int((right - left) / _OCCUPANCY_KM) + 3
    occupied = np.zeros(shape, np.int32)
    for beam in swath_pass.beams:
        row, column = (beam.along - top) * (1 / _OCCUPANCY_KM), (beam.across - left) * (1 / _OCCUPANCY_KM)
        occupied[row.astype(np.intp) + 1, column.astype(np.intp) + 1] = 1
    table = occupied.cumsum(axis=0).cumsum(axis=1)
    (above, below), (before, after) = (
        [
            np.clip(np.floor(edge / _OCCUPANCY_KM), 0, size - 1).astype(int)
            for edge in (km - reach, km + reach + _OCCUPANCY_KM)
        ]
        for km, size in ((along - top, shape[0]), (across - left, shape[1]))
    )
    return table[below, after] - table[above, after] - table[below, before] + table[above, before] > 0
