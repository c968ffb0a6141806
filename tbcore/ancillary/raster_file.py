"""Ancillary fields from a user's raster: which layers it has, at which times, and their values."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from tbcore.ancillary.named_times import UnclearDate, says_climatology, step_in_name
from tbcore.ancillary.snapshot import (
    ANY_TIME_S,
    FIELDS,
    TEMPERATURE,
    AncillaryFile,
    Snapshot,
    within_range,
)
from tbcore.ancillary.stated_times import Index, axis_steps, band_steps, coverage_step
from tbcore.ancillary.steps import CYCLE_YEAR, DAY_S, Step
from tbcore.errors import InputError
from tbcore.rasters.grid import RasterGrid
from tbcore.rasters.reading import Raster, is_netcdf, map_axes, open_netcdf, open_raster, raster_from_dataset
from tbcore.tables.cells import may_be_fill
from tbcore.tables.columns import our_unit

# Each spelling's field, and its rank among that field's.
_SPELLINGS = {
    name: (field, rank)
    for field, known in FIELDS.items()
    for rank, name in enumerate([field, *known.other_names.split()])
}
_UNNAMED = re.compile(r"band_?\d+|__xarray_dataarray_variable__|band_data")
_MODIS_LAYER = re.compile(r"\d+.?days?.ndvi$|^lst_(day|night)_(\dkm|cmg)$", re.I)
_DEPTH = re.compile(r"depth|soil_?(layer|level)", re.I)
_MOST_OPEN_FILES = 64


@dataclass(frozen=True)
class DatedLayer:
    field: str
    rank: int
    name: str
    index: Index  # along a NetCDF variable's other dimensions
    step: Step | None = None


class RasterFiles:
    """Opens rasters when they are first read, and never too many at once."""

    def __init__(self) -> None:
        self.dropped: dict[Path, Counter[str]] = defaultdict(Counter)
        self._stack = ExitStack()
        self._open: dict[Path, Raster | xr.Dataset] = {}
        self._grids: dict[Path, RasterGrid] = {}

    def close(self) -> None:
        self._stack.close()
        self._open.clear()

    def snapshots(self, file: AncillaryFile) -> list[Snapshot]:
        return [
            Snapshot((file,), [layer.field], partial(self._sample, file, layer), layer.step, rank=layer.rank)
            for layer in self.layers(file)
        ]

    def layers(self, file: AncillaryFile) -> list[DatedLayer]:
        """Empty if no layer is known. A layer with no time of its own takes that of the file."""
        opened = self._opened(file.path)
        try:
            layers = list(_bands(opened, file) if isinstance(opened, Raster) else _variables(opened, file))
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{file.path}: its times cannot be understood ({error})") from None
        return [layer if layer.step else _with_step_of_file(layer, file, opened) for layer in layers]

    def raster(self, file: AncillaryFile, layer: DatedLayer) -> Raster:
        if isinstance(opened := self._opened(file.path), Raster):
            return replace(opened, _dropped={})
        raster = raster_from_dataset(opened.isel(layer.index), file.path, self._grids.get(file.path))
        self._grids[file.path] = raster.grid
        return raster

    def _opened(self, path: Path) -> Raster | xr.Dataset:
        if path not in self._open:
            if len(self._open) >= _MOST_OPEN_FILES:
                self.close()
            if is_netcdf(path):
                self._open[path] = self._stack.enter_context(open_netcdf(path, decode_times=False))
            else:
                self._open[path] = self._stack.enter_context(open_raster(path))
        return self._open[path]

    def _sample(
        self, file: AncillaryFile, layer: DatedLayer, _: list[str], lat: np.ndarray, lon: np.ndarray
    ) -> list[np.ndarray]:
        raster, name = self.raster(file, layer), layer.name.strip().lower()
        values = _in_our_units(raster, name, layer.field, raster.sample(name, lat, lon))
        self.dropped[file.path] += raster.dropped
        return [values]


def _words(text: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", text.casefold()))


def _field_among_words(text: str) -> tuple[str, int] | None:
    words = f"_{_words(text)}_"
    found = [name for name in _SPELLINGS if re.search(rf"[_\d]{name}(_|\d{{4}})", words)]
    return _SPELLINGS[max(found, key=len)] if found else None


def _field_of_file(file: AncillaryFile) -> tuple[str, int] | None:
    """By the words of its name, or else of the nearest folder that has such words."""
    return next(filter(None, map(_field_among_words, reversed(file.name.split("/")))), None)


def _best_named(layers: Iterable[DatedLayer]) -> list[DatedLayer]:
    """Of a file's names for one field, only the preferred one is read."""
    layers, best = list(layers), dict[str, int]()
    for layer in layers:
        best[layer.field] = min(layer.rank, best.get(layer.field, layer.rank))
    return [layer for layer in layers if layer.rank == best[layer.field]]


