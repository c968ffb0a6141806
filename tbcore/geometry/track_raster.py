"""The partition on a 1 km raster in a pass's track frame."""

import math
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled
from tbcore.geometry.partition import (
    MIXED,
    ClassRaster,
    Partition,
    class_of_quad,
    classes_in_quad,
    corner_weights,
)
from tbcore.geometry.track import TrackFrame
from tbcore.threads import ordered_map

BLOCK_KM = 16
# The part of the coastline's error that neighbouring footprints do not share, such as that of these pixels.
UNSHARED_COAST_ERROR_KM = 0.3
_BLOCK_ROWS_PER_JOB = 64
_PIXEL_CENTRES = corner_weights(*(np.mgrid[:BLOCK_KM, :BLOCK_KM] + 0.5) / BLOCK_KM)


class TrackRaster(NamedTuple):
    """Pixel (row, column) spans 1 km from ``along_start + row`` and from ``across_start + column``."""

    classes: np.ndarray
    blocks: np.ndarray  # the class of each BLOCK_KM square, or MIXED
    along_start: int
    across_start: int


def rasterise(
    partition: Partition, frame: TrackFrame, extent: tuple[float, float, float, float], workers: int = 1
) -> TrackRaster:
    """The raster over ``extent``: least and greatest km along, then across."""
    along, across = (
        np.arange(math.floor(low / BLOCK_KM), math.ceil(high / BLOCK_KM) + 1) * BLOCK_KM
        for low, high in (extent[:2], extent[2:])
    )
    blocks = np.empty((len(along) - 1, len(across) - 1), np.uint8)
    classes = np.empty(np.multiply(blocks.shape, BLOCK_KM), np.uint8)

    def fill(start: int) -> None:
        stop = start + _BLOCK_ROWS_PER_JOB
        lat, lon = frame.lat_lon(along[start : stop + 1, None], across)
        pixels = classes[start * BLOCK_KM : stop * BLOCK_KM]
        _fill_blocks(partition.raster, lat, lon, _PIXEL_CENTRES, blocks[start:stop], pixels)

    list(ordered_map(fill, range(0, len(blocks), _BLOCK_ROWS_PER_JOB), workers))
    return TrackRaster(classes, blocks, int(along[0]), int(across[0]))


