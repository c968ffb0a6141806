"""Finds each beam's geolocation error along a pass, and moves the observations to undo it.

``coast_fit`` measures the shift on each stretch of track. Here those measurements are pooled, so that a
stretch or a frequency with little coast, or one straight coast, takes its shift from the others.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from tbcore.geometry.track_raster import TrackRaster
from tbcore.gridding.geocorrection.beam_shape import AS_STATED, BeamShape, pool_shapes
from tbcore.gridding.geocorrection.coast_blocks import (
    coastal_blocks,
    coastal_observations,
    lobe_with_classes,
    raster_reach_km,
    shift_limit_km,
)
from tbcore.gridding.geocorrection.coast_fit import StretchFit, fit_stretch
from tbcore.gridding.geocorrection.doubt import antenna_doubt, doubt_on_redrawn_coast, fit_warning
from tbcore.gridding.passes import AntennaDoubt, AntennaPattern, Pass, PlacedBeam
from tbcore.threads import ordered_map

STRETCH_KM = 1000
# The blocks with the most coast are used. A short pass needs more of them than a long one, whose stretches
# help each other.
_BLOCKS_OF_SHORT_PASS, _SHORT_STRETCHES, _BLOCKS_PER_STRETCH = 200, 12, 6
# Prior standard deviations: of the shift that all frequencies share, and of each one's own part.
_SHARED_KM = 4.0
_OWN_KM = 2.5
# The share of each that changes along the track, and over what distance.
_VARYING = 0.25
_CORRELATION_KM = 3000
_OUTLIER_SIGMAS = 3.0
_WORTH_A_REFIT = 0.05  # the fraction of a stretch's coast that must have been lost

Usable = Callable[[np.ndarray, np.ndarray], np.ndarray]  # says it of places along and across


def raster_margin_km(swath_pass: Pass) -> float:
    """How far past the observations the raster must reach, whatever the correction finds."""
    return max(raster_reach_km(beam) for beam in swath_pass.beams)


class Geocorrection:
    """A pass's fits to the coast. Beams may be fitted in turn, each on its own map of the coast."""

    def __init__(self, swath_pass: Pass, workers: int, fit_beam: bool) -> None:
        self._pass, self._workers, self._fit_beam = swath_pass, workers, fit_beam
        first, last = swath_pass.extent(1)[:2]
        self._edges = np.linspace(first, last, max(round((last - first) / STRETCH_KM), 1) + 1)
        self._centres = (self._edges[:-1] + self._edges[1:]) / 2
        self._fits: list[list[StretchFit | None]] = [[None] * len(self._centres) for _ in swath_pass.beams]
        self._unfitted = set(range(len(swath_pass.beams)))

    def fit(self, numbers: Sequence[int], raster: TrackRaster) -> None:
        self._unfitted -= set(numbers)
        list(ordered_map(lambda number: self._fit(number, raster, None), numbers, self._workers))

    def refit(self, numbers: Sequence[int], raster: TrackRaster, usable: Usable) -> bool:
        """Fits anew the stretches where much of the coast is not usable. False if there is none."""
        return any([self._fit(number, raster, usable) for number in numbers])  # noqa: C419

    def moved_beams(self, numbers: Sequence[int]) -> list[PlacedBeam]:
        """Those beams, corrected by the fits so far."""
        return [beam for beam, _ in self._applied(numbers)]

    def finish(self, raster: TrackRaster, is_redrawn: bool) -> tuple[Pass, dict[str, Any]]:
        """Fits the other beams. Returns the moved pass, and for each channel a report of what was applied."""
        sharp = [number for number in range(len(self._fits)) if number not in self._unfitted]
        self.fit(sorted(self._unfitted), raster)
        moved = self._applied(range(len(self._fits)), sharp if is_redrawn else ())
        report = {channel.name: summary for beam, summary in moved for channel in beam.channels}
        return replace(self._pass, beams=tuple(beam for beam, _ in moved)), report

    def _fit(self, number: int, raster: TrackRaster, usable: Usable | None) -> bool:
        beam, fitted = self._pass.beams[number], False
        lobe, coastal = cache(lambda: lobe_with_classes(beam, raster)), coastal_observations(beam, raster)
        count = len(self._centres)
        most_blocks = _BLOCKS_OF_SHORT_PASS // count if count <= _SHORT_STRETCHES else _BLOCKS_PER_STRETCH
        along = beam.along[coastal]
        for stretch, (start, stop) in enumerate(itertools.pairwise(self._edges)):
            chosen = coastal[(along >= start) & (along < stop)]
            if usable:
                kept = usable(beam.along[chosen], beam.across[chosen])
                if kept.sum() >= (1 - _WORTH_A_REFIT) * len(chosen):
                    continue
                chosen = chosen[kept]
            blocks = coastal_blocks(beam, lobe(), raster, chosen, most_blocks)
            self._fits[number][stretch], fitted = blocks and fit_stretch(beam, blocks), True
        return fitted

    def _applied(
        self, numbers: Sequence[int], redrawing: Sequence[int] = ()
    ) -> list[tuple[PlacedBeam, dict[str, Any]]]:
        beams, fits = self._pass.beams, self._fits
        shifts = _pool_shifts(fits, self._centres, max(map(shift_limit_km, beams)))
        shapes = pool_shapes(fits) if self._fit_beam else [AS_STATED] * len(beams)

        limits = np.array(list(map(shift_limit_km, beams)))[:, None, None]
        shifts = shifts.clip(-limits, limits)

        def doubt_of(number: int) -> AntennaDoubt:
            return antenna_doubt(beams[number], fits[number], shifts[number], shapes[number], self._fit_beam)

        def move(number: int) -> tuple[PlacedBeam, dict[str, Any]]:
            beam, shift, shape, doubt = beams[number], shifts[number], shapes[number], doubt_of(number)
            if redrawing and number not in redrawing:
                doubt = doubt_on_redrawn_coast(doubt, doubt_of(redrawing[-1]))
            report = _summarise(self._pass, self._centres, shift, fits[number], shape, doubt)
            moved = _moved(beam, self._centres, shift, shape)
            return replace(moved, doubt=doubt, warning=fit_warning(beam, shift, shape, doubt)), report

        return list(ordered_map(move, numbers, self._workers))


