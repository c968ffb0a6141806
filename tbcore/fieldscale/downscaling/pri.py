"""The principle of relevant information, as Chakrabarti (2016, section II-B) outlines it."""

from collections.abc import Callable
from itertools import product

import numpy as np

BETA = 2.0
_ITERATIONS = 15
_SPATIAL_WIDTH_PIXELS = 0.7


def fit_bayes_classes(
    features: np.ndarray, target: np.ndarray, pixels: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Equation 20: the most probable class of soil moisture, with every variable cut into classes.

    The predictors are taken as independent within a class: no training set could fill their joint histogram.
    """
    bins = int(np.clip(np.sqrt(len(target)) / 2, 2, 20))
    _, target_class = np.unique(np.digitize(target, _edges(target, bins)), return_inverse=True)
    sizes = np.bincount(target_class)
    class_value = np.bincount(target_class, target) / sizes
    edges = [_edges(column, bins) for column in features.T]
    log_likelihoods = []
    for column, column_edges in zip(features.T, edges, strict=True):
        counts = np.full((bins, len(sizes)), 1 / bins)
        np.add.at(counts, (np.digitize(column, column_edges), target_class), 1)
        log_likelihoods.append(np.log(counts / counts.sum(axis=0)))

    def predict(points: np.ndarray) -> np.ndarray:
        tables = zip(log_likelihoods, points.T, edges, strict=True)
        posterior = np.log(sizes) + sum(table[np.digitize(column, cuts)] for table, column, cuts in tables)
        return class_value[posterior.argmax(axis=1)]

    return predict


def _edges(values: np.ndarray, bins: int) -> np.ndarray:
    return np.linspace(values.min(), values.max(), bins + 1)[1:-1]


def merge_with_coarse(initial: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """Equation 21: from the coarse image, descend entropy + β × divergence from the initial estimate.

    The densities are Parzen estimates over position and value, so each gradient is a local mean shift.
    """
    width = max(float(np.sqrt(np.nanmean((initial - coarse) ** 2))), 1e-3)
    merged = coarse.copy()
    for _ in range(_ITERATIONS):
        merged += _mean_shift(merged, initial, width) - (BETA - 1) / BETA * _mean_shift(merged, merged, width)
    return merged


def _mean_shift(values: np.ndarray, image: np.ndarray, width: float) -> np.ndarray:
    padded = np.pad(image, 1, constant_values=np.nan)
    pull, total = np.zeros_like(values), np.full_like(values, 1e-30)
    for row, column in product(range(3), repeat=2):
        difference = padded[row : row + values.shape[0], column : column + values.shape[1]] - values
        apart = ((row - 1) ** 2 + (column - 1) ** 2) / _SPATIAL_WIDTH_PIXELS**2
        weight = np.nan_to_num(np.exp(-0.5 * (apart + (difference / width) ** 2)))
        pull += weight * np.nan_to_num(difference)
        total += weight
    return pull / total
