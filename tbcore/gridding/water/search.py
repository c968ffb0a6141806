"""Fits a pass's antenna and finds its water, each without letting the other's errors spoil it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tbcore.geometry.track_raster import TrackRaster
from tbcore.gridding.geocorrection.correction import Geocorrection
from tbcore.gridding.local_means import CoarseMap
from tbcore.gridding.passes import Pass, PlacedBeam, with_channels
from tbcore.gridding.water.evidence import Evidence, weigh_evidence
from tbcore.gridding.water.inversion import draw_water
from tbcore.gridding.water.sharp_beam import SharpView, sharp_view, sharpest_pair, witness_of

# An antenna is not fitted where over this fraction of the observations nearby show moved water.
_SPOILING_FRACTION = 0.03
# A coast that seems nearer than the first to its map is left alone. One that seems farther off than the
# second shows a fault of the instrument, which the other beams need not share.
_LEAST_COAST_KM, _GREATEST_COAST_KM = 0.35, 1.5
_CHANCE_FRACTION = 0.02  # this much of an exact coast seems to be off
# Of a coast that was redrawn, this fraction of its error is left. The edge of moved water is off by this many
# footprints. Both were calibrated on simulated scenes.
_COAST_LEFT, _EDGE_FOOTPRINTS = 0.8, 0.45
_ALL_EDGE = 1 / 3  # where this fraction of the observations shows moved water, every coast may be its edge


class FoundWater(NamedTuple):
    raster: TrackRaster  # the mapped one itself, if nothing changed
    footprint_km: float
    # On ``CoarseMap.over(raster)``: the variance of a footprint's share from the ground's own variation, the
    # fraction of the observations that show moved water, and the coast's squared error in km².
    doubts: np.ndarray
    redrawn_error_km: np.ndarray  # as in ``SeenCells``


def find_water(
    swath_pass: Pass,
    raster: TrackRaster,
    land: int,
    water: int,
    correction: Geocorrection | None,
    workers: int,
) -> FoundWater | None:
    """None if the pass cannot show water. Leaves the sharp beams fitted in ``correction``."""
    channels = [channel for beam in swath_pass.beams for channel in beam.channels]
    if (pair := sharpest_pair(channels)) is None:
        return None
    witness = next(iter(with_channels(swath_pass.beams, [witness_of(channels, pair[1])])), None)
    numbers = [number for number, beam in enumerate(swath_pass.beams) if set(pair) & set(beam.channels)]
    grid = CoarseMap.over(raster)

    def look() -> tuple[SharpView, Evidence] | None:
        beams = correction.moved_beams(numbers) if correction else [swath_pass.beams[n] for n in numbers]
        view = sharp_view(beams, pair, raster, land, water, workers)
        return view and (view, weigh_evidence(view, witness, raster, land))

    def nearby(view: SharpView, *values: np.ndarray) -> np.ndarray:
        sums = grid.sums(view.beam.along, view.beam.across, np.ones_like(view.mapped), np.array(values))
        return grid.means(sums, [_reach_km(view.beam)], np.zeros(len(values)), 0.1)

    if correction:
        correction.fit(numbers, raster)
    if (seen := look()) is None:
        return None
    spoilt = nearby(seen[0], seen[1].moved)
    if correction and correction.refit(numbers, raster, _unspoilt(grid, spoilt)):
        seen = look() or seen
    view, evidence = seen
    # Without geocorrection, an error of position would pass for one of the coast.
    coast_km = np.sqrt((evidence.coast_km**2 - view.beam.doubt.scatter_km**2).clip(0, _GREATEST_COAST_KM**2))
    coast_km *= (coast_km > _LEAST_COAST_KM) & bool(correction)
    coastal = coast_km[view.slope > 0]
    coast_km *= np.count_nonzero(coastal) > _CHANCE_FRACTION * len(coastal)
    found = draw_water(view, evidence, coast_km, raster, land, water, workers)
    doubts = nearby(
        view, evidence.variance * (1 - view.mapped), evidence.moved, evidence.coast_km**2, coast_km**2
    )
    footprint_km = math.sqrt(math.prod(view.beam.footprint))
    squared_km = _COAST_LEFT**2 * doubts[3] + (_EDGE_FOOTPRINTS * footprint_km) ** 2 * np.minimum(
        doubts[1] / _ALL_EDGE, 1
    )
    return FoundWater(found, footprint_km, doubts[:3], np.sqrt(squared_km.clip(0)))


def _reach_km(beam: PlacedBeam) -> float:
    return max(beam.footprint.mean_km, beam.sample_spacing_km) / 2


def _unspoilt(grid: CoarseMap, moved: np.ndarray) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    return lambda along, across: grid.read(moved, along, across)[0] < _SPOILING_FRACTION
