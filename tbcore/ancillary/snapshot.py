"""The ancillary fields, and the one form to which every kind of ancillary file is brought."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tbcore.ancillary.steps import DAY_S, HOUR_S, Step

TEMPERATURE = "surface_temperature"
# A field's reach: the largest time difference between an observation and a map that is used for it.
_WEATHER_S = 12 * HOUR_S
_SEASON_S = 31 * DAY_S  # a month, or two composites of 16 days
ANY_TIME_S = 1000 * 366 * DAY_S


class Field(NamedTuple):
    low: float
    high: float
    other_names: str = ""  # in order of preference, after the field's own
    reach_s: int = ANY_TIME_S


# Also the names of a table's columns. L band sees the soil, so its temperature comes before the skin's.
FIELDS = {
    TEMPERATURE: Field(
        150,
        360,
        "soil_temperature soil_temperature_level_1 soil_temp stl1 tsoil1 temperature "
        "land_surface_temperature lst skin_temperature skt",
        _WEATHER_S,
    ),
    "clay_fraction": Field(0, 1, "clay"),
    "bulk_density": Field(0.05, 2.4),
    "vegetation_opacity": Field(0, 5, "opacity", _SEASON_S),
    "vegetation_water_content": Field(0, 60, "vegetation_water vwc", _SEASON_S),
    "ndvi": Field(-1, 1, "", _SEASON_S),
    "ndvi_max": Field(-1, 1),
    "land_cover": Field(1, 16, "landcover landcover_class land_cover_class igbp lc_type1"),
    "albedo": Field(0, 0.5, "", 366 * DAY_S),
    "roughness": Field(0, 5, "roughness_coefficient", 366 * DAY_S),
    "albedo_dca": Field(0, 0.5, "", 366 * DAY_S),
    "roughness_dca": Field(0, 5, "", 366 * DAY_S),
    "forest_fraction": Field(0, 1),
    "forest_density": Field(0, 1),
}


def within_range(field: str, values: np.ndarray) -> np.ndarray:
    return np.where((values >= FIELDS[field].low) & (values <= FIELDS[field].high), values, np.nan)


def reach_of(field: str, step: Step) -> int:
    """A whole year's map has no season, so another year's will do."""
    return ANY_TIME_S if step.length >= 365 * DAY_S else FIELDS[field].reach_s


def may_serve(field: str, step: Step | None) -> bool:
    """The mean temperature of a week or a month says nothing of one overpass."""
    return field != TEMPERATURE or step is None or step.length <= DAY_S


@dataclass(frozen=True)
class AncillaryFile:
    """``name`` includes the folders that may hold the file's date, since a downloaded copy loses them."""

    path: Path
    name: str

    def __fspath__(self) -> str:
        return str(self.path)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Some fields at one time. ``sample(fields, lat, lon)`` gives a row for each, NaN where it has none."""

    files: tuple[AncillaryFile, ...]
    fields: Collection[str]
    sample: Callable[[list[str], np.ndarray, np.ndarray], list[np.ndarray]]
    step: Step | None = None  # None: any time
    ascending: bool | None = None
    rank: int = 0  # of the layer's name among the field's names; the lowest wins a tie in time
