"""Pairs each overpass of a station with what its probe measured at the time."""

from dataclasses import dataclass

import numpy as np

from tbcore.analysis.scores import LEAST_MATCHES
from tbcore.stations.probes import Measurements, Station

_MOST_DRAWN = 5000  # of a station's measurements; thousands of stations must fit in memory


@dataclass(frozen=True)
class Matches:
    """The arrays have an entry for each overpass that gave a value, in order of time."""

    station: Station
    sensor: str
    measured: Measurements  # to draw, over the days of the overpasses
    time: np.ndarray
    direction: np.ndarray
    product: np.ndarray
    recommended: np.ndarray
    probe: np.ndarray  # NaN where no measurement is near enough in time
    scored: np.ndarray

    @property
    def is_enough(self) -> bool:
        return bool(self.scored.sum() >= LEAST_MATCHES)

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        scored = self.scored
        return self.product[scored], self.probe[scored], self.time[scored], self.direction[scored]


def match(
    station: Station,
    time: np.ndarray,
    direction: np.ndarray,
    product: np.ndarray,
    recommended: np.ndarray,
    window: np.timedelta64 | None,
    all_values: bool,
) -> Matches:
    """With no ``window``, by UTC day. Of several sensors, the one with the most matches is taken.

    Doubtful values are scored only if asked for, or if there are too few others.
    """
    best: tuple[str, Measurements, np.ndarray] | None = None
    for name, read in station.sensors if len(time) else ():
        measured = read()
        probe = _nearest(measured, time, window)
        if best is None or np.isfinite(probe).sum() > np.isfinite(best[2]).sum():
            days = measured.time.astype("M8[D]")
            shown = np.flatnonzero((days >= time[0].astype("M8[D]")) & (days <= time[-1].astype("M8[D]")))
            shown = shown[:: 1 + len(shown) // _MOST_DRAWN]
            best = name, Measurements(measured.time[shown], measured.value[shown].astype("f4")), probe
    sensor, measured, probe = best or ("", Measurements(time, product), product)
    scored = np.isfinite(probe)
    if not all_values and (scored & recommended).sum() >= LEAST_MATCHES:
        scored &= recommended
    return Matches(station, sensor, measured, time, direction, product, recommended, probe, scored)


def _nearest(measured: Measurements, time: np.ndarray, window: np.timedelta64 | None) -> np.ndarray:
    if not len(measured.time):
        return np.full(len(time), np.nan)
    if window is None:
        time, window = time.astype("M8[D]"), np.timedelta64(0, "s")
    after = np.minimum(np.searchsorted(measured.time, time), len(measured.time) - 1)
    candidates = np.array([np.maximum(after - 1, 0), after])
    gaps = np.abs(measured.time[candidates] - time)
    nearest = np.take_along_axis(candidates, gaps.argmin(axis=0)[None], axis=0)[0]
    return np.where(gaps.min(axis=0) <= window, measured.value[nearest], np.nan)
