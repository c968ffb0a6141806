"""A made-up Earth: random fields of soil, plants and temperature, and what they emit.

The fields are defined everywhere, under the sea too, so that any coastline can be laid over them.
Nothing is frozen, and there is no snow, sea ice, rain, wind or interference.
"""

from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np
from scipy import fft, ndimage

from tbcore.emission.atmosphere import Atmosphere
from tbcore.emission.surface import water_tb
from tbcore.emission.tau_omega import TYPICAL_LAND, land_tb
from tbcore.geometry.box import Box
from tbcore.geometry.land_mask import packed_land
from tbcore.sensors import Channel, band_of
from tbcore.simulation.flood import flooded_land
from tbcore.simulation.orbit import EARTH_RADIUS_KM

# At L band the polarisations mix as SMAP's dual-channel algorithm assumes.
LAND_PARAMETERS = TYPICAL_LAND | {"L": replace(TYPICAL_LAND["L"], q=0.1771 * TYPICAL_LAND["L"].h)}
_SALINITY_PSU = 35.0
_VOXELS, _VOXEL_KM = 128, 15.0
_CORRELATION_KM = 50.0
_RAIN_DRIFT_KM_PER_DAY = 40.0


@dataclass(frozen=True)
class GroundState:
    """The state of the ground at some points."""

    soil_moisture: np.ndarray  # m3/m3
    plant_water: np.ndarray  # kg/m2
    land_temperature: np.ndarray  # K, by day and night alike
    water_temperature: np.ndarray
    clay_fraction: np.ndarray

    def emission(self, channel: Channel) -> np.ndarray:
        """Brightness temperatures at the channel's frequency, as (water or land, V or H, *points)."""
        band, look = str(band_of(channel.frequency_ghz)), (channel.frequency_ghz, channel.incidence)
        soil = (self.soil_moisture, self.plant_water, self.land_temperature, self.clay_fraction)
        water = np.array(water_tb(*look, self.water_temperature, _SALINITY_PSU))
        land = np.array(land_tb(*look, *soil, LAND_PARAMETERS[band]))
        if band == "L":  # SMAP's Level 1B is already corrected for the atmosphere
            return np.array([water, land])
        return np.array(
            [
                Atmosphere.over(band, channel.incidence, temperature).add(tb, temperature)
                for tb, temperature in ((water, self.water_temperature), (land, self.land_temperature))
            ]
        )


@dataclass(frozen=True)
class Scene:
    day: date
    seed: int = 0
    flood: Box | None = None

    @property
    def dry_land(self) -> np.ndarray:
        """As ``packed_land``."""
        return flooded_land(self.flood, self.seed) if self.flood else packed_land()

    def surface(self, lat: np.ndarray, lon: np.ndarray) -> GroundState:
        north, east = np.broadcast_arrays(np.radians(lat), np.radians(lon))
        place = EARTH_RADIUS_KM * np.array(
            [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        )
        drift = _RAIN_DRIFT_KM_PER_DAY * self.day.toordinal() % (_VOXELS * _VOXEL_KM)
        # Far-apart or stretched parts of one random volume serve as unrelated fields.
        rain, plants, warmth, clay = (
            self._noise(at)
            for at in (place + drift, place[::-1] / 1.5, place / 3 + 700, place[::-1] / 2 + 900)
        )
        climate = 302 - 22 * np.sin(north) ** 2
        return GroundState(
            soil_moisture=0.22 + 0.15 * np.tanh(rain / 1.5),
            plant_water=0.8 + 0.6 * np.tanh(plants / 1.5),
            land_temperature=climate + 4 * np.tanh(warmth / 1.5),
            water_temperature=climate - 2 + np.tanh(warmth / 1.5),
            clay_fraction=0.2 + 0.08 * np.tanh(clay / 1.5),
        )

    def _noise(self, place_km: np.ndarray) -> np.ndarray:
        voxel = place_km / _VOXEL_KM % _VOXELS
        return ndimage.map_coordinates(_random_volume(self.seed), voxel, order=1, mode="grid-wrap")


@cache
def _random_volume(seed: int) -> np.ndarray:
    """Periodic Matérn noise of unit variance. A volume, cut by the sphere, has no seam and no pole."""
    white = np.random.default_rng(seed).standard_normal((_VOXELS,) * 3, np.float32)
    full, half = (2 * np.pi * rule(_VOXELS, _VOXEL_KM) for rule in (fft.fftfreq, fft.rfftfreq))
    wavenumber_squared = full[:, None, None] ** 2 + full[:, None] ** 2 + half**2
    volume = fft.irfftn(fft.rfftn(white) * (1 + _CORRELATION_KM**2 * wavenumber_squared) ** -1.5)
    return (volume - volume.mean()) / volume.std()
