"""Why a retrieved value is missing or doubtful. The bits are published: add new ones, and never reorder."""

from enum import IntFlag, auto

import numpy as np


class Flag(IntFlag):
    NOT_OBSERVED = auto()
    WATER = auto()
    MISSING_CHANNEL = auto()
    SNOW = auto()
    FROZEN_GROUND = auto()
    DENSE_VEGETATION = auto()
    RAIN = auto()
    INTERFERENCE = auto()
    X_BAND_USED = auto()
    OUTSIDE_TRAINING_RANGE = auto()
    NO_SOLUTION = auto()
    WATER_IN_FOOTPRINT = auto()
    UNCERTAIN_BRIGHTNESS = auto()
    COLD_BARE_GROUND = auto()
    NO_TEMPERATURE = auto()
    TEMPERATURE_FROM_AMSR2 = auto()
    TEMPERATURE_FROM_OTHER_PASS = auto()
    DEFAULT_CLAY = auto()
    DEFAULT_LAND_COVER = auto()
    DEFAULT_OPACITY = auto()
    ANCILLARY_FROM_NEIGHBOUR = auto()
    BAD_ROW = auto()
    LAND_ICE = auto()
    NO_BASELINE = auto()
    FLOODED = auto()

    def where(self, condition: np.ndarray) -> np.ndarray:
        return condition * np.int32(self)


def meanings(bits: int) -> list[str]:
    return [str(flag.name).lower() for flag in Flag(bits)]


def count_flags(flags: np.ndarray) -> dict[str, int]:
    counts = {meanings(flag)[0]: int(np.count_nonzero(flags & np.int32(flag))) for flag in Flag}
    return {meaning: count for meaning, count in counts.items() if count}
