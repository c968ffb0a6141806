"""The ancillary fields, and the one form to which every kind of ancillary file is brought."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

TEMPERATURE = "surface_temperature"


class Field(NamedTuple):
    low: float
    high: float
    other_names: tuple[str, ...] = ()


# Also the names of a table's columns.
FIELDS = {
    TEMPERATURE: Field(150, 360, ("temperature", "soil_temperature", "lst", "stl1", "skt")),
    "clay_fraction": Field(0, 1, ("clay",)),
    "bulk_density": Field(0.05, 2.4),
    "vegetation_opacity": Field(0, 5, ("opacity",)),
    "vegetation_water_content": Field(0, 60, ("vwc", "vegetation_water")),
    "ndvi": Field(-1, 1),
    "ndvi_max": Field(-1, 1),
    "land_cover": Field(1, 16, ("landcover", "landcover_class", "land_cover_class", "igbp", "lc_type1")),
    "albedo": Field(0, 0.5),
    "roughness": Field(0, 5, ("roughness_coefficient",)),
    "albedo_dca": Field(0, 0.5),
    "roughness_dca": Field(0, 5),
    "forest_fraction": Field(0, 1),
    "forest_density": Field(0, 1),
}


def within_range(field: str, values: np.ndarray) -> np.ndarray:
    return np.where((values >= FIELDS[field].low) & (values <= FIELDS[field].high), values, np.nan)


@dataclass(frozen=True)
class Snapshot:
    """Some fields at one time. ``sample(fields, lat, lon)`` gives a row for each, NaN where it has none."""

    fields: Collection[str]
    sample: Callable[[list[str], np.ndarray, np.ndarray], list[np.ndarray]]
    days: frozenset[date] | None = None  # None: any day
    time: np.datetime64 | None = None
    ascending: bool | None = None
