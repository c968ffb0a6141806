"""Soil moisture, plant water and optical depth of single overpasses, given each place's baseline."""

import numpy as np

from tbcore.retrievals.flags import Flag
from tbcore.retrievals.methods.multitemporal.unknowns import BASELINE_COLUMNS, OF_PLACE, PriorsAndErrors
from tbcore.retrievals.pixels import Estimate, Pixels
from tbcore.retrievals.screening import Screen
from tbcore.retrievals.settings import RetrievalSettings

_MOISTURE_BOUNDS = (0.0, 0.6)  # m3/m3
# What the posterior leaves out, in m3/m3. Near Dallas the retrieval follows half of the variance that the two
# probes share; this is the other half of a footprint's usual variation, 0.06.
_MODEL_ERROR = 0.04
# A place's level comes largely from its prior, which the fit holds too tightly for the posterior to show it.
_LEVEL_ERROR = 0.05  # m3/m3; with it, the total nears that of the single-overpass methods against ERA5
_DEPTH_ERROR = 0.05  # assumed: a rough soil passes for this much optical depth
_B_RELATIVE_ERROR = 0.3  # of the ratio of optical depth to plant water, which differs from crop to crop
_WEAK_EVIDENCE_FACTOR = 2.0  # on the uncertainty, out of the baseline's seasons or without Ka band; assumed


def has_baseline(pixels: Pixels) -> np.ndarray:
    if pixels.baseline is None:
        return np.zeros(len(pixels), bool)
    return np.asarray(np.isfinite(pixels.baseline[:, 0]) & ~np.isnat(pixels.time))


def retrieve(pixels: Pixels, screen: Screen, settings: RetrievalSettings) -> dict[str, Estimate]:
    # The compiler takes a second to load, and most retrievals do without it.
    from tbcore.retrievals.methods.multitemporal.forward import OPACITY_PER_PLANT_WATER, tables
    from tbcore.retrievals.methods.multitemporal.inversion import OUTLIER_MISFIT, invert_overpasses
    from tbcore.retrievals.methods.multitemporal.series import as_overpasses, month_of, usable_channels

    assert pixels.baseline is not None
    tb, noise = usable_channels(pixels, screen)
    here = has_baseline(pixels) & np.isfinite(tb).any(axis=1)
    seen = as_overpasses(tb[here], noise[here], pixels.incidence[here], pixels.time[here])
    found = np.full((5, len(pixels)), np.nan)
    solved = np.empty((5, len(seen.tb)))
    places = np.ascontiguousarray(pixels.baseline[here, : len(OF_PLACE)], float)
    invert_overpasses(tables(), PriorsAndErrors(), seen, places, solved)
    found[:, here] = solved
    moisture, log_water, moisture_deviation, log_water_deviation, misfit = found

    of_place = dict(zip((column.name for column in BASELINE_COLUMNS), pixels.baseline.T, strict=True))
    out_of_season = np.zeros(len(pixels), bool)
    out_of_season[here] = ~_is_in_season(of_place["months"][here].astype(int), month_of(pixels.time[here]))
    # Without Ka band, neither the temperature is known nor whether the ground is frozen or under rain.
    weak = out_of_season | ~pixels.has("KaV")
    widening = np.where(weak, _WEAK_EVIDENCE_FACTOR, 1)
    moisture_error = np.hypot(moisture_deviation, of_place["soil_moisture_level_uncertainty"])
    water_share = widening * np.hypot(log_water_deviation, of_place["log_plant_water_uncertainty"])
    water = np.exp(log_water)
    depth = OPACITY_PER_PLANT_WATER * water
    water_share = np.hypot(water_share, _DEPTH_ERROR / depth)

    by_c, by_x = np.isfinite(tb[:, 0] + tb[:, 1]), np.isfinite(tb[:, 2] + tb[:, 3])
    flags = screen.doubts | screen.not_thawed_land | Flag.X_BAND_USED.where(here & by_x & ~by_c)
    doubtful = weak | (misfit > OUTLIER_MISFIT) | ~(by_c | by_x)
    # A value within its own noise of a bound is sound: deserts lie there.
    beyond = np.abs(moisture - np.clip(moisture, *_MOISTURE_BOUNDS)) > 2 * moisture_deviation
    dense = depth > settings.thresholds.dense_optical_depth
    return {
        "soil_moisture": Estimate(
            np.clip(moisture, *_MOISTURE_BOUNDS),
            widening * np.hypot(moisture_error, np.hypot(_MODEL_ERROR, _LEVEL_ERROR)),
            flags | Flag.NO_SOLUTION.where(beyond) | Flag.DENSE_VEGETATION.where(dense),
            doubtful,
        ),
        "plant_water_content": Estimate(
            water, water * np.hypot(water_share, _B_RELATIVE_ERROR), flags, doubtful
        ),
        "vegetation_optical_depth": Estimate(depth, depth * water_share, flags, doubtful),
    }


def _is_in_season(months: np.ndarray, month: np.ndarray) -> np.ndarray:
    """Whether the baseline saw this month of the year, or one next to it."""
    return np.asarray(sum(months >> (month + step) % 12 & 1 for step in (-1, 0, 1)) > 0)
