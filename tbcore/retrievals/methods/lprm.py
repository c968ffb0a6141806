"""The Land Parameter Retrieval Model (Owe 2001, Meesters 2005), with Mironov's soil and fixed parameters.

Owe 2001: doi:10.1109/36.942542. Holmes 2009: doi:10.1029/2008JD010257.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tbcore.emission import Values
from tbcore.emission.atmosphere import Atmosphere
from tbcore.emission.permittivity import MironovSoil
from tbcore.emission.surface import rough_reflectivity
from tbcore.emission.tau_omega import TYPICAL_LAND, canopy_tb, transmissivity
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.land_cover import DEFAULT_CLAY
from tbcore.retrievals.pixels import Estimate, Pixels, polarisation_index
from tbcore.retrievals.roots import falling_root
from tbcore.retrievals.screening import Screen, Thresholds
from tbcore.retrievals.settings import RetrievalSettings
from tbcore.sensors import NOMINAL_GHZ

_MOISTURE_BOUNDS = (0.0, 0.6)  # m3/m3: from oven-dry to beyond the porosity of mineral soil
_MAX_OPTICAL_DEPTH = 1.6  # at nadir; such a canopy passes 6 % at 55 degrees, so more cannot be told apart
_CLOSED_CANOPY_INDEX = 0.01  # a polarisation difference of 5 to 6 K, a few times the noise
# In m3/m3, over bare soil and for each unit of optical depth: the differences from ERA5 on the GMI sample.
_MOISTURE_ERROR = 0.08
_MOISTURE_ERROR_PER_DEPTH = 0.08
# Assumed, for no sample has measurements of either.
_OPTICAL_DEPTH_ERROR = 0.1
_B_RELATIVE_ERROR = 0.3


def optical_depth(
    emissivity_v: Values, emissivity_h: Values, index: Values, albedo: Values, incidence: Values
) -> np.ndarray:
    """Nadir optical depth from the polarisation index, by Meesters 2005."""
    a = np.maximum(((emissivity_v - emissivity_h) / index - emissivity_v - emissivity_h) / 2, 0)
    ad = a * albedo / (2 * (1 - albedo))
    return np.cos(np.radians(incidence)) * np.log(ad + np.sqrt(ad**2 + a + 1))


def surface_temperature(pixels: Pixels) -> np.ndarray:
    """In K, by LPRM's regressions on 36.5 GHz V (after Holmes 2009) for day and for night passes."""
    return np.where(pixels.ascending, 0.898 * pixels["KaV"] + 44.2, 0.893 * pixels["KaV"] + 44.8)


def invert_band(band: str, pixels: Pixels, roughness: Values | None = None) -> np.ndarray:
    """Rows of soil moisture, optical depth, and 1 where the model could match the observation."""
    land, incidence = TYPICAL_LAND[band], pixels.incidence
    h = land.h if roughness is None else roughness
    temperature = surface_temperature(pixels)
    air = Atmosphere.over(band, incidence, temperature)
    tb_v, tb_h = (air.remove(pixels[band + polarisation], temperature) for polarisation in "VH")
    index = np.maximum(polarisation_index(tb_v, tb_h), 1e-4)
    soil = MironovSoil(NOMINAL_GHZ[band], pixels.get("clay_fraction", DEFAULT_CLAY))

    def surface(moisture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        soil_v, soil_h = rough_reflectivity(soil.permittivity(moisture), incidence, h, land.q, land.n)
        return soil_h, optical_depth(1 - soil_v, 1 - soil_h, index, land.albedo, incidence)

    def misfit(moisture: np.ndarray) -> np.ndarray:
        soil_h, depth = surface(moisture)
        return canopy_tb(soil_h, transmissivity(depth, incidence), land.albedo, temperature) - tb_h

    moisture, solved = falling_root(misfit, *(np.full(len(pixels), bound) for bound in _MOISTURE_BOUNDS))
    return np.array([moisture, np.minimum(surface(moisture)[1], _MAX_OPTICAL_DEPTH), solved])


@dataclass(frozen=True)
class Inversion:
    """LPRM's results under any canopy. The uncertainties are only the propagated radiometer noise."""

    moisture: Estimate
    optical_depth: Estimate
    uses_c: np.ndarray  # else X band
    dense: np.ndarray
    flags: np.ndarray


def invert(pixels: Pixels, screen: Screen, limits: Thresholds) -> Inversion:
    moisture, depth = (Estimate.missing(len(pixels)) for _ in range(2))
    uses_c = screen.c_clean & pixels.has("CV", "CH")
    uses_x = ~uses_c & screen.x_clean & pixels.has("XV", "XH")
    flags = screen.doubts | screen.not_thawed_land
    for band, usable in (("C", uses_c), ("X", uses_x)):
        here = usable & pixels.has("KaV") & (screen.not_thawed_land == 0)
        value, noise = pixels.take(here).propagate(
            partial(invert_band, band), (band + "V", band + "H", "KaV")
        )
        moisture.put(here, value[0], noise[0])
        depth.put(here, value[1], noise[1])
        flags[here] |= Flag.NO_SOLUTION.where(value[2] == 0) | (Flag.X_BAND_USED if band == "X" else 0)
    # Under a closed canopy any moisture fits, and with it any optical depth: the polarisation decides.
    closed = np.where(uses_c, pixels.index("C"), pixels.index("X")) < _CLOSED_CANOPY_INDEX
    dense = (depth.value > limits.dense_optical_depth) | (closed & np.isfinite(depth.value))
    return Inversion(moisture, depth, uses_c, dense, flags)


def plant_variables(inversion: Inversion) -> dict[str, Estimate]:
    depth, b = (
        inversion.optical_depth.value,
        np.where(inversion.uses_c, TYPICAL_LAND["C"].b, TYPICAL_LAND["X"].b),
    )
    error = np.hypot(inversion.optical_depth.uncertainty, _OPTICAL_DEPTH_ERROR)
    return {
        "plant_water_content": Estimate(
            depth / b, np.hypot(error, _B_RELATIVE_ERROR * depth) / b, inversion.flags
        ),
        "vegetation_optical_depth": Estimate(depth, error, inversion.flags),
    }


def retrieve(pixels: Pixels, screen: Screen, settings: RetrievalSettings) -> dict[str, Estimate]:
    inversion = invert(pixels, screen, settings.thresholds)
    model_error = _MOISTURE_ERROR + _MOISTURE_ERROR_PER_DEPTH * inversion.optical_depth.value
    moisture = Estimate(
        inversion.moisture.value, np.hypot(inversion.moisture.uncertainty, model_error), inversion.flags
    )
    return {
        "soil_moisture": moisture.removed(Flag.DENSE_VEGETATION.where(inversion.dense)),
        **plant_variables(inversion),
    }
