"""What a simulated day was made from, as rasters: the truth, and the ancillary data that SMAP needs."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from tbcore.geometry.box import Box
from tbcore.geometry.land_mask import is_land
from tbcore.netcdf.writing import write_dataset
from tbcore.sensors import CHANNELS
from tbcore.simulation.overpass import FORMAT_VERSION
from tbcore.simulation.scene import LAND_PARAMETERS, Scene
from tbcore.version import __version__

_STEPS_DEGREES = (0.05, 0.1, 0.25, 0.5)
_MOST_PIXELS = 300_000
_BULK_DENSITY = 1.3

Layer = tuple[np.ndarray | float, str, str]  # values, units and long name


def truth_path(folder: Path, sensor: str, day: date) -> Path:
    return folder / "truth" / f"simulated_truth_{sensor}_{day:%Y%m%d}.nc"


def ancillary_path(folder: Path, day: date) -> Path:
    return folder / "ancillary" / f"simulated_smap_ancillary_{day:%Y%m%d}.nc"


def write_truth(path: Path, scene: Scene, sensor: str, box: Box, error_km: tuple[float, float]) -> None:
    lat, lon = _axes(box)
    surface, land = scene.surface(lat[:, None], lon), is_land(lat[:, None], lon, scene.dry_land)
    layers: dict[str, Layer] = {
        "soil_moisture": (np.where(land, surface.soil_moisture, np.nan), "m3 m-3", "true soil moisture"),
        "plant_water_content": (np.where(land, surface.plant_water, np.nan), "kg m-2", "true plant water"),
        "land_temperature": (np.where(land, surface.land_temperature, np.nan), "K", "true land temperature"),
        "open_water_fraction": (~land, "1", "true open water at the pixel's centre, mapped or not"),
    }
    dataset = _raster(layers, lat, lon, scene, f"Truth of a simulated day of {sensor.upper()}")
    channels = list(CHANNELS[sensor].values())
    water_tb, land_tb = np.concatenate([surface.emission(channel) for channel in channels[::2]], axis=1)
    dataset.coords["channel_name"] = ("channel", [channel.name for channel in channels])
    mixed = water_tb + land * (land_tb - water_tb)
    for name, tb in (("tb", mixed), ("tb_land", land_tb), ("tb_water", water_tb)):
        meaning = f" if all were {name[3:]}" if name != "tb" else ""
        attributes = {
            "units": "K",
            "long_name": f"true brightness temperature{meaning}",
            "grid_mapping": "crs",
        }
        dataset[name] = (("channel", "time", "lat", "lon"), tb[:, None].astype(np.float32), attributes)
    dataset.attrs["geolocation_error_forward_left_km"] = list(error_km)
    write_dataset(dataset, path)


def write_smap_ancillary(path: Path, scene: Scene, box: Box) -> None:
    """Exactly the scene's values: real ancillary data have errors of their own."""
    lat, lon = _axes(box)
    surface, parameters = scene.surface(lat[:, None], lon), LAND_PARAMETERS["L"]
    layers: dict[str, Layer] = {
        "surface_temperature": (surface.land_temperature, "K", "effective soil temperature"),
        "clay_fraction": (surface.clay_fraction, "1", "clay fraction"),
        "vegetation_opacity": (parameters.b * surface.plant_water, "1", "vegetation opacity at nadir"),
        "albedo": (parameters.albedo, "1", "single-scattering albedo"),
        "roughness": (parameters.h, "1", "soil roughness parameter h"),
        "bulk_density": (_BULK_DENSITY, "g cm-3", "soil bulk density"),
    }
    write_dataset(_raster(layers, lat, lon, scene, "Simulated ancillary data for SMAP retrievals"), path)


def _axes(box: Box) -> tuple[np.ndarray, np.ndarray]:
    """Pixel centres that cover the box. Across 180°, longitudes run on past it."""
    area = box.width * (box.north - box.south)
    step = next(step for step in _STEPS_DEGREES if area / step**2 <= _MOST_PIXELS)
    lat, lon = (
        (np.arange(np.floor(low / step), np.ceil(high / step)) + 0.5) * step
        for low, high in ((box.south, box.north), (box.west, box.west + box.width))
    )
    return lat[::-1], lon


def _raster(
    layers: dict[str, Layer], lat: np.ndarray, lon: np.ndarray, scene: Scene, title: str
) -> xr.Dataset:
    variables: dict[str, Any] = {
        name: (
            ("time", "lat", "lon"),
            np.broadcast_to(values, (1, len(lat), len(lon))).astype(np.float32),
            {"units": units, "long_name": long_name, "grid_mapping": "crs"},
        )
        for name, (values, units, long_name) in layers.items()
    }
    return xr.Dataset(
        variables | {"crs": ((), np.int32(0), pyproj.CRS.from_epsg(4326).to_cf())},
        coords={
            "time": ("time", [np.datetime64(scene.day, "ns")], {"standard_name": "time"}),
            "lat": ("lat", lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", lon, {"standard_name": "longitude", "units": "degrees_east"}),
        },
        attrs={
            "Conventions": "CF-1.11",
            "title": title,
            "source": f"SIMULATED by tbgrid {__version__}, seed {scene.seed}. These are not observations.",
            "simulated": "true",
            "tbgrid_format_version": FORMAT_VERSION,
        },
    )
