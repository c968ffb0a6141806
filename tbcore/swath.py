"""The one type that every reader returns."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tbcore.sensors import Channel

DIRECTION_NAMES = {"A": "ascending", "D": "descending"}


@dataclass(frozen=True, eq=False)
class Beam:
    """Channels that share their positions and footprint, usually V and H of one frequency.

    Scans are in time order. Whatever is missing or rejected is NaN.
    """

    channels: tuple[Channel, ...]
    tb: np.ndarray  # (channel, scan, sample), float32, K
    lat: np.ndarray  # (scan, sample), degrees
    lon: np.ndarray  # (scan, sample), degrees from -180 to 180
    time: np.ndarray  # (scan, sample) or (scan, 1), float64, UTC seconds since 1970
    ascending: np.ndarray  # (scan,), bool: the spacecraft is heading north
    # (scan, sample): bearing of the footprint's long axis in degrees, either way along it.
    # None means perpendicular to the line between neighbouring samples.
    azimuth: np.ndarray | None = None
    # How many of the values are NaN, by the first cause that applies.
    dropped: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Swath:
    """The observations of one granule, without the scans that belong to its neighbours."""

    sensor: str  # lower case, such as "amsr2"
    platform: str
    product: str  # such as "AMSR2 L1B"; products with different calibrations have different names
    name: str  # the file's name
    sha256: str  # of the file; empty for observations that came from memory
    beams: tuple[Beam, ...]
    simulated: bool = False

    @property
    def channels(self) -> tuple[Channel, ...]:
        return tuple(channel for beam in self.beams for channel in beam.channels)

    @property
    def dropped(self) -> dict[str, int]:
        """How many brightness temperatures of the channels read were dropped, by cause."""
        return dict(sorted(sum((Counter(beam.dropped) for beam in self.beams), Counter()).items()))
