"""Reflection by smooth and rough surfaces, and the emission of calm water."""

import numpy as np

from tbcore.emission import Polarised, Values
from tbcore.emission.permittivity import water_permittivity


def fresnel_reflectivity(permittivity: complex | np.ndarray, incidence: Values) -> Polarised:
    cosine = np.cos(np.radians(incidence))
    # In real arithmetic, which is several times faster: inversions spend their time here.
    real, imaginary = np.real(permittivity), np.imag(permittivity)
    shifted = real - 1 + cosine**2
    modulus = np.sqrt(shifted**2 + imaginary**2)
    root_real = np.sqrt((modulus + shifted) / 2)
    root_imaginary = imaginary / (2 * root_real)
    sum_v = (real**2 + imaginary**2) * cosine**2 + modulus
    cross_v = 2 * cosine * (real * root_real + imaginary * root_imaginary)
    sum_h, cross_h = cosine**2 + modulus, 2 * cosine * root_real
    return (sum_v - cross_v) / (sum_v + cross_v), (sum_h - cross_h) / (sum_h + cross_h)


def rough_reflectivity(
    permittivity: complex | np.ndarray, incidence: Values, h: Values, q: Values = 0.0, n: float = 0.0
) -> Polarised:
    """The h-Q-N model. A roughness ``h`` has meaning only together with its exponent ``n``."""
    smooth_v, smooth_h = fresnel_reflectivity(permittivity, incidence)
    damping = np.exp(-h * np.cos(np.radians(incidence)) ** n)
    mixed = q * (smooth_h - smooth_v)
    return (smooth_v + mixed) * damping, (smooth_h - mixed) * damping


def water_tb(
    frequency_ghz: Values, incidence: Values, temperature: Values, salinity_psu: Values = 0.0
) -> Polarised:
    """Brightness temperature of calm open water, below the atmosphere."""
    permittivity = water_permittivity(frequency_ghz, temperature, salinity_psu)
    reflectivity_v, reflectivity_h = fresnel_reflectivity(permittivity, incidence)
    return (1 - reflectivity_v) * temperature, (1 - reflectivity_h) * temperature
