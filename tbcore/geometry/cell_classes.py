"""Which classes an output cell holds, from evenly spread points inside it."""

from functools import cache

import numpy as np

from tbcore.compiled import compiled
from tbcore.geometry.grids import Grid, Window
from tbcore.geometry.partition import (
    MIXED,
    ClassRaster,
    Partition,
    class_of_quad,
    classes_in_quad,
    corner_weights,
)

_POINTS_PER_KM2 = 1.4
_MIN_POINTS = 55
_SPAN = 6  # cells are first classified in squares of this side, as most squares hold one class


@cache
def spread_points(at_least: int) -> np.ndarray:
    """Bilinear weights (point, corner) of a Fibonacci lattice, which is even in every direction."""
    step, count = 1, 2
    while count < at_least:
        step, count = count, step + count
    index = np.arange(count)
    return corner_weights((index + 0.5) / count, (index * step % count + 0.5) / count)


def cell_points(grid: Grid) -> np.ndarray:
    return spread_points(max(round(_POINTS_PER_KM2 * grid.cell_km**2), _MIN_POINTS))


def classify_cells(partition: Partition, grid: Grid, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's one class or MIXED; and for each mixed cell, the class at each of ``cell_points``."""
    lat, lon = grid.corner_lat_lon(cells)
    return _classify(partition.raster, lat, lon, cell_points(grid))


def fractions_in_window(partition: Partition, window: Window) -> np.ndarray:
    """(class, row, column) shares."""
    grid, (height, width) = window.grid, window.shape
    rows, columns = (
        np.arange(window.row_start, window.row_stop),
        np.arange(window.column_start, window.column_stop),
    )
    cells = rows[:, None] * grid.columns + columns
    cell_class = np.full(cells.shape, MIXED, np.uint8)
    if not grid.is_polar:  # where a square of cells is bounded by its corners' parallels and meridians
        first = cells[::_SPAN, ::_SPAN]
        squares = _only_classes(partition.raster, *grid.corner_lat_lon(first.ravel(), _SPAN)).reshape(
            first.shape
        )
        cell_class[:] = squares.repeat(_SPAN, axis=0).repeat(_SPAN, axis=1)[:height, :width]
    unsure = cell_class == MIXED
    cell_class[unsure], point_classes = classify_cells(partition, grid, cells[unsure])
    return class_fractions(len(partition.classes), cell_class.ravel(), point_classes).reshape(
        -1, height, width
    )


def class_fractions(class_count: int, cell_class: np.ndarray, point_classes: np.ndarray) -> np.ndarray:
    """(class, cell) shares from the result of ``classify_cells``."""
    fractions = (cell_class == np.arange(class_count, dtype=np.uint8)[:, None]).astype(np.float32)
    mixed = np.flatnonzero(cell_class == MIXED)
    for number in range(class_count):
        fractions[number, mixed] = np.count_nonzero(point_classes == number, axis=1) / point_classes.shape[1]
    return fractions


@compiled
def _only_classes(raster: ClassRaster, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    classes = np.empty(len(lat), np.uint8)
    for quad in range(len(lat)):
        classes[quad] = class_of_quad(raster, lat[quad], lon[quad])
    return classes


@compiled
def _classify(
    raster: ClassRaster, lat: np.ndarray, lon: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    cell_class = _only_classes(raster, lat, lon)
    point_classes = np.empty(((cell_class == MIXED).sum(), len(points)), np.uint8)
    mixed = 0
    for cell in range(len(lat)):
        if cell_class[cell] == MIXED:
            found = point_classes[mixed]
            classes_in_quad(raster, lat[cell], lon[cell], points, found)
            differs = 0
            for point in range(len(found)):
                differs |= found[point] ^ found[0]
            if differs:
                mixed += 1
            else:
                cell_class[cell] = found[0]
    return cell_class, point_classes[:mixed]
