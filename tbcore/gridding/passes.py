"""Splits a swath into passes, and places each pass's observations in its track frame."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from tbcore.geometry.bins import Bins, points_within, sort_into_bins
from tbcore.geometry.footprint import Footprint, covariances, long_axes_from_scans
from tbcore.geometry.track import TrackFrame
from tbcore.sensors import Channel
from tbcore.swath import Beam
from tbcore.threads import ordered_map

Extent = tuple[float, float, float, float]  # least and greatest km along, then across

_MAX_GAP_S = 1200
_MAX_ALONG_KM = 15_000
_MAX_ACROSS_KM = 2_500
_STRAY_SHARE = 0.02
_POINTS_FOR_FIT = 4_000


class AntennaPattern(NamedTuple):
    """How a beam differs from its footprint, which is the one Gaussian that fits it best."""

    main_beam_scale: float  # the main beam's size over the footprint's
    flatness: float  # of the main beam, as in ``geometry.footprint``
    side_lobe_fraction: float  # of the power


GAUSSIAN = AntennaPattern(1.0, 0.0, 0.0)


# In order: the shift along and across in km, the skew along and across, the logarithm of the width, the
# flatness, and the side lobes' fraction.
ANTENNA_PARAMETERS, SHIFT, SKEW, WIDTH = 7, slice(2), slice(2, 4), 4


class AntennaDoubt(NamedTuple):
    """What geocorrection has probably left wrong."""

    scatter_km: float = 0.0  # of each observation's own position
    local_km: float = 0.0  # of the position that the observations of one piece of coast share
    root: np.ndarray = np.zeros((ANTENNA_PARAMETERS,) * 2)  # a square root of the parameters' covariance
    misfit_km: float = 0.0  # how far the pass itself shows the beam to be from any that can be fitted


NO_DOUBT = AntennaDoubt()


@dataclass(frozen=True, eq=False)
class PlacedBeam:
    """A beam's usable observations of one pass, as flat arrays in the track frame."""

    channels: tuple[Channel, ...]
    tb: np.ndarray  # (channel, observation), NaN where one channel alone is missing
    along: np.ndarray  # km, float32
    across: np.ndarray
    long_axis: np.ndarray  # (observation, 2): unit vector along and across
    time: np.ndarray
    footprint: Footprint
    steps_km: tuple[float, float]  # between samples, and between scans
    doubt: AntennaDoubt = NO_DOUBT
    pattern: AntennaPattern = GAUSSIAN
    warning: str | None = None  # a fixed sentence for the user, if the antenna's fit is not to be trusted

    @property
    def sample_spacing_km(self) -> float:
        return max(self.steps_km)

    @cached_property
    def position_doubt_km(self) -> float:
        """The standard deviation, along one axis, of where the beam seems to look. A skew moves that too."""
        variances = (self.doubt.root**2).sum(axis=1)
        return math.sqrt(variances[SHIFT].mean() + variances[SKEW].mean() * self.footprint.mean_km**2)

    @cached_property
    def bins(self) -> Bins:
        return sort_into_bins(self.along, self.across, max(2 * self.sample_spacing_km, 10))

    @cached_property
    def extent(self) -> Extent:
        return (
            float(self.along.min()),
            float(self.along.max()),
            float(self.across.min()),
            float(self.across.max()),
        )

    def within(self, extent: Extent) -> np.ndarray:
        """Numbers of the observations centred in ``extent``."""
        return points_within(self.bins, self.along, self.across, tuple(map(float, extent)))

    def covariances(self, chosen: np.ndarray) -> np.ndarray:
        """The ``covariances`` of the chosen observations' footprints."""
        return covariances(*self.footprint, self.long_axis.take(chosen, axis=0), self.across[chosen])

    def take(self, chosen: np.ndarray) -> "PlacedBeam":
        flat = {name: getattr(self, name)[chosen] for name in ("along", "across", "long_axis", "time")}
        return replace(self, tb=np.ascontiguousarray(self.tb[:, chosen]), **flat)


