"""Users' rasters, NetCDF or GeoTIFF in any projection, read a window at a time."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import product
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
from tbcore.products.netcdf import NETCDF_LOCK

LONLAT = pyproj.CRS.from_epsg(4326)
Window = tuple[slice, slice]
# GDAL would otherwise keep 5 % of the machine's memory in blocks that are never read again.
GDAL_CACHE_BYTES = 128 * 2**20
# Wide, because most files are stored row by row.
_BLOCK = (512, 4096)

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_AXIS_NAMES = {
    "x": {"x", "lon", "longitude", "easting", "projection_x_coordinate"},
    "y": {"y", "lat", "latitude", "northing", "projection_y_coordinate"},
}


@dataclass(frozen=True)
class RasterGrid:
    """Where a raster's pixels lie. ``transform`` takes (column, row) of a pixel's corner to the CRS."""

    crs: pyproj.CRS
    transform: Affine
    shape: tuple[int, int]
    # A NetCDF file's own y and x, so that a result written on them aligns with it exactly.
    axes: Mapping[str, np.ndarray] = field(default_factory=dict, compare=False)

    @property
    def whole(self) -> Window:
        return slice(0, self.shape[0]), slice(0, self.shape[1])

    def blocks(self, size: tuple[int, int] = _BLOCK) -> list[Window]:
        rows, columns = (
            [slice(start, min(start + step, length)) for start in range(0, length, step)]
            for length, step in zip(self.shape, size, strict=True)
        )
        return list(product(rows, columns))

    def centres(self, window: Window | None = None) -> tuple[np.ndarray, np.ndarray]:
        """x and y of each pixel's centre, in the raster's own CRS."""
        rows, columns = np.mgrid[window or self.whole]
        return _apply(self.transform, columns + 0.5, rows + 0.5)

    def locate(self, x: np.ndarray, y: np.ndarray, crs: pyproj.CRS = LONLAT) -> tuple[np.ndarray, np.ndarray]:
        """Row and column of the pixel under each point (longitude and latitude by default); -1 outside."""
        x, y = pyproj.Transformer.from_crs(crs, self.crs, always_xy=True).transform(x, y)
        with np.errstate(invalid="ignore"):
            if self.crs.is_geographic:
                west = min(self.transform.c, self.transform.c + self.transform.a * self.shape[1])
                x = west + (np.asarray(x) - west) % 360
            column, row = _apply(~self.transform, np.asarray(x), np.asarray(y))
        inside = (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])
        return np.where(inside, row, -1).astype(np.int64), np.where(inside, column, -1).astype(np.int64)

    def extent(self) -> str:
        """The ground covered, in words for a message."""
        rows, columns = np.meshgrid(*(np.linspace(0.5, size - 0.5, 9) for size in self.shape))
        to_lonlat = pyproj.Transformer.from_crs(self.crs, LONLAT, always_xy=True)
        lon, lat = map(np.ma.masked_invalid, to_lonlat.transform(*_apply(self.transform, columns, rows)))
        if lon.mask.all():
            return "no place on Earth (is its projection right?)"
        return f"longitudes {lon.min():.2f} to {lon.max():.2f}, latitudes {lat.min():.2f} to {lat.max():.2f}"


def _apply(affine: Affine, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Affine's own operator for this is * in version 2 and @ in version 3.
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f


@dataclass(frozen=True)
class Layer:
    """One band or 2-D variable. ``integer`` means whole numbers as stored, with no scale factor."""

    read: Callable[[Window], np.ndarray]
    integer: bool
    units: str


@dataclass(frozen=True)
class Raster:
    """An open raster. Layer names are in lower case; an unnamed GeoTIFF band is ``band_<number>``."""

    path: Path
    grid: RasterGrid
    layers: Mapping[str, Layer]
    attrs: Mapping[str, Any]

    def require(self, name: str) -> Layer:
        if name not in self.layers:
            raise InputError(f"{self.path}: has no 2-D layer {name!r}; it has {', '.join(self.layers)}")
        return self.layers[name]

    def read(self, name: str, window: Window | None = None) -> np.ndarray:
        """Scaled values as float32, NaN where missing."""
        layer = self.require(name)
        try:
            values = np.array(layer.read(window or self.grid.whole), dtype=np.float32)
        except (RasterioError, OSError, RuntimeError):
            raise InputError(
                f"{self.path}: {name} cannot be read; the file is damaged or cut short"
            ) from None
        values[np.isinf(values)] = np.nan
        return values

    def read_pixels(self, name: str, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Values at pixels from ``grid.locate``, NaN outside. Only the blocks that hold them are read."""
        self.require(name)
        values = np.full(rows.shape, np.nan, np.float32)
        block = np.where(rows >= 0, rows // _BLOCK[0] * self.grid.shape[1] + columns // _BLOCK[1], -1)
        for number in np.unique(block[block >= 0]):
            here = block == number
            top, left = rows[here].min(), columns[here].min()
            window = slice(top, rows[here].max() + 1), slice(left, columns[here].max() + 1)
            values[here] = self.read(name, window)[rows[here] - top, columns[here] - left]
        return values

    def sample(self, name: str, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The value of the pixel under each point, NaN outside the raster."""
        return self.read_pixels(name, *self.grid.locate(lon, lat))


def is_raster(path: PathLike) -> bool:
    """Whether the file begins as a TIFF or NetCDF file does."""
    return _signature(check_input(path)) in _TIFF_SIGNATURES + _NETCDF_SIGNATURES


@contextmanager
def open_raster(path: PathLike, select: Callable[[xr.Dataset], xr.Dataset] | None = None) -> Iterator[Raster]:
    """Open a raster, known by its content. ``select`` narrows a NetCDF file first, say to one day."""
    path = check_input(path)
    if _signature(path) in _TIFF_SIGNATURES:
        with rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES), _open_geotiff(path) as tiff:
            yield _geotiff_raster(path, tiff)
    elif _signature(path) in _NETCDF_SIGNATURES:
        dataset = _open_netcdf(path)
        try:
            yield raster_from_dataset(select(dataset) if select else dataset, path)
        finally:
            with NETCDF_LOCK:
                dataset.close()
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

    def read(band: int, window: Window) -> np.ndarray:
        bounds = rasterio.windows.Window.from_slices(*window)
        stored = tiff.read(band + 1, window=bounds, masked=True, out_dtype="float32").filled(np.nan)
        return stored * tiff.scales[band] + tiff.offsets[band]

    layers = []
    for band, description in enumerate(tiff.descriptions):
        integer = "int" in tiff.dtypes[band] and tiff.scales[band] == 1
        layer = Layer(partial(read, band), integer, tiff.units[band] or "")
        layers.append((description or f"band_{band + 1}", layer))
    grid = RasterGrid(_earth_crs(path, tiff.crs), tiff.transform, tiff.shape)
    return Raster(path, grid, _by_name(path, layers), tiff.tags())


def _open_netcdf(path: Path) -> xr.Dataset:
    try:
        with NETCDF_LOCK, warnings.catch_warnings(action="ignore"):
            return xr.open_dataset(
                path, engine="netcdf4", decode_coords="all", decode_timedelta=False, cache=False
            )
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read as NetCDF ({cause}); is it damaged or cut short?") from None


def raster_from_dataset(dataset: xr.Dataset, path: Path) -> Raster:
    """The numeric variables on the dataset's y and x whose other dimensions, if any, have length 1."""
    x, y = _axis(dataset, "x", path), _axis(dataset, "y", path)
    mapped = {
        str(n): v for n, v in dataset.data_vars.items() if {x, y} <= set(v.dims) and v.dtype.kind in "biuf"
    }
    layers = []
    for name, variable in mapped.items():
        others = [dimension for dimension in variable.dims if dimension not in (x, y)]
        if all(variable.sizes[dimension] == 1 for dimension in others):
            layers.append((name, _netcdf_layer(variable.squeeze(others).variable, x, y)))
    if not layers:
        found = "; ".join(f"{name} is on {dict(variable.sizes)}" for name, variable in mapped.items())
        raise InputError(f"{path}: has no 2-D variable on ({y}, {x})" + (f": {found}" if found else ""))
    crs = _netcdf_crs(dataset, x, y, path)
    return Raster(path, _netcdf_grid(dataset, x, y, crs, path), _by_name(path, layers), dataset.attrs)


def _netcdf_layer(variable: xr.Variable, x: str, y: str) -> Layer:
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    integer = stored.kind in "biu" and variable.encoding.get("scale_factor", 1) == 1

    def read(window: Window) -> np.ndarray:
        with NETCDF_LOCK:
            return variable.isel({y: window[0], x: window[1]}).load().transpose(y, x).values

    return Layer(read, integer, str(variable.attrs.get("units", "")))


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


def _by_name(path: Path, layers: list[tuple[str, Layer]]) -> dict[str, Layer]:
    names = [name.strip().lower() for name, _ in layers]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"{path}: more than one layer is named {', '.join(sorted(repeated))}")
    return {name: layer for name, (_, layer) in zip(names, layers, strict=True)}
