"""Finds snow, ice sheets, frozen ground, rain and interference, for the algorithms of C to Ka band.

Grody 1991: doi:10.1029/91JD00045. Holmes 2009: doi:10.1029/2008JD010257.
Santi 2012: doi:10.5194/hess-16-3659-2012.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from tbcore.ancillary.cover_map import BARREN, OPEN_SHRUBLAND, SNOW_AND_ICE, cover_fraction
from tbcore.errors import InputError, choose
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.pixels import Pixels
from tbcore.retrievals.season import days_from_new_year
from tbcore.sensors import NOMINAL_GHZ

_DOMINANT_FRACTION = 0.5  # the fraction of a footprint from which a land cover decides
_ANTARCTIC_LATITUDE = -60.0  # all land beyond is taken for ice, so that no longitude is needed
_WARMEST_SNOW_K = 275.0  # the melting point, with 2 K for calibration
_WARMEST_RAIN_W_K = 270.0  # at 89 GHz V; anything warmer has no ice above it
# Only high mountains have snow in the tropics, or from June to mid-September below 60 degrees.
_TROPICS_LATITUDE = 25.0
_SUMMER_SNOW_LATITUDE = 60.0
_SUMMER_DAYS = (151, -108)  # from the new year
_FROST_DAYS = (-61, 90)  # November to March, when the deserts of middle latitudes do freeze
# Release 1's threshold, which applies to twice the polarisation index.
_FORMER_NAMES = {"dense_polarisation_index": ("dense_canopy_index", 0.5)}

ChosenThresholds = Mapping[str, float | str] | Sequence[str] | None  # by name, or as NAME=VALUE


@dataclass(frozen=True)
class Thresholds:
    """In K, except the latitudes and the two for dense vegetation. docs/masks.md gives their tests."""

    snow_index: float = 4.0
    snow_ka_max: float = 262.0
    snow_ku_max: float = 271.0
    rain_index: float = 8.0
    rain_k_min: float = 265.0
    frozen_ka: float = 259.8  # Holmes 2009
    frozen_bare_ka: float = 245.0
    bare_polarisation: float = 15.0
    liquid_water_rise: float = 8.0
    interference_c: float = 5.0
    interference_x: float = 10.0  # dry sand alone gives up to 8 K
    uncertain_brightness: float = 10.0
    bare_latitude: float = 50.0
    dense_canopy_index: float = 0.025  # the polarisation index at X band
    dense_optical_depth: float = 0.8
    snow_x_max: float = 270.0
    summer_snow_x_max: float = 260.0
    frozen_w: float = 264.0
    interference_ku: float = 7.0
    desert_latitude: float = 35.0

    @classmethod
    def from_options(cls, chosen: ChosenThresholds) -> "Thresholds":
        texts = [chosen] if isinstance(chosen, str) else chosen or ()
        pairs = chosen.items() if isinstance(chosen, Mapping) else [t.partition("=")[::2] for t in texts]
        values = {}
        for name, value in pairs:
            spelling = name.strip().casefold().replace("-", "_")
            spelling, factor = _FORMER_NAMES.get(spelling, (spelling, 1))
            known = choose("--threshold", spelling, [field.name for field in fields(cls)])
            try:
                values[known] = factor * float(value)
            except ValueError:
                values[known] = math.nan
            if not math.isfinite(values[known]):
                raise InputError(f"--threshold: {name} needs a number, as in snow_index=5; it has {value!r}")
        return cls(**values)


@dataclass(frozen=True)
class Screen:
    """One mask per finding. A test whose channels are lacking finds nothing."""

    snow: np.ndarray
    rain: np.ndarray
    frozen: np.ndarray
    barren_fraction: np.ndarray  # by the land cover; every rule for sand and rock starts from it
    least_snow_index: np.ndarray  # in K
    bare: np.ndarray  # a desert or wet soil, which look frozen when they are not
    cold_bare: np.ndarray  # bare, and cold enough to be called frozen
    warm_below: np.ndarray  # whatever scatters here lies over ground too warm for snow
    land_ice: np.ndarray
    interference: np.ndarray  # in any band
    use_second_c: np.ndarray
    c_clean: np.ndarray  # the first or the second C band is present and free of interference
    x_clean: np.ndarray
    ku_clean: np.ndarray

    @property
    def not_thawed_land(self) -> np.ndarray:
        """The flags that rule out soil moisture and plant water."""
        return (
            Flag.SNOW.where(self.snow)
            | Flag.RAIN.where(self.rain)
            | Flag.FROZEN_GROUND.where(self.frozen)
            | Flag.LAND_ICE.where(self.land_ice)
        )

    @property
    def doubts(self) -> np.ndarray:
        return Flag.INTERFERENCE.where(self.interference) | Flag.COLD_BARE_GROUND.where(self.cold_bare)


def screen(pixels: Pixels, limits: Thresholds) -> Screen:
    land_ice, ice_aloft = _is_land_ice(pixels), _has_ice_aloft(pixels, limits)
    # Rain over wet ground makes a peak at Ku band too, and so do the layers of an ice sheet.
    rfi_ku = _has_ku_peak(pixels, limits.interference_ku) & ~ice_aloft & ~land_ice
    pixels = with_ku_interpolated(pixels, rfi_ku)
    warm_below = _is_warm_below(pixels, limits)
    barren_fraction = cover_fraction([BARREN], pixels.lat, pixels.lon)
    barren = barren_fraction >= _DOMINANT_FRACTION
    least_snow_index = _least_snow_index(pixels, limits, barren)
    snow, rain = (
        found & ~land_ice for found in _snow_and_rain(pixels, limits, least_snow_index, ice_aloft, warm_below)
    )
    rfi_ku &= ~rain
    cold = (pixels["KaV"] < limits.frozen_ka) & ~rain
    bare = _is_desert_or_wet(pixels, limits, barren) & ~land_ice
    cold_bare = cold & bare & ~snow
    # Snow too makes the spectrum fall, so it hides all but strong interference at C and X band.
    scatters = snow | land_ice
    rfi_x = np.where(
        scatters,
        pixels["XV"] > _WARMEST_SNOW_K,
        ~rain & _has_spectral_rfi(pixels, "X", "Ku", limits.interference_x),
    )
    c_limit = np.where(scatters, limits.interference_x, limits.interference_c)
    rfi_c, rfi_c2 = (
        _has_spectral_rfi(pixels, band, "X", c_limit)
        | (rfi_x & ~scatters & _has_spectral_rfi(pixels, band, "Ku", limits.interference_x))
        for band in ("C", "C2")
    )
    first_clean, second_clean = pixels.has("CV") & ~rfi_c, pixels.has("C2V") & ~rfi_c2
    # A reader drops what the agency marks as interference, often in one polarisation alone.
    use_second = second_clean & (~first_clean | (~pixels.has("CH") & pixels.has("C2H")))
    return Screen(
        snow=snow,
        rain=rain,
        frozen=cold & ~cold_bare,
        barren_fraction=barren_fraction,
        least_snow_index=least_snow_index,
        bare=bare,
        cold_bare=cold_bare,
        warm_below=warm_below,
        land_ice=land_ice,
        interference=rfi_c | rfi_x | rfi_ku | (rfi_c2 & ~first_clean),
        use_second_c=use_second,
        c_clean=first_clean | second_clean,
        x_clean=~rfi_x,
        ku_clean=~rfi_ku,
    )


def scattering_index(pixels: Pixels) -> np.ndarray:
    """Ku minus Ka band in K, as the mean of the polarisations at hand (Santi 2012)."""
    fall_v, fall_h = pixels["KuV"] - pixels["KaV"], pixels["KuH"] - pixels["KaH"]
    return (np.where(np.isnan(fall_v), fall_h, fall_v) + np.where(np.isnan(fall_h), fall_v, fall_h)) / 2


def with_ku_interpolated(pixels: Pixels, where: np.ndarray) -> Pixels:
    """These pixels, with Ku band taken from the line between X and Ka band where asked."""
    if not where.any():
        return pixels
    share = (NOMINAL_GHZ["Ku"] - NOMINAL_GHZ["X"]) / (NOMINAL_GHZ["Ka"] - NOMINAL_GHZ["X"])
    between = {f"Ku{p}": (1 - share) * pixels[f"X{p}"] + share * pixels[f"Ka{p}"] for p in "VH"}
    return replace(
        pixels, tb={key: np.where(where, between.get(key, tb), tb) for key, tb in pixels.tb.items()}
    )


def _least_snow_index(pixels: Pixels, limits: Thresholds, barren: np.ndarray) -> np.ndarray:
    """Twice the usual in a mild desert, since dry sand and rock scatter a little too."""
    mild = (np.abs(pixels.lat) <= limits.desert_latitude) & (pixels["KaV"] >= limits.frozen_bare_ka)
    return limits.snow_index * np.where(mild & barren, 2, 1)


def _is_land_ice(pixels: Pixels) -> np.ndarray:
    mapped = cover_fraction([SNOW_AND_ICE], pixels.lat, pixels.lon) >= _DOMINANT_FRACTION
    return mapped | (pixels.lat < _ANTARCTIC_LATITUDE)


def _has_ku_peak(pixels: Pixels, limit: float) -> np.ndarray:
    """Water makes the spectrum rise and snow makes it fall; a transmitter puts a peak at Ku band."""
    v, h = (
        pixels[f"Ku{p}"] - np.maximum(pixels[f"X{p}"], np.fmax(pixels[f"K{p}"], pixels[f"Ka{p}"]))
        for p in "VH"
    )
    return ((v + h) / 2 > limit) | (np.fmax(v, h) > 2 * limit) | (pixels["KuH"] - pixels["KuV"] > limit)


def _has_ice_aloft(pixels: Pixels, limits: Thresholds) -> np.ndarray:
    """Sand scatters at 89 GHz too, but is far more polarised than a rain cloud (Grody 1991)."""
    return (
        (pixels["KV"] - pixels["WV"] > limits.rain_index)
        & (pixels["KV"] > limits.rain_k_min)
        & (pixels["WV"] < _WARMEST_RAIN_W_K)
        & ~(pixels["KaV"] - pixels["KaH"] > limits.bare_polarisation)
    )


def _snow_and_rain(
    pixels: Pixels,
    limits: Thresholds,
    least_snow_index: np.ndarray,
    ice_aloft: np.ndarray,
    warm_below: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Snow and rain both lower the higher frequencies; only rain does so over a warm surface."""
    index = scattering_index(pixels)
    warm = (pixels["KuV"] > limits.snow_ku_max) | (pixels["KaV"] > limits.snow_ka_max)
    like_snow = (index >= least_snow_index) & ~warm
    rain = ice_aloft | (warm & (index >= limits.rain_index)) | (like_snow & warm_below)
    return like_snow & ~rain, rain


