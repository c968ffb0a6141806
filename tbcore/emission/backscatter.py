"""Radar backscatter of soil, crops, forest and dry snow. Every coefficient is linear (m2/m2), not in dB.

Oh 1992: doi:10.1109/36.134086. Attema and Ulaby 1978: doi:10.1029/RS013i002p00357.
"""

from typing import NamedTuple

import numpy as np
from scipy.constants import speed_of_light

from tbcore.emission import Values
from tbcore.emission.surface import fresnel_reflectivity

_ICE_DENSITY = 917.0
_ICE_AT_X_BAND = 3.18 + 7e-4j
_STICKINESS = 0.2
_FOREST_REFERENCE_INCIDENCE = 40.0


class Backscatter(NamedTuple):
    vv: np.ndarray
    hh: np.ndarray
    cross: np.ndarray


def to_decibels(power: Values) -> np.ndarray:
    return 10 * np.log10(power)


def from_decibels(decibels: Values) -> np.ndarray:
    return 10 ** (np.asarray(decibels) / 10)


def _wavenumber(frequency_ghz: Values) -> np.ndarray:
    return 2e9 * np.pi * np.asarray(frequency_ghz) / speed_of_light


def bare_soil(
    frequency_ghz: Values, incidence: Values, permittivity: complex | np.ndarray, rms_height_m: Values
) -> Backscatter:
    """Oh 1992, fitted from L to X band, for ks of 0.1 to 6, moisture of 0.09 to 0.31 and 10 to 70°."""
    angle, ks = np.radians(incidence), _wavenumber(frequency_ghz) * rms_height_m
    nadir = fresnel_reflectivity(permittivity, 0.0)[0]
    root_p = 1 - (2 * angle / np.pi) ** (1 / (3 * nadir)) * np.exp(-ks)
    reflectivity_v, reflectivity_h = fresnel_reflectivity(permittivity, incidence)
    vv = 0.7 * (1 - np.exp(-0.65 * ks**1.8)) * np.cos(angle) ** 3 * (reflectivity_v + reflectivity_h) / root_p
    return Backscatter(vv, vv * root_p**2, vv * 0.23 * np.sqrt(nadir) * (1 - np.exp(-ks)))


def water_cloud(soil: Values, incidence: Values, vegetation: Values, a: Values, b: Values) -> np.ndarray:
    """Attema and Ulaby 1978. ``a`` and ``b`` are site fits, and belong to one measure of ``vegetation``."""
    cosine = np.cos(np.radians(incidence))
    two_way = np.exp(-2 * b * vegetation / cosine)
    return a * vegetation * cosine * (1 - two_way) + two_way * soil


def forest(
    woody_volume: Values, incidence: Values, ground: Values, canopy: Values, beta: Values
) -> np.ndarray:
    """The water cloud with gaps, in its reduced form. Coefficients are those at 40°; ``beta`` is in ha/t."""
    slant = np.cos(np.radians(_FOREST_REFERENCE_INCIDENCE)) / np.cos(np.radians(incidence))
    two_way = np.exp(-beta * slant * woody_volume)
    return (ground * two_way + canopy * (1 - two_way)) / slant


def dry_snow(
    frequency_ghz: Values, incidence: Values, depth_m: Values, density_kg_m3: Values, grain_radius_m: Values
) -> tuple[np.ndarray, np.ndarray]:
    """A layer's own co-polarised backscatter, and its two-way transmissivity, near X band.

    Single scattering by sticky ice spheres in the short-range limit of dense-medium theory (QCA).
    """
    ice_fraction, wavenumber = np.asarray(density_kg_m3) / _ICE_DENSITY, _wavenumber(frequency_ghz)
    polarisability = (_ICE_AT_X_BAND - 1) / (_ICE_AT_X_BAND + 2)
    local_field = 3 * polarisability / (1 - ice_fraction * polarisability)
    refractive_index = np.sqrt(1 + ice_fraction * local_field)
    scattering = (
        2
        / 9
        * wavenumber**4
        * grain_radius_m**3
        * ice_fraction
        * np.abs(local_field) ** 2
        * _structure_factor(ice_fraction)
    )
    extinction = scattering + 2 * wavenumber * refractive_index.imag
    cos_in_air = np.cos(np.radians(incidence))
    cos_in_snow = np.sqrt(1 - (1 - cos_in_air**2) / refractive_index.real**2)
    two_way = np.exp(-2 * extinction * depth_m / cos_in_snow)
    # Refraction spreads the returning beam. The surface itself reflects about 1 %, which is left out.
    spreading = (cos_in_air / (refractive_index.real * cos_in_snow)) ** 2
    return spreading * 0.75 * scattering / extinction * cos_in_snow * (1 - two_way), two_way


def _structure_factor(ice_fraction: np.ndarray) -> np.ndarray:
    """Percus-Yevick, at long wavelengths, for sticky spheres of this volume fraction."""
    a, b, c = (
        ice_fraction / 12,
        _STICKINESS + ice_fraction / (1 - ice_fraction),
        (1 + ice_fraction / 2) / (1 - ice_fraction) ** 2,
    )
    adhesion = (b - np.sqrt(b**2 - 4 * a * c)) / (2 * a)
    return (1 - ice_fraction) ** 4 / (
        1 + 2 * ice_fraction - adhesion * ice_fraction * (1 - ice_fraction)
    ) ** 2
