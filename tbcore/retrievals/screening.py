"""Tells snow, frozen ground, rain and interference from the spectrum, for the algorithms of C to Ka band."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from tbcore.errors import InputError, choose
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.pixels import Pixels


@dataclass(frozen=True)
class Thresholds:
    """In K, except the last three. docs/retrievals.md gives the tests that they enter."""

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
    dense_polarisation_index: float = 0.05
    dense_optical_depth: float = 0.8

    @classmethod
    def from_options(cls, chosen: Mapping[str, float | str]) -> "Thresholds":
        values = {}
        for name, value in chosen.items():
            known = choose("--threshold", name.replace("-", "_"), [field.name for field in fields(cls)])
            try:
                values[known] = float(value)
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
    cold_bare: np.ndarray  # cold enough to be called frozen, but polarised like desert or wet bare soil
    interference: np.ndarray  # in any band
    use_second_c: np.ndarray
    c_clean: np.ndarray  # the first or the second C band is present and free of interference
    x_clean: np.ndarray

    @property
    def not_thawed_land(self) -> np.ndarray:
        """The flags that rule out soil moisture and plant water."""
        return Flag.SNOW.where(self.snow) | Flag.RAIN.where(self.rain) | Flag.FROZEN_GROUND.where(self.frozen)

    @property
    def doubts(self) -> np.ndarray:
        return Flag.INTERFERENCE.where(self.interference) | Flag.COLD_BARE_GROUND.where(self.cold_bare)


def screen(pixels: Pixels, limits: Thresholds) -> Screen:
    snow, rain = _scatterers(pixels, limits)
    cold = (pixels["KaV"] < limits.frozen_ka) & ~rain
    cold_bare = cold & ~snow & _is_bare(pixels, limits)
    # Snow too makes the spectrum fall, so it hides interference at X band and weak interference at C band.
    in_x = ~snow & ~rain & _exceeds(pixels, "X", "Ku", limits.interference_x)
    c_limit = np.where(snow, limits.interference_x, limits.interference_c)
    in_c, in_c2 = (
        _exceeds(pixels, band, "X", c_limit) | (in_x & _exceeds(pixels, band, "Ku", limits.interference_x))
        for band in ("C", "C2")
    )
    first_clean, second_clean = pixels.has("CV") & ~in_c, pixels.has("C2V") & ~in_c2
    # A reader drops what the agency marks as interference, often in one polarisation alone.
    use_second = second_clean & (~first_clean | (~pixels.has("CH") & pixels.has("C2H")))
    return Screen(
        snow=snow,
        rain=rain,
        frozen=cold & ~cold_bare,
        cold_bare=cold_bare,
        interference=in_c | in_x | (in_c2 & ~first_clean),
        use_second_c=use_second,
        c_clean=first_clean | second_clean,
        x_clean=~in_x,
    )


def _scatterers(pixels: Pixels, limits: Thresholds) -> tuple[np.ndarray, np.ndarray]:
    """Snow and rain both lower the higher frequencies; only rain does so over a warm surface."""
    fall_v, fall_h = pixels["KuV"] - pixels["KaV"], pixels["KuH"] - pixels["KaH"]
    index = (np.where(np.isnan(fall_v), fall_h, fall_v) + np.where(np.isnan(fall_h), fall_v, fall_h)) / 2
    warm = (pixels["KuV"] > limits.snow_ku_max) | (pixels["KaV"] > limits.snow_ka_max)
    # Sand scatters at 89 GHz too, but is far more polarised than a rain cloud (Grody 1991).
    ice_aloft = (
        (pixels["KV"] - pixels["WV"] > limits.rain_index)
        & (pixels["KV"] > limits.rain_k_min)
        & (pixels["WV"] < 270)
        & ~(pixels["KaV"] - pixels["KaH"] > limits.bare_polarisation)
    )
    rain = ice_aloft | (warm & (index >= limits.rain_index))
    return (index >= limits.snow_index) & ~warm & ~rain, rain


def _is_bare(pixels: Pixels, limits: Thresholds) -> np.ndarray:
    """Desert, or ground so wet that it looks cold. Ku band decides, for its sharp and clean footprint."""
    difference = pixels["KuV"] - pixels["KuH"]
    for band in ("X", "C"):
        difference = np.where(np.isnan(difference), pixels[band + "V"] - pixels[band + "H"], difference)
    liquid_water = pixels["KaV"] - pixels["KuV"] > limits.liquid_water_rise
    too_cold = (pixels["KaV"] < limits.frozen_bare_ka) & ~liquid_water
    # Frozen tundra under thin snow has the spectrum of a desert at night; only the latitude tells them apart.
    tundra = np.abs(pixels.lat) > limits.bare_latitude
    return (difference >= limits.bare_polarisation) & ~too_cold & ~tundra


def _exceeds(pixels: Pixels, band: str, higher: str, limit: float | np.ndarray) -> np.ndarray:
    """Njoku 2005: over land the spectrum rises, and H stays below V, unless a transmitter adds to it."""
    v, h = pixels[band + "V"], pixels[band + "H"]
    return (v - pixels[higher + "V"] > limit) | (h - pixels[higher + "H"] > limit) | (h - v > limit)
