"""Pools the stretches' measurements of each beam's width, flatness and side lobes into one shape per pass."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbcore.gridding.geocorrection.coast_blocks import MAX_WIDENING
from tbcore.gridding.geocorrection.coast_fit import StretchFit

# The prior standard deviation of the logarithm of a beam's widening, unless the coasts show more.
_WIDENING_DEVIATION = 0.1
# Those of the flatness and of the side lobes' fraction: the part that all beams share, as they share a
# reflector, and each beam's own part.
_SHARED_DEVIATIONS, _OWN_DEVIATIONS = (0.15, 0.1), (0.02, 0.005)
# The antenna is taken as Gaussian unless some beam's fraction exceeds this by so many standard deviations.
_LEAST_FRACTION, _SIGNIFICANT_SIGMAS = 0.005, 3.0
# A flatter beam's gain would be cut off noticeably at zero, and no radiometer's main beam is less efficient.
_GREATEST_FLATNESS, _GREATEST_FRACTION = 0.3, 0.3


class BeamShape(NamedTuple):
    widening: float  # of the one Gaussian that fits best, over the stated footprint
    main_widening: float  # of the main beam, beside the side lobes
    flatness: float
    side_lobe_fraction: float

    @property
    def is_at_bound(self) -> bool:
        widths = np.abs(np.log([self.widening, self.main_widening])) / math.log(MAX_WIDENING)
        return bool(max(*widths, self.side_lobe_fraction / _GREATEST_FRACTION) > 0.999)


AS_STATED = BeamShape(1.0, 1.0, 0.0, 0.0)


def pool_shapes(fits: list[list[StretchFit | None]]) -> list[BeamShape]:
    """One for each beam, from its stretches."""
    information, information_vector = np.zeros((len(fits), 3, 3)), np.zeros((len(fits), 3))
    for beam, stretches in enumerate(fits):
        for fit in filter(None, stretches):
            precision = np.linalg.inv(fit.shape_covariance)
            information[beam] += precision
            information_vector[beam] += precision @ fit.shape
    first_widening = information_vector[:, 0] / (information[:, 0, 0] + _WIDENING_DEVIATION**-2)
    information[:, 0, 0] += np.maximum(_WIDENING_DEVIATION, 2 * np.abs(first_widening)) ** -2
    limit, widening = math.log(MAX_WIDENING), information_vector[:, 0] / information[:, 0, 0]
    lowest, highest = (-limit, 0, 0), (limit, _GREATEST_FLATNESS, _GREATEST_FRACTION)
    means, deviations = _bounded_posterior(information, information_vector, lowest, highest)
    widening = widening.clip(-limit, limit)
    if (means[:, 2] < _LEAST_FRACTION + _SIGNIFICANT_SIGMAS * deviations[:, 2]).all():
        means = np.outer(widening, [1, 0, 0])
    return list(map(BeamShape, *np.exp([widening, means[:, 0]]).tolist(), *means[:, 1:].T.tolist()))


def _bounded_posterior(
    information: np.ndarray, information_vector: np.ndarray, lowest: Sequence[float], highest: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """(beam, 3): the likeliest shapes within the bounds, and their deviations.

    What one parameter cannot do at its bound, the others may: a beam wider than it may be gets a lobe.
    """
    beams = len(information_vector)
    prior = np.kron(np.ones((beams, beams)), np.diag(_SHARED_DEVIATIONS) ** 2)
    prior += np.kron(np.eye(beams), np.diag(_OWN_DEVIATIONS) ** 2)
    precision = np.einsum("ab,aij->aibj", np.eye(beams), information).reshape(3 * beams, -1)
    departures = np.flatnonzero(np.arange(3 * beams) % 3)
    precision[np.ix_(departures, departures)] += np.linalg.inv(prior)
    bounds = np.tile(lowest, beams), np.tile(highest, beams)
    means, free = np.zeros(3 * beams), np.ones(3 * beams, bool)
    while True:
        covariance = np.linalg.inv(precision[np.ix_(free, free)])
        means[free] = covariance @ (information_vector.ravel() - precision @ (means * ~free))[free]
        deviations = np.zeros(3 * beams)
        deviations[free] = np.sqrt(covariance.diagonal())
        excess = np.abs(means - means.clip(*bounds)) / np.maximum(deviations, 1e-9)
        if not excess.any():
            return means.reshape(-1, 3), deviations.reshape(-1, 3)
        worst = np.argmax(excess)
        means[worst], free[worst] = means.clip(*bounds)[worst], False
