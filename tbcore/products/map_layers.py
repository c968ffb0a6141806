"""One layer of a product or raster, cut to where it has values and thinned to a size that a map can show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine

from tbcore.errors import InputError, choose
from tbcore.files import PathLike
from tbcore.netcdf.conventions import FORMAT_VERSION, check_format_version
from tbcore.rasters.reading import Raster, RasterGrid, open_raster, raster_from_dataset
from tbcore.sensors import parse_channel

MOST_PIXELS_ACROSS = 1600
_MOST_PIXELS = 4_000_000_000
_PIXELS_PER_READ = 4_000_000
_SMALLEST_WHOLE_GRID = 500
_DEFAULT_VARIABLES = ("soil_moisture", "tb_land", "tb")
_DEFAULT_CHANNELS = ("36.5H", "36.4H", "37.0H", "1.4H")
_CYLINDRICAL_WIDTHS = {4326: 360.0, 6933: 2 * 17367530.45}


@dataclass(frozen=True)
class MapLayer:
    name: str
    channel: str | None
    values: np.ndarray  # float32, NaN where missing
    grid: RasterGrid  # of `values`; across 180° it runs on past the projection's edge
    attrs: Mapping[str, Any]  # of the variable
    file_attrs: Mapping[str, Any]


def load_layer(source: PathLike | xr.Dataset, variable: str | None, channel: str | None) -> MapLayer:
    path = Path("the dataset") if isinstance(source, xr.Dataset) else Path(source)
    choice = _Choice(path, variable, channel)
    if isinstance(source, xr.Dataset):
        return choice.layer_of(raster_from_dataset(choice.narrow(source), path))
    with open_raster(path, choice.narrow) as raster:
        return choice.layer_of(raster)


class _Choice:
    """The variable and channel to draw. A NetCDF file is narrowed to them before it becomes a raster."""

    def __init__(self, path: Path, variable: str | None, channel: str | None) -> None:
        self._path, self._variable, self._asked_channel = path, variable, channel
        self._channel: str | None = None
        self._attrs: dict[str, Any] | None = None  # stays None for a GeoTIFF

    def narrow(self, dataset: xr.Dataset) -> xr.Dataset:
        if any("footprint_across_look_km" in held.attrs for held in dataset.values()) or not dataset.coords:
            raise InputError(f"{self._path}: is not on a map grid; put a granule through 'tbgrid grid' first")
        numeric = (str(name) for name, held in dataset.items() if held.dtype.kind in "biufM")
        maps = [name for name in numeric if len(set(dataset[name].dims) - {"time", "channel"}) >= 2]
        self._variable = self._pick_variable(maps)
        dataset = dataset.drop_vars([name for name in maps if name != self._variable])
        if any(dataset[self._variable].sizes.get(axis, 1) > 1 for axis in ("time", "direction")):
            raise InputError(
                f"{self._path}: holds several maps of {self._variable}; "
                "export one day with --pass, or a --mean all, or a GeoTIFF"
            )
        if "channel" in dataset[self._variable].dims and "channel_name" in dataset:
            labels = list(dataset["channel_name"].values.astype(str))
            self._channel = self._pick_channel(labels)
            dataset = dataset.isel(channel=labels.index(self._channel))
        if dataset[self._variable].dtype.kind == "M":
            dataset = dataset.assign({self._variable: _in_hours(dataset[self._variable])})
        self._attrs = dict(dataset[self._variable].attrs)
        return dataset

    def layer_of(self, raster: Raster) -> MapLayer:
        check_format_version(self._path, raster.attrs.get("tbgrid_format_version", 1), FORMAT_VERSION)
        if math.prod(raster.grid.shape) > _MOST_PIXELS:
            raise InputError(f"{self._path}: is over the limit of {_MOST_PIXELS:,} pixels for a map")
        if self._attrs is None and "tbgrid_export" in raster.attrs:
            band, name = self._pick_exported_band(raster)
        else:
            band = name = self._pick_variable(list(raster.layers))
        if self._asked_channel is not None and self._channel is None:
            raise InputError(f"--channel: {name} in {self._path} has no channels")
        rows, columns = _occupied(raster, band)
        values, grid = _thinned(raster, band, rows, columns)
        stated = raster.layers[band].tags if self._attrs is None else self._attrs
        attrs = {"units": raster.layers[band].units, **stated}
        return MapLayer(name, self._channel, values, grid, attrs, raster.attrs)

    def _pick_exported_band(self, raster: Raster) -> tuple[str, str]:
        """The band that is named in full, or else the variable's first; and the name of its variable."""
        channels = {band: layer.tags.get("channel", "") for band, layer in raster.layers.items()}
        variables = {band: band.split()[0].removesuffix(f"_{of.lower()}") for band, of in channels.items()}
        if (asked := (self._variable or "").strip().lower()) in variables:
            bands = [asked]
        else:
            variable = self._pick_variable(list(dict.fromkeys(variables.values())))
            bands = [band for band in variables if variables[band] == variable]
        if channels[bands[0]]:
            self._channel = self._pick_channel([channels[band] for band in bands])
            bands = [band for band in bands if channels[band] == self._channel]
        return bands[0], variables[bands[0]]

    def _pick_variable(self, names: list[str]) -> str:
        if not names:
            raise InputError(f"{self._path}: has no variable on a map grid")
        if self._variable is not None:
            return choose("--variable", self._variable, names)
        return next((name for name in _DEFAULT_VARIABLES if name in names), names[0])

    def _pick_channel(self, labels: list[str]) -> str:
        if self._asked_channel is None:
            return next((label for label in _DEFAULT_CHANNELS if label in labels), labels[0])
        asked = parse_channel(self._asked_channel)
        return choose("--channel", f"{asked[0]}{asked[1]}" if asked else self._asked_channel, labels)


