"""Soil moisture, plant water and optical depth of single overpasses, given each place's baseline."""

import numpy as np

from tbcore.retrievals.flags import Flag
from tbcore.retrievals.methods.multitemporal.unknowns import BASELINE_COLUMNS, PLACE_UNKNOWNS, PriorsAndErrors
from tbcore.retrievals.pixels import Estimate, Pixels
from tbcore.retrievals.screening import Screen
from tbcore.retrievals.settings import RetrievalSettings

_MOISTURE_BOUNDS = (0.0, 0.6)  # m3/m3
# The error that the posterior omits, in m3/m3. Near Dallas the retrieval explains half of the variance that
# the two probes share. This is the unexplained half, for a footprint's usual standard deviation of 0.06.
_MODEL_ERROR = 0.04
# A place's mean moisture comes largely from a narrow prior, so the posterior understates its error.
_LEVEL_ERROR = 0.05  # m3/m3; with it, the total nears that of the single-overpass methods against ERA5
_OPTICAL_DEPTH_ERROR = 0.05  # assumed: soil roughness can be mistaken for this much optical depth
_B_RELATIVE_ERROR = 0.3  # of the ratio of optical depth to plant water, which differs from crop to crop
_WEAK_EVIDENCE_FACTOR = 2.0  # on the uncertainty, out of the baseline's seasons or without Ka band; assumed


def retrieve(pixels: Pixels, screen: Screen, settings: RetrievalSettings) -> dict[str, Estimate]:
    # The compiler takes a second to load, and most retrievals do without it.
    from tbcore.retrievals.methods.multitemporal.forward import OPACITY_PER_PLANT_WATER, tables
    from tbcore.retrievals.methods.multitemporal.inversion import OUTLIER_MISFIT, invert_overpasses
    from tbcore.retrievals.methods.multitemporal.series import as_overpasses, month_of, usable_channels

    assert pixels.baseline is not None
    tb, noise = usable_channels(pixels, screen)
    usable = pixels.has_baseline & np.isfinite(tb).any(axis=1)
    observed = as_overpasses(tb[usable], noise[usable], pixels.incidence[usable], pixels.time[usable])
    results = np.full((5, len(pixels)), np.nan)
    solved = np.empty((5, len(observed.tb)))
    places = np.ascontiguousarray(pixels.baseline[usable, : len(PLACE_UNKNOWNS)], float)
    invert_overpasses(tables(), PriorsAndErrors(), observed, places, solved)
    results[:, usable] = solved
    moisture, log_pwc, moisture_deviation, log_pwc_deviation, misfit = results

    baseline = dict(zip((column.name for column in BASELINE_COLUMNS), pixels.baseline.T, strict=True))
    out_of_season = np.zeros(len(pixels), bool)
    out_of_season[usable] = ~_is_in_season(
        baseline["months"][usable].astype(int), month_of(pixels.time[usable])
    )
    # Without Ka band, neither the temperature is known nor whether the ground is frozen or under rain.
    weak_evidence = out_of_season | ~pixels.has("KaV")
    error_inflation = np.where(weak_evidence, _WEAK_EVIDENCE_FACTOR, 1)
    moisture_error = np.hypot(moisture_deviation, baseline["soil_moisture_level_uncertainty"])
    relative_error = error_inflation * np.hypot(log_pwc_deviation, baseline["log_plant_water_uncertainty"])
    plant_water = np.exp(log_pwc)
    optical_depth = OPACITY_PER_PLANT_WATER * plant_water
    relative_error = np.hypot(relative_error, _OPTICAL_DEPTH_ERROR / optical_depth)

    has_c, has_x = np.isfinite(tb[:, 0] + tb[:, 1]), np.isfinite(tb[:, 2] + tb[:, 3])
    flags = screen.doubts | screen.not_thawed_land | Flag.X_BAND_USED.where(usable & has_x & ~has_c)
    doubtful = weak_evidence | (misfit > OUTLIER_MISFIT) | ~(has_c | has_x)
    # A value within its own noise of a bound is not flagged, since deserts lie at the lower bound.
    out_of_bounds = np.abs(moisture - np.clip(moisture, *_MOISTURE_BOUNDS)) > 2 * moisture_deviation
    dense = optical_depth > settings.thresholds.dense_optical_depth
    return {
        "soil_moisture": Estimate(
            np.clip(moisture, *_MOISTURE_BOUNDS),
            error_inflation * np.hypot(moisture_error, np.hypot(_MODEL_ERROR, _LEVEL_ERROR)),
            flags | Flag.NO_SOLUTION.where(out_of_bounds) | Flag.DENSE_VEGETATION.where(dense),
            doubtful,
        ),
        "plant_water_content": Estimate(
            plant_water, plant_water * np.hypot(relative_error, _B_RELATIVE_ERROR), flags, doubtful
        ),
        "vegetation_optical_depth": Estimate(optical_depth, optical_depth * relative_error, flags, doubtful),
    }


def _is_in_season(months: np.ndarray, month: np.ndarray) -> np.ndarray:
    """Whether the baseline saw this month of the year, or one next to it."""
    return np.asarray(sum(months >> (month + step) % 12 & 1 for step in (-1, 0, 1)) > 0)
