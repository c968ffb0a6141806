"""SMAP's single-channel (SCA) and dual-channel (DCA) algorithms, as in version 9 of NASA's SPL2SMP.

SPL2SMP version 9: doi:10.5067/K7Y2D8QQVZ4L.
"""

import numpy as np

from tbcore.emission import FREEZING_K
from tbcore.emission.permittivity import MironovSoil
from tbcore.emission.surface import rough_reflectivity
from tbcore.emission.tau_omega import canopy_tb
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.land_cover import SNOW_AND_ICE, surface_of
from tbcore.retrievals.pixels import Estimate, Pixels
from tbcore.retrievals.roots import falling_root
from tbcore.retrievals.screening import Screen
from tbcore.retrievals.settings import RetrievalSettings
from tbcore.sensors import NOMINAL_GHZ

_MIN_MOISTURE = 0.02
_MAX_SLANT_OPACITY = 5.0
_Q_PER_H = 0.1771
_PRIOR_WEIGHT_K = 20.0
_DENSE_PLANT_WATER = 5.0
_STEP = 5e-4  # of the finite differences
# Full Gauss-Newton steps, then a shorter one that settles on the kink in the soil's permittivity.
_STEP_LENGTHS = (1, 1, 1, 1, 0.5)
# The mission's accuracy requirement, and assumed errors of the opacity and of its ratio to plant water.
_MOISTURE_ERROR = 0.04
# With no data on the plants: the RMS difference from the probes of the Yanco sample, by whether both channels
# are used. It includes the probes' own scatter.
_MOISTURE_ERROR_BY_DEFAULT_OPACITY = {False: 0.11, True: 0.18}
_OPACITY_ERROR = 0.05
_B_RELATIVE_ERROR = 0.3


class _Scene:
    """The forward model for pixels whose other parameters are known."""

    def __init__(self, pixels: Pixels, dual_channel: bool) -> None:
        self.surface = surface_of(pixels, dual_channel)
        self.incidence, self.temperature = pixels.incidence, pixels["surface_temperature"]
        self.cosine = np.cos(np.radians(pixels.incidence))
        self.slant_opacity = self.surface.opacity / self.cosine
        self._soil = MironovSoil(NOMINAL_GHZ["L"], self.surface.clay)
        guessed = self.surface.flags & Flag.DEFAULT_OPACITY != 0
        self._model_error = np.where(
            guessed, _MOISTURE_ERROR_BY_DEFAULT_OPACITY[dual_channel], _MOISTURE_ERROR
        )
        self._q = _Q_PER_H * self.surface.roughness if dual_channel else 0.0

    def reflectivity(self, moisture: np.ndarray) -> np.ndarray:
        permittivity = self._soil.permittivity(moisture)
        return np.array(rough_reflectivity(permittivity, self.incidence, self.surface.roughness, self._q, 2))

    def tb(self, reflectivity: np.ndarray, slant_opacity: np.ndarray) -> np.ndarray:
        return canopy_tb(reflectivity, np.exp(-slant_opacity), self.surface.albedo, self.temperature)

    def moisture_error(self, noise: np.ndarray) -> np.ndarray:
        # Where the soil is hidden the linear estimate has no limit, but the error does.
        return np.minimum(np.hypot(noise, self._model_error), 0.3)


def single_channel(
    polarisation: str, pixels: Pixels, screen: Screen, settings: RetrievalSettings
) -> dict[str, Estimate]:
    scene, key = _Scene(pixels, dual_channel=False), "L" + polarisation

    def misfit(moisture: np.ndarray) -> np.ndarray:
        return (
            scene.tb(scene.reflectivity(moisture)["VH".index(polarisation)], scene.slant_opacity)
            - pixels[key]
        )

    moisture, solved = falling_root(misfit, np.full_like(pixels[key], _MIN_MOISTURE), scene.surface.porosity)
    slope = np.maximum((misfit(moisture) - misfit(moisture + _STEP)) / _STEP, 1.0)
    noise = np.hypot(pixels.tb_uncertainty[key], _temperature_noise(pixels, key)) / slope
    flags = _doubt_flags(pixels, scene) | Flag.NO_SOLUTION.where(~solved)
    estimate = Estimate(moisture, scene.moisture_error(noise), flags)
    return {"soil_moisture": estimate.removed(_exclusion_flags(pixels, screen))}


