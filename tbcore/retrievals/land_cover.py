"""SMAP's parameters by IGBP land-cover class, and what stands in for ancillary data that is lacking."""

from dataclasses import dataclass

import numpy as np

from tbcore.ancillary import cover_map
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.pixels import Pixels

DEFAULT_CLAY = 0.2  # mass fraction, of a loam
DEFAULT_CLASS = 10  # grassland
DEFAULT_PLANT_WATER = 1.0  # kg/m2: grassland at an NDVI of 0.5, by the recipe below
DEFAULT_BULK_DENSITY = 1.3  # g/cm3, of a loam
SNOW_AND_ICE = cover_map.SNOW_AND_ICE
_NO_STEMS_OUT_OF_SEASON = (10, 12)  # grassland and cropland, for which SMAP's recipe takes the current NDVI
_PARTICLE_DENSITY = 2.65  # g/cm3, of mineral soil, as in SPL2SMP's upper bound on moisture

# h, b (m2/kg, at nadir) and the single-channel albedo reproduce a granule of SPL2SMP version 9. Classes 3,
# 6, 11, 13 and 15 were not in it and follow the table of SMAP's ATBD, except that class 3 takes the b of
# class 4: version 9 has about half of that table's b in forests. The dual-channel albedo is from the
# CIMR soil moisture ATBD, and the stem factor (kg/m2) from SMAP's recipe for plant water.
_PARAMETERS = np.array(
    [
        # h, b, albedo for SCA, albedo for DCA, stem factor
        (0.160, 0.053, 0.070, 0.07, 15.96),  # 1 evergreen needleleaf forest
        (0.160, 0.053, 0.070, 0.07, 19.15),  # 2 evergreen broadleaf forest
        (0.160, 0.059, 0.070, 0.07, 7.98),  # 3 deciduous needleleaf forest
        (0.160, 0.059, 0.070, 0.07, 12.77),  # 4 deciduous broadleaf forest
        (0.160, 0.056, 0.070, 0.07, 12.77),  # 5 mixed forest
        (0.110, 0.110, 0.050, 0.08, 3.00),  # 6 closed shrubland
        (0.110, 0.110, 0.050, 0.07, 1.50),  # 7 open shrubland
        (0.125, 0.110, 0.050, 0.08, 4.00),  # 8 woody savanna
        (0.156, 0.110, 0.080, 0.10, 3.00),  # 9 savanna
        (0.156, 0.130, 0.050, 0.07, 1.50),  # 10 grassland
        (0.0, 0.0, 0.0, 0.10, 4.00),  # 11 permanent wetland
        (0.108, 0.110, 0.050, 0.06, 3.50),  # 12 cropland
        (0.0, 0.100, 0.030, 0.08, 6.49),  # 13 urban
        (0.130, 0.110, 0.065, 0.10, 3.25),  # 14 crop and natural mosaic
        (0.0, 0.0, 0.0, 0.0, 0.0),  # 15 snow and ice
        (0.150, 0.0, 0.0, 0.0, 0.0),  # 16 barren
    ],
    np.float32,
)


@dataclass(frozen=True)
class Surface:
    clay: np.ndarray
    porosity: np.ndarray
    roughness: np.ndarray
    albedo: np.ndarray
    opacity: np.ndarray  # at nadir
    b: np.ndarray  # opacity per kg/m2 of plant water
    flags: np.ndarray


def plant_water_from_ndvi(ndvi: np.ndarray, yearly_maximum: np.ndarray, cover: np.ndarray) -> np.ndarray:
    """Foliage and stems in kg/m2, by the recipe of SMAP's ATBD, whose coefficients these are."""
    peak = np.where(np.isin(cover, _NO_STEMS_OUT_OF_SEASON), ndvi, yearly_maximum)
    stems = _PARAMETERS[cover - 1, 4] * (peak - 0.1) / 0.9
    return np.maximum(1.9134 * np.maximum(ndvi, 0) ** 2 - 0.3215 * np.maximum(ndvi, 0) + stems, 0)


def surface_of(pixels: Pixels, dual_channel: bool) -> Surface:
    """Each parameter as given, else from the land cover, else a flagged default."""
    cover = pixels.get("land_cover", DEFAULT_CLASS).astype(int)
    class_h, b, albedo_sca, albedo_dca, _ = _PARAMETERS[cover - 1].T
    roughness, albedo = pixels["roughness"], pixels["albedo"]
    if dual_channel:
        roughness, albedo = pixels.get("roughness_dca", roughness), pixels.get("albedo_dca", albedo)
    from_ndvi = plant_water_from_ndvi(pixels["ndvi"], pixels.get("ndvi_max", pixels["ndvi"]), cover)
    opacity = pixels.get("vegetation_opacity", b * pixels.get("vegetation_water_content", from_ndvi))
    needs_cover = np.isnan(roughness + albedo + pixels["vegetation_opacity"])
    return Surface(
        clay=pixels.get("clay_fraction", DEFAULT_CLAY),
        porosity=1 - pixels.get("bulk_density", DEFAULT_BULK_DENSITY) / _PARTICLE_DENSITY,
        roughness=np.where(np.isnan(roughness), class_h, roughness),
        albedo=np.where(np.isnan(albedo), albedo_dca if dual_channel else albedo_sca, albedo),
        opacity=np.where(np.isnan(opacity), b * DEFAULT_PLANT_WATER, opacity),
        b=np.where(b > 0, b, _PARAMETERS[DEFAULT_CLASS - 1, 1]),
        flags=Flag.DEFAULT_CLAY.where(~pixels.has("clay_fraction"))
        | Flag.DEFAULT_LAND_COVER.where(needs_cover & ~pixels.has("land_cover"))
        | Flag.DEFAULT_OPACITY.where(np.isnan(opacity)),
    )
