"""Finds the points near a place in the track frame, by sorting them into square bins."""

import math
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf


class Bins(NamedTuple):
    """Bin (row, column) starts at ``(first_row + row) * size_km`` along, and likewise across."""

    order: np.ndarray  # point numbers, bin after bin
    starts: np.ndarray  # where each bin begins in ``order``
    first_row: int
    first_column: int
    rows: int
    columns: int
    size_km: float


def sort_into_bins(along: np.ndarray, across: np.ndarray, size_km: float) -> Bins:
    (top, bottom), (left, right) = (
        (math.floor(float(km.min()) / size_km) - 1, math.floor(float(km.max()) / size_km) + 2)
        if km.size
        else (0, 1)
        for km in (along, across)
    )
    layout = (top, left, bottom - top, right - left, float(size_km))
    order, starts = _counting_sort(along, across, *layout)
    return Bins(order, starts, *layout)


@compiled
def _counting_sort(
    along: np.ndarray, across: np.ndarray, top: int, left: int, rows: int, columns: int, size: float
) -> tuple[np.ndarray, np.ndarray]:
    bins = np.empty(len(along), np.int32)
    starts = np.zeros(rows * columns + 2, np.int32)
    for i in range(len(along)):
        bins[i] = (math.floor(along[i] / size) - top) * columns + math.floor(across[i] / size) - left
        starts[bins[i] + 2] += 1
    for index in range(2, len(starts)):
        starts[index] += starts[index - 1]
    order = np.empty(len(along), np.int32)
    for i in range(len(along)):
        order[starts[bins[i] + 1]] = i
        starts[bins[i] + 1] += 1
    return order, starts[:-1]


@leaf
def bin_range(bins: Bins, extent: tuple[float, float, float, float]) -> tuple[int, int, int, int]:
    """Start and stop of the rows, then of the columns, of the bins that touch the extent."""
    top, bottom = math.floor(extent[0] / bins.size_km), math.floor(extent[1] / bins.size_km) + 1
    left, right = math.floor(extent[2] / bins.size_km), math.floor(extent[3] / bins.size_km) + 1
    return (
        max(top - bins.first_row, 0),
        min(bottom - bins.first_row, bins.rows),
        min(max(left - bins.first_column, 0), bins.columns),
        max(min(right - bins.first_column, bins.columns), 0),
    )


@compiled
def points_within(
    bins: Bins, along: np.ndarray, across: np.ndarray, extent: tuple[float, float, float, float]
) -> np.ndarray:
    """Numbers of the points in ``extent``, which includes its lower edges but not its upper ones."""
    top, bottom, left, right = bin_range(bins, extent)
    most = 0
    for row in range(top, bottom):
        most += bins.starts[row * bins.columns + right] - bins.starts[row * bins.columns + left]
    found = np.empty(most, np.intp)
    count = 0
    for row in range(top, bottom):
        for slot in range(bins.starts[row * bins.columns + left], bins.starts[row * bins.columns + right]):
            i = bins.order[slot]
            if extent[0] <= along[i] < extent[1] and extent[2] <= across[i] < extent[3]:
                found[count] = i
                count += 1
    return found[:count]
