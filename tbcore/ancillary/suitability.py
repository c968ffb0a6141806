"""How well a snapshot suits each observation: the one rule by which every ancillary's step is chosen."""

import numpy as np

from tbcore.ancillary.snapshot import FIELDS, TEMPERATURE, Snapshot, may_serve, reach_of
from tbcore.ancillary.steps import DAY_S, HOUR_S, Step

# The cost is the time difference in hours, plus these penalties. Each exceeds any cost listed before it.
OTHER_TIME_OF_DAY = 6.0  # from here on a temperature is doubtful
_OTHER_PASS = 20.0
_CLIMATOLOGY, _UNDATED = 1e7, 2e7
# These only decide between steps that are equally near.
_PER_RANK, _PER_HOUR_FROM_MIDDLE = 1e-2, 1e-7
# A day's temperature also serves a pass that runs over midnight.
_ACROSS_MIDNIGHT_S = 2 * HOUR_S


def unsuitability(snapshot: Snapshot, field: str, seconds: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """Infinite where the snapshot may not serve. ``seconds`` is NaN for an observation with no date."""
    cost = np.full(seconds.size, _PER_RANK * snapshot.rank)
    if snapshot.ascending is not None:
        cost += _OTHER_PASS * (ascending != snapshot.ascending)
    if (step := snapshot.step) is None:
        return cost + (0 if field == TEMPERATURE else _UNDATED)
    gap = step.gap(seconds, seconds)
    if field == TEMPERATURE:
        gap = _gap_of_temperature(step, gap, seconds) if may_serve(field, step) else gap + np.inf
    else:
        gap = np.where(gap > reach_of(field, step), np.inf, gap)
    off_middle = np.abs(seconds - (step.start + step.end) / 2) + step.length
    cost += np.nan_to_num((gap + _PER_HOUR_FROM_MIDDLE * off_middle) / HOUR_S, posinf=np.inf)
    # A climatological temperature ranks below a measured one, even from the other pass.
    return cost + _CLIMATOLOGY * step.every_year


def _gap_of_temperature(step: Step, gap: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """An observation at midnight exactly is taken to be known by its date alone."""
    midnight = seconds - seconds % DAY_S
    on_its_day = step.gap(midnight, midnight + DAY_S - 1) == 0
    hour_unknown = seconds == midnight
    if step.length == DAY_S:
        reach = np.where(hour_unknown, 0, _ACROSS_MIDNIGHT_S)
    else:
        reach = np.where(hour_unknown, _ACROSS_MIDNIGHT_S, FIELDS[TEMPERATURE].reach_s)
    # If the hour is unknown, all steps of that day suit about equally well.
    effective_gap = np.where(hour_unknown, gap / 24, gap)
    return np.where(on_its_day | ~(gap > reach), effective_gap, np.inf)