def dual_channel(pixels: Pixels, screen: Screen, settings: RetrievalSettings) -> dict[str, Estimate]:
    scene = _Scene(pixels, dual_channel=True)
    moisture, slant, gains = _fit_moisture_and_opacity(scene, np.array([pixels["LV"], pixels["LH"]]))
    channel_errors = np.array([pixels.tb_uncertainty[key] for key in ("LV", "LH")])
    shared = np.array([_temperature_noise(pixels, key) for key in ("LV", "LH")])
    moisture_noise, slant_noise = np.sqrt(
        ((gains * channel_errors) ** 2).sum(axis=1) + (gains * shared).sum(axis=1) ** 2
    )
    at_bound = (moisture <= _MIN_MOISTURE + _STEP) | (moisture >= scene.surface.porosity - _STEP)
    flags = _doubt_flags(pixels, scene) | Flag.NO_SOLUTION.where(at_bound)
    depth, depth_error = slant * scene.cosine, np.hypot(slant_noise * scene.cosine, _OPACITY_ERROR)
    water_error = np.hypot(depth_error, _B_RELATIVE_ERROR * depth) / scene.surface.b
    estimates = {
        "soil_moisture": Estimate(moisture, scene.moisture_error(moisture_noise), flags),
        "plant_water_content": Estimate(depth / scene.surface.b, water_error, flags),
        "vegetation_optical_depth": Estimate(depth, depth_error, flags),
    }
    return {name: estimate.removed(_exclusion_flags(pixels, screen)) for name, estimate in estimates.items()}


def _fit_moisture_and_opacity(
    scene: _Scene, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bounded least squares for moisture and slant opacity, and how each responds to V and to H."""
    moisture, slant = np.full_like(observed[0], 0.2), scene.slant_opacity
    for length in _STEP_LENGTHS:
        reflectivity = scene.reflectivity(moisture)
        modelled = scene.tb(reflectivity, slant)
        d_moisture = (scene.tb(scene.reflectivity(moisture + _STEP), slant) - modelled) / _STEP
        d_slant = (scene.tb(reflectivity, slant + _STEP) - modelled) / _STEP
        # The normal matrix is [[a, b], [b, c]], and d_x is the derivative of the model with respect to x.
        a = (d_moisture**2).sum(axis=0) + 1e-6
        b = (d_moisture * d_slant).sum(axis=0)
        c = (d_slant**2).sum(axis=0) + _PRIOR_WEIGHT_K**2
        rhs_moisture = (d_moisture * (observed - modelled)).sum(axis=0)
        rhs_slant = (d_slant * (observed - modelled)).sum(axis=0)
        rhs_slant += _PRIOR_WEIGHT_K**2 * (scene.slant_opacity - slant)
        # Each unknown in turn takes its best step within its bounds, given the other's.
        step_bounds = _MIN_MOISTURE - moisture, scene.surface.porosity - moisture
        step = np.clip((c * rhs_moisture - b * rhs_slant) / (a * c - b**2), *step_bounds)
        slant_step = np.clip((rhs_slant - b * step) / c, -slant, _MAX_SLANT_OPACITY - slant)
        step = np.clip((rhs_moisture - b * slant_step) / a, *step_bounds)
        moisture, slant = moisture + length * step, slant + length * slant_step
    gains = np.array([c * d_moisture - b * d_slant, a * d_slant - b * d_moisture]) / (a * c - b**2)
    return moisture, slant, gains


def _temperature_noise(pixels: Pixels, key: str) -> np.ndarray:
    """The error in brightness temperature that is equal to the surface temperature's."""
    return pixels.get("surface_temperature_uncertainty", 0.0) * pixels[key] / pixels["surface_temperature"]


def _doubt_flags(pixels: Pixels, scene: _Scene) -> np.ndarray:
    plant_water = pixels.get("vegetation_water_content", scene.surface.opacity / scene.surface.b)
    return scene.surface.flags | Flag.DENSE_VEGETATION.where(plant_water > _DENSE_PLANT_WATER)


def _exclusion_flags(pixels: Pixels, screen: Screen) -> np.ndarray:
    return (
        Flag.NO_TEMPERATURE.where(~pixels.has("surface_temperature"))
        | Flag.FROZEN_GROUND.where(pixels["surface_temperature"] <= FREEZING_K)
        | Flag.SNOW.where(pixels["land_cover"] == SNOW_AND_ICE)
        | Flag.LAND_ICE.where(screen.land_ice)
    )
