"""Gauss-Newton steps for one overpass, and for a place with its overpasses' own unknowns marginalised."""

import math
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf, nested
from tbcore.retrievals.methods.multitemporal.forward import CHANNELS, Tables, log_plant_water, simulate
from tbcore.retrievals.methods.multitemporal.unknowns import (
    LOG_WATER,
    MEAN_MOISTURE,
    MOISTURE,
    OF_OVERPASS,
    OF_PLACE,
    WATER,
    PriorsAndErrors,
)

_CHANNELS, _LOCAL, _SLOW = len(CHANNELS), len(OF_OVERPASS), len(OF_PLACE)
_OVERPASS_STEPS = 4
_MOST_PLACE_STEPS = 12
_LONGEST_STEP = 1.0  # in prior standard deviations; the model is far from linear in plant water
_SETTLED_STEP = 0.02
# A misfit, in squared standard deviations per channel, beyond which an overpass weighs less: rain, snow or
# interference that the masks let through.
OUTLIER_MISFIT = 3.0


class Overpasses(NamedTuple):
    tb: np.ndarray  # (overpass, channel), K; NaN for a channel that is not to be used
    noise: np.ndarray  # (overpass, channel), K
    incidence: np.ndarray
    season: np.ndarray  # (overpass, term)


class _Scratch(NamedTuple):
    """After ``_linearise``, the first three are whitened: their errors are independent and of variance 1."""

    residual: np.ndarray
    by_overpass: np.ndarray
    by_place: np.ndarray
    covariance: np.ndarray


@compiled
def invert_overpasses(
    table: Tables, assumed: PriorsAndErrors, seen: Overpasses, places: np.ndarray, found: np.ndarray
) -> None:
    """Fills rows of moisture, log plant water, their standard deviations, and the misfit per channel."""
    scratch, local = _new_scratch(), np.empty(_LOCAL)
    for i in range(len(places)):
        for unknown in range(_LOCAL):
            local[unknown] = assumed.overpass_mean[unknown]
        for _ in range(_OVERPASS_STEPS):
            found[4, i] = _linearise(table, assumed, seen, i, places[i], local, scratch, 0)
            _update_overpass(assumed, scratch, local)
        found[0, i] = places[i, MEAN_MOISTURE] + local[MOISTURE]
        found[1, i] = log_plant_water(places[i], local, seen.season[i])
        for row, unknown in ((2, MOISTURE), (3, WATER)):
            variance = assumed.overpass_deviation[unknown] ** 2
            explained = variance**2 * _dot(scratch.by_overpass, unknown, scratch.by_overpass, unknown)
            found[row, i] = math.sqrt(max(variance - explained, 0.0))


@compiled
def fit_places(
    table: Tables,
    assumed: PriorsAndErrors,
    seen: Overpasses,
    starts: np.ndarray,
    places: np.ndarray,
    deviations: np.ndarray,
) -> None:
    """Place p has the overpasses from ``starts[p]`` to the next start, and enters as its prior means.

    ``deviations`` gets the error that its fit leaves in all its moistures, and in its log plant water.
    """
    scratch = _new_scratch()
    for p in range(len(places)):
        _fit_place(table, assumed, seen, starts[p], starts[p + 1], places[p], deviations[p], scratch)


@nested
def _fit_place(
    table: Tables,
    assumed: PriorsAndErrors,
    seen: Overpasses,
    start: int,
    stop: int,
    place: np.ndarray,
    deviations: np.ndarray,
    scratch: _Scratch,
) -> None:
    count = stop - start
    prior, normal, step = place.copy(), np.empty((_SLOW, _SLOW)), np.empty((_SLOW, 1))
    local, response = np.empty((count, _LOCAL)), np.empty((count, _LOCAL, _SLOW))
    for i in range(count):
        for unknown in range(_LOCAL):
            local[i, unknown] = assumed.overpass_mean[unknown]
    for _ in range(_MOST_PLACE_STEPS):
        for a in range(_SLOW):
            for b in range(_SLOW):
                normal[a, b] = (a == b) / assumed.place_deviation[a] ** 2
            step[a, 0] = (prior[a] - place[a]) * normal[a, a]
        for i in range(count):
            misfit = _linearise(table, assumed, seen, start + i, place, local[i], scratch, _SLOW)
            weight = min(assumed.independent_overpasses / count, 1.0) / max(misfit / OUTLIER_MISFIT, 1.0)
            _update_overpass(assumed, scratch, local[i])
            _accumulate(assumed, scratch, weight, normal, step, response[i])
        _factorise(normal)
        _whiten(normal, step, 1)
        _back_substitute(normal, step)
        longest = 1e-9
        for a in range(_SLOW):
            longest = max(longest, abs(step[a, 0]) / assumed.place_deviation[a])
        for a in range(_SLOW):
            change = step[a, 0] * min(_LONGEST_STEP / longest, 1.0)
            place[a] += change
            for i in range(count):
                for unknown in range(_LOCAL):
                    local[i, unknown] -= response[i, unknown, a] * change
        if longest < _SETTLED_STEP:
            break
    for column, unknown, level in ((0, MOISTURE, MEAN_MOISTURE), (1, WATER, LOG_WATER)):
        for a in range(_SLOW):
            step[a, 0] = a == level
            for i in range(count):
                step[a, 0] -= response[i, unknown, a] / count
        _whiten(normal, step, 1)
        deviations[column] = math.sqrt(_dot(step, 0, step, 0))