def _is_warm_below(pixels: Pixels, limits: Thresholds) -> np.ndarray:
    """A deep storm is as cold as snow at Ku and Ka band, but lower frequencies see the warm ground below."""
    ground = np.fmin(pixels["CV"], pixels["XV"])  # the lower, since interference only adds
    days, lat = days_from_new_year(pixels.time, pixels.lat), np.abs(pixels.lat)
    summer = ((days > _SUMMER_DAYS[0]) | (days < _SUMMER_DAYS[1])) & (lat < _SUMMER_SNOW_LATITUDE)
    unlikely = summer | (lat < _TROPICS_LATITUDE)
    too_warm = ground > np.where(unlikely, limits.summer_snow_x_max, limits.snow_x_max)
    return too_warm | (pixels["KV"] >= 165 + 0.49 * pixels["WV"])  # the line of Grody 1991, in K


def _is_desert_or_wet(pixels: Pixels, limits: Thresholds, barren: np.ndarray) -> np.ndarray:
    # Ku band decides, for its sharp and clean footprint.
    difference = pixels["KuV"] - pixels["KuH"]
    for band in ("X", "C"):
        difference = np.where(np.isnan(difference), pixels[band + "V"] - pixels[band + "H"], difference)
    lat = np.abs(pixels.lat)
    bare = (difference >= limits.bare_polarisation) & ~(lat > limits.bare_latitude)
    mild = ~(pixels["KaV"] < limits.frozen_bare_ka)
    # Frozen grassland and tundra have the spectrum of a desert at night; only the place tells them apart.
    arid = cover_fraction([BARREN, OPEN_SHRUBLAND], pixels.lat, pixels.lon)
    days = days_from_new_year(pixels.time, pixels.lat)
    thawed = (arid >= _DOMINANT_FRACTION) & ((days < _FROST_DAYS[0]) | (days > _FROST_DAYS[1]))
    desert = mild & ~(arid < _DOMINANT_FRACTION) & (thawed | ~(lat > limits.desert_latitude))
    wet = (pixels["KaV"] - pixels["KuV"] > limits.liquid_water_rise) | (
        mild & (pixels["KaV"] - pixels["XV"] > limits.liquid_water_rise)
    )
    rock = barren & desert  # too rough to show its polarisation
    # Water hardly lowers 89 GHz, which so shows the warmth of wet ground and of land among lakes.
    return (bare & (desert | wet)) | rock | (pixels["WV"] > limits.frozen_w)


def _has_spectral_rfi(pixels: Pixels, band: str, higher: str, limit: float | np.ndarray) -> np.ndarray:
    """Njoku 2005: over land the spectrum rises, and H stays below V, unless a transmitter adds to it."""
    v, h = pixels[band + "V"], pixels[band + "H"]
    return (v - pixels[higher + "V"] > limit) | (h - pixels[higher + "H"] > limit) | (h - v > limit)
