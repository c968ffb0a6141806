"""The built-in coast, with a user's polygons of water added."""

import math
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import shapely
from rasterio.features import rasterize
from rasterio.transform import Affine

from tbcore.geometry.box import Box
from tbcore.geometry.land_mask import PIXELS_PER_DEGREE, packed_land, put_under_water
from tbcore.geometry.partition import Partition, partition_of_mask
from tbcore.geometry.user_partition import checked_polygons

_STRIP_DEGREES = 5  # drawn at a time, which bounds the memory


@lru_cache(maxsize=1)
def with_added_water(path: Path, checksum: str) -> Partition:
    geometries, _ = checked_polygons(path, checksum, None)
    land, bounds = packed_land().copy(), shapely.bounds(geometries)
    for top in range(90, -90, -_STRIP_DEGREES):
        if not (near := (bounds[:, 1] < top) & (bounds[:, 3] > top - _STRIP_DEGREES)).any():
            continue
        west, east = math.floor(bounds[near, 0].min()), math.floor(bounds[near, 2].max()) + 1
        shape = _STRIP_DEGREES * PIXELS_PER_DEGREE, (east - west) * PIXELS_PER_DEGREE
        transform = Affine(1 / PIXELS_PER_DEGREE, 0, west, 0, -1 / PIXELS_PER_DEGREE, top)
        water = rasterize(geometries[near], shape, transform=transform, dtype=np.uint8)
        put_under_water(land, top, west, water)
    return replace(partition_of_mask(land), extent=Box(*shapely.total_bounds(geometries).tolist()))
