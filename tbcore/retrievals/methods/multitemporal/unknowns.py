"""The state vector and its priors: a place's constant unknowns, and those of each overpass."""

from typing import NamedTuple

import numpy as np

BANDS = ("C", "X", "Ku", "Ka")
# The shortest record that gives a baseline: its length, frozen months included, and its thawed days.
MIN_SPAN_DAYS, MIN_DAYS = 180, 20


def thin_evenly(rank: np.ndarray, count: np.ndarray | int, most: int) -> np.ndarray:
    """Keeps about ``most`` of ``count`` items. A whole stride might keep only one direction of pass."""
    return np.asarray(rank * (5**0.5 - 1) / 2 % 1 < most / count)


class Unknown(NamedTuple):
    name: str
    mean: float
    deviation: float  # the prior's standard deviation
    units: str
    long_name: str


def _harmonic(order: int, deviation: float) -> tuple[Unknown, ...]:
    return tuple(
        Unknown(
            f"plant_water_{wave}_{order}",
            0.0,
            deviation,
            "1",
            f"{wave} of annual harmonic {order} of the logarithm of plant water",
        )
        for wave in ("cosine", "sine")
    )


# The prior means of the first two are replaced by a guess from the place's own polarisation. The priors of
# moisture and roughness are narrower than real land varies, because a record hardly tells the two apart.
# Wider priors bias the fit dry.
PLACE_UNKNOWNS = (
    Unknown("mean_soil_moisture", 0.22, 0.04, "m3 m-3", "mean soil moisture of the thawed season"),
    Unknown("log_plant_water", 0.0, 1.0, "1", "annual mean of the logarithm of plant water in kg m-2"),
    Unknown("roughness", 0.35, 0.11, "1", "roughness h of the soil"),
    Unknown("albedo", 0.06, 0.02, "1", "single-scattering albedo at X band"),
    Unknown("albedo_slope", 0.008, 0.015, "1", "rise of the albedo with the logarithm of frequency"),
    Unknown("opacity_exponent", 0.7, 0.3, "1", "power of frequency by which the plants' opacity rises"),
    Unknown("water_fraction", 0.0, 0.02, "1", "share of open water in what was taken for land"),
    *(
        Unknown(f"offset_{band}", 0.0, 2.0, "K", f"lasting error of the model at {band} band")
        for band in BANDS
    ),
    *_harmonic(1, 0.4),
    *_harmonic(2, 0.2),
)
(
    MEAN_MOISTURE,
    MEAN_LOG_PLANT_WATER,
    ROUGHNESS,
    ALBEDO,
    ALBEDO_SLOPE,
    OPACITY_EXPONENT,
    OPEN_WATER_FRACTION,
) = range(7)
FIRST_OFFSET = 7
FIRST_HARMONIC = FIRST_OFFSET + len(BANDS)


class BaselineColumn(NamedTuple):
    name: str
    units: str
    long_name: str


# What is kept of each place. These are the variables of a baseline file.
BASELINE_COLUMNS = (
    *(BaselineColumn(unknown.name, unknown.units, unknown.long_name) for unknown in PLACE_UNKNOWNS),
    BaselineColumn(
        "soil_moisture_level_uncertainty", "m3 m-3", "error that the fit leaves in all soil moistures"
    ),
    BaselineColumn(
        "log_plant_water_uncertainty", "1", "error that the fit leaves in the logarithm of plant water"
    ),
    BaselineColumn("months", "1", "twelfths of the year that the fit saw, as bits from January up"),
    BaselineColumn("overpasses", "1", "number of overpasses in the fit"),
)

OVERPASS_UNKNOWNS = (
    Unknown("moisture_anomaly", 0.0, 0.1, "m3 m-3", "soil moisture minus the place's mean"),
    Unknown("log_water_anomaly", 0.0, 0.16, "1", "logarithm of plant water minus that of the usual season"),
    Unknown("temperature", 292.0, 15.0, "K", "temperature of the soil and the plants"),
    Unknown("vapour", 22.0, 12.0, "kg m-2", "water vapour"),
    Unknown("cloud", 0.03, 0.06, "kg m-2", "cloud water"),
)
MOISTURE, PLANT_WATER, TEMPERATURE, VAPOUR, CLOUD = range(5)


def _priors(unknowns: tuple[Unknown, ...]) -> np.ndarray:
    return np.array([[unknown.mean for unknown in unknowns], [unknown.deviation for unknown in unknowns]])


class PriorsAndErrors(NamedTuple):
    """The priors and errors, as the compiled code takes them."""

    place_mean: np.ndarray = _priors(PLACE_UNKNOWNS)[0]
    place_deviation: np.ndarray = _priors(PLACE_UNKNOWNS)[1]
    overpass_mean: np.ndarray = _priors(OVERPASS_UNKNOWNS)[0]
    overpass_deviation: np.ndarray = _priors(OVERPASS_UNKNOWNS)[1]
    # Real land departs from the model by kelvins in each band, but alike at V and H. Allowing for that makes
    # the retrieval lean on the polarisation, and not on differences between bands.
    band_error_k: float = 2.5
    # The model's errors persist from day to day, so a record counts as at most this many overpasses.
    independent_overpasses: float = 100.0
