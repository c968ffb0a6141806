"""Relative permittivity of moist soil and of liquid water.

Mironov 2009: doi:10.1109/TGRS.2008.2011631. Klein and Swift 1977: doi:10.1109/TAP.1977.1141539.
"""

import numpy as np
from scipy.constants import epsilon_0

from tbcore.emission import FREEZING_K, Values

_WATER_AT_HIGH_FREQUENCY = 4.9


def _debye(frequency_ghz: Values, static: Values, relaxation_s: Values, conductivity: Values) -> np.ndarray:
    angular = 2e9 * np.pi * frequency_ghz
    relaxing = (static - _WATER_AT_HIGH_FREQUENCY) / (1 - 1j * angular * relaxation_s)
    return np.asarray(_WATER_AT_HIGH_FREQUENCY + relaxing + 1j * conductivity / (angular * epsilon_0))


class MironovSoil:
    """Thawed mineral soil near 20 °C (Mironov 2009), fitted from 0.045 to 26.5 GHz and up to 76 % clay.

    What depends only on frequency and clay is computed once, because an inversion tries many moistures.
    """

    def __init__(self, frequency_ghz: Values, clay: Values) -> None:
        percent = 100 * np.asarray(clay)
        # Complex refractive indices mix linearly. Those of water are kept less 1, for the air it replaces.
        self._dry_index = (
            1.634 - 0.539e-2 * percent + 0.2748e-4 * percent**2 + 1j * (0.03952 - 0.04038e-2 * percent)
        )
        self._max_bound_water = 0.02863 + 0.30673e-2 * percent
        bound = _debye(
            frequency_ghz,
            79.8 - 0.854 * percent + 32.7e-4 * percent**2,
            1.062e-11 + 3.450e-14 * percent,
            0.3112 + 0.467e-2 * percent,
        )
        self._bound_water_index = np.sqrt(bound) - 1
        self._free_water_index = (
            np.sqrt(_debye(frequency_ghz, 100.0, 8.5e-12, 0.3631 + 1.217e-2 * percent)) - 1
        )

    def permittivity(self, moisture: Values) -> np.ndarray:
        bound = np.minimum(moisture, self._max_bound_water)
        return (
            self._dry_index + self._bound_water_index * bound + self._free_water_index * (moisture - bound)
        ) ** 2


def soil_permittivity(frequency_ghz: Values, moisture: Values, clay: Values) -> np.ndarray:
    """Mironov 2009."""
    return MironovSoil(frequency_ghz, clay).permittivity(moisture)


def water_permittivity(frequency_ghz: Values, temperature: Values, salinity_psu: Values = 0.0) -> np.ndarray:
    """Klein and Swift 1977: fitted at L and S band from 5 to 30 °C, and approximate at Ku band and above."""
    t, s = np.asarray(temperature) - FREEZING_K, np.asarray(salinity_psu)
    static = (87.134 - 0.1949 * t - 1.276e-2 * t**2 + 2.491e-4 * t**3) * (
        1 + 1.613e-5 * s * t - 3.656e-3 * s + 3.210e-5 * s**2 - 4.232e-7 * s**3
    )
    relaxation = (1.768e-11 - 6.086e-13 * t + 1.104e-14 * t**2 - 8.111e-17 * t**3) * (
        1 + 2.282e-5 * s * t - 7.638e-4 * s - 7.760e-6 * s**2 + 1.105e-8 * s**3
    )
    d = 25 - t
    decay = 2.0333e-2 + 1.266e-4 * d + 2.464e-6 * d**2 - s * (1.849e-5 - 2.551e-7 * d + 2.551e-8 * d**2)
    conductivity = (
        s * (0.182521 - 1.46192e-3 * s + 2.09324e-5 * s**2 - 1.28205e-7 * s**3) * np.exp(-d * decay)
    )
    return _debye(frequency_ghz, static, relaxation, conductivity)
