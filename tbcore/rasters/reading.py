"""Users' rasters, NetCDF or GeoTIFF in any projection, read a window at a time."""

import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr
from affine import Affine
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from tbcore.errors import InputError
from tbcore.files import PathLike, check_input
from tbcore.netcdf.classic import CLASSIC_SIGNATURES
from tbcore.netcdf.reading import open_dataset
from tbcore.netcdf.validity import ATTRIBUTES, Validity, flag_variables, marks_bad, validity_of
from tbcore.rasters.grid import BLOCK, LONLAT, RasterGrid, Window
from tbcore.units import UNCHANGED, Conversion, UnknownUnit, conversion, in_words

Causes = dict[str, np.ndarray]  # for each reason why values are not data, where it holds

# GDAL would otherwise keep 5 % of the machine's memory in blocks that are never read again.
GDAL_CACHE_BYTES = 128 * 2**20

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NETCDF_SIGNATURES = (*CLASSIC_SIGNATURES, b"\x89HDF")
_AXIS_NAMES = {
    "x": {"x", "lon", "longitude", "easting", "projection_x_coordinate"},
    "y": {"y", "lat", "latitude", "northing", "projection_y_coordinate"},
}


@dataclass(frozen=True)
class RasterLayer:
    """One band or 2-D variable. ``integer`` means whole numbers as stored, with no scale factor."""

    read: Callable[[Window], tuple[np.ndarray, Causes]]
    integer: bool
    units: str
    tags: Mapping[str, Any] = field(default_factory=dict)  # of a GeoTIFF's band


@dataclass(frozen=True)
class Raster:
    """An open raster. Layer names are in lower case; an unnamed GeoTIFF band is ``band_<number>``."""

    path: Path
    grid: RasterGrid
    layers: Mapping[str, RasterLayer]
    attrs: Mapping[str, Any]
    _dropped: dict[object, Counter[str]] = field(default_factory=dict)  # by read, so that none counts twice

    @property
    def dropped(self) -> Counter[str]:
        """How many of the values read so far were not data, by cause."""
        return sum(self._dropped.values(), Counter())

    def require(self, name: str) -> RasterLayer:
        if name not in self.layers:
            raise InputError(f"{self.path}: has no 2-D layer {name!r}; it has {', '.join(self.layers)}")
        return self.layers[name]

    def read(self, name: str, window: Window | None = None) -> np.ndarray:
        """Scaled values as float32, NaN for all that the file marks as no data."""
        return self._read(name, window or self.grid.whole, ...)

    def _read(self, name: str, window: Window, pixels: Any) -> np.ndarray:
        try:
            values, causes = self.require(name).read(window)
        except (RasterioError, OSError, RuntimeError):
            raise InputError(
                f"{self.path}: {name} cannot be read; the file is damaged or cut short"
            ) from None
        values, counts = values[pixels], Counter[str]()
        bad = np.zeros(values.shape, bool)
        for cause, mask in causes.items():
            bad |= mask[pixels]
            counts[cause] = int(np.count_nonzero(bad)) - counts.total()
        self._dropped[name, str(window)] = counts
        return np.where(bad, np.float32(np.nan), values).astype(np.float32, copy=False)

    def conversion(self, name: str, ours: str) -> Conversion:
        """From the layer's stated unit. A label that is no unit, such as "NDVI", states nothing."""
        stated = self.require(name).units
        try:
            return conversion(stated, ours)
        except UnknownUnit:
            return UNCHANGED
        except ValueError:
            raise InputError(
                f"{self.path}: {name} is in {stated!r}, which cannot be converted to {in_words(ours)}"
            ) from None

    def read_pixels(self, name: str, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Values at pixels from ``grid.locate``, NaN outside. Only the blocks that hold them are read."""
        self.require(name)
        values = np.full(rows.shape, np.nan, np.float32)
        block = np.where(rows >= 0, rows // BLOCK[0] * self.grid.shape[1] + columns // BLOCK[1], -1)
        for number in np.unique(block[block >= 0]):
            here = block == number
            top, left = rows[here].min(), columns[here].min()
            window = slice(top, rows[here].max() + 1), slice(left, columns[here].max() + 1)
            values[here] = self._read(name, window, (rows[here] - top, columns[here] - left))
        return values

    def sample(self, name: str, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The value of the pixel under each point, NaN outside the raster."""
        return self.read_pixels(name, *self.grid.locate(lon, lat))


@contextmanager
def open_raster(path: PathLike, select: Callable[[xr.Dataset], xr.Dataset] | None = None) -> Iterator[Raster]:
    """Open a raster, known by its content. ``select`` narrows a NetCDF file first, say to one day."""
    path = check_input(path)
    if _signature(path) in _TIFF_SIGNATURES:
        with rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES), _open_geotiff(path) as tiff:
            yield _geotiff_raster(path, tiff)
    elif is_netcdf(path):
        with open_netcdf(path) as dataset:
            yield raster_from_dataset(select(dataset) if select else dataset, path)
    else:
        raise InputError(f"{path}: is neither a NetCDF nor a GeoTIFF file")


