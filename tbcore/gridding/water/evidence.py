"""Decides for each sharp observation whether its water has moved, and by how much.

For water, the changes that V and the polarisation give agree. Rain, snow and wet soil change V far more, and
bare desert the polarisation alone. So an observation is one of three kinds: as mapped, moved water, or
something else. Expectation maximisation finds the kinds together with the references, and each kind is
likelier beside its like.
"""

import math
from typing import NamedTuple

import numpy as np

from tbcore.geometry.track_raster import UNSHARED_COAST_ERROR_KM, TrackRaster
from tbcore.gridding.local_means import CoarseMap
from tbcore.gridding.passes import PlacedBeam
from tbcore.gridding.water.references import Anomalies, References
from tbcore.gridding.water.sharp_beam import SharpView
from tbcore.gridding.water.weather import near_rain

# In the first rounds the ground's variation is assumed, since a flood that is not yet found would inflate it.
_ROUNDS, _ROUNDS_ASSUMING = 5, 2
# Standard deviations of the change and of the two estimates' disagreement. Land's are measured over this
# distance, from an assumed value and between two bounds.
_ASSUMED, _LEAST, _GREATEST = np.array([[0.025, 0.04], [0.012, 0.025], [0.08, 0.15]], np.float32)
_ON_WATER, _OF_OTHERS, _VARIATION_KM = np.array([0.04, 0.05], np.float32), 0.3, (150,)
# The fraction of the coast's error by which V and H may differ.
_COAST_DISAGREEMENT = 0.3
# The estimates of moved water disagree by these fractions of it: if V changed more, and if it changed less,
# as under the warm water and dry air of a desert.
_WATER_DISAGREEMENTS = np.float32(0.15), np.float32(0.6)
# The prior probability of moved water or of something else, far from its like.
_LONE = np.float32(0.003)
# A flood starts only where both estimates exceed the first share, which soaked soil under plants does not
# reach. Dry ground starts where the second share of a footprint has lost its water.
_FLOOD_SEED, _DRY_SEED = 0.11, 0.4
# Bare wet soil can pass for this much water. A smaller seed must stand out from its neighbours by the second
# share, since water has a shore and wet soil fades out.
_BEYOND_SOIL, _SHARP_EDGE = 0.4, 0.05
# A seed also exceeds these many standard deviations of the ground and of the coast. Moved water spreads
# from it over this many footprints.
_GROUND_SIGMAS, _COAST_SIGMAS, _SPREAD_FOOTPRINTS = 6.0, 2.0, 2.0
# K at V. Ice and rain over water are colder than the first, or colder than the land nearby by the second.
# Beside a seed, dry ground may seem colder still by the third.
_DRY_GROUND_K, _BELOW_LAND_K, _BESIDE_SEED_K = 266.0, 10.0, 4.0
# Beside moved water, faint arms of it are likely. Where this fraction has moved, none serves as a reference.
_TAINTING_FRACTION = 1 / 3
_HARDLY_WET = 0.01  # a share of mapped water
_DISTURBED_FRACTION = 0.1  # the coast is left alone where this fraction nearby shows something else
# The finest references take out this fraction of the ground's variance. The kernel errs by this share.
_EXPLAINED_NEARBY, _KERNEL_ERROR = 0.5, 0.008


class Evidence(NamedTuple):
    """Per observation."""

    change: np.ndarray  # in the share of water, from the map's
    variance: np.ndarray  # of that, from the ground's own variation
    moved: np.ndarray  # the probability that water moved
    other: np.ndarray  # the probability that something else is seen, so that the change means nothing
    coast_km: np.ndarray  # the RMS distance of the coasts nearby from their map; 0 beside ice and rain


def weigh_evidence(view: SharpView, witness: PlacedBeam | None, raster: TrackRaster, land: int) -> Evidence:
    beam, mapped, slope = view
    references, neighbours = References(view, raster), _Neighbours(beam, raster)
    as_mapped, priors = references.plainly_as_mapped, np.zeros((2, 1), np.float32)
    anomalies = references.anomalies(as_mapped)
    at_sea, anywhere = near_rain(view, anomalies.change, witness, raster, land)
    clear_coast = references.ice_free & ~at_sea
    of_land, coast_km = _ASSUMED[:, None] ** 2, np.full_like(slope, math.hypot(1, beam.doubt.local_km))
    for number in range(_ROUNDS):
        if number == _ROUNDS_ASSUMING:
            references.renew_water(as_mapped)
        anomalies = references.anomalies(as_mapped) if number else anomalies
        squares = np.array([anomalies.change, anomalies.by_v - anomalies.by_polarisation]) ** 2
        if number >= _ROUNDS_ASSUMING:
            of_land = references.nearby(
                references.on_land * as_mapped, list(squares), _VARIATION_KM, _ASSUMED**2
            )
            of_land = of_land.clip(_LEAST[:, None] ** 2, _GREATEST[:, None] ** 2)
        ground = of_land + (_ON_WATER[:, None] ** 2 - of_land) * mapped**2
        if number >= _ROUNDS_ASSUMING:
            weights = as_mapped * (anomalies.usable & clear_coast) * (slope**2 / (slope**2 + ground[0])) ** 2
            excess = (squares[0] - ground[0]) / np.maximum(slope, 1e-3) ** 2
            coast_km = np.sqrt(references.nearby(weights, [excess], _VARIATION_KM, np.zeros(1))[0].clip(0))
        of_coast = slope**2 * (coast_km**2 + UNSHARED_COAST_ERROR_KM**2)
        large = squares[0] > _GROUND_SIGMAS**2 * ground[0] + _COAST_SIGMAS**2 * of_coast
        seed, spreading = _seeds(anomalies, view, large, ~(at_sea | anywhere), neighbours)
        of_water = (_LONE * seed + priors[0] * spreading) * anomalies.usable
        # Beside ice, the mapped water's own temperature is unknown, and could pass for more water.
        of_water *= references.ice_free | (mapped < _HARDLY_WET) | (anomalies.change < 0)
        as_mapped, moved, other = _kinds(anomalies, squares, ground, of_coast, of_water, priors)
        priors = neighbours.fractions([moved, other])
        as_mapped *= np.maximum(1 - priors[0] / np.float32(_TAINTING_FRACTION), 0.02)
    variance = of_land[0] * (1 - mapped) ** 2 + _ON_WATER[0] ** 2 * mapped**2
    return Evidence(
        references.less_ground(anomalies.change, as_mapped),
        (1 - _EXPLAINED_NEARBY) * variance + _KERNEL_ERROR**2,
        moved,
        np.where(anomalies.usable, other, np.float32(1)),
        coast_km * (clear_coast & anomalies.usable & (priors[1] < _DISTURBED_FRACTION)),
    )