def _bands(raster: Raster, file: AncillaryFile) -> list[DatedLayer]:
    stated = band_steps([layer.tags for layer in raster.layers.values()], raster.attrs)
    count, layers = len(raster.layers), []
    for number, (name, band) in enumerate(raster.layers.items()):
        known = _SPELLINGS.get(_words(name)) or _SPELLINGS.get(_words(band.tags.get("NETCDF_VARNAME", "")))
        step = stated[number] if stated else None if known else step_in_name(name)
        if not known and (step or _UNNAMED.fullmatch(name)):
            if not step and count == 12 and (says_climatology(file.name) or "month" in file.name.casefold()):
                step = _month_of_band(number, file)
            # Any other word, as in 20240602_EVI, names another quantity.
            may_be_any = _UNNAMED.fullmatch(name) or not re.search(r"[a-z]{2}", name) or name.isalpha()
            if step or count == 1:
                known = _field_among_words(name) or (_field_of_file(file) if may_be_any else None)
        if not known and count == 1 and _MODIS_LAYER.search(name):
            known = _field_among_words(name)
        if known:
            layers.append(DatedLayer(*known, name, {}, step))
    return _best_named(layers)


def _month_of_band(number: int, file: AncillaryFile) -> Step:
    year = step_in_name(file.name)
    if year and not says_climatology(file.name):
        return Step.of(
            np.datetime64(year.start, "s").astype("datetime64[Y]").astype("datetime64[M]") + number
        )
    return replace(Step.of(np.datetime64(f"{CYCLE_YEAR}-01") + number), every_year=True)


def _variables(dataset: xr.Dataset, file: AncillaryFile) -> Iterator[DatedLayer]:
    axes = set(map_axes(dataset, file.path))
    names = [str(name) for name, variable in dataset.data_vars.items() if axes <= set(variable.dims)]
    known = {name: _SPELLINGS.get(_words(name)) for name in names}
    modis = {
        name: found for name in names if _MODIS_LAYER.search(name) and (found := _field_among_words(name))
    }
    if len(modis) == 1:  # of a day's and a night's temperature, neither can be preferred
        known |= modis
    if len(names) == 1 and _UNNAMED.fullmatch(names[0].casefold()):
        known = {names[0]: _field_of_file(file)}
    for layer in _best_named(DatedLayer(*found, name, {}) for name, found in known.items() if found):
        steps = axis_steps(dataset, layer.name, file.name)
        dated: list[tuple[Index, Step | None]] = [({}, None)] if steps is None else [*steps]
        timed = set(dated[0][0]) if dated else set(dataset[layer.name].dims)
        others = [str(dim) for dim in dataset[layer.name].dims if dim not in axes | timed]
        choices = list(product(*(_places_along(dataset, layer.name, dim, file) for dim in others)))
        for (index, step), places in product(dated, choices):
            yield replace(layer, index=index | dict(zip(others, places, strict=True)), step=step)


def _places_along(dataset: xr.Dataset, name: str, dimension: str, file: AncillaryFile) -> list[int]:
    size = dataset.sizes[dimension]
    if size == 1 or dimension == "expver":  # ERA5 has each step in one of its two versions
        return list(range(size))
    if _DEPTH.search(dimension) and dataset[dimension].dtype.kind in "iuf":
        return [int(np.abs(dataset[dimension].values).argmin())]
    raise InputError(
        f"{file.path}: {name} has {size} maps along {dimension}, which is not a time that can be read; "
        "give it units such as 'days since 2024-01-01', or keep one map"
    )


def _with_step_of_file(layer: DatedLayer, file: AncillaryFile, opened: Raster | xr.Dataset) -> DatedLayer:
    covered = coverage_step(opened.attrs)
    try:
        named = step_in_name(file.name)
    except UnclearDate as error:
        if FIELDS[layer.field].reach_s < ANY_TIME_S and not covered:
            raise InputError(f"{file.path}: {error}; write it as 20240602") from None
        named = None
    # A subset keeps the whole file's attributes, so they count only if they agree with its name.
    agree = covered and named and covered.gap(named.start, named.end) == 0
    is_composite = agree and layer.field != TEMPERATURE
    step = covered if is_composite or not named or (agree and named.length > DAY_S) else named
    if step and step.length >= 365 * DAY_S and layer.field == TEMPERATURE:  # a year is too vague
        step = None
    return replace(layer, step=step)


def _in_our_units(raster: Raster, layer: str, field: str, stored: np.ndarray) -> np.ndarray:
    stored = np.where(stored <= -999, np.nan, stored)
    unit = our_unit(field)
    values = raster.conversion(layer, unit)(stored) if unit else stored
    valid = within_range(field, values)
    # Land cover has codes for water, and fill is often not declared; other values mean wrong units.
    wrong = np.isnan(valid) & np.isfinite(values)
    if field != "land_cover" and wrong.sum() > np.isfinite(valid).sum():
        codes = [code for code in np.unique(stored[wrong]).tolist() if may_be_fill(code) or code == 255]
        wrong &= ~np.isin(stored, codes)
        if wrong.sum() > np.isfinite(valid).sum():
            raise InputError(
                f"{raster.path}: {layer} has values near {np.median(values[wrong]):g}, but {field} runs from "
                f"{FIELDS[field].low:g} to {FIELDS[field].high:g}; rescale it, or state its units (degC, %)"
            )
    return valid
