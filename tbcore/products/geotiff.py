"""Cloud-optimised GeoTIFFs with named bands."""

import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import rasterio.shutil
from affine import Affine
from numpy.typing import DTypeLike

from tbcore.files import PathLike, atomic_output
from tbcore.geometry.grids import Window
from tbcore.gridding.methods import OPEN_WATER
from tbcore.netcdf.reading import open_product
from tbcore.rasters.reading import GDAL_CACHE_BYTES

_MAX_BYTES_IN_MEMORY = 200_000_000
_MANY_BANDS = 100  # a tile may hold every band, and is made whole in memory
# Overviews pick values, because an average of flags means nothing.
_LAYOUT = {
    "compress": "deflate",
    "level": 1,
    "resampling": "nearest",
    "bigtiff": "if_safer",
}
_BAND_INTERLEAVE_SINCE = (3, 11)  # the GDAL that can store a COG's bands apart, so that one is read alone
_DAILY_BANDS = ("", "_uncertainty", "_quality")


class Band(NamedTuple):
    name: str
    attributes: Mapping[str, Any]


@contextmanager
def cog_writer(
    path: PathLike,
    window: Window,
    bands: Sequence[Band],
    attributes: Mapping[str, Any],
    dtype: DTypeLike = "f4",
) -> Iterator[Callable[[int, np.ndarray], None]]:
    """Yield a function that writes one whole band, numbered from 0. NaN marks what is missing."""
    dtype = np.dtype(dtype)
    size = math.prod(window.shape) * len(bands) * dtype.itemsize
    # GDAL makes a COG only as a copy of a finished raster.
    draft_format: dict[str, Any] = {"driver": "MEM"}
    if size > _MAX_BYTES_IN_MEMORY:
        draft_format = {"driver": "GTiff", "tiled": True, "interleave": "band", "bigtiff": "yes"}
        draft_format |= {"compress": "zstd", "zstd_level": 1}
    layout = _LAYOUT | {"blocksize": 256 if len(bands) < _MANY_BANDS else 128}
    if tuple(map(int, rasterio.__gdal_version__.split(".")[:2])) >= _BAND_INTERLEAVE_SINCE:
        layout["interleave"] = "band"
    grid = {"height": window.shape[0], "width": window.shape[1], "transform": Affine(*window.transform)}
    grid |= {"crs": f"EPSG:{window.grid.epsg}", "count": len(bands), "dtype": dtype, "nodata": np.nan}
    with atomic_output(path) as temporary, rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES):
        draft_path = temporary.with_name(f".draft{temporary.name}")
        try:
            with rasterio.open(draft_path, "w+", **draft_format, **grid) as draft:
                draft.update_tags(**_as_tags(attributes))
                draft.descriptions = [band.name for band in bands]
                draft.units = [band.attributes.get("units", "") for band in bands]
                for number, band in enumerate(bands, 1):
                    draft.update_tags(number, **_as_tags(band.attributes))
                yield lambda number, values: draft.write(values.astype(dtype, copy=False), number + 1)
                try:
                    rasterio.shutil.copy(draft, temporary, driver="COG", **layout)
                except Exception as error:  # GDAL's own, such as for a full disk, have no public class
                    raise OSError(f"{path}: could not be written ({error})") from error
        finally:
            draft_path.unlink(missing_ok=True)


def _as_tags(attributes: Mapping[str, Any]) -> dict[str, str]:
    netcdf_only = ("Conventions", "grid_mapping", "ancillary_variables", "standard_name_vocabulary")
    return {
        name: " ".join(map(str, np.ravel(value)))
        for name, value in attributes.items()
        if name not in netcdf_only
    }


def write_retrieval_geotiffs(land_file: Path, window: Window) -> dict[Path, list[Band]]:
    return _write_daily_geotiffs(land_file, window, lambda name, layers: f"{name}_quality" in layers)


def write_water_geotiff(gridded_file: Path, window: Window) -> dict[Path, list[Band]]:
    return _write_daily_geotiffs(
        gridded_file, window, lambda name, layers: name == OPEN_WATER[0] and OPEN_WATER[1] in layers
    )


def _write_daily_geotiffs(
    path: Path, window: Window, is_wanted: Callable[[str, Container[Any]], bool]
) -> dict[Path, list[Band]]:
    """Beside a product, one for each wanted variable with values, its uncertainty and any quality."""
    written = {}
    with open_product(path) as product:
        layers = product.variables
        # The lists of inputs and diagnostics are long, and a reader of one tile would fetch them all.
        about = {name: value for name, value in product.attrs.items() if not str(value).startswith("[")}
        for name in [str(name) for name in layers if is_wanted(str(name), layers)]:
            values = layers[name].values.reshape(window.shape)
            if np.isnan(values).all():
                continue
            out = path.with_name(f"{path.stem}_{name}.tif")
            names = [name + part for part in _DAILY_BANDS if name + part in layers]
            bands = written[out] = [Band(band, layers[band].attrs) for band in names]
            with cog_writer(out, window, bands, about) as write:
                write(0, values)
                for number, band in enumerate(bands[1:], 1):
                    write(number, layers[band.name].values.reshape(window.shape))
    return written
