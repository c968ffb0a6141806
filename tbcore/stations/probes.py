"""Stations on the ground with their measurements, and those in a user's table."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tbcore.errors import InputError, choose
from tbcore.tables import read_table, row_times
from tbcore.tables.ids import ids_of
from tbcore.variables import VARIABLES

# What a measurement can be, in the products' units.
MEASURED = {name: row.measured_range for name, row in VARIABLES.items() if row.measured_range}
_DEEPEST_M = 3  # so that a column of centimetres is not taken for metres
_SAME_PLACE_DEGREES = 0.01  # about a kilometre


class Measurements(NamedTuple):
    time: np.ndarray  # in order
    value: np.ndarray

    @classmethod
    def of(cls, time: np.ndarray, value: np.ndarray) -> "Measurements":
        """Those of one moment are averaged."""
        moments, which = np.unique(time.astype("M8[s]"), return_inverse=True)
        return cls(moments, np.bincount(which, value) / np.bincount(which))


@dataclass(frozen=True)
class Station:
    id: str
    lat: float
    lon: float
    depth: tuple[float, float]  # top and bottom in metres; NaN if unknown
    # By name, each at that depth. They are read when wanted, since a download may hold gigabytes.
    sensors: Sequence[tuple[str, Callable[[], Measurements]]]
    network: str = ""


@dataclass
class Probes:
    variable: str
    stations: list[Station] = field(default_factory=list)
    by_day: bool = False  # the measurements have a date, but no time of day
    messages: list[str] = field(default_factory=list)
    bad_rows: int = 0


def read_probe_table(path: Path, variable: str | None) -> Probes:
    table = read_table(path, ["id", "site", "lat", "lon", "time", "date", *MEASURED], "id, lat, lon and time")
    table.require("lat", "lon")
    held = [name for name in MEASURED if table.has(name)]
    if variable is None and len(held) != 1:
        found = (
            f"has {' and '.join(held)}; choose with --variable"
            if held
            else f"has none of {', '.join(MEASURED)}"
        )
        raise InputError(f"{path}: {found}")
    variable = held[0] if variable is None else choose("--variable", variable, MEASURED)
    value, time = table.numbers(variable, *MEASURED[variable]), row_times(table)
    if np.isnat(time).all():
        raise InputError(f"{path}: has no dates; add a column time, as 2024-06-02T13:30Z")
    lat, lon = table.positions()
    depth = table.numbers("depth", 0, _DEEPEST_M, unit="m", default=math.inf)
    ids = np.array(ids_of(table) or [f"{north:g} {east:g}" for north, east in zip(lat, lon, strict=True)])
    for lacks, what in ((ids == "", "id"), (np.isnan(lat + lon), "position"), (np.isnat(time), "time")):
        for row in np.flatnonzero(lacks & np.isfinite(value)).tolist():
            table.reject(row, f"has no {what}")
    usable = np.flatnonzero(table.good & np.isfinite(value))
    if not usable.size:
        cause = table.messages()[-1] if table.problems else f"{path}: {variable} is empty"
        raise InputError(f"{cause}, and no row can be used")
    probes = Probes(variable, by_day=bool((time[usable] == time[usable].astype("M8[D]")).all()))
    order = usable[np.argsort(ids[usable], kind="stable")]
    groups = np.split(order, np.flatnonzero(ids[order][1:] != ids[order][:-1]) + 1)
    for rows in sorted(groups, key=lambda rows: rows[0]):
        name, first = str(ids[rows[0]]), rows[0]
        if max(np.ptp(lat[rows]), np.ptp(np.unwrap(lon[rows], period=360))) > _SAME_PLACE_DEGREES:
            raise InputError(f"{path}: {name!r} has more than one position; each station needs its own id")
        rows = rows[depth[rows] == depth[rows].min()]
        top = float(depth[rows[0]]) if np.isfinite(depth[rows[0]]) else math.nan
        sensor = "", partial(Measurements.of, time[rows], value[rows])
        probes.stations.append(Station(name, lat[first], lon[first], (top, top), [sensor]))
    probes.messages, probes.bad_rows = table.assumptions + table.messages(), len(table.problems)
    return probes
