"""Gauss-Newton steps for one overpass, and for a place with its overpasses' own unknowns marginalised."""

import math
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf, nested
from tbcore.retrievals.methods.multitemporal.forward import CHANNELS, Tables, log_plant_water, simulate
from tbcore.retrievals.methods.multitemporal.unknowns import (
    MEAN_LOG_PLANT_WATER,
    MEAN_MOISTURE,
    MOISTURE,
    OVERPASS_UNKNOWNS,
    PLACE_UNKNOWNS,
    PLANT_WATER,
    PriorsAndErrors,
)

_CHANNELS, _OVERPASS_SIZE, _PLACE_SIZE = len(CHANNELS), len(OVERPASS_UNKNOWNS), len(PLACE_UNKNOWNS)
_OVERPASS_STEPS = 4
_MAX_PLACE_STEPS = 12
_MAX_STEP = 1.0  # in prior standard deviations; the model is far from linear in plant water
_CONVERGED_STEP = 0.02
# Beyond this chi-square per channel an overpass is weighted down, since it may hold rain, snow or
# interference that the masks missed.
OUTLIER_MISFIT = 3.0


class Overpasses(NamedTuple):
    tb: np.ndarray  # (overpass, channel), K; NaN for a channel that is not to be used
    noise: np.ndarray  # (overpass, channel), K
    incidence: np.ndarray
    season: np.ndarray  # (overpass, term)


class _Scratch(NamedTuple):
    """After ``_linearise``, the first three are whitened: their errors are independent and of variance 1."""

    residual: np.ndarray
    overpass_jacobian: np.ndarray
    place_jacobian: np.ndarray
    covariance: np.ndarray


@compiled
def invert_overpasses(
    table: Tables, priors: PriorsAndErrors, observed: Overpasses, places: np.ndarray, results: np.ndarray
) -> None:
    """Fills rows of moisture, log plant water, their standard deviations, and the misfit per channel."""
    scratch, overpass = _new_scratch(), np.empty(_OVERPASS_SIZE)
    for i in range(len(places)):
        for unknown in range(_OVERPASS_SIZE):
            overpass[unknown] = priors.overpass_mean[unknown]
        for _ in range(_OVERPASS_STEPS):
            results[4, i] = _linearise(table, priors, observed, i, places[i], overpass, scratch, 0)
            _update_overpass(priors, scratch, overpass)
        results[0, i] = places[i, MEAN_MOISTURE] + overpass[MOISTURE]
        results[1, i] = log_plant_water(places[i], overpass, observed.season[i])
        for row, unknown in ((2, MOISTURE), (3, PLANT_WATER)):
            variance = priors.overpass_deviation[unknown] ** 2
            explained = variance**2 * _dot(
                scratch.overpass_jacobian, unknown, scratch.overpass_jacobian, unknown
            )
            results[row, i] = math.sqrt(max(variance - explained, 0.0))


@compiled
def fit_places(
    table: Tables,
    priors: PriorsAndErrors,
    observed: Overpasses,
    starts: np.ndarray,
    places: np.ndarray,
    deviations: np.ndarray,
) -> None:
    """Fits place p to the overpasses from ``starts[p]`` to the next start.

    ``places`` holds the prior means on entry, and the fit on return. ``deviations`` gets the posterior
    standard deviations of each place's mean soil moisture and of its mean log plant water.
    """
    scratch = _new_scratch()
    for p in range(len(places)):
        _fit_place(table, priors, observed, starts[p], starts[p + 1], places[p], deviations[p], scratch)


@nested
def _fit_place(
    table: Tables,
    priors: PriorsAndErrors,
    observed: Overpasses,
    start: int,
    stop: int,
    place: np.ndarray,
    deviations: np.ndarray,
    scratch: _Scratch,
) -> None:
    count = stop - start
    prior, normal, step = place.copy(), np.empty((_PLACE_SIZE, _PLACE_SIZE)), np.empty((_PLACE_SIZE, 1))
    overpass, sensitivity = np.empty((count, _OVERPASS_SIZE)), np.empty((count, _OVERPASS_SIZE, _PLACE_SIZE))
    for i in range(count):
        for unknown in range(_OVERPASS_SIZE):
            overpass[i, unknown] = priors.overpass_mean[unknown]
    for _ in range(_MAX_PLACE_STEPS):
        for a in range(_PLACE_SIZE):
            for b in range(_PLACE_SIZE):
                normal[a, b] = (a == b) / priors.place_deviation[a] ** 2
            step[a, 0] = (prior[a] - place[a]) * normal[a, a]
        for i in range(count):
            misfit = _linearise(table, priors, observed, start + i, place, overpass[i], scratch, _PLACE_SIZE)
            weight = min(priors.independent_overpasses / count, 1.0) / max(misfit / OUTLIER_MISFIT, 1.0)
            _update_overpass(priors, scratch, overpass[i])
            _accumulate(priors, scratch, weight, normal, step, sensitivity[i])
        _cholesky(normal)
        _whiten(normal, step, 1)
        _back_substitute(normal, step)
        longest = 1e-9
        for a in range(_PLACE_SIZE):
            longest = max(longest, abs(step[a, 0]) / priors.place_deviation[a])
        for a in range(_PLACE_SIZE):
            change = step[a, 0] * min(_MAX_STEP / longest, 1.0)
            place[a] += change
            for i in range(count):
                for unknown in range(_OVERPASS_SIZE):
                    overpass[i, unknown] -= sensitivity[i, unknown, a] * change
        if longest < _CONVERGED_STEP:
            break
    for column, unknown, level in ((0, MOISTURE, MEAN_MOISTURE), (1, PLANT_WATER, MEAN_LOG_PLANT_WATER)):
        for a in range(_PLACE_SIZE):
            step[a, 0] = a == level
            for i in range(count):
                step[a, 0] -= sensitivity[i, unknown, a] / count
        _whiten(normal, step, 1)
        deviations[column] = math.sqrt(_dot(step, 0, step, 0))


