"""What the snow algorithms share: depth with its flags, and water equivalent by the density of Sturm 2010.

Sturm 2010: doi:10.1175/2010JHM1202.1.
"""

from dataclasses import replace

import numpy as np

from tbcore.emission import Values
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.pixels import Estimate, Pixels
from tbcore.retrievals.screening import Screen
from tbcore.retrievals.season import season_day

# The largest and the initial density in g/cm3, and the rates of compaction per cm and per day.
SNOW_CLASSES = {
    "alpine": (0.5975, 0.2237, 0.0012, 0.0038),
    "maritime": (0.5979, 0.2578, 0.0010, 0.0038),
    "prairie": (0.5940, 0.2332, 0.0016, 0.0031),
    "tundra": (0.3630, 0.2425, 0.0029, 0.0049),
    "taiga": (0.2170, 0.2170, 0.0, 0.0),
}
THINNEST_SEEN_CM = 3.0
# RMS errors against ERA5 under GMI: of Chang's and Kelly's depths, and of zeros on frozen ground.
_FORMULA_ERROR_CM = 34.0
_UNSEEN_ON_FROZEN_CM = 25.0
_DENSITY_RELATIVE_ERROR = 0.2  # assumed


def density(depth_cm: Values, season_day: Values, snow_class: str) -> np.ndarray:
    """Bulk density in g/cm3."""
    largest, initial, per_cm, per_day = SNOW_CLASSES[snow_class]
    return np.maximum(
        (largest - initial) * (1 - np.exp(-per_cm * depth_cm - per_day * season_day)) + initial, 0.1
    )


def formula_depth(depth: np.ndarray, noise: np.ndarray, screen: Screen) -> Estimate:
    """The depth from a fixed formula, whose own error hardly depends on the depth that it gives."""
    uncertainty = np.where(depth == 0, error_of_no_snow(screen), np.hypot(noise, _FORMULA_ERROR_CM))
    return Estimate(depth, uncertainty, np.zeros(depth.size, np.int32))


def error_of_no_snow(screen: Screen) -> np.ndarray:
    return np.where(screen.frozen, _UNSEEN_ON_FROZEN_CM, THINNEST_SEEN_CM)


def snow_variables(depth: Estimate, pixels: Pixels, screen: Screen, snow_class: str) -> dict[str, Estimate]:
    """Depth and water equivalent, except under rain and on ice sheets."""
    depth = depth.removed(Flag.RAIN.where(screen.rain) | Flag.LAND_ICE.where(screen.land_ice))
    depth = depth.flagged(Flag.SNOW.where(depth.value > 0) | Flag.INTERFERENCE.where(~screen.ku_clean))
    mm_per_cm = 10 * density(depth.value, season_day(pixels.time, pixels.lat), snow_class)
    uncertainty = mm_per_cm * np.hypot(depth.uncertainty, _DENSITY_RELATIVE_ERROR * depth.value)
    return {
        "snow_depth": depth,
        "snow_water_equivalent": replace(depth, value=mm_per_cm * depth.value, uncertainty=uncertainty),
    }
