"""A longitude and latitude box."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbcore.errors import InputError


class Box(NamedTuple):
    """Edges in degrees. West greater than east crosses 180°."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def parse(cls, value: str | Sequence[float]) -> "Box":
        parts = value.strip().strip("[]()").split(",") if isinstance(value, str) else value
        try:
            box = cls(*(float(part) for part in parts))
        except (TypeError, ValueError):
            raise InputError(f"--bbox: {value!r} is not four numbers WEST,SOUTH,EAST,NORTH") from None
        if not all(map(math.isfinite, box)) or max(abs(box.west), abs(box.east)) > 180:
            raise InputError(f"--bbox: {box} needs finite edges, with longitudes from -180 to 180")
        if max(abs(box.south), abs(box.north)) > 90:
            raise InputError(f"--bbox: {box} has a latitude beyond 90; the order is WEST,SOUTH,EAST,NORTH")
        if box.south >= box.north:
            raise InputError(f"--bbox: {box} is upside down or flat: south must be less than north")
        if box.width == 0:
            raise InputError(f"--bbox: {box} has no width: west equals east")
        return box

    def __str__(self) -> str:
        return ",".join(f"{edge:.10g}" for edge in self)

    @property
    def crosses_antimeridian(self) -> bool:
        return self.west > self.east

    @property
    def width(self) -> float:
        return self.east - self.west + 360 * self.crosses_antimeridian

    def contains(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        return (lat >= self.south) & (lat <= self.north) & ((lon - self.west) % 360 <= self.width)
