"""The built-in land cover: the commonest IGBP class of MODIS in 2019, on pixels of 0.1 degree.

Water within half a degree of land has the class of the nearest land, so that coastal cells have one.
"""

from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path

import numpy as np

COVER_FILE = Path(__file__).parent / "data" / "land_cover.npz"
FORMAT_VERSION = 1
PIXELS_PER_DEGREE = 10

WATER = 0
FORESTS = (1, 2, 3, 4, 5)
OPEN_SHRUBLAND = 7
WOODY_SAVANNA = 8
SNOW_AND_ICE = 15
BARREN = 16


@cache
def _classes() -> np.ndarray:
    """Rows start at 90° N, and columns at 180° W."""
    with np.load(COVER_FILE) as file:
        return np.asarray(file["igbp"])


def land_cover_at(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The IGBP class, 1 to 16, at each position; NaN on the open sea and where the position is unknown."""
    classes = _around(lat, lon, reach=0)[0]
    return np.where(classes == WATER, np.nan, classes).astype(np.float32)


def cover_fraction(classes: Collection[int], lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The fraction of these classes in the land of the 0.3 degree square, about a footprint, around each."""
    return cover_mean(dict.fromkeys(classes, 1.0), lat, lon)


def cover_mean(by_class: Mapping[int, float], lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The mean over the same land of a value for each class, which is 0 for the classes not given."""
    around = _around(lat, lon, reach=1)
    land = np.count_nonzero(around, axis=0)
    values = np.array([0, *(by_class.get(code, 0) for code in range(1, BARREN + 1))], np.float32)
    return np.where(land > 0, values[around].sum(axis=0) / np.maximum(land, 1), np.nan).astype(np.float32)


def _around(lat: np.ndarray, lon: np.ndarray, reach: int) -> np.ndarray:
    """The classes within ``reach`` pixels, along a new first axis. An unknown position is water."""
    known = np.isfinite(lat + lon)
    if not known.any():
        return np.full((1, *known.shape), WATER, np.uint8)
    classes = _classes()
    row = (np.where(known, 90 - lat, 0) * PIXELS_PER_DEGREE).astype(np.intp)
    column = np.floor(np.where(known, lon + 180, 0) * PIXELS_PER_DEGREE).astype(np.intp)
    steps = range(-reach, reach + 1)
    rows = [np.clip(row + step, 0, classes.shape[0] - 1) for step in steps]
    columns = [(column + step) % classes.shape[1] for step in steps]
    return np.array([classes[i, j] for i in rows for j in columns]) * known
