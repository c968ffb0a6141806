"""Which classes an output cell holds, from evenly spread points inside it."""

from functools import cache

import numpy as np

from tbcore.compiled import compiled
from tbcore.geometry.grids import Grid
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


def class_fractions(class_count: int, cell_class: np.ndarray, point_classes: np.ndarray) -> np.ndarray:
    """(class, cell) shares from the result of ``classify_cells``."""
    fractions = (cell_class == np.arange(class_count, dtype=np.uint8)[:, None]).astype(np.float32)
    mixed = np.flatnonzero(cell_class == MIXED)
    for number in range(class_count):
        fractions[number, mixed] = np.count_nonzero(point_classes == number, axis=1) / point_classes.shape[1]
    return fractions


@compiled
def _classify(
    raster: ClassRaster, lat: np.ndarray, lon: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    cell_class = np.empty(len(lat), np.uint8)
    candidates = 0
    for cell in range(len(lat)):
        cell_class[cell] = class_of_quad(raster, lat[cell], lon[cell])
        candidates += cell_class[cell] == MIXED
    point_classes = np.empty((candidates, len(points)), np.uint8)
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
