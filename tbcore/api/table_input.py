"""The rows of a table as pixels."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import TypeVar

import numpy as np

from tbcore.ancillary.snapshot import FIELDS
from tbcore.errors import InputError
from tbcore.retrievals.pixels import DEFAULT_TB_UNCERTAINTY, TB_RANGE, Pixels, default_incidence
from tbcore.sensors import assign_bands
from tbcore.tables import Table, row_times
from tbcore.tables.cells import clean_text
from tbcore.tables.columns import read_heading

T = TypeVar("T")
_PASSES = {"A": True, "D": False, "ascending": True, "descending": False, "asc": True, "desc": False}
_PASSES |= {"des": False, "dsc": False}
_LARGEST_RADIANS = 1.4


def channel_label(key: str) -> str | None:
    """``6.9V`` for a column such as ``tb_6.9V``, ``Tb6.9v`` or ``tb_6p9v``."""
    name = read_heading(key).name
    is_channel = name.startswith("tb_") and name[-1] in "vh" and name[3:-1].replace(".", "", 1).isdigit()
    return name[3:].upper() if is_channel else None


def channel_columns(table: Table) -> dict[str, str]:
    """The column for each key of ``assign_bands``."""
    columns: dict[str, int] = {}
    keys = table.keys
    for index, key in enumerate(keys):
        label = channel_label(key)
        if label and columns.setdefault(label, index) != index:
            first, second = table.header[columns[label]], table.header[index]
            raise InputError(f"{table.name}: {first} and {second} are the same channel; remove one")
        if re.match(r"tb.*\d", key) and not channel_label(key.removesuffix("_uncertainty")):
            table.doubt(f"{table.name}: {table.header[index]!r} was not read; name a channel like tb_36.5H")
    return {key: keys[columns[label]] for key, label in assign_bands(columns).items()}


def site_labels(table: Table) -> np.ndarray | None:
    """Each row's ``site`` as text, which is empty for a blank; None if there is no such column."""
    if table.keys.count("site") > 1:  # such as station_id and station_name
        named = [index for index, key in enumerate(table.keys) if key == "site"]
        return np.array([" ".join(str(row[i] or "").strip() for i in named).strip() for row in table.rows])
    return np.array(table.labels("site")) if table.has("site") else None


def table_pixels(table: Table, fields: Collection[str] = (), dated: bool = False) -> Pixels:
    """Of the ancillary columns only ``fields`` are looked at, so that another's spelling can do no harm.

    Time and place are always read. A fault in them is only a note, unless results hang on them (``dated``).
    """
    columns = channel_columns(table)
    unknown = np.full(len(table), np.nan)
    lat, lon = _read(table, Table.positions, dated) or (unknown, unknown)
    time = _read(table, row_times, dated)
    if time is None:
        time = np.full(len(table), np.datetime64("NaT", "s"))
    if dated and np.isnat(time).all():
        table.assume("date", "the season is unknown")
    if dated and not table.has("lat"):
        table.assume("lat", "the northern hemisphere is assumed")
    return Pixels(
        tb={key: table.numbers(column, *TB_RANGE) for key, column in columns.items()},
        tb_uncertainty={
            key: table.numbers(f"{column}_uncertainty", 0, 100, default=DEFAULT_TB_UNCERTAINTY)
            for key, column in columns.items()
        },
        incidence=_incidence(table, default_incidence(columns)),
        ascending=_ascending(table),
        time=time,
        lat=lat,
        lon=lon,
        ancillary=_ancillary(table, fields),
    )


def _read(table: Table, read: Callable[[Table], T], strictly: bool) -> T | None:
    if strictly:
        return read(table)
    trial = replace(table, problems={}, notes=[])
    try:
        values = read(trial)
    except InputError as error:
        table.doubt(f"{error} (the column was not used)")
        return None
    for message in trial.messages(most=3):
        table.doubt(f"{message} (the cell was not used)")
    return values


def _incidence(table: Table, usual: float) -> np.ndarray:
    degrees = table.numbers("incidence", 0, 75, default=np.nan)
    if not table.has("incidence"):
        table.assume("incidence", f"{usual:g}° is assumed")
    elif blank := int((np.isnan(degrees) & table.good).sum()):
        table.note_assumption(
            f"{table.name}: incidence is blank in {blank:,} rows, so {usual:g}° is assumed there"
        )
    if 0 < np.fmax.reduce(degrees) < _LARGEST_RADIANS and not table.stated_unit("incidence"):
        raise InputError(
            f"{table.name}: {table.heading('incidence')} looks like radians; state its unit, as in "
            "'incidence (rad)' or 'incidence (deg)'"
        )
    return np.where(np.isnan(degrees), usual, degrees)


def _ascending(table: Table) -> np.ndarray:
    """Of the columns that may be the pass, such as ``direction`` or ``orbit``, only one of passes counts."""
    spellings = {spelling.casefold() for spelling in _PASSES}
    for heading, key in zip(table.header, table.keys, strict=True):
        if key == "pass" and (
            read_heading(heading).key == key
            or spellings & {clean_text(cell).casefold() for cell in set(table.cells(heading))}
        ):
            return table.choices(heading, _PASSES, default=False)
    table.assume("pass", "descending passes are assumed")
    return np.zeros(len(table), bool)


def _ancillary(table: Table, fields: Collection[str]) -> dict[str, np.ndarray]:
    for name in fields:
        if not table.has(name):
            table.name_the_like(name)
    if "vegetation_water_content" in fields and "vwc" in table.keys:
        table.doubt(
            f"{table.name}: 'vwc' was not read, since it may be the soil's; if it is "
            "vegetation_water_content, name it so"
        )
    return {
        name: table.numbers(name, FIELDS[name].low, FIELDS[name].high) for name in fields if table.has(name)
    }
