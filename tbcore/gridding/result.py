"""A granule's gridded values, held for the cells that it saw only."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from tbcore.sensors import Channel

NO_CHANNEL = ""  # in the key of a layer that holds for all of them


@dataclass(frozen=True, eq=False)
class GriddedPass:
    direction: str  # "A" or "D"
    cells: np.ndarray  # cell numbers
    scan_time: np.ndarray  # UTC seconds since 1970
    off_centre_km: np.ndarray  # from the swath's centre line
    layers: Mapping[tuple[str, str], np.ndarray]  # by variable and channel name; float32, NaN for no value
    shifts: dict[str, Any]  # the geolocation shift applied, by channel name
    residuals: dict[str, float]  # RMS misfit in K, by channel name
    degrees_of_freedom: dict[str, float] = field(default_factory=dict)  # for signal, by channel name
    warnings: dict[str, str] = field(default_factory=dict)  # by channel name
    guides: dict[str, list[str]] = field(default_factory=dict)  # by channel name: those that guided it
    class_priors: dict[str, Any] = field(default_factory=dict)  # as in ``Solution``

    @property
    def days(self) -> list[date]:
        numbers = np.unique(self.scan_time // 86400)
        return [datetime.fromtimestamp(number * 86400, UTC).date() for number in numbers]


@dataclass(frozen=True, eq=False)
class GriddedGranule:
    name: str
    sha256: str
    sensor: str
    platform: str
    product: str
    simulated: bool
    channels: tuple[Channel, ...]
    settings: dict[str, Any]  # from GridSettings.describe
    passes: tuple[GriddedPass, ...]
    dropped: Mapping[str, int] = field(default_factory=dict)  # of the whole granule's values, by cause

    def summary(self) -> dict[str, Any]:
        """JSON values for monitoring."""
        passes = [
            {
                "direction": part.direction,
                "days": [day.isoformat() for day in part.days],
                "cells": len(part.cells),
                "shifts": part.shifts,
                "residuals": part.residuals,
                "degrees_of_freedom": part.degrees_of_freedom,
            }
            for part in self.passes
        ]
        shifts = [shift["largest_km"] for part in self.passes for shift in part.shifts.values()]
        return {
            "cells": sum(len(part.cells) for part in self.passes),
            "days": sorted({day.isoformat() for part in self.passes for day in part.days}),
            "largest_shift_km": max(shifts, default=None),
            "largest_residual_k": max(
                (rms for part in self.passes for rms in part.residuals.values()), default=None
            ),
            "warnings": warnings_of(self.passes),
            "passes": passes,
        }


def guides_of(passes: Iterable[GriddedPass]) -> dict[str, list[str]]:
    """By channel, those that guided it in any of the passes."""
    guides: dict[str, set[str]] = {}
    for part in passes:
        for channel, names in part.guides.items():
            guides.setdefault(channel, set()).update(names)
    return {channel: sorted(names) for channel, names in guides.items()}


def warnings_of(passes: Iterable[GriddedPass]) -> list[str]:
    """Each warning once, after the channels that it concerns."""
    channels: dict[str, dict[str, None]] = {}
    for part in passes:
        for channel, sentence in part.warnings.items():
            channels.setdefault(sentence, {})[channel] = None
    return [f"{', '.join(names)}: {sentence}" for sentence, names in channels.items()]