@compiled
def _fill_blocks(
    source: ClassRaster,
    lat: np.ndarray,
    lon: np.ndarray,
    centres: np.ndarray,
    blocks: np.ndarray,
    pixels: np.ndarray,
) -> None:
    quad_lat, quad_lon, found = np.empty(4), np.empty(4), np.empty(BLOCK_KM**2, np.uint8)
    for row in range(blocks.shape[0]):
        for column in range(blocks.shape[1]):
            for corner in range(4):
                quad_lat[corner] = lat[row + corner // 2, column + corner % 2]
                quad_lon[corner] = lon[row + corner // 2, column + corner % 2]
            only = class_of_quad(source, quad_lat, quad_lon)
            if only == MIXED:
                classes_in_quad(source, quad_lat, quad_lon, centres, found)
                only = found[0]
                for pixel in range(len(found)):
                    only = only if found[pixel] == found[0] else MIXED
            else:
                found[:] = only
            blocks[row, column] = only
            for i in range(BLOCK_KM):
                line = pixels[row * BLOCK_KM + i, column * BLOCK_KM :]
                for j in range(BLOCK_KM):
                    line[j] = found[i * BLOCK_KM + j]


def classes_at(raster: TrackRaster, along: np.ndarray, across: np.ndarray) -> np.ndarray:
    rows, columns = (along - raster.along_start).astype(int), (across - raster.across_start).astype(int)
    return raster.classes.ravel().take(rows * raster.classes.shape[1] + columns)


@compiled
def classes_near(raster: TrackRaster, along: np.ndarray, across: np.ndarray, reach_km: float) -> np.ndarray:
    """For each point, the one class within a square around it, or MIXED if there may be several."""
    rows, columns = raster.blocks.shape
    result = np.empty(len(along), np.uint8)
    for i in range(len(along)):
        y, x = along[i] - raster.along_start, across[i] - raster.across_start
        top = min(max(int((y - reach_km) / BLOCK_KM), 0), rows - 1)
        left = min(max(int((x - reach_km) / BLOCK_KM), 0), columns - 1)
        first = raster.blocks[top, left]
        differs = 0
        for row in range(top, min(int((y + reach_km) / BLOCK_KM) + 1, rows)):
            for column in range(left, min(int((x + reach_km) / BLOCK_KM) + 1, columns)):
                differs |= raster.blocks[np.uintp(row), np.uintp(column)] ^ first
        result[i] = MIXED if differs else first
    return result


@compiled
def share_of_blocks(raster: TrackRaster, number: int) -> np.ndarray:
    """The share of one class in each block."""
    rows, columns = raster.blocks.shape
    shares = np.empty((rows, columns), np.float32)
    for row in range(rows):
        for column in range(columns):
            count = BLOCK_KM**2 * (raster.blocks[row, column] == number)
            if raster.blocks[row, column] == MIXED:
                for y in range(row * BLOCK_KM, (row + 1) * BLOCK_KM):
                    line = raster.classes[y, column * BLOCK_KM :]
                    for x in range(BLOCK_KM):
                        count += line[x] == number
            shares[row, column] = count / BLOCK_KM**2
    return shares


class ClassShares(NamedTuple):
    """A piece of the raster on coarser pixels, as the share of each class that occurs in it."""

    classes: np.ndarray  # their numbers in the partition
    shares: np.ndarray  # (class, row, column), float32
    along_start: float
    across_start: float
    pixel_km: float


def class_shares(
    raster: TrackRaster, extent: tuple[float, float, float, float], pixel_km: int
) -> ClassShares:
    """The pixels are aligned with the frame's origin, so they do not depend on the extent."""
    top, left = (math.floor(low / pixel_km) * pixel_km for low in extent[::2])
    rows, columns = math.ceil((extent[1] - top) / pixel_km), math.ceil((extent[3] - left) / pixel_km)
    first_row, first_column = top - raster.along_start, left - raster.across_start
    classes, shares = _coarsen(raster.classes, first_row, first_column, rows, columns, pixel_km)
    return ClassShares(classes, shares, float(top), float(left), float(pixel_km))


def stacked_shares(
    raster: TrackRaster, corners: np.ndarray, side_km: float, pixel_km: int
) -> tuple[ClassShares, np.ndarray]:
    """Squares from their least (along, across) corners, stacked one below the other.

    Each square numbers its classes from 0. Also returns what to subtract from a position in each square.
    """
    corners = np.floor(corners).astype(np.intp)
    side = math.ceil(side_km / pixel_km) + 1
    shares = _stack(raster.classes, corners - (raster.along_start, raster.across_start), side, pixel_km)
    corners[:, 0] -= np.arange(len(corners)) * side * pixel_km
    classes = np.arange(len(shares), dtype=np.uint8)
    return ClassShares(classes, shares, 0.0, 0.0, float(pixel_km)), corners.astype(float)


@compiled
def _stack(pixels: np.ndarray, corners: np.ndarray, side: int, size: int) -> np.ndarray:
    squares, most = [], 0
    for square in range(len(corners)):
        squares.append(_coarsen(pixels, corners[square, 0], corners[square, 1], side, side, size)[1])
        most = max(most, len(squares[-1]))
    stacked = np.zeros((most, len(squares) * side, side), np.float32)
    for square, shares in enumerate(squares):
        for number in range(len(shares)):
            for row in range(side):
                source, target = shares[number, row], stacked[number, square * side + row]
                for column in range(side):
                    target[column] = source[column]
    return stacked


@compiled
def _coarsen(
    pixels: np.ndarray, top: int, left: int, rows: int, columns: int, size: int
) -> tuple[np.ndarray, np.ndarray]:
    if min(top, left) < 0 or top + rows * size > pixels.shape[0] or left + columns * size > pixels.shape[1]:
        raise IndexError("the track raster does not reach this far")
    width = columns * size
    present = np.zeros(256, np.bool_)
    for row in range(top, top + rows * size):
        line = pixels[row, left:]
        lowest, highest = line[0], line[0]
        for column in range(width):
            lowest, highest = min(lowest, line[column]), max(highest, line[column])
        present[lowest] = present[highest] = True
        if highest > lowest + 1:
            for column in range(width):
                present[line[column]] = True
    classes = np.empty(present.sum(), np.uint8)
    shares = np.empty((len(classes), rows, columns), np.float32)
    counts = np.empty(width, np.float32)
    number = -1
    for index in range(len(classes)):
        number += 1
        while not present[number]:
            number += 1
        classes[index] = number
        for row in range(rows):
            counts[:] = 0
            for fine_row in range(top + row * size, top + (row + 1) * size):
                line = pixels[fine_row, left:]
                for column in range(width):
                    counts[column] += np.float32(line[column] == classes[index])
            coarse = shares[index, row]
            coarse[:] = 0
            for offset in range(size):
                for column in range(columns):
                    coarse[column] += counts[np.uintp(column * size + offset)] * np.float32(1 / size**2)
    return classes, shares
