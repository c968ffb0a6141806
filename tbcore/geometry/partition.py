"""The partition of the ground into classes, as a raster in longitude and latitude."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf, nested
from tbcore.geometry.box import Box
from tbcore.geometry.land_mask import PIXELS_PER_DEGREE, packed_land

MIXED = 255
# Nearer the pole than this, longitude is too far from linear across a small patch of ground.
_POLAR_LATITUDE = 86.0


class ClassRaster(NamedTuple):
    """Class numbers in bit planes. Ground outside the raster has class 0."""

    planes: np.ndarray  # (bit, row, byte), rows from the north
    blocks: np.ndarray  # the class of each 8 by 8 pixels, or MIXED
    north: float
    west: float
    pixels_per_degree: float


@dataclass(frozen=True, eq=False)
class Partition:
    classes: tuple[str, ...]  # fit for use in a variable's name
    raster: ClassRaster
    labels: Mapping[str, str] = field(default_factory=dict)  # the user's own words for a class
    extent: Box | None = None  # of the user's polygons

    @classmethod
    def from_planes(
        cls, classes: tuple[str, ...], planes: np.ndarray, north: float, west: float, pixels_per_degree: float
    ) -> "Partition":
        planes.flags.writeable = False  # as the built-in mask is, so that one compiled version serves both
        blocks = _block_classes(planes)
        return cls(classes, ClassRaster(planes, blocks, float(north), float(west), float(pixels_per_degree)))


@cache
def land_and_water() -> Partition:
    return partition_of_mask(packed_land())


def partition_of_mask(land: np.ndarray) -> Partition:
    return Partition.from_planes(("water", "land"), land[None], 90, -180, PIXELS_PER_DEGREE)


@compiled
def _block_classes(planes: np.ndarray) -> np.ndarray:
    bits, rows, width = planes.shape
    blocks = np.zeros((rows // 8, width), np.uint8)
    in_any, in_all = np.empty(width, np.uint8), np.empty(width, np.uint8)
    for block_row in range(rows // 8):
        classes = blocks[block_row]
        for bit in range(bits):
            in_any[:], in_all[:] = 0, 255
            for row in range(8 * block_row, 8 * block_row + 8):
                pixels = planes[bit, row]
                for byte in range(width):
                    in_any[byte] |= pixels[byte]
                    in_all[byte] &= pixels[byte]
            for byte in range(width):
                classes[byte] |= 0 if in_any[byte] == 0 else (1 << bit) if in_all[byte] == 255 else MIXED
    return blocks


@leaf
def _turn(degrees: float) -> float:
    """An angle brought into -180 to 180."""
    return degrees - 360.0 * math.floor(degrees / 360.0 + 0.5)


@leaf
def class_of_quad(raster: ClassRaster, lat: np.ndarray, lon: np.ndarray) -> int:
    """The one class within a small quadrilateral, or MIXED if it may hold several."""
    south = north = lat[0]
    west = east = 0.0
    for corner in range(1, 4):
        offset = _turn(lon[corner] - lon[0])
        south, north = min(south, lat[corner]), max(north, lat[corner])
        west, east = min(west, offset), max(east, offset)
    if east - west > 45:
        return MIXED
    scale = raster.pixels_per_degree / 8
    around = round(360 * scale)
    start = lon[0] - raster.west
    rows, columns = raster.blocks.shape
    found = -1
    top = math.floor((raster.north - min(north, 89.999)) * scale)
    for row in range(top, math.floor((raster.north - max(south, -89.999)) * scale) + 1):
        for unwrapped in range(math.floor((start + west) * scale), math.floor((start + east) * scale) + 1):
            column = unwrapped if 0 <= unwrapped < around else unwrapped % around
            here = raster.blocks[row, column] if 0 <= row < rows and column < columns else 0
            if here == MIXED or (found >= 0 and here != found):
                return MIXED
            found = here
    return found


@nested
def classes_in_quad(
    raster: ClassRaster, lat: np.ndarray, lon: np.ndarray, points: np.ndarray, classes: np.ndarray
) -> None:
    """Looks up points given by their bilinear weights (point, corner) on a quadrilateral's corners."""
    polar = abs(lat[0]) > _POLAR_LATITUDE and min(abs(lat[0] - lat[1]), abs(lat[0] - lat[2])) > 1e-9
    first, second = np.empty(4), np.empty(4)
    for corner in range(4):
        if polar:  # interpolate on the plane that touches the pole
            radius, angle = 90 - abs(lat[corner]), math.radians(lon[corner])
            first[corner], second[corner] = radius * math.cos(angle), radius * math.sin(angle)
        else:
            first[corner], second[corner] = lat[corner], lon[0] + _turn(lon[corner] - lon[0])
    planes, scale = raster.planes, raster.pixels_per_degree
    bits, rows, width = planes.shape
    for point in range(len(points)):
        a = b = 0.0
        for corner in range(4):
            a += points[point, corner] * first[corner]
            b += points[point, corner] * second[corner]
        if polar:
            a, b = math.copysign(90 - math.hypot(a, b), lat[0]), math.degrees(math.atan2(b, a))
        y, east = (raster.north - max(a, -89.9999)) * scale, b - raster.west
        if not 0 <= east < 360:
            east = _turn(east - 180) + 180
        number = 0
        if 0 <= y < rows and east * scale < 8 * width:
            row, column = np.uintp(y), np.intp(east * scale)
            for bit in range(bits):
                number |= ((planes[bit, row, np.uintp(column >> 3)] >> (7 - (column & 7))) & 1) << bit
        classes[point] = number


def corner_weights(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Bilinear weights (point, corner) in the unit square, for corners (0, 0), (0, 1), (1, 0), (1, 1)."""
    return np.stack([(1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v], axis=-1).reshape(-1, 4)
