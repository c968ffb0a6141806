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
    MEAN_LOG_PLANT_WATER,
    MEAN_MOISTURE,
    MOISTURE,
    OPACITY_EXPONENT,
    OPEN_WATER_FRACTION,
    PLACE_UNKNOWNS,
    PLANT_WATER,
    ROUGHNESS,
    TEMPERATURE,
    VAPOUR,
)
from tbcore.sensors import NOMINAL_GHZ

CHANNELS = tuple(band + polarisation for band in BANDS for polarisation in "VH")
OPACITY_PER_PLANT_WATER = float(np.asarray(TYPICAL_LAND["X"].b))  # m2/kg, at X band and nadir

_MOISTURE_STEP, _MOISTURE_STEPS = (
    0.02,
    31,
)  # m3/m3; beyond the table the reflectivity is extrapolated linearly
_INCIDENCE_STEP, _INCIDENCE_STEPS = 1.0, 77  # degrees
_TABLE_TEMPERATURE_K = 292.0
_CLAY = 0.2  # other soils shift a place's moisture a little, which the fitted mean and roughness absorb
_AIR_AT_0_K, _AIR_PER_K = air_temperature(0.0), air_temperature(1.0) - air_temperature(0.0)
_PLACE_SIZE = len(PLACE_UNKNOWNS)


class Tables(NamedTuple):
    soil: np.ndarray  # reflectivity before the roughness loss exp(-h), (incidence, moisture, channel)
    water: np.ndarray  # reflectivity, (incidence, channel)
    air: np.ndarray  # (band, 3): nadir opacity of dry air, and per kg/m2 of vapour and of cloud
    log_frequency: np.ndarray  # ln(frequency / X band's frequency), for each band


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


def annual_harmonics(time: np.ndarray) -> np.ndarray:
    """The annual harmonics at each time, on (time, term)."""
    angle = 2 * np.pi * fraction_of_year(time)
    orders = range(1, (_PLACE_SIZE - FIRST_HARMONIC) // 2 + 1)
    return np.stack([wave(order * angle) for order in orders for wave in (np.cos, np.sin)], axis=-1)


def fraction_of_year(time: np.ndarray) -> np.ndarray:
    days = (time - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
    return np.asarray(days / 365.2422 % 1)


@leaf
def log_plant_water(place: np.ndarray, overpass: np.ndarray, season: np.ndarray) -> float:
    total = place[MEAN_LOG_PLANT_WATER] + overpass[PLANT_WATER]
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
    overpass_jacobian: np.ndarray,
    place_jacobian: np.ndarray,
) -> None:
    """The tau-omega model under an atmosphere. Fills ``tb``, and its Jacobians on (channel, unknown).

    ``soil`` is a reflectivity, ``land`` and ``water`` are emissivities, and ``air`` and ``sky`` are in K.
    ``d_x`` is the derivative of the brightness temperature with respect to x, and pwc is plant water content.
    """
    secant = 1 / math.cos(math.radians(incidence))
    row = min(int(incidence / _INCIDENCE_STEP), _INCIDENCE_STEPS - 2)
    incidence_weight = incidence / _INCIDENCE_STEP - row
    position = (place[MEAN_MOISTURE] + overpass[MOISTURE]) / _MOISTURE_STEP
    column = min(max(int(position), 0), _MOISTURE_STEPS - 2)
    roughness_loss, open_water_fraction = math.exp(-place[ROUGHNESS]), place[OPEN_WATER_FRACTION]
    temperature = overpass[TEMPERATURE]
    air = _AIR_AT_0_K + _AIR_PER_K * temperature
    log_pwc = log_plant_water(place, overpass, season)
    for band in range(len(table.log_frequency)):
        log_frequency = table.log_frequency[band]
        slant_opacity = OPACITY_PER_PLANT_WATER * secant
        slant_opacity *= math.exp(log_pwc + place[OPACITY_EXPONENT] * log_frequency)
        transmissivity = math.exp(-slant_opacity)
        albedo = place[ALBEDO] + place[ALBEDO_SLOPE] * log_frequency
        per_vapour, per_cloud = secant * table.air[band, 1], secant * table.air[band, 2]
        air_transmissivity = math.exp(
            -secant * table.air[band, 0] - per_vapour * overpass[VAPOUR] - per_cloud * overpass[CLOUD]
        )
        sky = air * (1 - air_transmissivity) + COSMIC_K * air_transmissivity
        for channel in range(2 * band, 2 * band + 2):
            drier = _interpolate(
                table.soil[row, column, channel], table.soil[row + 1, column, channel], incidence_weight
            )
            wetter = _interpolate(
                table.soil[row, column + 1, channel],
                table.soil[row + 1, column + 1, channel],
                incidence_weight,
            )
            soil = roughness_loss * _interpolate(drier, wetter, position - column)
            canopy_emissivity = (1 - transmissivity) * (1 + soil * transmissivity)
            land = (1 - soil) * transmissivity + (1 - albedo) * canopy_emissivity
            water = 1 - _interpolate(
                table.water[row, channel], table.water[row + 1, channel], incidence_weight
            )
            emissivity = _interpolate(land, water, open_water_fraction)
            surface_tb = sky + emissivity * (temperature - sky)
            tb[channel] = (
                air * (1 - air_transmissivity) + air_transmissivity * surface_tb + place[FIRST_OFFSET + band]
            )
            for other in range(len(table.log_frequency)):
                place_jacobian[channel, FIRST_OFFSET + other] = other == band

            d_emissivity = air_transmissivity * (temperature - sky)
            d_land = d_emissivity * (1 - open_water_fraction)
            d_soil = d_land * transmissivity * ((1 - albedo) * (1 - transmissivity) - 1)
            d_transmissivity = d_land * (1 - soil + (1 - albedo) * (soil * (1 - 2 * transmissivity) - 1))
            d_moisture = d_soil * roughness_loss * (wetter - drier) / _MOISTURE_STEP
            d_log_pwc = -d_transmissivity * transmissivity * slant_opacity
            d_air_opacity = -air_transmissivity * (
                surface_tb - air + air_transmissivity * (1 - emissivity) * (COSMIC_K - air)
            )
            d_air_temperature = (1 - air_transmissivity) * (1 + air_transmissivity * (1 - emissivity))
            overpass_jacobian[channel, MOISTURE] = place_jacobian[channel, MEAN_MOISTURE] = d_moisture
            overpass_jacobian[channel, PLANT_WATER] = place_jacobian[channel, MEAN_LOG_PLANT_WATER] = (
                d_log_pwc
            )
            overpass_jacobian[channel, TEMPERATURE] = (
                air_transmissivity * emissivity + d_air_temperature * _AIR_PER_K
            )
            overpass_jacobian[channel, VAPOUR] = d_air_opacity * per_vapour
            overpass_jacobian[channel, CLOUD] = d_air_opacity * per_cloud
            place_jacobian[channel, ROUGHNESS] = -d_soil * soil
            place_jacobian[channel, ALBEDO] = -d_land * canopy_emissivity
            place_jacobian[channel, ALBEDO_SLOPE] = -d_land * canopy_emissivity * log_frequency
            place_jacobian[channel, OPACITY_EXPONENT] = d_log_pwc * log_frequency
            place_jacobian[channel, OPEN_WATER_FRACTION] = d_emissivity * (water - land)
            for term in range(len(season)):
                place_jacobian[channel, FIRST_HARMONIC + term] = d_log_pwc * season[term]


@leaf
def _interpolate(start: float, end: float, share: float) -> float:
    return start + share * (end - start)
