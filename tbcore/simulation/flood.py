"""A made-up flood: the low ground in a box lies under open water, which no map shows."""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage

from tbcore.errors import InputError
from tbcore.geometry.box import Box
from tbcore.geometry.land_mask import PIXELS_PER_DEGREE, packed_land, put_under_water

MOST_DEGREES = 20
_RELIEF_PIXELS = 5  # the size of the hollows
# In standard deviations of the relief: the water's level at the box's centre, and its fall toward the edge.
_LEVEL, _FALL = 0.8, 2.5


def parse_flood(text: str) -> Box:
    try:
        box = Box.parse(text)
    except InputError as error:
        raise InputError(str(error).replace("--bbox", "--flood", 1)) from None
    if max(box.width, box.north - box.south) > MOST_DEGREES:
        raise InputError(f"--flood: {box} is over the limit of {MOST_DEGREES}° on a side")
    return box


@lru_cache(maxsize=1)
def flooded_land(box: Box, seed: int) -> np.ndarray:
    """The mask of ``packed_land``, less the flood."""
    north, west = math.ceil(box.north), math.floor(box.west)
    rows, columns = (
        (np.arange(degrees * PIXELS_PER_DEGREE) + 0.5) / PIXELS_PER_DEGREE
        for degrees in (north - math.floor(box.south), math.ceil(box.west + box.width) - west)
    )
    y = (2 * (north - rows[:, None]) - box.north - box.south) / (box.north - box.south)
    x = 2 * (west + columns - box.west) / box.width - 1
    relief = ndimage.gaussian_filter(
        np.random.default_rng(seed).standard_normal((len(rows), len(x))), _RELIEF_PIXELS
    )
    squared_radius, land = y**2 + x**2, packed_land().copy()
    put_under_water(
        land, north, west, (relief / relief.std() < _LEVEL - _FALL * squared_radius) & (squared_radius < 1)
    )
    land.flags.writeable = False
    return land