@nested
def _new_scratch() -> _Scratch:
    return _Scratch(
        np.empty((_CHANNELS, 1)),
        np.empty((_CHANNELS, _OVERPASS_SIZE)),
        np.empty((_CHANNELS, _PLACE_SIZE)),
        np.empty((_CHANNELS, _CHANNELS)),
    )


@leaf
def _linearise(
    table: Tables,
    priors: PriorsAndErrors,
    observed: Overpasses,
    i: int,
    place: np.ndarray,
    overpass: np.ndarray,
    scratch: _Scratch,
    place_columns: int,
) -> float:
    """Linearises the model at one overpass, and returns its chi-square per channel.

    The overpass's own unknowns are marginalised: their prior covariance is added to that of the observations.
    """
    residual, overpass_jacobian, place_jacobian, covariance = scratch
    simulate(
        table,
        place,
        overpass,
        observed.incidence[i],
        observed.season[i],
        residual[:, 0],
        overpass_jacobian,
        place_jacobian,
    )
    channels = 0
    for a in range(_CHANNELS):
        present = not math.isnan(observed.tb[i, a])
        channels += present
        residual[a, 0] = observed.tb[i, a] - residual[a, 0] if present else 0.0
        for unknown in range(_OVERPASS_SIZE):
            overpass_jacobian[a, unknown] *= present
            residual[a, 0] += overpass_jacobian[a, unknown] * (
                overpass[unknown] - priors.overpass_mean[unknown]
            )
        for unknown in range(place_columns):
            place_jacobian[a, unknown] *= present
        for b in range(a + 1):
            shared = present and a // 2 == b // 2 and not math.isnan(observed.tb[i, b])
            total = shared * priors.band_error_k**2
            for unknown in range(_OVERPASS_SIZE):
                variance = priors.overpass_deviation[unknown] ** 2
                total += overpass_jacobian[a, unknown] * overpass_jacobian[b, unknown] * variance
            covariance[a, b] = total
        covariance[a, a] += observed.noise[i, a] ** 2 if present else 1.0
    _cholesky(covariance)
    _whiten(covariance, residual, 1)
    _whiten(covariance, overpass_jacobian, _OVERPASS_SIZE)
    _whiten(covariance, place_jacobian, place_columns)
    return _dot(residual, 0, residual, 0) / channels


@leaf
def _update_overpass(priors: PriorsAndErrors, scratch: _Scratch, overpass: np.ndarray) -> None:
    for unknown in range(_OVERPASS_SIZE):
        information = _dot(scratch.overpass_jacobian, unknown, scratch.residual, 0)
        overpass[unknown] = (
            priors.overpass_mean[unknown] + priors.overpass_deviation[unknown] ** 2 * information
        )


@leaf
def _accumulate(
    priors: PriorsAndErrors,
    scratch: _Scratch,
    weight: float,
    normal: np.ndarray,
    information: np.ndarray,
    sensitivity: np.ndarray,
) -> None:
    """Adds one overpass to the place's normal matrix and information vector.

    ``sensitivity`` gets minus the derivative of the overpass's fitted unknowns with respect to the place's.
    """
    for a in range(_PLACE_SIZE):
        information[a, 0] += weight * _dot(scratch.place_jacobian, a, scratch.residual, 0)
        for b in range(a + 1):
            normal[a, b] += weight * _dot(scratch.place_jacobian, a, scratch.place_jacobian, b)
        for unknown in range(_OVERPASS_SIZE):
            variance = priors.overpass_deviation[unknown] ** 2
            sensitivity[unknown, a] = variance * _dot(
                scratch.overpass_jacobian, unknown, scratch.place_jacobian, a
            )


@leaf
def _dot(left: np.ndarray, left_column: int, right: np.ndarray, right_column: int) -> float:
    total = 0.0
    for row in range(len(left)):
        total += left[row, left_column] * right[row, right_column]
    return total


@leaf
def _cholesky(matrix: np.ndarray) -> None:
    """Cholesky in the lower triangle, with reciprocals on the diagonal. LAPACK is slow at this size."""
    for a in range(len(matrix)):
        for b in range(a + 1):
            remainder = matrix[a, b]
            for k in range(b):
                remainder -= matrix[a, k] * matrix[b, k]
            matrix[a, b] = 1 / math.sqrt(remainder) if a == b else remainder * matrix[b, b]


@leaf
def _whiten(factor: np.ndarray, values: np.ndarray, columns: int) -> None:
    for a in range(len(factor)):
        for column in range(columns):
            remainder = values[a, column]
            for k in range(a):
                remainder -= factor[a, k] * values[k, column]
            values[a, column] = remainder * factor[a, a]


@leaf
def _back_substitute(factor: np.ndarray, values: np.ndarray) -> None:
    for a in range(len(factor) - 1, -1, -1):
        for k in range(a + 1, len(factor)):
            values[a, 0] -= factor[k, a] * values[k, 0]
        values[a, 0] *= factor[a, a]
