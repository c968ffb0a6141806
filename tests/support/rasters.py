"""Small rasters written as users' tools write them."""

import numpy as np
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from affine import Affine

UTM = "EPSG:32615"
KILOMETRE_GRID = Affine(1000, 0, 440_000, 0, -1000, 4_660_000)


def write_geotiff(path, layers, crs=UTM, transform=KILOMETRE_GRID, dtype="float32", **profile):
    height, width = np.shape(next(iter(layers.values())))
    size = {"height": height, "width": width, "count": len(layers)}
    with rasterio.open(
        path, "w", "GTiff", crs=crs, transform=transform, dtype=dtype, **size, **profile
    ) as tiff:
        for band, (name, values) in enumerate(layers.items(), 1):
            tiff.write(np.asarray(values, dtype), band)
            tiff.set_band_description(band, name)
    return path


def raster_dataset(layers, crs=UTM, transform=KILOMETRE_GRID):
    height, width = np.shape(next(iter(layers.values())))
    x = transform.c + transform.a * (np.arange(width) + 0.5)
    y = transform.f + transform.e * (np.arange(height) + 0.5)
    dataset = xr.Dataset({name: (("y", "x"), values) for name, values in layers.items()}, {"x": x, "y": y})
    return dataset.rio.write_crs(crs) if crs else dataset


def write_netcdf(path, layers, crs=UTM, transform=KILOMETRE_GRID):
    raster_dataset(layers, crs, transform).to_netcdf(path)
    return path
