"""A simulated archipelago with known land and water temperatures, for measuring the gridding methods.

The observations are integrated directly on the scene's own 1 km raster. They share no code with the solvers'
kernels, and the fields are rougher than the solvers' priors.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyproj
import shapely
import xarray as xr
from rasterio.features import shapes
from scipy import fft, ndimage

from tbcore.compiled import compiled
from tbcore.geometry.grids import grid_named
from tbcore.sensors import CHANNELS, SIGMAS_PER_WIDTH, Channel

SCENE_KM = 760
RIM_KM = 150
RASTER_KM = 1024
_SPARE_KM = 40  # so that a scored cell lies wholly among the pixels that are averaged
_HEADING = math.radians(-12)
# Radius of the scan on the ground, its half angle, km between scans and between samples.
_SCANS = {"amsr2": (830, math.radians(36), 10.0, 9.0), "smap": (500, math.pi, 28.0, 13.0)}


def random_field(rng: np.random.Generator, length_km: float, slope: float) -> np.ndarray:
    """White noise filtered by (1 / length² + k²)^(-slope / 2), scaled to unit variance."""
    ky, kx = 2 * np.pi * fft.fftfreq(RASTER_KM)[:, None], 2 * np.pi * fft.rfftfreq(RASTER_KM)
    noise = fft.rfft2(rng.standard_normal((RASTER_KM, RASTER_KM)))
    field = fft.irfft2(noise * (length_km**-2 + ky**2 + kx**2) ** (-slope / 2))
    return (field - field.mean()) / field.std()


@dataclass(frozen=True)
class Archipelago:
    """Land is 258 ± 8 K and water 120 ± 3 K at H; at V they are 275 ± 5 K and 185 ± 2 K."""

    seed: int = 0
    lat: float = 35.0
    lon: float = -40.0
    geolocation_error_km: tuple[float, float] = (2.5, -1.5)  # true less stated position, east and north
    beam_scale: float = 1.0  # the true footprint's size over the stated one
    coast_error_km: float = 0.0  # RMS distance by which the true coast wanders from the polygons
    land_threshold: float = -0.15

    @cached_property
    def _projection(self) -> pyproj.Proj:
        return pyproj.Proj(proj="aeqd", lat_0=self.lat, lon_0=self.lon, ellps="WGS84", units="km")

    def _field(self, number: int, length_km: float, slope: float) -> np.ndarray:
        return random_field(np.random.default_rng([self.seed, number]), length_km, slope)

    @cached_property
    def land(self) -> np.ndarray:
        """The stated coast. Rows run north and columns east, from the scene's centre less half the raster."""
        return self._field(0, 35, 2.2) > self.land_threshold

    @cached_property
    def dry(self) -> np.ndarray:
        """The land against which results are scored: that of the map, unless the water has moved."""
        return self.land

    @cached_property
    def _true_land(self) -> np.ndarray:
        if not self.coast_error_km:
            return self.dry
        wander = np.array([self._field(number, 20, 2.5) for number in (3, 4)]) * self.coast_error_km
        moved = ndimage.map_coordinates(
            self._field(0, 35, 2.2), np.indices(self.land.shape) + wander, order=1
        )
        return moved > self.land_threshold

    @cached_property
    def _variation(self) -> tuple[np.ndarray, np.ndarray]:
        return self._field(1, 30, 1.8), self._field(2, 80, 2.0)

    def temperatures(self, channel: str) -> tuple[np.ndarray, np.ndarray]:
        """Land and water temperature, each over the whole raster. Only the polarisation matters."""
        land, water = self._variation
        return (258 + 8 * land, 120 + 3 * water) if channel[-1] == "H" else (275 + 5 * land, 185 + 2 * water)

    def write_coast(self, path: Path) -> Path:
        """GeoJSON of the classes land and water, for ``--partition``."""
        features = []
        for outline, is_land in shapes(self.land.astype(np.uint8)):
            polygon = shapely.segmentize(shapely.geometry.shape(outline), 10)
            geometry = shapely.geometry.mapping(
                shapely.transform(polygon, lambda xy: (xy - RASTER_KM / 2) * 1000)
            )
            features.append(
                {
                    "type": "Feature",
                    "properties": {"class": "land" if is_land else "water"},
                    "geometry": geometry,
                }
            )
        crs = pyproj.CRS(proj="aeqd", lat_0=self.lat, lon_0=self.lon, ellps="WGS84").to_wkt()
        collection = {"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": crs}}}
        path.write_text(json.dumps({**collection, "features": features}))
        return path

    def swath(self, sensor: str, channels: Sequence[str]) -> xr.Dataset:
        """Noisy observations in the CF swath form."""
        east, north, _ = _scan_pattern(sensor)
        lon, lat = self._projection(east, north, inverse=True)
        start = np.datetime64("2024-06-02T12:00:00", "ms")
        dataset = xr.Dataset(
            coords={
                "lat": (("scan", "sample"), lat, {"standard_name": "latitude", "units": "degrees_north"}),
                "lon": (("scan", "sample"), lon, {"standard_name": "longitude", "units": "degrees_east"}),
                "time": (
                    "scan",
                    start + np.arange(len(lat)) * np.timedelta64(1500, "ms"),
                    {"standard_name": "time"},
                ),
            },
            attrs={"sensor": sensor.upper(), "simulated": "true", "title": "Simulated archipelago"},
        )
        for name in channels:
            channel = CHANNELS[sensor][name]
            tb = self.seen(sensor, name, np.where(self._true_land, *self.temperatures(name)))
            inside = np.isfinite(tb)
            tb[inside] += np.random.default_rng([self.seed, *name.encode()]).normal(
                0, channel.nedt, inside.sum()
            )
            dataset[f"tb_{name.replace('.', 'p').lower()}"] = (("scan", "sample"), tb, _attributes(channel))
        return dataset

    def seen(self, sensor: str, name: str, raster: np.ndarray) -> np.ndarray:
        """(scan, sample) means of a raster under a channel's true footprints; NaN outside the scene."""
        channel = CHANNELS[sensor][name]
        east, north, look = _scan_pattern(sensor)
        inside = _in_scene(east, north)
        east, north = np.add((east, north), self._pointing_error_km(channel, look))
        widths = np.array([channel.along_look_km, channel.across_look_km]) * self.beam_scale
        column, row = np.add(self.geolocation_error_km, (RASTER_KM - 1) / 2)
        means = np.full(east.shape, np.nan, np.float32)
        means[inside] = self._through_antenna(
            raster, north[inside] + row, east[inside] + column, look[inside], widths
        )
        return means

    def _pointing_error_km(self, channel: Channel, look: np.ndarray) -> np.ndarray:
        """(east or north, scan, sample): how far each footprint is off, beside the constant error."""
        return np.zeros((2, *look.shape))

    def _through_antenna(
        self,
        raster: np.ndarray,
        rows: np.ndarray,
        columns: np.ndarray,
        look: np.ndarray,
        widths_km: np.ndarray,
    ) -> np.ndarray:
        return _integrate(raster.astype(float), rows, columns, look, *widths_km / SIGMAS_PER_WIDTH)

    def truth(self, gridded: xr.Dataset, channel: str = "H") -> xr.Dataset:
        """On the cells of a gridded result, inside the rim: tb, tb_land, tb_water and the dry share."""
        grid = grid_named(json.loads(gridded.attrs["tbgrid_settings"])["grid"])
        half = SCENE_KM // 2 - RIM_KM
        cells = grid.cell_of(*self._lat_lon_of_pixels)
        inner = (slice(RASTER_KM // 2 - half - _SPARE_KM, RASTER_KM // 2 + half + _SPARE_KM),) * 2
        land, (on_land, on_water) = (
            self.dry[inner].ravel(),
            (t[inner].ravel() for t in self.temperatures(channel)),
        )
        numbers, cell = np.unique(cells, return_inverse=True)
        count, land_count = np.bincount(cell), np.bincount(cell, land)
        land_sum, water_sum = np.bincount(cell, on_land * land), np.bincount(cell, on_water * ~land)
        with np.errstate(invalid="ignore", divide="ignore"):
            means = {
                "tb": (land_sum + water_sum) / count,
                "tb_land": land_sum / land_count,
                "tb_water": water_sum / (count - land_count),
                "land_fraction": land_count / count,
            }
        column = np.rint(gridded.x.values / grid.cell_size + grid.columns / 2 - 0.5).astype(int)
        row = np.rint(grid.rows / 2 - 0.5 - gridded.y.values / grid.cell_size).astype(int)[:, None]
        lat, lon = grid.lat_lon(row, column)
        scored = np.abs(self._projection(lon, lat)).max(axis=0) <= half
        position = np.minimum(np.searchsorted(numbers, row * grid.columns + column), len(numbers) - 1)
        variables = {
            name: (("y", "x"), np.where(scored, mean[position], np.nan)) for name, mean in means.items()
        }
        return xr.Dataset(variables, {"y": gridded.y.values, "x": gridded.x.values})

    @cached_property
    def _lat_lon_of_pixels(self) -> tuple[np.ndarray, np.ndarray]:
        half = SCENE_KM // 2 - RIM_KM + _SPARE_KM
        north, east = np.mgrid[-half:half, -half:half] + 0.5
        lon, lat = self._projection(east.ravel(), north.ravel(), inverse=True)
        return lat, lon


def _attributes(channel: Channel) -> dict[str, str | float]:
    return {
        "channel": channel.name,
        "units": "K",
        "footprint_across_look_km": channel.across_look_km,
        "footprint_along_look_km": channel.along_look_km,
        "nedt": channel.nedt,
        "incidence": channel.incidence,
    }


def _scan_pattern(sensor: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(scan, sample) km east and north of a conical scan, and the bearing of its look in radians."""
    radius, half_angle, scan_step, sample_step = _SCANS[sensor]
    look = _HEADING + np.arange(-half_angle, half_angle, sample_step / radius)
    nadir = np.arange(-1500, 1500, scan_step)[:, None]
    east, north = (
        nadir * math.sin(_HEADING) + radius * np.sin(look),
        nadir * math.cos(_HEADING) + radius * np.cos(look),
    )
    scans = _in_scene(east, north).any(axis=1)
    return east[scans], north[scans], np.broadcast_to(look, east.shape)[scans]


def _in_scene(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    return np.maximum(np.abs(east), np.abs(north)) <= SCENE_KM / 2


@compiled
def _integrate(
    scene: np.ndarray, rows: np.ndarray, columns: np.ndarray, look: np.ndarray, long: float, short: float
) -> np.ndarray:
    result = np.empty(len(rows))
    reach = 4 * long
    for i in range(len(rows)):
        north, east = math.cos(look[i]), math.sin(look[i])
        yy, xx = (north / long) ** 2 + (east / short) ** 2, (east / long) ** 2 + (north / short) ** 2
        yx = north * east * (long**-2 - short**-2)
        weighted = weights = 0.0
        first, last = math.ceil(columns[i] - reach), math.floor(columns[i] + reach)
        for row in range(math.ceil(rows[i] - reach), math.floor(rows[i] + reach) + 1):
            dy, dx = row - rows[i], first - columns[i]
            # Along a row, a Gaussian's ratio from pixel to pixel changes by a constant factor.
            gain = math.exp(-0.5 * (yy * dy * dy + 2 * yx * dy * dx + xx * dx * dx))
            ratio, change = math.exp(-yx * dy - xx * (dx + 0.5)), math.exp(-xx)
            for column in range(first, last + 1):
                weighted, weights = weighted + gain * scene[row, column], weights + gain
                gain, ratio = gain * ratio, ratio * change
        result[i] = weighted / weights
    return result