def _moved(beam: PlacedBeam, centres: np.ndarray, shift: np.ndarray, shape: BeamShape) -> PlacedBeam:
    return replace(
        beam,
        along=beam.along + np.interp(beam.along, centres, shift[:, 0]).astype(np.float32),
        across=beam.across + np.interp(beam.along, centres, shift[:, 1]).astype(np.float32),
        footprint=beam.footprint.scaled(shape.widening),
        pattern=AntennaPattern(
            shape.main_widening / shape.widening, shape.flatness, shape.side_lobe_fraction
        ),
    )


def _pool_shifts(fits: list[list[StretchFit | None]], centres: np.ndarray, limit_km: float) -> np.ndarray:
    """(beam, stretch, 2) posterior means of a Gaussian process; stretches that disagree count for less."""
    shape = len(fits), len(centres), 2
    measured = [(number, fit) for number, fit in enumerate(fit for row in fits for fit in row) if fit]
    if not measured:
        return np.zeros(shape)
    along_track = 1 - _VARYING + _VARYING * np.exp(-np.abs(centres[:, None] - centres) / _CORRELATION_KM)
    between_beams = (_SHARED_KM**2 + _OWN_KM**2 * np.eye(len(fits))) * (limit_km / 10) ** 2
    prior = np.kron(np.kron(between_beams, along_track), np.eye(2))
    rows = np.array([2 * number + axis for number, _ in measured for axis in (0, 1)])
    values = np.concatenate([fit.shift for _, fit in measured])
    pair = np.arange(len(measured))
    inflation = np.ones(len(measured))
    for _ in range(4):
        noise = np.zeros((len(measured), 2, len(measured), 2))
        noise[pair, :, pair] = [
            fit.shift_covariance * scale for (_, fit), scale in zip(measured, inflation, strict=True)
        ]
        inverse = np.linalg.inv(prior[np.ix_(rows, rows)] + noise.reshape(len(rows), -1))
        weights = inverse @ values
        # Each stretch against what all the others predict for it.
        blocks = inverse.reshape(noise.shape)[pair, :, pair]
        by_pair = weights.reshape(-1, 2, 1)
        surprise = (by_pair * np.linalg.solve(blocks, by_pair)).sum(axis=(1, 2))
        inflation *= np.maximum(surprise / _OUTLIER_SIGMAS**2, 1) ** 2
    return (prior[:, rows] @ weights).reshape(shape)


def _summarise(
    swath_pass: Pass,
    centres: np.ndarray,
    shift: np.ndarray,
    fits: list[StretchFit | None],
    shape: BeamShape,
    doubt: AntennaDoubt,
) -> dict[str, Any]:
    """The shift where the coast fixes it best, and the largest anywhere."""
    best = int(np.argmin([np.trace(fit.shift_covariance) if fit else np.inf for fit in fits]))
    lat, lon = swath_pass.frame.lat_lon(centres[best], np.interp(centres[best], *swath_pass.centre_line))
    bearing = swath_pass.frame.forward_bearing(lat, lon)
    forward, left = shift[best]
    figures = {
        "east_km": forward * np.sin(bearing) - left * np.cos(bearing),
        "north_km": forward * np.cos(bearing) + left * np.sin(bearing),
        "at_lat": lat,
        "at_lon": lon,
        "largest_km": np.hypot(*shift.T).max(),
        "footprint_scale": shape.widening,
        "main_beam_scale": shape.main_widening,
        "main_beam_flatness": shape.flatness,
        "side_lobe_fraction": shape.side_lobe_fraction,
        "position_scatter_km": doubt.scatter_km,
        "local_error_km": doubt.local_km,
    }
    rounded = {name: round(float(value), 2) + 0.0 for name, value in figures.items()}
    return {**rounded, "stretches_with_coast": sum(fit is not None for fit in fits)}