@dataclass(frozen=True, eq=False)
class Pass:
    ascending: bool
    frame: TrackFrame
    beams: tuple[PlacedBeam, ...]  # none is empty
    centre_line: tuple[np.ndarray, np.ndarray]  # km along, rising, and km across of the swath's centre

    def extent(self, margin_km: float) -> Extent:
        return widen(enclose([beam.extent for beam in self.beams]), margin_km)

    def split_at_midnight(self) -> Iterator["Pass"]:
        first = min(beam.time.min() for beam in self.beams) // 86400
        last = max(beam.time.max() for beam in self.beams) // 86400
        if first == last:
            yield self
            return
        days = [beam.time // 86400 for beam in self.beams]
        for day in np.unique(np.concatenate(days)):
            parts = (beam.take(beam_days == day) for beam, beam_days in zip(self.beams, days, strict=True))
            yield replace(self, beams=tuple(part for part in parts if part.time.size))


AnyBeam = TypeVar("AnyBeam", Beam, PlacedBeam)


def with_channels(beams: Iterable[AnyBeam], channels: Collection[Channel | None]) -> tuple[AnyBeam, ...]:
    kept = []
    for beam in beams:
        wanted = [i for i, channel in enumerate(beam.channels) if channel in channels]
        if len(wanted) == len(beam.channels):
            kept.append(beam)
        elif wanted:
            kept.append(replace(beam, channels=tuple(beam.channels[i] for i in wanted), tb=beam.tb[wanted]))
    return tuple(kept)


def widen(extent: Extent, km: float) -> Extent:
    return extent[0] - km, extent[1] + km, extent[2] - km, extent[3] + km


def enclose(extents: list[Extent]) -> Extent:
    top, bottom, left, right = zip(*extents, strict=True)
    return min(top), max(bottom), min(left), max(right)


def split_passes(beams: tuple[Beam, ...], workers: int = 1) -> Iterator[Pass]:
    """A pass ends where the spacecraft turns, at a long gap, or when it outgrows one track frame."""
    scan_times = [np.fmax.reduce(beam.time, axis=1) for beam in beams]
    located = [
        np.isfinite(beam.lat).any(axis=1) & np.isfinite(t) for beam, t in zip(beams, scan_times, strict=True)
    ]
    if not any(scans.any() for scans in located):
        return
    best = int(np.argmax([scans.mean() if scans.size else 0 for scans in located]))
    reference, scans = beams[best], np.flatnonzero(located[best])
    times = scan_times[best][scans]
    breaks = (np.diff(reference.ascending[scans]) != 0) | (np.abs(np.diff(times)) > _MAX_GAP_S)
    framed = [
        piece for run in np.split(scans, np.flatnonzero(breaks) + 1) for piece in _frames(reference, run)
    ]
    for index, (run, frame) in enumerate(framed):
        # Beams with other scans than the reference's are cut at the same times.
        start = scan_times[best][run[0]] - 0.5 if index else -np.inf
        stop = scan_times[best][framed[index + 1][0][0]] - 0.5 if index + 1 < len(framed) else np.inf
        jobs = [
            (
                beam,
                run if np.array_equal(t, scan_times[best], equal_nan=True) else (t >= start) & (t < stop),
                frame,
            )
            for beam, t in zip(beams, scan_times, strict=True)
        ]
        if placed := tuple(filter(None, ordered_map(lambda job: _place(*job), jobs, workers))):
            yield Pass(bool(reference.ascending[run[0]]), frame, placed, _centre_line(reference, run, frame))


def _frames(beam: Beam, scans: np.ndarray) -> Iterator[tuple[np.ndarray, TrackFrame]]:
    lat, lon = beam.lat[scans].ravel(), beam.lon[scans].ravel()
    finite = np.flatnonzero(np.isfinite(lat) & np.isfinite(lon))
    if finite.size == 0:
        return
    chosen = finite[np.linspace(0, finite.size - 1, min(finite.size, _POINTS_FOR_FIT)).astype(int)]
    lat, lon = lat[chosen], lon[chosen]
    inside = _in_frame(*TrackFrame.fit(lat, lon).along_across(lat, lon))
    if inside.mean() >= 1 - _STRAY_SHARE:
        yield scans, TrackFrame.fit(lat[inside], lon[inside])
    elif len(scans) > 1:
        for half in np.array_split(scans, 2):
            yield from _frames(beam, half)


def _in_frame(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    return (np.abs(along) < _MAX_ALONG_KM) & (np.abs(across) < _MAX_ACROSS_KM)


def _place(beam: Beam, scans: np.ndarray, frame: TrackFrame) -> PlacedBeam | None:
    lat, lon, tb = beam.lat[scans], beam.lon[scans], beam.tb[:, scans]
    along, across = frame.along_across(lat, lon)
    time = np.broadcast_to(beam.time[scans], lat.shape)
    usable = np.flatnonzero(_in_frame(along, across) & np.isfinite(tb).any(axis=0) & np.isfinite(time))
    if usable.size == 0:
        return None
    long_axis = long_axes_from_scans(along, across)
    if beam.azimuth is not None:
        # Bearings run clockwise, and the across-track axis points left.
        angle = frame.forward_bearing(lat, lon) - np.radians(beam.azimuth[scans])
        stated = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        long_axis = np.where(np.isfinite(stated), stated, long_axis).astype(np.float32)
    footprint = Footprint(float(beam.channels[0].along_look_km), float(beam.channels[0].across_look_km))
    return PlacedBeam(
        channels=beam.channels,
        tb=tb.reshape(len(tb), -1).take(usable, axis=1).astype(np.float32, copy=False),
        along=along.take(usable),
        across=across.take(usable),
        long_axis=long_axis.reshape(-1, 2).take(usable, axis=0),
        time=time.take(usable),
        footprint=footprint,
        steps_km=_steps_km(along, across, footprint),
    )


def _steps_km(along: np.ndarray, across: np.ndarray, footprint: Footprint) -> tuple[float, float]:
    middle = slice(max(len(along) // 2 - 100, 0), len(along) // 2 + 100)
    place = along[middle] + 1j * across[middle]
    # Scans may come in pairs, as from two horns, so the step between scans is measured over two.
    steps = (np.abs(place[:, 1:] - place[:, :-1]), np.abs(place[2:] - place[:-2]) / 2)
    medians = [
        np.median(finite) if (finite := step[np.isfinite(step)]).size else footprint.mean_km for step in steps
    ]
    # Observations much sparser than their footprint leave real gaps between them.
    between_samples, between_scans = np.clip(medians, 1, 2 * footprint.mean_km).tolist()
    return between_samples, between_scans


def _centre_line(beam: Beam, scans: np.ndarray, frame: TrackFrame) -> tuple[np.ndarray, np.ndarray]:
    """The middle of the swath's width at each of up to 200 of the scans that have the most positions."""
    counts = np.isfinite(beam.lat[scans]).sum(axis=1)
    full = scans[counts >= 0.95 * np.percentile(counts, 90, method="lower")]
    full = full[:: len(full) // 200 + 1]
    along, across = frame.along_across(beam.lat[full], beam.lon[full])
    middle_along, middle_across = np.nanmean(along, axis=1), np.nanmean(across, axis=1)
    order = np.argsort(middle_along)
    return middle_along[order], middle_across[order]
