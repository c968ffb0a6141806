"""Snow depth from what is usual for the latitude and the day of the season, corrected by the spectrum.

Scattering tells well whether there is snow, but grain size decides its strength as much as depth does. So the
season gives the depth to expect, and the spectrum says how much of it is there. docs/snow.md has the method.
"""

from typing import NamedTuple

import numpy as np

from tbcore.ancillary.cover_map import FORESTS, WOODY_SAVANNA, cover_fraction
from tbcore.retrievals.methods.chang import CM_PER_K
from tbcore.retrievals.pixels import Estimate, Pixels
from tbcore.retrievals.screening import Screen, Thresholds, scattering_index, with_ku_interpolated
from tbcore.retrievals.season import days_from_new_year
from tbcore.retrievals.settings import RetrievalSettings
from tbcore.retrievals.snow import THINNEST_SEEN_CM, snow_variables

CHANNELS = ("KuV", "KuH", "KaV", "KaH")

# The season at two latitudes, between which it is interpolated and beyond which it is held. Days count from
# the new year: snow lies from early December or late September, and is deepest in mid-February or mid-March.
_LATITUDES = (35.0, 65.0)
_FIRST_DAY = (-25.0, -100.0)
_DEEPEST_DAY = (45.0, 75.0)
_MELT_DAYS = 100.0
_FRESH_CM = 5.0  # snow that is seen out of season
_MIN_GROWTH_CM = 10.0
_UNKNOWN_LATITUDE = 58.0  # north, where most snow lies
_UNKNOWN_SEASON = 0.55  # of the growth: about the mean of a winter

# Deep snow keeps the ground warm, and X band sees the ground.
_USUAL_X_K = 255.0
_MAX_X_ANOMALY_K = 10.0  # a larger departure is open water or calibration
# How far the depth moves towards Chang's where that is deeper, as in mountains: with and without a season.
_CHANG_WEIGHT = (0.25, 0.5)
_MAX_CM_PER_K = 8.0  # for the finest grains: five times Chang's slope
_HIDDEN_BY_FOREST = 0.6  # of the scattering, as in Kelly 2009
_FAINT_K = 4.0  # on frozen ground, depth begins this far below the snow mask's index
_NOISE_K = 1.0  # of a difference of two channels; a fainter signal counts for less

_ERROR_CM = 8.0  # with the next, the differences from ERA5 on the GMI sample
_RELATIVE_ERROR = 0.3
_NO_DATE_OR_LAT_ERROR_CM = 2.0
_WARMEST_WET_SNOW_K = 272.0  # at Ka band V
_UNSEEN_SHARE = 0.8  # of the usual depth: the RMS of ERA5's depth where cool ground shows none
_LIKELY_SNOW_CM = 15.0  # from this usual depth on, half of such ground has snow in ERA5


class FittedConstants(NamedTuple):
    """The three constants that are fitted, by least squares, to ERA5's depth under GMI's dry snow."""

    growth_cm: float  # from the first day to the deepest, at 65 degrees
    growth_cm_per_degree: float  # lost towards the equator
    deeper_per_k: float  # of X band, in the logarithm of depth


FIT = FittedConstants(79.0, 3.3, 0.017)


def usual_depth(time: np.ndarray, lat: np.ndarray, fit: FittedConstants = FIT) -> np.ndarray:
    """The depth in cm of lowland snow, where there is any."""
    day = days_from_new_year(time, lat)
    lat = np.where(np.isnan(lat), _UNKNOWN_LATITUDE, np.abs(lat))
    first, deepest = (np.interp(lat, _LATITUDES, days) for days in (_FIRST_DAY, _DEEPEST_DAY))
    grown = np.clip(np.minimum((day - first) / (deepest - first), 1 - (day - deepest) / _MELT_DAYS), 0, 1)
    return _FRESH_CM + _growth(lat, fit) * np.where(np.isnan(day), _UNKNOWN_SEASON, grown)


