"""The built-in land and water mask: GSHHG shorelines, with lakes, on 30 arc-second pixels."""

import zipfile
from functools import cache
from pathlib import Path

import numpy as np

MASK_FILE = Path(__file__).parent / "data" / "land_mask.npz"
FORMAT_VERSION = 1
PIXELS_PER_DEGREE = 120


@cache
def packed_land() -> np.ndarray:
    """One bit per pixel, set on land. Rows start at 90° N; columns at 180° W, highest bit first."""
    # np.load would inflate it in small pieces, each of which waits for the interpreter's lock.
    with zipfile.ZipFile(MASK_FILE) as archive:
        stored = archive.read("land.npy")
    rows, width = 180 * PIXELS_PER_DEGREE, 360 * PIXELS_PER_DEGREE // 8
    return np.frombuffer(stored, np.uint8, offset=len(stored) - rows * width).reshape(rows, width)


def is_land(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Whether each point is on land. Positions must be finite."""
    row = np.clip(
        ((90 - np.asarray(lat)) * PIXELS_PER_DEGREE).astype(np.intp), 0, 180 * PIXELS_PER_DEGREE - 1
    )
    column = np.floor((np.asarray(lon) + 180) * PIXELS_PER_DEGREE).astype(np.intp) % (360 * PIXELS_PER_DEGREE)
    return (packed_land()[row, column >> 3] >> (7 - (column & 7))) & 1 == 1
