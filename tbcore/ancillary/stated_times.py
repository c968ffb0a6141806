"""The times that a raster states within itself: on a CF axis, in its attributes, or band by band."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tbcore.ancillary.named_times import says_climatology, step_in_name
from tbcore.ancillary.steps import CYCLE_YEAR, DAY_S, Step
from tbcore.netcdf.times import are_time_units, decode_times
from tbcore.units import conversion

Index = dict[str, int]
_FIRST_REAL_YEAR = np.datetime64("1901")  # a climatology's axis lies in the year 0, 1 or 1900
_TIME_NAME = re.compile(r"(valid_?)?(time|date|datetime|day)s?\d*|t", re.I)
_CYCLES = {"month": "M", "months": "M", "mon": "M", "dayofyear": "D", "day_of_year": "D", "doy": "D"}
_LEAD_NAMES = ("forecast_period", "step", "lead_time", "leadtime", "forecast_hour")
_COVERAGE = (("time_coverage_start", "time_coverage_end"), ("rangebeginningdate", "rangeendingdate"))
_LONGEST_COVERAGE_S = 366 * DAY_S  # anything longer describes the whole record, and not this file


def axis_steps(dataset: xr.Dataset, name: str, file_name: str) -> list[tuple[Index, Step]] | None:
    """Each step of a variable whose times are not decoded; None if it has no time. Raises ValueError."""
    variable = dataset.variables[name]
    axes = {
        str(key): axis
        for key, axis in dataset.variables.items()
        if set(axis.dims) <= set(variable.dims) and axis.ndim <= max(variable.ndim - 2, 0)
    }
    times = [key for key, axis in axes.items() if _is_time(key, axis, key in dataset.coords)]
    if not times:
        return _numbered_steps(axes)
    key = max(times, key=lambda key: (not _is_forecast_start(key, axes), axes[key].size, "valid" in key))
    axis = axes[key]
    moments = xr.Variable(axis.dims, _moments(axis, axis.values))
    leads = [lead for lead in axes if _is_lead(lead, axes[lead])]
    if leads and _is_forecast_start(key, axes):
        seconds = conversion(str(axes[leads[0]].attrs.get("units", "hours")), "s")(axes[leads[0]].values)
        moments = moments + xr.Variable(axes[leads[0]].dims, np.round(seconds).astype("timedelta64[s]"))
    values = moments.values.astype("datetime64[s]")
    known = ~np.isnat(values)
    methods = str(variable.attrs.get("cell_methods", ""))
    instant = bool(leads) or "point" in methods or variable.attrs.get("GRIB_stepType") == "instant"
    stated = {**axis.encoding, **axis.attrs}
    bounds = dataset.variables.get(stated.get("climatology") or stated.get("bounds"))
    if bounds is not None and bounds.shape == (*values.shape, 2) and "point" not in methods:
        edges = np.sort(_moments(axis, bounds.values)[known], axis=-1)
        steps = [Step.between(*pair) for pair in edges]
    else:
        steps = _unbounded(values[known], instant, str(stated.get("units", "")))
    if steps and _is_climatology(dataset, stated, methods, file_name, values[known]):
        steps = [_within_one_year(step).in_year(CYCLE_YEAR) for step in steps]
    places = [index for index in np.ndindex(values.shape) if known[index]]
    return [
        (dict(zip(map(str, moments.dims), place, strict=True)), step)
        for place, step in zip(places, steps, strict=True)
    ]


def _is_time(key: str, axis: xr.Variable, is_coordinate: bool) -> bool:
    if are_time_units(str(axis.attrs.get("units", ""))):
        return is_coordinate or bool(_TIME_NAME.fullmatch(key))
    if not (_TIME_NAME.fullmatch(key) and axis.size):
        return False
    return axis.dtype.kind in "OSU" or (axis.dtype.kind in "iuf" and bool(np.all(axis.values > 190_000)))


def _is_lead(key: str, axis: xr.Variable) -> bool:
    named = key in _LEAD_NAMES or axis.attrs.get("standard_name") == _LEAD_NAMES[0]
    return named and axis.dtype.kind in "iuf" and ("units" in axis.attrs or key == "forecast_hour")


def _is_forecast_start(key: str, axes: Mapping[str, xr.Variable]) -> bool:
    described = f"{key} {axes[key].attrs.get('standard_name')}".casefold()
    if re.search(r"ref(erence)?_?time|init|analysis_time|base_?time", described):
        return True
    # As cfgrib names them, even when their attributes are lost.
    return key == "time" and ("valid_time" in axes or "step" in axes) and described != "time time"


def _moments(axis: xr.Variable, values: np.ndarray) -> np.ndarray:
    units = str(axis.attrs.get("units", ""))
    if are_time_units(units):
        return decode_times(np.asarray(values, float), units, str(axis.attrs.get("calendar", "standard")))
    # Dates as text, or as numbers such as 20240602.
    texts = np.ravel(values.astype(np.int64) if values.dtype.kind == "f" else values).astype(str)
    steps = [step_in_name(text) for text in texts]
    if None in steps:
        raise ValueError(str(texts[steps.index(None)]))
    return np.array([step.start for step in steps if step], "datetime64[s]").reshape(np.shape(values))


def _unbounded(moments: np.ndarray, instant: bool, units: str) -> list[Step]:
    """Means are mostly stamped with the first or the last midnight of their month."""
    months, days = moments.astype("datetime64[M]"), moments.astype("datetime64[D]")
    at_midnight = days == moments
    on_an_edge = (months == moments).all() or ((months + 1).astype(days.dtype) - 1 == moments).all()
    if not instant and on_an_edge and (len(np.unique(months)) > 1 or units.casefold().startswith("month")):
        return [Step.of(month) for month in months]
    bare = bool(at_midnight.all()) and not instant
    return [replace(Step.of(moment), bare_midnight=bare) for moment in moments]


def _is_climatology(
    dataset: xr.Dataset, axis: Mapping[str, Any], methods: str, file_name: str, moments: np.ndarray
) -> bool:
    if "climatology" in axis or "over years" in methods or moments.max() < _FIRST_REAL_YEAR:
        return True
    within_a_year = moments.max() - moments.min() < np.timedelta64(366, "D")
    return bool(within_a_year) and says_climatology(f"{file_name} {dataset.attrs.get('title', '')}")


def _within_one_year(step: Step) -> Step:
    """CF's bounds of a climatology run from the season's start in its first year to its end in the last."""
    if step.length <= 366 * DAY_S:
        return step
    year = np.datetime64(step.start, "s").item().year
    ends = (Step.at(step.end).in_year(year + later).start for later in (0, 1))
    return Step(step.start, next(end for end in ends if end > step.start))


def _numbered_steps(axes: Mapping[str, xr.Variable]) -> list[tuple[Index, Step]] | None:
    """A climatology by the number of its month or day, as xarray's ``groupby`` leaves it."""
    for key, axis in axes.items():
        unit = _CYCLES.get(key.casefold())
        if axis.dtype.kind not in "iuf" or axis.ndim > 1:
            continue
        numbers = np.ravel(axis.values).astype(np.int64)
        if unit or (_TIME_NAME.fullmatch(key) and numbers.tolist() == list(range(1, 13))):
            first = np.datetime64(str(CYCLE_YEAR + 1)).astype(f"datetime64[{unit or 'M'}]")
            steps = (Step.of(first + (n - min(1, numbers.min()))).in_year(CYCLE_YEAR) for n in numbers)
            return [(dict.fromkeys(map(str, axis.dims), place), step) for place, step in enumerate(steps)]
    return None