def _signature(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(4)


def _open_geotiff(path: Path) -> rasterio.DatasetReader:
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            return rasterio.open(path.absolute(), driver="GTiff")
    except RasterioError:
        raise InputError(f"{path}: cannot be read as GeoTIFF; the file is damaged or cut short") from None


def _geotiff_raster(path: Path, tiff: rasterio.DatasetReader) -> Raster:
    if tiff.crs is None or tiff.transform.is_identity:
        cure = "geocode it first (gdalwarp)" if tiff.gcps[0] else "set one, as with gdal_edit -a_srs"
        raise InputError(f"{path}: has no map projection (CRS) and position; {cure}")
    if tiff.dtypes[0].startswith("complex"):
        raise InputError(f"{path}: holds complex numbers; it needs calibrated real values")

    one_at_a_time = threading.Lock()  # GDAL is thread-safe only between different open files

    def read(band: int, packing: Conversion, validity: Validity, window: Window) -> tuple[np.ndarray, Causes]:
        bounds = rasterio.windows.Window.from_slices(*window)
        with one_at_a_time:
            stored = tiff.read(band + 1, window=bounds, masked=True)
        exact = np.result_type(stored.dtype, np.float32)
        with np.errstate(over="ignore"):
            values = packing(stored.astype(exact).filled(np.nan))
        return values, validity.causes(values)

    layers = []
    for band, description in enumerate(tiff.descriptions):
        tags = {**(tiff.tags() if tiff.count == 1 else {}), **tiff.tags(band + 1)}
        packing, validity = _packing_and_validity(tiff, band, tags)
        integer = "int" in tiff.dtypes[band] and packing.scale == 1
        units = tiff.units[band] or tags.get("units", "")
        layer = RasterLayer(partial(read, band, packing, validity), integer, units, tags)
        layers.append((description or f"band_{band + 1}", layer))
    grid = RasterGrid(_earth_crs(path, tiff.crs), tiff.transform, tiff.shape)
    if grid.crs.is_geographic and abs(tiff.bounds.top + tiff.bounds.bottom) / 2 > 90:
        raise InputError(f"{path}: lies beyond 90°; are latitude and longitude swapped, or not degrees?")
    return Raster(path, grid, _by_name(path, layers), tiff.tags())


def _packing_and_validity(
    tiff: rasterio.DatasetReader, band: int, tags: Mapping[str, str]
) -> tuple[Conversion, Validity]:
    """A file that was converted from NetCDF or HDF keeps CF's attributes as tags."""
    stored, packing = np.dtype(tiff.dtypes[band]), Conversion(tiff.scales[band], tiff.offsets[band])
    if packing == UNCHANGED:
        with suppress(ValueError):
            tagged = Conversion(float(tags.get("scale_factor", 1)) or 1, float(tags.get("add_offset", 0)))
            if stored.kind == "f" and tagged != UNCHANGED:  # unpacked since, so the tags are out of date
                return packing, Validity()
            packing = tagged
    stated = {key: tags[key] for key in (*ATTRIBUTES, "flag_values", "flag_meanings") if key in tags}
    scaling = {"scale_factor": packing.scale, "add_offset": packing.offset}
    return packing, Validity.of(stated | scaling, stored, netcdf=False)


def is_netcdf(path: Path) -> bool:
    return _signature(path) in _NETCDF_SIGNATURES


def open_netcdf(path: Path, decode_times: bool = True) -> xr.Dataset:
    try:
        with warnings.catch_warnings(action="ignore"):
            try:
                return open_dataset(path, decode_coords="all", decode_times=decode_times)
            except ValueError:  # xarray cannot decode months, nor every calendar; a map needs neither
                return open_dataset(path, decode_coords="all", decode_times=False)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read as NetCDF ({cause}); is it damaged or cut short?") from None


def map_axes(dataset: xr.Dataset, path: Path) -> tuple[str, str]:
    """The names of x and y."""
    return _axis(dataset, "x", path), _axis(dataset, "y", path)


def raster_from_dataset(dataset: xr.Dataset, path: Path, grid: RasterGrid | None = None) -> Raster:
    """The numeric variables on the dataset's y and x whose other dimensions, if any, have length 1.

    ``grid`` saves working it out again for another step of the same file.
    """
    x, y = map_axes(dataset, path)
    mapped = {
        str(n): v for n, v in dataset.data_vars.items() if {x, y} <= set(v.dims) and v.dtype.kind in "biuf"
    }
    layers = []
    for name, variable in mapped.items():
        others = [dimension for dimension in variable.dims if dimension not in (x, y)]
        if all(variable.sizes[dimension] == 1 for dimension in others):
            layers.append((name, _netcdf_layer(dataset, variable, x, y)))
    if not layers:
        found = "; ".join(f"{name} is on {dict(variable.sizes)}" for name, variable in mapped.items())
        raise InputError(f"{path}: has no 2-D variable on ({y}, {x})" + (f": {found}" if found else ""))
    grid = grid or _netcdf_grid(dataset, x, y, _netcdf_crs(dataset, x, y, path), path)
    return Raster(path, grid, _by_name(path, layers), dataset.attrs)


def _netcdf_layer(dataset: xr.Dataset, variable: xr.DataArray, x: str, y: str) -> RasterLayer:
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    integer = stored.kind in "biu" and variable.encoding.get("scale_factor", 1) == 1

    # Our own flags also say why another variable is missing, and our files mark no data with NaN alone.
    is_ours = "tbgrid_format_version" in dataset.attrs
    validity = Validity() if is_ours else validity_of(variable.variable)
    flags = (
        [] if is_ours else [flag for flag in flag_variables(dataset, variable) if {x, y} <= set(flag.dims)]
    )

    def part(of: xr.Variable, window: Window) -> np.ndarray:
        where = dict.fromkeys(of.dims, 0) | {y: window[0], x: window[1]}
        return of.isel(where).load().transpose(y, x).values

    def read(window: Window) -> tuple[np.ndarray, Causes]:
        values = part(variable.variable, window)
        values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
        flagged = [marks_bad(part(flag, window), flag.attrs) for flag in flags]
        return values, validity.causes(values) | ({"quality_flag": np.any(flagged, axis=0)} if flags else {})

    return RasterLayer(read, integer, str(variable.attrs.get("units", "")))


def _axis(dataset: xr.Dataset, axis: str, path: Path) -> str:
    for name in dataset.dims:
        attrs = dataset[name].attrs
        labels = {str(label).lower() for label in (name, attrs.get("standard_name"), attrs.get("axis"))}
        if name in dataset.coords and labels & _AXIS_NAMES[axis]:
            return str(name)
    raise InputError(f"{path}: has no map projection or position: it needs 1-D x and y, or lon and lat")


def _netcdf_crs(dataset: xr.Dataset, x: str, y: str, path: Path) -> pyproj.CRS:
    # Many files have a grid mapping that their variables forget to name.
    marks = {"crs_wkt", "spatial_ref", "grid_mapping_name"}
    mappings = [str(name) for name, variable in dataset.variables.items() if marks & set(variable.attrs)]
    try:
        named = dataset.set_coords(mappings)
        crs = (named.rio.write_grid_mapping(mappings[0]) if len(mappings) == 1 else named).rio.crs
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{path}: its map projection (CRS) cannot be understood: {error}") from None
    if crs is None and "lon" not in x.lower() and "degree" not in str(dataset[x].attrs.get("units")):
        raise InputError(f"{path}: has no map projection (CRS); add a CF grid mapping, as with rio.write_crs")
    crs = LONLAT if crs is None else _earth_crs(path, crs)
    if crs.is_geographic and np.abs(dataset[y]).max() > 90.001:
        raise InputError(f"{path}: {y} goes beyond 90°; are latitude and longitude swapped, or not degrees?")
    return crs


def _netcdf_grid(dataset: xr.Dataset, x: str, y: str, crs: pyproj.CRS, path: Path) -> RasterGrid:
    axes, edges, steps = {}, [], []
    for name, place in ((y, 5), (x, 1)):
        in_km = dataset[name].attrs.get("units") == "km" and crs.axis_info[0].unit_conversion_factor == 1
        centres = dataset[name].values.astype(float) * (1000 if in_km else 1)
        if crs.is_geographic and name == x:
            centres = np.unwrap(centres, period=360)
        if centres.size > 1:
            step = (centres[-1] - centres[0]) / (centres.size - 1)
        elif stored := [
            v.attrs["GeoTransform"] for v in dataset.variables.values() if "GeoTransform" in v.attrs
        ]:
            step = float(stored[0].split()[place])
        else:
            raise InputError(f"{path}: has a single {name}, so the size of its cells is unknown")
        if not np.abs(centres - centres[0] - step * np.arange(centres.size)).max() < 0.1 * abs(step):
            raise InputError(f"{path}: {name} is not evenly spaced; resample the file to a regular grid")
        axes[name] = centres
        edges.append(centres[0] - step / 2)
        steps.append(step)
    transform = Affine(steps[1], 0, edges[1], 0, steps[0], edges[0])
    return RasterGrid(crs, transform, (dataset.sizes[y], dataset.sizes[x]), axes)


def _earth_crs(path: Path, stated: rasterio.crs.CRS) -> pyproj.CRS:
    crs = pyproj.CRS.from_wkt(stated.to_wkt())
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{path}: has no map projection: its CRS, {crs.name!r}, is not tied to the Earth")
    return crs


def _by_name(path: Path, layers: list[tuple[str, RasterLayer]]) -> dict[str, RasterLayer]:
    names = [name.strip().lower() for name, _ in layers]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"{path}: more than one layer is named {', '.join(sorted(repeated))}")
    return {name: layer for name, (_, layer) in zip(names, layers, strict=True)}
