"""One number for each value: whether it can be recommended."""

from enum import IntEnum

import numpy as np

from tbcore.retrievals.flags import Flag
from tbcore.retrievals.pixels import Estimate
from tbcore.variables import VARIABLES


class Quality(IntEnum):
    RECOMMENDED = 0
    DOUBTFUL = 1
    NO_VALUE = 2


# Interference is not here: a method either leaves the spoilt band out, or marks its value as doubtful itself.
_ALWAYS_DOUBTFUL = (
    Flag.OUTSIDE_TRAINING_RANGE
    | Flag.NO_SOLUTION
    | Flag.WATER_IN_FOOTPRINT
    | Flag.UNCERTAIN_BRIGHTNESS
    | Flag.TEMPERATURE_FROM_OTHER_PASS
)
_DOUBTS = {
    name: _ALWAYS_DOUBTFUL | sum({Flag[meaning.upper()] for meaning in variable.doubtful_flags})
    for name, variable in VARIABLES.items()
}


def quality_of(variable: str, estimate: Estimate, shared_flags: np.ndarray) -> np.ndarray:
    """``shared_flags`` are those of the observation, which bear on every variable."""
    doubtful = ((estimate.flags | shared_flags) & np.int32(_DOUBTS[variable]) != 0) | estimate.doubtful
    return np.where(np.isnan(estimate.value), Quality.NO_VALUE, doubtful).astype(np.int8)


def missing_value(variable: str) -> float:
    return Quality.NO_VALUE if variable.endswith("_quality") else np.nan
