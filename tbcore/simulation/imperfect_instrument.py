"""The emitting archipelago seen by an instrument with the faults that real swaths show.

Their sizes are assumed, not measured. None is of a form that geocorrection fits.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from tbcore.sensors import Channel
from tbcore.simulation.archipelago import RASTER_KM
from tbcore.simulation.emitting_archipelago import EmittingArchipelago

# Standard deviations of each coordinate, in km: of the error that swings along the scan, of each sample's
# own, of each frequency's, and of each polarisation's.
_ALONG_SCAN_KM, _JITTER_KM, _FREQUENCY_KM, _POLARISATION_KM = 1.5, 0.7, 1.0, 0.4
_SWING_RADIANS = 0.9  # of the look, for one period
# A shoulder on one side of the beam: its share of the power, and its distance from the axis in widths.
_SHOULDER_SHARE, _SHOULDER_WIDTHS = 0.12, (0.5, 0.7)
# Land behind a straight coast warms by this much, over this distance.
_WARMING_K, _WARMING_KM = 10.0, 50.0


@dataclass(frozen=True)
class ImperfectInstrument(EmittingArchipelago):
    def _pointing_error_km(self, channel: Channel, look: np.ndarray) -> np.ndarray:
        def draw(*key: int, shape: tuple[int, ...] = (1, 1)) -> np.ndarray:
            return np.random.default_rng([self.seed, 7, *key]).standard_normal((2, *shape))

        phase, frequency = 2 * math.pi * look / _SWING_RADIANS, round(10 * channel.frequency_ghz)
        return (
            _ALONG_SCAN_KM * (draw(0) * np.cos(phase) + draw(1) * np.sin(phase))
            + _JITTER_KM * draw(2, shape=look.shape)
            + _FREQUENCY_KM * draw(3, frequency)
            + _POLARISATION_KM * draw(4, frequency, ord(channel.polarisation))
        )

    def _gain(self, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        shoulder = super()._gain(along - _SHOULDER_WIDTHS[0], across - _SHOULDER_WIDTHS[1])
        return (1 - _SHOULDER_SHARE) * super()._gain(along, across) + _SHOULDER_SHARE * shoulder


@dataclass(frozen=True)
class StraightCoast(ImperfectInstrument):
    """One coast, which cannot fix a shift along itself, with a gradient that mimics a wider beam."""

    @cached_property
    def land(self) -> np.ndarray:
        north, east = np.indices((RASTER_KM, RASTER_KM)) - RASTER_KM / 2
        bearing = np.random.default_rng([self.seed, 8]).uniform(0, 2 * math.pi)
        return north * math.cos(bearing) + east * math.sin(bearing) > 0

    @cached_property
    def _warming(self) -> np.ndarray:
        return -_WARMING_K * np.exp(-ndimage.distance_transform_edt(self.land) / _WARMING_KM)

    def temperatures(self, channel: str) -> tuple[np.ndarray, np.ndarray]:
        land, water = super().temperatures(channel)
        return land + self._warming, water