def _in_hours(time: xr.DataArray) -> xr.DataArray:
    seen = time.values[~np.isnat(time.values)]
    midnight = seen.min().astype("datetime64[D]") if seen.size else np.datetime64("1970-01-01")
    hours = (time - midnight) / np.timedelta64(1, "h")
    hours.attrs = {
        "long_name": time.attrs.get("long_name", time.name),
        "units": f"hours since {midnight} UTC",
    }
    return hours


def _strips(raster: Raster, rows: range) -> list[slice]:
    height = max(1, _PIXELS_PER_READ // raster.grid.shape[1] // rows.step) * rows.step
    return [slice(top, min(top + height, rows.stop)) for top in range(rows.start, rows.stop, height)]


def _occupied(raster: Raster, name: str) -> tuple[range, range]:
    """The rows and columns to show. Columns beyond the last one wrap round the Earth."""
    height, width = raster.grid.shape
    in_row, in_column = np.zeros(height, bool), np.zeros(width, bool)
    for strip in _strips(raster, range(height)):
        present = np.isfinite(raster.read(name, (strip, slice(0, width))))
        in_row[strip] = present.any(axis=1)
        in_column |= present.any(axis=0)
    if not in_row.any():
        return range(height), range(width)
    rows, columns = np.flatnonzero(in_row), np.flatnonzero(in_column)
    first, last = columns[0], columns[-1]
    wraps = _circles_the_earth(raster.grid)
    if wraps and len(columns) > 1:
        widest = np.argmax(np.diff(columns))
        if columns[widest + 1] - columns[widest] > max(first + width - last, width // 4):
            first, last = columns[widest + 1], columns[widest] + width
    # A regional file is shown whole, so that its variables share one frame.
    if max(height, width) < _SMALLEST_WHOLE_GRID:
        return range(height), range(width)
    longer = max(rows[-1] - rows[0], last - first)
    top, bottom = _with_margin(rows[0], rows[-1], longer)
    left, right = _with_margin(first, last, longer)
    return range(top, min(bottom, height)), range(left, min(right, width if last < width else left + width))


def _with_margin(first: int, last: int, longer: int) -> tuple[int, int]:
    """A narrow swath gets enough ground beside it to show where it is."""
    margin = max(longer // 25, (longer // 2 - (last - first)) // 2) + 1
    return max(first - margin, 0), last + 1 + margin


def _circles_the_earth(grid: RasterGrid) -> bool:
    full = _CYLINDRICAL_WIDTHS.get(4326 if grid.crs.is_geographic else grid.crs.to_epsg() or 0)
    return full is not None and math.isclose(abs(grid.transform.a) * grid.shape[1], full, rel_tol=1e-4)


def _thinned(raster: Raster, name: str, rows: range, columns: range) -> tuple[np.ndarray, RasterGrid]:
    step = math.ceil(max(len(rows), len(columns)) / MOST_PIXELS_ACROSS)
    width, kept = raster.grid.shape[1], np.array(columns[::step])
    values = np.concatenate(
        [
            raster.read(name, (strip, slice(0, width)))[::step, kept % width]
            for strip in _strips(raster, rows[::step])
        ]
    )
    a, b, c, d, e, f = raster.grid.transform[:6]
    # Each kept pixel stays at the centre of the larger one that stands for it.
    left, top = (start - (step - 1) / 2 for start in (columns.start, rows.start))
    transform = Affine(a * step, b * step, c + a * left + b * top, d * step, e * step, f + d * left + e * top)
    return values, RasterGrid(raster.grid.crs, transform, values.shape)
