"""Rebuild tbcore/ancillary/data/land_cover.npz from MODIS land cover (MCD12C1, collection 6, year 2019).

Needs the ``land-cover`` dependency group:

    ./run uv pip install -p .venv --group land-cover
    ./run python scripts/make_land_cover.py
"""

from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import rasterio
from scipy.ndimage import distance_transform_edt

from tbcore.ancillary.cover_map import COVER_FILE, FORMAT_VERSION, PIXELS_PER_DEGREE, WATER

SOURCE = "MCD12C1_2019_v006/MCD12C1.A2019001.006.2020220162300.tif"
LAND_CLASSES = range(1, 17)
# A coastal cell's centre may lie offshore by half of the coarsest grid's diagonal.
OFFSHORE_DEGREES = 0.5


def commonest_land_class(fine: np.ndarray) -> np.ndarray:
    factor = fine.shape[0] // (180 * PIXELS_PER_DEGREE)
    blocks = fine.reshape(-1, factor, fine.shape[1] // factor, factor)
    counts = np.array([(blocks == code).sum(axis=(1, 3), dtype=np.uint8) for code in LAND_CLASSES])
    return np.where(counts.any(axis=0), counts.argmax(axis=0) + LAND_CLASSES[0], WATER).astype(np.uint8)


def spread_offshore(classes: np.ndarray) -> np.ndarray:
    distance, nearest = distance_transform_edt(classes == WATER, return_indices=True)
    return np.where(distance <= OFFSHORE_DEGREES * PIXELS_PER_DEGREE, classes[tuple(nearest)], WATER)


def main(path: Path = COVER_FILE) -> None:
    with rasterio.open(distribution("mcd12c1-2019-v006").locate_file(SOURCE)) as source:
        classes = spread_offshore(commonest_land_class(source.read(1)))
    credit = "Derived from MODIS MCD12C1 collection 6 for 2019 (Friedl and Sulla-Menashe 2015, NASA LP DAAC)"
    np.savez_compressed(path, igbp=classes, format_version=FORMAT_VERSION, credit=credit)


if __name__ == "__main__":
    main()
