"""One overpass's brightness temperatures and their derivatives, from tables of ``tbcore.emission``."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from tbcore.compiled import leaf
from tbcore.emission.atmosphere import COSMIC_K, air_temperature, nadir_opacity
from tbcore.emission.permittivity import soil_permittivity
from tbcore.emission.surface import rough_reflectivity, water_tb
from tbcore.emission.tau_omega import TYPICAL_LAND
from tbcore.retrievals.methods.multitemporal.unknowns import (
    ALBEDO,
    ALBEDO_SLOPE,
    BANDS,
    CLOUD,
    FIRST_HARMONIC,
    FIRST_OFFSET,
    LOG_WATER,
    MEAN_MOISTURE,
    MOISTURE,
    OF_PLACE,
    OPACITY_EXPONENT,
    ROUGHNESS,
    TEMPERATURE,
    VAPOUR,
    WATER,
    WATER_FRACTION,
)
from tbcore.sensors import NOMINAL_GHZ

CHANNELS = tuple(band + polarisation for band in BANDS for polarisation in "VH")
OPACITY_PER_PLANT_WATER = float(np.asarray(TYPICAL_LAND["X"].b))  # m2/kg, at X band and nadir

_MOISTURE_STEP, _MOISTURE_STEPS = 0.02, 31  # m3/m3; beyond the table the reflectivity goes on straight
_INCIDENCE_STEP, _INCIDENCE_STEPS = 1.0, 77  # degrees
_TABLE_TEMPERATURE_K = 292.0
_CLAY = 0.2  # other soils shift a place's moisture a little, which the mean and the roughness take up
_AIR_AT_0_K, _AIR_PER_K = air_temperature(0.0), air_temperature(1.0) - air_temperature(0.0)
_PLACE_UNKNOWNS = len(OF_PLACE)


class Tables(NamedTuple):
    soil: np.ndarray  # reflectivity without the roughness's damping, (incidence, moisture, channel)
    water: np.ndarray  # reflectivity, (incidence, channel)
    air: np.ndarray  # (band, 3): nadir opacity of dry air, and per kg/m2 of vapour and of cloud
    log_frequency: np.ndarray  # of each band, over X band's


@cache
def tables() -> Tables:
    incidence = _INCIDENCE_STEP * np.arange(_INCIDENCE_STEPS)
    moisture = _MOISTURE_STEP * np.arange(_MOISTURE_STEPS)
    soil, water, air = [], [], []
    for band in BANDS:
        permittivity = soil_permittivity(NOMINAL_GHZ[band], moisture, _CLAY)
        soil += list(rough_reflectivity(permittivity, incidence[:, None], 0.0, TYPICAL_LAND[band].q))
        emitted = water_tb(NOMINAL_GHZ[band], incidence, _TABLE_TEMPERATURE_K)
        water += [1 - tb / _TABLE_TEMPERATURE_K for tb in emitted]
        dry, humid, cloudy = nadir_opacity(band, _TABLE_TEMPERATURE_K, np.array([0, 25, 0]), np.eye(3)[2])
        air.append((dry, (humid - dry) / 25, cloudy - dry))
    ghz = np.array([NOMINAL_GHZ[band] for band in BANDS])
    return Tables(np.stack(soil, -1), np.stack(water, -1), np.array(air), np.log(ghz / NOMINAL_GHZ["X"]))


def season_terms(time: np.ndarray) -> np.ndarray:
    """The annual harmonics at each time, on (time, term)."""
    angle = 2 * np.pi * share_of_year(time)
    orders = range(1, (_PLACE_UNKNOWNS - FIRST_HARMONIC) // 2 + 1)
    return np.stack([wave(order * angle) for order in orders for wave in (np.cos, np.sin)], axis=-1)


def share_of_year(time: np.ndarray) -> np.ndarray:
    days = (time - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
    return np.asarray(days / 365.2422 % 1)


@leaf
def log_plant_water(place: np.ndarray, overpass: np.ndarray, season: np.ndarray) -> float:
    total = place[LOG_WATER] + overpass[WATER]
    for term in range(len(season)):
        total += place[FIRST_HARMONIC + term] * season[term]
    return total


@leaf
def simulate(
    table: Tables,
    place: np.ndarray,
    overpass: np.ndarray,
    incidence: float,
    season: np.ndarray,
    tb: np.ndarray,
    by_overpass: np.ndarray,
    by_place: np.ndarray,
) -> None:
    """Fills ``tb`` for each channel, and its derivatives on (channel, unknown)."""
    secant = 1 / math.cos(math.radians(incidence))
    row = min(int(incidence / _INCIDENCE_STEP), _INCIDENCE_STEPS - 2)
    down = incidence / _INCIDENCE_STEP - row
    position = (place[MEAN_MOISTURE] + overpass[MOISTURE]) / _MOISTURE_STEP
    column = min(max(int(position), 0), _MOISTURE_STEPS - 2)
    damping, wet = math.exp(-place[ROUGHNESS]), place[WATER_FRACTION]
    temperature = overpass[TEMPERATURE]
    air = _AIR_AT_0_K + _AIR_PER_K * temperature
    log_water = log_plant_water(place, overpass, season)
    for band in range(len(table.log_frequency)):
        log_frequency = table.log_frequency[band]
        slant = OPACITY_PER_PLANT_WATER * secant
        slant *= math.exp(log_water + place[OPACITY_EXPONENT] * log_frequency)
        through = math.exp(-slant)
        albedo = place[ALBEDO] + place[ALBEDO_SLOPE] * log_frequency
        per_vapour, per_cloud = secant * table.air[band, 1], secant * table.air[band, 2]
        clear = math.exp(
            -secant * table.air[band, 0] - per_vapour * overpass[VAPOUR] - per_cloud * overpass[CLOUD]
        )
        sky = air * (1 - clear) + COSMIC_K * clear
        for channel in range(2 * band, 2 * band + 2):
            drier = _between(table.soil[row, column, channel], table.soil[row + 1, column, channel], down)
            wetter = _between(
                table.soil[row, column + 1, channel], table.soil[row + 1, column + 1, channel], down
            )
            soil = damping * _between(drier, wetter, position - column)
            plants = (1 - through) * (1 + soil * through)
            land = (1 - soil) * through + (1 - albedo) * plants
            water = 1 - _between(table.water[row, channel], table.water[row + 1, channel], down)
            emissivity = _between(land, water, wet)
            leaving = sky + emissivity * (temperature - sky)
            tb[channel] = air * (1 - clear) + clear * leaving + place[FIRST_OFFSET + band]
            for other in range(len(table.log_frequency)):
                by_place[channel, FIRST_OFFSET + other] = other == band

            by_emissivity = clear * (temperature - sky)
            by_land = by_emissivity * (1 - wet)
            by_soil = by_land * through * ((1 - albedo) * (1 - through) - 1)
            by_through = by_land * (1 - soil + (1 - albedo) * (soil * (1 - 2 * through) - 1))
            by_moisture = by_soil * damping * (wetter - drier) / _MOISTURE_STEP
            by_log_water = -by_through * through * slant
            by_opacity = -clear * (leaving - air + clear * (1 - emissivity) * (COSMIC_K - air))
            by_air = (1 - clear) * (1 + clear * (1 - emissivity))
            by_overpass[channel, MOISTURE] = by_place[channel, MEAN_MOISTURE] = by_moisture
            by_overpass[channel, WATER] = by_place[channel, LOG_WATER] = by_log_water
            by_overpass[channel, TEMPERATURE] = clear * emissivity + by_air * _AIR_PER_K
            by_overpass[channel, VAPOUR] = by_opacity * per_vapour
            by_overpass[channel, CLOUD] = by_opacity * per_cloud
            by_place[channel, ROUGHNESS] = -by_soil * soil
            by_place[channel, ALBEDO] = -by_land * plants
            by_place[channel, ALBEDO_SLOPE] = -by_land * plants * log_frequency
            by_place[channel, OPACITY_EXPONENT] = by_log_water * log_frequency
            by_place[channel, WATER_FRACTION] = by_emissivity * (water - land)
            for term in range(len(season)):
                by_place[channel, FIRST_HARMONIC + term] = by_log_water * season[term]


@leaf
def _between(start: float, end: float, share: float) -> float:
    return start + share * (end - start)
