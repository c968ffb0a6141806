"""Soil under a canopy, by the tau-omega model. It does not hold for frozen soil or snow."""

from dataclasses import dataclass

import numpy as np

from tbcore.emission import Polarised, Values
from tbcore.emission.permittivity import soil_permittivity
from tbcore.emission.surface import rough_reflectivity


@dataclass(frozen=True)
class LandParameters:
    h: Values  # roughness
    q: Values  # polarisation mixing
    n: float  # angular exponent of the roughness
    albedo: Values
    b: Values  # nadir optical depth per kg/m2 of plant water


# Values of typical size, not fitted to any site. L band has SMAP's for grassland. K is interpolated between
# its neighbours and W extrapolated; they serve simulated scenes only.
TYPICAL_LAND = {
    "L": LandParameters(0.156, 0.0, 2, 0.05, 0.13),
    "C": LandParameters(0.3, 0.12, 0, 0.06, 0.20),
    "X": LandParameters(0.3, 0.13, 0, 0.06, 0.30),
    "Ku": LandParameters(0.3, 0.15, 0, 0.07, 0.45),
    "K": LandParameters(0.3, 0.17, 0, 0.07, 0.52),
    "Ka": LandParameters(0.3, 0.20, 0, 0.07, 0.65),
    "W": LandParameters(0.3, 0.25, 0, 0.07, 0.90),
}


def transmissivity(nadir_opacity: Values, incidence: Values) -> np.ndarray:
    return np.exp(-nadir_opacity / np.cos(np.radians(incidence)))


def canopy_tb(
    reflectivity: Values,
    canopy_transmissivity: Values,
    albedo: Values,
    temperature: Values,
    canopy_temperature: Values | None = None,
) -> np.ndarray:
    """Brightness temperature above a canopy, over soil of this reflectivity."""
    canopy = temperature if canopy_temperature is None else canopy_temperature
    from_canopy = (
        canopy * (1 - albedo) * (1 - canopy_transmissivity) * (1 + reflectivity * canopy_transmissivity)
    )
    return np.asarray(temperature * (1 - reflectivity) * canopy_transmissivity + from_canopy)


def land_tb(
    frequency_ghz: Values,
    incidence: Values,
    moisture: Values,
    plant_water: Values,
    temperature: Values,
    clay: Values,
    parameters: LandParameters,
) -> Polarised:
    """Brightness temperature of vegetated land, below the atmosphere. Plant water is in kg/m2."""
    permittivity = soil_permittivity(frequency_ghz, moisture, clay)
    soil_v, soil_h = rough_reflectivity(permittivity, incidence, parameters.h, parameters.q, parameters.n)
    canopy_transmissivity = transmissivity(parameters.b * plant_water, incidence)
    return (
        canopy_tb(soil_v, canopy_transmissivity, parameters.albedo, temperature),
        canopy_tb(soil_h, canopy_transmissivity, parameters.albedo, temperature),
    )
