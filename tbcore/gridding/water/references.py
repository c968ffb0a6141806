"""The land and the water near each sharp observation, and the change of water that sets it apart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbcore.geometry.track_raster import TrackRaster
from tbcore.gridding.local_means import CoarseMap
from tbcore.gridding.typical_ground import typical_land, typical_water
from tbcore.gridding.water.sharp_beam import SharpView

# K. Open water is more polarised than the first, and colder at V than the second.
_OPEN_POLARISATION_K, _OPEN_BELOW_K = 35.0, 240.0
# K. Water must differ from land by the first, at V and in polarisation. Land that is colder at V than the
# second may be frozen or under snow.
_LEAST_CONTRAST_K, _THAWED_K = 20.0, 250.0
# Warmer land has warmer water and moister air. With no water in sight, its V and H rise by these factors of
# the land's excess at V, which counts up to this many K.
_WATER_PER_LAND, _MOST_EXCESS_K = np.array([0.7, 1.4], np.float32), 10.0
# The polarisation's weight in the change. More would follow the plants, and less the soil's temperature.
_POLARISATION_WEIGHT = 0.2
# An observation makes half a reference if an error of its position can change its share of water this much.
_UNSURE_SHARE = 0.02
# A mean leans on the next wider scale's with the weight of this many observations.
_LAND_KM, _WATER_KM, _PRIOR_OBSERVATIONS = (250, 60), (400, 50), 4.0
_FINE_KM, _FINE_OBSERVATIONS = (20, 0), 1.0


class Anomalies(NamedTuple):
    """Per observation. Water lowers V and raises the polarisation, and each gives the change of its share."""

    by_v: np.ndarray
    by_polarisation: np.ndarray
    land_v: np.ndarray  # the references, K
    water_v: np.ndarray
    usable: np.ndarray  # whether the land is thawed, and differs enough from the water

    @property
    def change(self) -> np.ndarray:
        return self.by_v + np.float32(_POLARISATION_WEIGHT) * (self.by_polarisation - self.by_v)


class References:
    def __init__(self, view: SharpView, raster: TrackRaster) -> None:
        beam, self._mapped, slope = view
        self._places, self._tb = (beam.along, beam.across), beam.tb
        self._fine, self._coarse = CoarseMap.over(raster), CoarseMap.over(raster, 2)
        sure = 1 / (1 + (slope * (math.hypot(1, beam.doubt.local_km) / _UNSURE_SHARE)) ** 2)
        self.on_land, self._on_water = (
            sure * np.square(np.square(s)) for s in (1 - self._mapped, self._mapped)
        )
        v, h = beam.tb
        self._is_open = v - h > _OPEN_POLARISATION_K
        self._usual_land, usual_water = (
            np.array(list(map(typical, beam.channels)), np.float32)
            for typical in (typical_land, typical_water)
        )
        # A large lake that the map lacks must not pass for the land around it.
        self.plainly_as_mapped = 1 - (self._is_open & (v < _OPEN_BELOW_K)) * (1 - self._mapped) * np.float32(
            0.99
        )
        excess, guessed = self._means(
            self.on_land * self.plainly_as_mapped,
            [v - self._usual_land[0], 0 * v],
            _LAND_KM[:1],
            np.array([0, 1]),
        )
        self._land_seen = self._coarse.read(guessed[None], *self._places)[0] < 0.5
        excess = excess.clip(-_MOST_EXCESS_K, _MOST_EXCESS_K)
        self._usual_water = usual_water[:, None, None] + _WATER_PER_LAND[:, None, None] * excess
        self.ice_free = self.nearby(self._on_water, [self._is_open], _WATER_KM[1:], np.ones(1))[0] > 0.5
        self._land = self._usual_land[:, None]
        self.renew_water(np.ones_like(v))

    def nearby(
        self,
        weights: np.ndarray,
        values: Sequence[np.ndarray],
        scales_km: Sequence[float],
        fallback: np.ndarray,
    ) -> np.ndarray:
        """(layer, observation): the weighted means around each."""
        return self._coarse.read(self._means(weights, values, scales_km, fallback), *self._places)

    def renew_water(self, as_mapped: np.ndarray) -> None:
        """Of open water alone, so that a spring flood is not compared with sea ice."""
        unmixed = _unmixed(self._tb, self._land, self._mapped)
        self._water = self.nearby(
            self._on_water * as_mapped * self._is_open, unmixed, _WATER_KM, self._usual_water
        )

    def anomalies(self, as_mapped: np.ndarray) -> Anomalies:
        """Against the land of the observations that are probably ``as_mapped``."""
        water, unmixed = self._water, _unmixed(self._tb, self._water, 1 - self._mapped)
        self._land = land = self.nearby(self.on_land * as_mapped, unmixed, _LAND_KM, self._usual_land)
        at_v, at_h = land - water
        usable = (np.minimum(at_v, at_h - at_v) > _LEAST_CONTRAST_K) & (land[0] > _THAWED_K) & self._land_seen
        colder_v, colder_h = land + self._mapped * (water - land) - self._tb
        return Anomalies(
            colder_v / np.maximum(at_v, _LEAST_CONTRAST_K),
            (colder_h - colder_v) / np.maximum(at_h - at_v, _LEAST_CONTRAST_K),
            land[0],
            water[0],
            usable,
        )

    def less_ground(self, change: np.ndarray, as_mapped: np.ndarray) -> np.ndarray:
        """The change, less what the unchanged land and water right beside an observation show too."""
        for weights, share in ((self.on_land, 1 - self._mapped), (self._on_water, self._mapped)):
            sums = self._fine.sums(*self._places, weights * as_mapped, change[None] / np.maximum(share, 0.1))
            means = self._fine.means(sums, _FINE_KM, np.zeros(1), _FINE_OBSERVATIONS)
            change = change - share * self._fine.read(means, *self._places)[0]
        return change

    def _means(
        self,
        weights: np.ndarray,
        values: Sequence[np.ndarray],
        scales_km: Sequence[float],
        fallback: np.ndarray,
    ) -> np.ndarray:
        sums = self._coarse.sums(*self._places, weights, np.asarray(values))
        return self._coarse.means(sums, scales_km, fallback, _PRIOR_OBSERVATIONS)


def _unmixed(tb: np.ndarray, other: np.ndarray, share: np.ndarray) -> list[np.ndarray]:
    return list((tb - (1 - share) * other) / np.maximum(share, 0.1))
