"""Finds what a guide shows that must guide nothing.

A spot of rain, of ice at a shore or of RFI stands out from the detail of its class, in size or in the ratio
of V to H. A rim of one sign along all the coasts is as likely an error of the beam as a real feature.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled
from tbcore.gridding.stat.kernel import COAST
from tbcore.gridding.stat.posterior import System

# Detail is what a Gaussian blur of this many nodes removes. A coarse beam resolves wider features itself.
_BLUR_NODES = 3.0
# Squared Mahalanobis distances. Normal detail in two channels passes the first at one node in 3 million. A
# spot takes in the nodes that adjoin it and pass the second, and then this many more on every side.
_SPOT_DISTANCE, _SKIRT_DISTANCE, _MARGIN_NODES = 30.0, 9.0, 2
# The covariance leaves out the nodes beyond the skirt's distance, in this many rounds.
_TRIMMING_ROUNDS = 3
# Standard deviations in K. Detail under the first is harmless, and no ground's is taken to exceed the second.
_LEAST_DETAIL_K, _GREATEST_DETAIL_K = 0.3, 6.0
# Keeps a rim from being fitted to a few nodes that hardly see a coast: the sum of squares of one that does.
_RIM_DAMPING = 0.05


class Screened(NamedTuple):
    weight: np.ndarray  # per node: 0 in a spot, and otherwise 1
    rim: np.ndarray  # (channel, node), K


def screen(system: System, fields: np.ndarray, gain: np.ndarray, guiding: np.ndarray) -> Screened:
    """Looks at the (channel, node) fields of the ``guiding`` classes. ``gain`` weighs the nodes."""
    result = Screened(np.ones(len(gain), np.float32), np.zeros_like(fields))
    reaching = np.maximum(system.data_shares[system.lattice.classes != COAST].sum(axis=0), 1e-9)
    for class_index in np.flatnonzero(guiding):
        numbers = system.lattice.number[:, class_index]
        present = numbers >= 0
        nodes = numbers[present]
        if not gain[nodes].any():
            continue
        # The fraction of the footprints over a node that lies on other classes.
        mixing = 1 - system.data_shares[class_index, nodes] / reaching[nodes]
        weights = np.sqrt(gain[nodes])
        detail = _detail(np.vstack([fields[:, nodes], mixing]), weights, present)
        kept = ~_spots(detail[:-1], weights, present)
        weighted = detail[-1] * weights * kept
        slopes = detail[:-1] @ weighted / (detail[-1] @ weighted + _RIM_DAMPING)
        result.weight[nodes], result.rim[:, nodes] = kept, np.outer(slopes, mixing)
    return result


def _detail(values: np.ndarray, weights: np.ndarray, present: np.ndarray) -> np.ndarray:
    maps = np.zeros((1 + len(values), *present.shape), np.float32)
    maps[:, present] = np.vstack([weights, values * weights])
    blurred = (_blur(len(present)) @ maps @ _blur(present.shape[1]))[:, present]
    return np.where(weights > 0, values - blurred[1:] / np.maximum(blurred[0], 1e-30), 0).astype(float)


@cache
def _blur(size: int) -> np.ndarray:
    apart = np.subtract.outer(np.arange(size), np.arange(size)) / _BLUR_NODES
    return np.where(np.abs(apart) <= 2, np.exp(-(apart**2) / 2), 0).astype(np.float32)


def _spots(detail: np.ndarray, weights: np.ndarray, present: np.ndarray) -> np.ndarray:
    distance = np.zeros(present.shape)
    distance[present] = _squared_distances(np.ascontiguousarray(detail), weights)
    spots = distance > _SPOT_DISTANCE
    if spots.any():
        skirt = distance > _SKIRT_DISTANCE
        while (wider := _grown(spots) & skirt).sum() > spots.sum():
            spots = wider
        for _ in range(_MARGIN_NODES):
            spots = _grown(spots)
    return spots[present]


def _grown(marked: np.ndarray) -> np.ndarray:
    """By one node. ``scipy.ndimage`` would take longer to import than all these calls take."""
    grown = marked.copy()
    grown[1:] |= marked[:-1]
    grown[:-1] |= marked[1:]
    grown[:, 1:] |= marked[:, :-1]
    grown[:, :-1] |= marked[:, 1:]
    return grown


@compiled
def _squared_distances(detail: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of one or two channels. The variances along their principal axes are bounded."""
    one, other = detail[0], detail[-1] * (len(detail) - 1)
    distances = np.zeros(len(weights))
    for _ in range(_TRIMMING_ROUNDS):
        first = both = second = summed = 0.0
        for i in range(len(weights)):
            weight = weights[i] * (distances[i] < _SKIRT_DISTANCE)
            first, second = first + weight * one[i] ** 2, second + weight * other[i] ** 2
            both, summed = both + weight * one[i] * other[i], summed + weight
        angle, spread = math.atan2(2 * both, first - second) / 2, math.hypot(2 * both, first - second)
        cosine, sine, summed = math.cos(angle), math.sin(angle), 2 * max(summed, 1e-9)
        major = min(max((first + second + spread) / summed, _LEAST_DETAIL_K**2), _GREATEST_DETAIL_K**2)
        minor = min(max((first + second - spread) / summed, _LEAST_DETAIL_K**2), _GREATEST_DETAIL_K**2)
        for i in range(len(weights)):
            along, across = cosine * one[i] + sine * other[i], cosine * other[i] - sine * one[i]
            distances[i] = along**2 / major + across**2 / minor
    return distances
