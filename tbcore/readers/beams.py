"""What every reader does last: reject impossible values and put the scans in time order."""

from collections.abc import Iterable, Sequence

import numpy as np

from tbcore.readers.direction import heading_north
from tbcore.sensors import Channel
from tbcore.swath import Beam

TB_RANGE_K = (2.7, 350.0)
_TIME_RANGE_S = (0.0, 7.3e9)  # 1970 to 2200


def wanted_among(channels: Iterable[Channel], labels: Sequence[str] | None) -> tuple[Channel, ...]:
    return tuple(channel for channel in channels if labels is None or any(map(channel.answers_to, labels)))


def valid_times(time: np.ndarray) -> np.ndarray:
    return np.where((time >= _TIME_RANGE_S[0]) & (time <= _TIME_RANGE_S[1]), time, np.nan)


def valid_positions(lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Copies with NaN for fill, and with longitudes from -180 to 180."""
    valid = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
    lat, lon = np.where(valid, lat, np.nan), np.where(valid, lon, np.nan)
    lon[lon > 180] -= 360
    lon[lon < -180] += 360
    return lat, lon


def scan_times(time: np.ndarray) -> np.ndarray:
    """One time for each scan of ``time`` (scan, sample): its earliest, or NaN."""
    return np.fmin.reduce(time, axis=1, initial=np.nan)


def first_of_each_time(time: np.ndarray) -> np.ndarray:
    """``time`` (scan,) with NaN for each scan that repeats an earlier one."""
    first = np.unique(time, return_index=True)[1]
    unique = np.full_like(time, np.nan)
    unique[first] = time[first]
    return unique


def make_beam(
    channels: Sequence[Channel],
    tb: Sequence[np.ndarray],
    lat: np.ndarray,
    lon: np.ndarray,
    time: np.ndarray,
    ascending: np.ndarray | bool | None = None,
    azimuth: np.ndarray | None = None,
) -> Beam:
    """A beam from a file's arrays. ``time`` is (scan, sample) or (scan, 1); no direction means the trend."""
    time = valid_times(time)
    order = _time_order(scan_times(time))
    lat, lon = valid_positions(lat[order], lon[order])
    time = time[order]
    with np.errstate(over="ignore"):
        kelvin = np.array([layer[order] for layer in tb], np.float32)
    kelvin[(kelvin < TB_RANGE_K[0]) | (kelvin > TB_RANGE_K[1]) | (np.isnan(lat) | np.isnan(time))] = np.nan
    if ascending is None:
        northward = heading_north(lat, scan_times(time))
    else:
        northward = np.broadcast_to(ascending, len(lat))[order].astype(bool)
    return Beam(
        tuple(channels), kelvin, lat, lon, time, northward, None if azimuth is None else azimuth[order]
    )


def _time_order(time: np.ndarray) -> np.ndarray | slice:
    """Sorts the scans that have a time, and leaves the others where they are."""
    timed = np.flatnonzero(np.isfinite(time))
    if np.all(np.diff(time[timed]) >= 0):
        return slice(None)
    order = np.arange(len(time))
    order[timed] = timed[np.argsort(time[timed], kind="stable")]
    return order


def join_horns(a: Beam, b: Beam) -> Beam:
    """One beam whose scans come from the two 89 GHz horns in turn."""

    def in_turn(first: np.ndarray, second: np.ndarray, axis: int = 0) -> np.ndarray:
        shape = list(first.shape)
        shape[axis] *= 2
        return np.stack([first, second], axis + 1).reshape(shape)

    return Beam(
        a.channels,
        in_turn(a.tb, b.tb, axis=1),
        in_turn(a.lat, b.lat),
        in_turn(a.lon, b.lon),
        in_turn(a.time, b.time),
        in_turn(a.ascending, b.ascending),
    )