@nested
def _new_scratch() -> _Scratch:
    return _Scratch(
        np.empty((_CHANNELS, 1)),
        np.empty((_CHANNELS, _LOCAL)),
        np.empty((_CHANNELS, _SLOW)),
        np.empty((_CHANNELS, _CHANNELS)),
    )


@leaf
def _linearise(
    table: Tables,
    assumed: PriorsAndErrors,
    seen: Overpasses,
    i: int,
    place: np.ndarray,
    local: np.ndarray,
    scratch: _Scratch,
    place_columns: int,
) -> float:
    """The overpass's own unknowns join its errors. Returns the squared misfit per channel."""
    residual, by_overpass, by_place, covariance = scratch
    simulate(table, place, local, seen.incidence[i], seen.season[i], residual[:, 0], by_overpass, by_place)
    channels = 0
    for a in range(_CHANNELS):
        present = not math.isnan(seen.tb[i, a])
        channels += present
        residual[a, 0] = seen.tb[i, a] - residual[a, 0] if present else 0.0
        for unknown in range(_LOCAL):
            by_overpass[a, unknown] *= present
            residual[a, 0] += by_overpass[a, unknown] * (local[unknown] - assumed.overpass_mean[unknown])
        for unknown in range(place_columns):
            by_place[a, unknown] *= present
        for b in range(a + 1):
            shared = present and a // 2 == b // 2 and not math.isnan(seen.tb[i, b])
            total = shared * assumed.band_error_k**2
            for unknown in range(_LOCAL):
                variance = assumed.overpass_deviation[unknown] ** 2
                total += by_overpass[a, unknown] * by_overpass[b, unknown] * variance
            covariance[a, b] = total
        covariance[a, a] += seen.noise[i, a] ** 2 if present else 1.0
    _factorise(covariance)
    _whiten(covariance, residual, 1)
    _whiten(covariance, by_overpass, _LOCAL)
    _whiten(covariance, by_place, place_columns)
    return _dot(residual, 0, residual, 0) / channels


@leaf
def _update_overpass(assumed: PriorsAndErrors, scratch: _Scratch, local: np.ndarray) -> None:
    for unknown in range(_LOCAL):
        pull = _dot(scratch.by_overpass, unknown, scratch.residual, 0)
        local[unknown] = assumed.overpass_mean[unknown] + assumed.overpass_deviation[unknown] ** 2 * pull


@leaf
def _accumulate(
    assumed: PriorsAndErrors,
    scratch: _Scratch,
    weight: float,
    normal: np.ndarray,
    pull: np.ndarray,
    response: np.ndarray,
) -> None:
    """``response`` gets how far each of the overpass's unknowns falls as each of the place's rises."""
    for a in range(_SLOW):
        pull[a, 0] += weight * _dot(scratch.by_place, a, scratch.residual, 0)
        for b in range(a + 1):
            normal[a, b] += weight * _dot(scratch.by_place, a, scratch.by_place, b)
        for unknown in range(_LOCAL):
            variance = assumed.overpass_deviation[unknown] ** 2
            response[unknown, a] = variance * _dot(scratch.by_overpass, unknown, scratch.by_place, a)


@leaf
def _dot(left: np.ndarray, left_column: int, right: np.ndarray, right_column: int) -> float:
    total = 0.0
    for row in range(len(left)):
        total += left[row, left_column] * right[row, right_column]
    return total


@leaf
def _factorise(matrix: np.ndarray) -> None:
    """Cholesky in the lower triangle, with reciprocals on the diagonal. LAPACK is slow at this size."""
    for a in range(len(matrix)):
        for b in range(a + 1):
            rest = matrix[a, b]
            for k in range(b):
                rest -= matrix[a, k] * matrix[b, k]
            matrix[a, b] = 1 / math.sqrt(rest) if a == b else rest * matrix[b, b]


@leaf
def _whiten(factor: np.ndarray, values: np.ndarray, columns: int) -> None:
    for a in range(len(factor)):
        for column in range(columns):
            rest = values[a, column]
            for k in range(a):
                rest -= factor[a, k] * values[k, column]
            values[a, column] = rest * factor[a, a]


@leaf
def _back_substitute(factor: np.ndarray, values: np.ndarray) -> None:
    for a in range(len(factor) - 1, -1, -1):
        for k in range(a + 1, len(factor)):
            values[a, 0] -= factor[k, a] * values[k, 0]
        values[a, 0] *= factor[a, a]