class _Neighbours:
    def __init__(self, beam: PlacedBeam, raster: TrackRaster) -> None:
        self._grid, self._places = CoarseMap.over(raster), (beam.along, beam.across)
        self._km = max(beam.footprint.mean_km, beam.sample_spacing_km)
        self._count = self._sum(np.ones_like(beam.along), self._km)

    def fractions(self, probabilities: list[np.ndarray]) -> np.ndarray:
        """Their means within about a footprint."""
        return (
            np.array([self._sum(values * (values > 1e-3), self._km) for values in probabilities])
            / self._count
        )

    def mean(self, values: np.ndarray) -> np.ndarray:
        sums = self._grid.sums(*self._places, np.ones_like(values), values[None])
        return self._grid.read(self._grid.blurred(sums[1:], self._km), *self._places)[0] / self._count

    def beside(self, marked: np.ndarray) -> np.ndarray:
        return self._sum(marked, _SPREAD_FOOTPRINTS * self._km) > 1e-4 * self._count

    def _sum(self, weights: np.ndarray, km: float) -> np.ndarray:
        if not weights.any():
            return np.zeros(len(weights), np.float32)
        sums = self._grid.sums(*self._places, weights, np.zeros((0, len(weights))))
        return np.maximum(self._grid.read(self._grid.blurred(sums, km), *self._places)[0], 0)


def _seeds(
    anomalies: Anomalies, view: SharpView, large: np.ndarray, rainless: np.ndarray, neighbours: _Neighbours
) -> tuple[np.ndarray, np.ndarray]:
    """Where water can hardly not have moved, and where it may have because such a place is near."""
    change, large = anomalies.change, large & anomalies.usable
    flood = large & (np.minimum(anomalies.by_v, anomalies.by_polarisation) > _FLOOD_SEED)
    if flood.any():
        flood &= (change > _BEYOND_SOIL) | (change - neighbours.mean(change) > _SHARP_EDGE)
    # How much warmer V is than if the coldest dry ground had taken the place of the lost water.
    wet = (view.mapped + anomalies.by_polarisation).clip(0, 1)
    coldest = np.maximum(anomalies.land_v - _BELOW_LAND_K, _DRY_GROUND_K)
    warmth = view.beam.tb[0] - coldest + wet * (coldest - anomalies.water_v)
    may_dry = rainless & (view.mapped > _HARDLY_WET) & (warmth > -_BESIDE_SEED_K)
    # A beam that fits the coast badly sees land in the sea beside it.
    may_dry &= view.beam.warning is None
    dry = large & may_dry & (change < -_DRY_SEED) & (warmth > 0)
    return flood | dry, np.where(change > 0, neighbours.beside(flood), neighbours.beside(dry) & may_dry)


def _kinds(
    anomalies: Anomalies,
    squares: np.ndarray,
    ground: np.ndarray,
    of_coast: np.ndarray,
    prior_of_water: np.ndarray,
    priors: np.ndarray,
) -> np.ndarray:
    """(kind, observation) probabilities. The change of moved water is equally likely to be of any size."""
    change, disagreement = squares
    as_mapped = ground[1] + _COAST_DISAGREEMENT**2 * of_coast
    polarised = (anomalies.by_polarisation > anomalies.by_v) & (anomalies.by_v > 0)
    as_water = as_mapped + np.where(polarised, *_WATER_DISAGREEMENTS[::-1]) ** 2 * change
    prior_as_mapped = np.maximum(1 - priors.sum(axis=0), 0.05)
    odds = np.array(
        [
            _density(change, ground[0] + of_coast) * _density(disagreement, as_mapped) * prior_as_mapped,
            _density(disagreement, as_water) * prior_of_water,
            _density(change, _OF_OTHERS**2) * _density(disagreement, _OF_OTHERS**2) * (_LONE + priors[1])
            + 1e-20,
        ]
    )
    return odds / odds.sum(axis=0)


def _density(square: np.ndarray, variance: np.ndarray | float) -> np.ndarray:
    # The floor keeps single precision clear of subnormal numbers, which are slow.
    return np.exp(np.maximum(square / (-2 * variance), -35)) / (2 * math.pi * variance) ** 0.5
