"""A rain-free atmosphere as one layer: absorption after Wentz and Meissner 2000, LPRM's air temperature."""

from dataclasses import dataclass

import numpy as np

from tbcore.emission import Values
from tbcore.emission.tau_omega import transmissivity

COSMIC_K = 2.7

# Two coefficients each for oxygen, vapour and cloud water.
_ABSORPTION = {
    "C": (8.34e-3, -0.48e-4, 0.07e-3, 0.0, 0.0078, 0.0303),
    "X": (9.08e-3, -0.47e-4, 0.18e-3, 0.0, 0.0183, 0.0298),
    "Ku": (12.15e-3, -0.61e-4, 1.73e-3, -0.05e-5, 0.0556, 0.0288),
    "Ka": (40.06e-3, -2.00e-4, 1.88e-3, 0.09e-5, 0.2027, 0.0261),
    # Approximate, and used for simulated scenes only.
    "L": (7.5e-3, -0.45e-4, 0.0, 0.0, 0.0, 0.0),
    "K": (15.75e-3, -0.87e-4, 5.14e-3, 0.19e-5, 0.0891, 0.0281),
    "W": (53.35e-3, -1.18e-4, 8.78e-3, 0.80e-5, 0.9693, 0.0146),
}


def air_temperature(surface_temperature: Values) -> Values:
    return 70.2 + 0.72 * surface_temperature


def nadir_opacity(band: str, surface_temperature: Values, vapour_mm: Values, cloud_mm: Values) -> np.ndarray:
    oxygen, oxygen_slope, vapour, vapour_squared, cloud, cloud_slope = _ABSORPTION[band]
    return np.asarray(
        oxygen
        + oxygen_slope * (air_temperature(surface_temperature) - 270)
        + vapour * vapour_mm
        + vapour_squared * vapour_mm**2
        + cloud * (1 - cloud_slope * ((surface_temperature + 273) / 2 - 283)) * cloud_mm
    )


@dataclass(frozen=True)
class Atmosphere:
    transmitted: np.ndarray
    emitted: np.ndarray  # K, upward and downward alike

    @classmethod
    def over(
        cls,
        band: str,
        incidence: Values,
        surface_temperature: Values,
        vapour_mm: Values = 20.0,
        cloud_mm: Values = 0.0,
    ) -> "Atmosphere":
        transmitted = transmissivity(nadir_opacity(band, surface_temperature, vapour_mm, cloud_mm), incidence)
        return cls(transmitted, air_temperature(surface_temperature) * (1 - transmitted))

    @property
    def sky(self) -> np.ndarray:
        """The brightness temperature that reaches the surface from above."""
        return self.emitted + COSMIC_K * self.transmitted

    def add(self, surface_tb: Values, surface_temperature: Values) -> np.ndarray:
        """What a satellite sees of a surface that emits ``surface_tb``."""
        reflected = (1 - surface_tb / surface_temperature) * self.sky
        return self.emitted + self.transmitted * (surface_tb + reflected)

    def remove(self, satellite_tb: Values, surface_temperature: Values) -> np.ndarray:
        """The inverse of ``add``."""
        upwelling = (satellite_tb - self.emitted) / self.transmitted
        return (upwelling - self.sky) / (1 - self.sky / surface_temperature)
