"""Fits each place's baseline from its series of overpasses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbcore.retrievals.methods.multitemporal.forward import (
    CHANNELS,
    OPACITY_PER_PLANT_WATER,
    annual_harmonics,
    fraction_of_year,
    tables,
)
from tbcore.retrievals.methods.multitemporal.inversion import Overpasses, fit_places
from tbcore.retrievals.methods.multitemporal.unknowns import (
    BASELINE_COLUMNS,
    MEAN_LOG_PLANT_WATER,
    MEAN_MOISTURE,
    MIN_DAYS,
    MIN_SPAN_DAYS,
    PriorsAndErrors,
    thin_evenly,
)
from tbcore.retrievals.pixels import DEFAULT_TB_UNCERTAINTY, Pixels
from tbcore.retrievals.screening import Screen, Thresholds, screen
from tbcore.threads import ordered_map

# More overpasses than this, spread evenly over the record, change a baseline by less than its own error.
_MAX_OVERPASSES = 120
_PLACES_AT_ONCE = 256
# 2 (V - H)/(V + H) of moist soil at 55 degrees with no plants; a canopy lowers it by its two-way loss.
_BARE_POLARISATION_INDEX = 0.15
_MIN_PLANT_WATER = 0.05  # kg/m2
# Plants and wet soil go together: the mean moisture rises from the first to the second of these, in m3/m3,
# as the plant water in kg/m2 grows. A rounded fit to ERA5 under GMI's warm, dry footprints.
_MOISTURE_OF_DESERT, _MOISTURE_OF_FOREST = 0.05, 0.3


class Series(NamedTuple):
    """Overpasses of numbered places, in any order."""

    place: np.ndarray
    time: np.ndarray
    incidence: np.ndarray
    tb: np.ndarray  # (overpass, channel); all NaN where the ground was frozen, under snow or under rain
    noise: np.ndarray

    @classmethod
    def of(cls, pixels: Pixels, place: np.ndarray, thresholds: Thresholds) -> "Series":
        """Pixels with no time, or with a place of -1, are left out."""
        known = (place >= 0) & ~np.isnat(pixels.time)
        pixels = pixels.take(known)
        with np.errstate(invalid="ignore", divide="ignore"):
            masks = screen(pixels, thresholds)
        tb, noise = usable_channels(pixels.with_second_c_band(masks.use_second_c), masks)
        time, incidence = pixels.time.astype("datetime64[s]"), pixels.incidence.astype(np.float32)
        return cls(place[known].astype(np.int32), time, incidence, tb, noise)

    @classmethod
    def joined(cls, parts: Sequence["Series"]) -> "Series":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def usable_channels(pixels: Pixels, masks: Screen) -> tuple[np.ndarray, np.ndarray]:
    """Brightness temperatures and noise on (pixel, channel). A row needs both polarisations of some band."""
    clean = {"C": masks.c_clean, "X": masks.x_clean, "Ku": masks.ku_clean}
    tb, noise = np.full((2, len(pixels), len(CHANNELS)), np.nan, np.float32)
    # Ka band's H sees more of the clouds and of wet leaves than of the soil, and made real series worse.
    for column, key in enumerate(CHANNELS[:-1]):
        tb[:, column] = np.where(clean.get(key[:-1], True), pixels[key], np.nan)
        noise[:, column] = np.fmax(pixels.tb_uncertainty.get(key, np.nan), DEFAULT_TB_UNCERTAINTY)
    has_pair = np.isfinite(tb[:, 0::2] + tb[:, 1::2]).any(axis=1)
    tb[~has_pair | (masks.not_thawed_land != 0)] = np.nan
    return tb, noise


def as_overpasses(tb: np.ndarray, noise: np.ndarray, incidence: np.ndarray, time: np.ndarray) -> Overpasses:
    """In the one set of types for which the inversion is compiled."""
    return Overpasses(tb, noise, incidence.astype(float), annual_harmonics(time))


def month_of(time: np.ndarray) -> np.ndarray:
    return (12 * fraction_of_year(time)).astype(int) % 12


def fit_baselines(series: Series, places: int, threads: int = 1) -> np.ndarray:
    """On (place, column of ``BASELINE_COLUMNS``); NaN for a place whose record is too short."""
    baselines = np.full((places, len(BASELINE_COLUMNS)), np.nan, np.float32)
    rows = _rows_to_fit(series, places)
    fitted, starts = np.unique(series.place[rows], return_index=True)
    starts = np.append(starts, len(rows))

    def fit_batch(first: int) -> np.ndarray:
        edges = starts[first : first + _PLACES_AT_ONCE + 1]
        return _fit(Series(*(values[rows[edges[0] : edges[-1]]] for values in series)), edges - edges[0])

    if fitted.size:
        batches = ordered_map(fit_batch, range(0, len(fitted), _PLACES_AT_ONCE), threads)
        baselines[fitted] = np.concatenate(list(batches))
    baselines[~np.isfinite(baselines).all(axis=1)] = np.nan
    return baselines


def _rows_to_fit(series: Series, places: int) -> np.ndarray:
    """The usable overpasses of the places with a long enough record, by place and time, evenly thinned."""
    day = series.time.astype("datetime64[D]").astype(np.int64)
    first, last = np.full(places, np.inf), np.full(places, -np.inf)
    np.minimum.at(first, series.place, day.astype(float))
    np.maximum.at(last, series.place, day.astype(float))
    rows = np.flatnonzero(np.isfinite(series.tb).any(axis=1))
    # Brightness temperatures break ties, so that the order of a table's rows does not matter.
    rows = rows[np.lexsort((np.nansum(series.tb, axis=1)[rows], series.time[rows], series.place[rows]))]
    place = series.place[rows]
    new_day = (np.diff(place, prepend=-1) != 0) | (np.diff(day[rows], prepend=0) != 0)
    enough = (np.bincount(place, new_day, places) >= MIN_DAYS) & (last - first >= MIN_SPAN_DAYS)
    count = np.bincount(place, minlength=places)
    rank = np.arange(len(rows)) - (np.cumsum(count) - count)[place]
    return np.asarray(rows[enough[place] & thin_evenly(rank, count[place], _MAX_OVERPASSES)])


def _fit(series: Series, starts: np.ndarray) -> np.ndarray:
    priors, counts = PriorsAndErrors(), np.diff(starts)
    plant_water = np.add.reduceat(_plant_water_by_polarisation(series), starts[:-1]) / counts
    places, deviations = np.tile(priors.place_mean, (len(counts), 1)), np.empty((len(counts), 2))
    places[:, MEAN_LOG_PLANT_WATER] = np.log(plant_water)
    places[:, MEAN_MOISTURE] = np.interp(
        -np.expm1(-plant_water), (0, 1), (_MOISTURE_OF_DESERT, _MOISTURE_OF_FOREST)
    )
    observed = as_overpasses(series.tb, series.noise, series.incidence, series.time)
    fit_places(tables(), priors, observed, starts, places, deviations)
    months = np.bitwise_or.reduceat(1 << month_of(series.time), starts[:-1])
    return np.column_stack([places, deviations, months, counts])


def _plant_water_by_polarisation(series: Series) -> np.ndarray:
    """A first guess, from X band where it is there, else from C, else from Ku."""
    v, h = series.tb[:, 0::2], series.tb[:, 1::2]
    index_c, index_x, index_ku, _ = (2 * (v - h) / (v + h)).T
    index = np.where(np.isnan(index_x), np.where(np.isnan(index_c), index_ku, index_c), index_x)
    loss = np.log(_BARE_POLARISATION_INDEX / np.maximum(index, 0.002))
    opacity = loss * np.cos(np.radians(series.incidence)) / 2
    return np.maximum(opacity / OPACITY_PER_PLANT_WATER, _MIN_PLANT_WATER)
