"""STAT as Grimson (2018, section III-C) states it: constant cells, and one normal prior per class by EM."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

_SMALLEST_DEVIATION = 0.01
_SMALLEST_BLOCK = 64


class NormalEquations:
    """Solves (``gram`` + a diagonal) x = b, and gives the diagonal of the inverse as well.

    Cells couple only to their neighbours, so reordered, the matrix is block tridiagonal, and the cost
    grows with the cells times the squared bandwidth rather than with the cells cubed.
    """

    def __init__(self, gram: sparse.sparray) -> None:
        gram = sparse.csr_array(gram)
        self._order = reverse_cuthill_mckee(gram, symmetric_mode=True)
        banded = gram[self._order][:, self._order]
        rows, columns = banded.nonzero()
        width = max(int(np.abs(rows - columns).max(initial=0)), _SMALLEST_BLOCK)
        self._parts = [slice(start, start + width) for start in range(0, len(self._order), width)]
        self._diagonal = [banded[part, part].toarray() for part in self._parts]
        self._upper = [banded[part, following].toarray() for part, following in pairwise(self._parts)]

    def solve(self, added: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        added, solution = added[self._order], right[self._order].astype(float)
        inverses: list[np.ndarray] = []
        gains: list[np.ndarray] = []
        for index, part in enumerate(self._parts):
            pivot = self._diagonal[index] + np.diag(added[part])
            if index:
                gains.append(inverses[-1] @ self._upper[index - 1])
                pivot -= self._upper[index - 1].T @ gains[-1]
                solution[part] -= gains[-1].T @ solution[self._parts[index - 1]]
            inverses.append(linalg.inv(pivot, check_finite=False))
        variance = np.empty_like(solution)
        for index, part in reversed(list(enumerate(self._parts))):
            solution[part] = inverses[index] @ solution[part]
            if index < len(gains):
                solution[part] -= gains[index] @ solution[self._parts[index + 1]]
                inverses[index] += gains[index] @ inverses[index + 1] @ gains[index].T
            variance[part] = inverses[index].diagonal()
        restore = np.argsort(self._order)
        return solution[restore], variance[restore]


@dataclass(frozen=True)
class Posterior:
    """Each cell's mean and standard deviation, and the prior fitted to each of the sorted ``classes``."""

    mean: np.ndarray
    deviation: np.ndarray
    classes: np.ndarray
    class_mean: np.ndarray
    class_deviation: np.ndarray
    noise: float | np.ndarray
    iterations: int


def solve_with_class_priors(
    kernel: sparse.sparray,
    observations: np.ndarray,
    labels: np.ndarray,
    noise: float | np.ndarray | None,
    tolerance: float = 1e-3,
    max_iterations: int = 200,
) -> Posterior:
    """Cell values behind ``observations = kernel @ cells + noise``, for cells in the classes ``labels``.

    ``noise`` is a standard deviation, one for all observations or one each; with None it is fitted too.
    EM stops when no parameter moves by more than ``tolerance``, in the observations' unit.
    """
    classes, member = np.unique(labels, return_inverse=True)
    weight = np.broadcast_to(1.0 if noise is None else np.asarray(noise, float) ** -2, observations.shape)
    weighted = sparse.diags_array(weight) @ kernel
    equations, projected = NormalEquations(kernel.T @ weighted), weighted.T @ observations
    # Unseen cells only echo the prior: leaving them out of the M-step keeps its fixed point and is quicker.
    seen = (weighted.T @ np.ones(len(observations))) > 0
    votes = np.where(np.bincount(member, seen)[member] > 0, seen, 1.0)
    votes = votes / np.bincount(member, votes)[member]

    mean = np.full(len(classes), observations.mean())
    deviation = np.full(len(classes), max(observations.std(), 1.0))
    scale, iterations, change = 1.0, 0, np.inf
    while True:
        precision = (scale / deviation[member]) ** 2
        cells, variance = equations.solve(precision, projected + precision * mean[member])
        if change < tolerance or iterations == max_iterations:
            fitted_noise = scale if noise is None else noise
            return Posterior(
                cells, scale * np.sqrt(variance), classes, mean, deviation, fitted_noise, iterations
            )
        before = np.r_[mean, deviation, scale]
        mean = np.bincount(member, votes * cells)
        spread = np.bincount(member, votes * (scale**2 * variance + (cells - mean[member]) ** 2))
        deviation = np.maximum(np.sqrt(spread), _SMALLEST_DEVIATION)
        if noise is None:
            misfit = np.sum((observations - kernel @ cells) ** 2) + scale**2 * np.sum(
                1 - precision * variance
            )
            scale = max(float(np.sqrt(misfit / len(observations))), _SMALLEST_DEVIATION)
        iterations, change = iterations + 1, np.abs(np.r_[mean, deviation, scale] - before).max()