def coverage_step(attributes: Mapping[str, Any]) -> Step | None:
    """From ACDD's or MODIS's attributes."""
    stated = {key.casefold().removeprefix("nc_global#"): str(value) for key, value in attributes.items()}
    for keys in _COVERAGE:
        with suppress(ValueError):
            first, last = (step_in_name(stated.get(key) or stated.get(keys[0], "")) for key in keys)
            if first and last and 0 <= last.end - first.start <= _LONGEST_COVERAGE_S:
                # An end at 23:59:59 closes the day.
                return Step(first.start, last.end + (60 if last.end % DAY_S == DAY_S - 60 else 0))
    return None


def band_steps(bands: list[Mapping[str, Any]], tags: Mapping[str, Any]) -> list[Step] | None:
    """The times that GDAL keeps with each band of a converted NetCDF or GRIB file. Raises ValueError."""
    if all("GRIB_VALID_TIME" in band for band in bands):
        return [Step.at(int(band["GRIB_VALID_TIME"].split()[0])) for band in bands]
    for key in bands[0]:
        axis = key.removeprefix("NETCDF_DIM_")
        units = tags.get(f"{axis}#units", "")
        if are_time_units(units) and all(key in band for band in bands):
            values = np.array([band[key] for band in bands], float)
            moments = decode_times(values, units, tags.get(f"{axis}#calendar", "standard"))
            return _unbounded(moments, False, units)
    return None