def retrieve(
    pixels: Pixels, screen: Screen, settings: RetrievalSettings, fit: FittedConstants = FIT
) -> dict[str, Estimate]:
    pixels = with_ku_interpolated(pixels, ~screen.ku_clean)
    has_date_and_lat = ~np.isnat(pixels.time) & ~np.isnan(pixels.lat)
    usual = usual_depth(pixels.time, pixels.lat, fit)
    x_anomaly = np.where(screen.x_clean, pixels.get("XV", _USUAL_X_K) - _USUAL_X_K, 0)
    insulation = np.exp(fit.deeper_per_k * np.clip(x_anomaly, -_MAX_X_ANOMALY_K, _MAX_X_ANOMALY_K))
    insulated = usual * insulation
    chang_weight = np.where(has_date_and_lat, *_CHANG_WEIGHT)
    visible_fraction = 1 - _HIDDEN_BY_FOREST * _forest_fraction(pixels)

    def depth_of(tb: Pixels) -> np.ndarray:
        signal = _snow_signal(tb, screen, settings.thresholds)
        expected = insulated + chang_weight * np.maximum(CM_PER_K * signal / visible_fraction - insulated, 0)
        return expected * np.tanh(_MAX_CM_PER_K * signal / expected)

    depth, noise = pixels.propagate(depth_of, CHANNELS)
    # Without a date or a latitude, the error is at least that of the deepest season which it might be.
    deepest = _FRESH_CM + _growth(np.where(np.isnan(pixels.lat), _LATITUDES[1], pixels.lat), fit)
    scale = np.maximum(depth, np.where(has_date_and_lat, usual, deepest * np.maximum(insulation, 1)))
    error = (
        np.hypot(_ERROR_CM + _RELATIVE_ERROR * scale, noise) + _NO_DATE_OR_LAT_ERROR_CM * ~has_date_and_lat
    )
    # Wet or fine-grained snow does not scatter, so on cool ground the usual depth may be there unseen.
    unseen = np.where((depth == 0) & (pixels["KaV"] < _WARMEST_WET_SNOW_K), usual, 0)
    error = np.where(depth > 0, error, np.maximum(_UNSEEN_SHARE * unseen, THINNEST_SEEN_CM))
    # Frozen soil alone can scatter as faintly as the snow that the mask misses.
    doubtful = (has_date_and_lat & (unseen > _LIKELY_SNOW_CM)) | ((depth > 0) & ~screen.snow)
    estimate = Estimate(depth, error, np.zeros(len(pixels), np.int32), doubtful)
    return snow_variables(estimate, pixels, screen, settings.snow_class)


def _growth(lat: np.ndarray, fit: FittedConstants) -> np.ndarray:
    from_north = np.maximum(_LATITUDES[1] - np.abs(lat), 0)
    return np.maximum(fit.growth_cm - fit.growth_cm_per_degree * from_north, _MIN_GROWTH_CM)


def _snow_signal(pixels: Pixels, screen: Screen, limits: Thresholds) -> np.ndarray:
    """Ku minus Ka band at V in K, which crusts and lakes disturb less than H; it fades to 0 at the masks."""
    above_mask = scattering_index(pixels) - screen.least_snow_index
    faint = np.minimum(above_mask + _FAINT_K, limits.frozen_ka - pixels["KaV"]) * ~screen.bare
    margin = np.minimum(np.maximum(above_mask, faint), limits.snow_ka_max - pixels["KaV"])
    signal = np.maximum(np.minimum(pixels["KuV"] - pixels["KaV"], 2 * margin), 0)
    return signal * np.tanh(signal / _NOISE_K) * ~screen.warm_below


def _forest_fraction(pixels: Pixels) -> np.ndarray:
    # Woody savanna, the class of much of the taiga, has 30 to 60 % of trees.
    forest, woodland = (cover_fraction(kind, pixels.lat, pixels.lon) for kind in (FORESTS, [WOODY_SAVANNA]))
    return pixels.get("forest_fraction", np.nan_to_num(forest + woodland / 2))
