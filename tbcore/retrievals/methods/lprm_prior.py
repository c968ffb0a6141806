"""LPRM's soil moisture, weighed against what is usual for the land cover.

A canopy hides the soil, and LPRM's error grows until it is worse than a guess. Here the value passes smoothly
from LPRM's to the usual one, so that forests have one too. Bare deserts are also given their own soil.
"""

from dataclasses import replace

import numpy as np

from tbcore.ancillary.cover_map import BARREN, FORESTS, cover_mean
from tbcore.emission.tau_omega import TYPICAL_LAND, transmissivity
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.land_cover import DEFAULT_CLAY
from tbcore.retrievals.methods import lprm
from tbcore.retrievals.pixels import Estimate, Pixels
from tbcore.retrievals.screening import Screen
from tbcore.retrievals.settings import RetrievalSettings

# In m3/m3 by IGBP class: ERA5's means under the warm, dry rows of the GMI sample.
_OPEN_LAND = 0.21
_PRIOR_MOISTURE = {
    **dict.fromkeys(range(1, BARREN), _OPEN_LAND),
    **dict.fromkeys((*FORESTS, 8, 9, 11), 0.33),  # with savannas and wetlands
    **dict.fromkeys((6, 7), 0.11),  # shrublands
    BARREN: 0.01,
}
_PRIOR_WITHOUT_POSITION = 0.3  # the prior counts only under dense plants, and those grow where it is wet
_PRIOR_ERROR = 0.1  # m3/m3: the scatter about those means
_BARE_SOIL_ERROR = 0.015  # m3/m3, or about 1 K; a canopy divides the signal by its transmissivity squared

# With LPRM's loam, sand seas come out 0.07 m3/m3 too wet.
_DESERT_ROUGHNESS = 0.15  # SMAP's for barren land
_DESERT_CLAY = 0.05
# In m3/m3: dry rock reflects like moist sand. This is what remains against ERA5 in the GMI sample's deserts.
_DESERT_WET_BIAS = 0.03
_DESERT_OPTICAL_DEPTHS = (0.1, 0.2)  # between these the ground ceases to be a desert, whatever the map says
# Rough rock looks like vegetation, but its ratio of Ka- to X-band polarisation is above this range.
_ROCK_POLARISATION_RATIOS = (0.4, 0.55)

# In m3/m3, over bare soil and from the given optical depth on: the differences from ERA5 on the GMI sample.
_ERRORS = (0.05, 0.11)
_ERROR_DEPTHS = (0.0, 0.3)


def retrieve(pixels: Pixels, screen: Screen, settings: RetrievalSettings) -> dict[str, Estimate]:
    inversion = lprm.invert(pixels, screen, settings.thresholds)
    depth = inversion.optical_depth.value
    error = _BARE_SOIL_ERROR / transmissivity(depth, pixels.incidence) ** 2
    weight = _PRIOR_ERROR**2 / (_PRIOR_ERROR**2 + error**2)
    prior = np.nan_to_num(cover_mean(_PRIOR_MOISTURE, pixels.lat, pixels.lon), nan=_PRIOR_WITHOUT_POSITION)
    moisture = Estimate(
        weight * _with_desert_soil(pixels, screen, inversion) + (1 - weight) * prior,
        np.hypot(weight * inversion.moisture.uncertainty, np.interp(depth, _ERROR_DEPTHS, _ERRORS)),
        inversion.flags | Flag.DENSE_VEGETATION.where(inversion.dense),
        doubtful=weight < 0.5,
    )
    return {"soil_moisture": moisture, **lprm.plant_variables(inversion)}


def _with_desert_soil(pixels: Pixels, screen: Screen, inversion: lprm.Inversion) -> np.ndarray:
    """LPRM's moisture, inverted again where both the map and the observation show a desert."""
    bare = np.interp(inversion.optical_depth.value, _DESERT_OPTICAL_DEPTHS, (1, 0))
    rock = np.interp(pixels.index("Ka") / pixels.index("X"), _ROCK_POLARISATION_RATIOS, (0, 1))
    desert = np.fmax(bare, rock) * screen.barren_fraction
    moisture = inversion.moisture.value.copy()
    for band, here in (("C", inversion.uses_c & (desert > 0)), ("X", ~inversion.uses_c & (desert > 0))):
        part, share, loam = pixels.take(here), desert[here], TYPICAL_LAND[band].h
        clay = part.get("clay_fraction", DEFAULT_CLAY + share * (_DESERT_CLAY - DEFAULT_CLAY))
        sandy = replace(part, ancillary={"clay_fraction": clay})
        as_sand = lprm.invert_band(band, sandy, loam + share * (_DESERT_ROUGHNESS - loam))[0]
        moisture[here] = np.maximum(as_sand - share * _DESERT_WET_BIAS, 0)
    return moisture
