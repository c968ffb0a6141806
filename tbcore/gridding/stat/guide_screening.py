"""Finds what a guide shows that must guide nothing.

A spot of rain, of ice at a shore or of RFI stands out from the detail of its class, in size or in the ratio
of V to H. A rim of one sign along all the coasts is as likely an error of the beam as a real feature.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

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
    distance[present] = _squared_distances(detail, weights)
    spots = distance > _SPOT_DISTANCE
    if spots.any():
        spots = ndimage.binary_propagation(spots, mask=distance > _SKIRT_DISTANCE)
        spots = ndimage.binary_dilation(spots, iterations=_MARGIN_NODES)
    return spots[present]


def _squared_distances(detail: np.ndarray, weights: np.ndarray) -> np.ndarray:
    kept = weights
    for _ in range(_TRIMMING_ROUNDS):
        variances, axes = np.linalg.eigh((detail * kept) @ detail.T / max(kept.sum(), 1e-9))
        distances = (1 / variances.clip(_LEAST_DETAIL_K**2, _GREATEST_DETAIL_K**2)) @ (axes.T @ detail) ** 2
        if distances.max() < _SKIRT_DISTANCE:
            break
        kept = weights * (distances < _SKIRT_DISTANCE)
    return distances
