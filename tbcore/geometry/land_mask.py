"""The built-in land and water mask: GSHHG shorelines, with lakes, on 30 arc-second pixels."""

import struct
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
from isal import isal_zlib

MASK_FILE = Path(__file__).parent / "data" / "land_mask.npz"
FORMAT_VERSION = 1
PIXELS_PER_DEGREE = 120
_ZIP_HEADER = struct.Struct("<26xHH")  # ends with the lengths of the two fields that follow it


@cache
def packed_land() -> np.ndarray:
    """One bit per pixel, set on land. Rows start at 90° N; columns at 180° W, highest bit first."""
    # np.load and zipfile would inflate it in pieces and join those, which takes several times as long.
    with zipfile.ZipFile(MASK_FILE) as archive:
        member = archive.getinfo("land.npy")
    deflated = memoryview(MASK_FILE.read_bytes())[member.header_offset :]
    start = _ZIP_HEADER.size + sum(_ZIP_HEADER.unpack_from(deflated))
    stored = isal_zlib.decompress(
        deflated[start : start + member.compress_size], -isal_zlib.MAX_WBITS, member.file_size
    )
    rows, width = 180 * PIXELS_PER_DEGREE, 360 * PIXELS_PER_DEGREE // 8
    return np.frombuffer(stored, np.uint8, offset=len(stored) - rows * width).reshape(rows, width)


def put_under_water(land: np.ndarray, north: int, west: int, water: np.ndarray) -> None:
    """Changes a copy of the mask. ``water`` has the same pixels from whole degrees, and may cross 180°."""
    top, first = (90 - north) * PIXELS_PER_DEGREE, (west + 180) * PIXELS_PER_DEGREE // 8
    for column, bits in enumerate(np.packbits(water, axis=1).T, first):
        land[top : top + len(water), column % land.shape[1]] &= ~bits


def is_land(lat: np.ndarray, lon: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
    """Whether each point is on land, by the built-in mask or a changed copy. Positions must be finite."""
    row = np.clip(
        ((90 - np.asarray(lat)) * PIXELS_PER_DEGREE).astype(np.intp), 0, 180 * PIXELS_PER_DEGREE - 1
    )
    column = np.floor((np.asarray(lon) + 180) * PIXELS_PER_DEGREE).astype(np.intp) % (360 * PIXELS_PER_DEGREE)
    return ((packed_land() if mask is None else mask)[row, column >> 3] >> (7 - (column & 7))) & 1 == 1
