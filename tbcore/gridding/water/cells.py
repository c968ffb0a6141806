"""Carries the water that was found onto the output cells."""

from dataclasses import replace

import numpy as np

from tbcore.compiled import compiled
from tbcore.geometry.cell_classes import cell_points
from tbcore.geometry.class_names import is_water
from tbcore.geometry.partition import MIXED
from tbcore.geometry.track_raster import TrackRaster, classes_near
from tbcore.gridding.local_means import CoarseMap
from tbcore.gridding.methods import OPEN_WATER
from tbcore.gridding.seen_cells import SeenCells
from tbcore.gridding.water.search import FoundWater

# Where nothing was looked for, a cell's share is as uncertain as if its coast were off by this much.
_MAP_ERROR_KM = 0.3
# Factors on the standard deviations of a cell's share, calibrated on simulated scenes: of the ground's
# variation, which can hide a little water; of the coast's error; and of the place of water in a footprint.
_HIDDEN, _COAST_LEFT, _UNRESOLVED = 0.5, 0.5, 0.1


def with_found_water(seen_cells: SeenCells, found: FoundWater) -> SeenCells:
    mapped = seen_cells.raster
    if found.raster is mapped:
        return seen_cells
    # A block that has changed is mixed, so any cell in reach of a mixed one is classified anew.
    near = np.flatnonzero(classes_near(found.raster, *seen_cells.centres, _reach_km(seen_cells)) == MIXED)
    points = cell_points(seen_cells.grid)
    cell_class, point_classes = _reclassify(
        mapped,
        found.raster.classes,
        seen_cells.corners,
        near,
        points,
        seen_cells.cell_class,
        seen_cells.point_classes,
    )
    return replace(
        seen_cells,
        raster=found.raster,
        cell_class=cell_class,
        point_classes=point_classes,
        redrawn_error_km=found.redrawn_error_km,
    )


def open_water(seen_cells: SeenCells, found: FoundWater | None) -> dict[str, np.ndarray]:
    """Each cell's share of water, and its standard deviation."""
    share = seen_cells.fractions[list(map(is_water, seen_cells.partition.classes))].sum(axis=0)
    cell_km = seen_cells.grid.cell_km
    # A coast that halves the cell is about as long as the cell is wide.
    per_km2 = 4 * share * (1 - share) / cell_km**2
    variance = per_km2 * _MAP_ERROR_KM**2
    if found:
        ground, moved, coast_km2 = (
            CoarseMap.over(found.raster).read(found.doubts, *seen_cells.centres).clip(0)
        )
        unresolved = _UNRESOLVED**2 * moved * min(found.footprint_km / cell_km, 3)
        variance = variance + _HIDDEN**2 * ground + _COAST_LEFT**2 * coast_km2 * per_km2 + unresolved
    return dict(zip(OPEN_WATER, (share, np.minimum(np.sqrt(variance), 0.5)), strict=True))


def _reach_km(seen_cells: SeenCells) -> float:
    corners = seen_cells.corners
    return (
        float(max(np.abs(corners[:, 0] - corners[:, 3]).max(), np.abs(corners[:, 1] - corners[:, 2]).max()))
        / 2
    )


@compiled
def _reclassify(
    mapped: TrackRaster,
    found: np.ndarray,
    corners: np.ndarray,
    near: np.ndarray,
    points: np.ndarray,
    cell_class: np.ndarray,
    point_classes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A point keeps its class from the finer partition, unless its pixel of the raster changed."""
    new_class = cell_class.copy()
    new_points = np.empty((len(point_classes) + len(near), len(points)), np.uint8)
    old_row = new_row = position = 0
    for cell in range(len(cell_class)):
        is_near = position < len(near) and near[position] == cell
        if not is_near and cell_class[cell] != MIXED:
            continue
        classes, differs = new_points[new_row], 0
        for point in range(len(points)):
            classes[point] = point_classes[old_row, point] if cell_class[cell] == MIXED else cell_class[cell]
            if is_near:
                y = x = 0.0
                for corner in range(4):
                    y += points[point, corner] * corners[cell, corner, 0]
                    x += points[point, corner] * corners[cell, corner, 1]
                row = min(max(int(y - mapped.along_start), 0), found.shape[0] - 1)
                column = min(max(int(x - mapped.across_start), 0), found.shape[1] - 1)
                if found[row, column] != mapped.classes[row, column]:
                    classes[point] = found[row, column]
            differs |= classes[point] ^ classes[0]
        old_row, position = old_row + (cell_class[cell] == MIXED), position + is_near
        new_class[cell], new_row = MIXED if differs else classes[0], new_row + (differs != 0)
    return new_class, new_points[:new_row].copy()
