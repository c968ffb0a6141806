"""Pools the stretches' measurements of each beam's width, flatness and side lobes into one shape per pass."""

import math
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
    width_precision = information[:, 0, 0] + np.maximum(_WIDENING_DEVIATION, 2 * np.abs(first_widening)) ** -2
    coupling, gaussian_widening = (
        information[:, 0, 1:] / width_precision[:, None],
        information_vector[:, 0] / width_precision,
    )
    departures = _departures_from_gaussian(
        information[:, 1:, 1:] - information[:, 1:, :1] * coupling[:, None],
        information_vector[:, 1:] - coupling * information_vector[:, :1],
    )
    limit = math.log(MAX_WIDENING)
    widenings = np.exp(
        np.clip([gaussian_widening, gaussian_widening - (coupling * departures).sum(axis=1)], -limit, limit)
    )
    return list(map(BeamShape, *widenings.tolist(), *departures.T.tolist()))


def _departures_from_gaussian(information: np.ndarray, information_vector: np.ndarray) -> np.ndarray:
    """(beam, flatness and fraction): posterior means, from each beam's evidence with its width left free."""
    beams = len(information_vector)
    prior = np.kron(np.ones((beams, beams)), np.diag(_SHARED_DEVIATIONS) ** 2)
    prior += np.kron(np.eye(beams), np.diag(_OWN_DEVIATIONS) ** 2)
    evidence = np.einsum("ab,aij->aibj", np.eye(beams), information).reshape(prior.shape)
    covariance = np.linalg.inv(np.linalg.inv(prior) + evidence)
    means = (covariance @ information_vector.ravel()).reshape(beams, 2)
    if (means[:, 1] < _LEAST_FRACTION + _SIGNIFICANT_SIGMAS * np.sqrt(covariance.diagonal()[1::2])).all():
        return np.zeros((beams, 2))
    return means.clip(0, (_GREATEST_FLATNESS, _GREATEST_FRACTION))
