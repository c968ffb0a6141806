"""Soft clusters that maximise the Cauchy-Schwarz distance (Chakrabarti 2016, equations 3 to 14)."""

from dataclasses import dataclass

import numpy as np

ITERATIONS = 30
_GRADIENT_SAMPLE = 250
_ALPHA = 0.05
_ANCHORS = 600


def squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.maximum(np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) - 2 * a @ b.T, 0)


def silverman_width(points: np.ndarray) -> float:
    count, dimensions = points.shape
    spread = np.sqrt(points.var(axis=0).mean())
    return max(float(spread * (4 / (count * (2 * dimensions + 1))) ** (1 / (dimensions + 4))), 1e-6)


@dataclass(frozen=True)
class Clusters:
    """Clustered points, from which any other point takes its membership."""

    points: np.ndarray
    point_membership: np.ndarray
    width: float

    def membership(self, points: np.ndarray) -> np.ndarray:
        """Each cluster's share of the Parzen density at each point."""
        if self.point_membership.shape[1] == 1:
            return np.ones((len(points), 1))
        density = _affinity(points, self.points[:_ANCHORS], self.width) @ self.point_membership[:_ANCHORS]
        return density / density.sum(axis=1, keepdims=True)


def cluster(points: np.ndarray, count: int, entropy_weight: float, random: np.random.Generator) -> Clusters:
    """``count`` clusters of ``points``. ``entropy_weight`` is ψ, against a data gradient of unit sum."""
    points = random.permutation(points).astype(np.float32)
    widest = silverman_width(points)
    membership = _squared_to_unit_sum(random.normal(size=(len(points), count)))
    for width in np.linspace(widest, widest / 4, ITERATIONS if count > 1 else 0):
        sample = random.choice(len(points), min(_GRADIENT_SAMPLE, len(points)), replace=False)
        density = _affinity(points, points[sample], float(width)) @ membership[sample]
        within = (membership[sample] * density[sample]).sum(axis=0) + 1e-12
        between = (density[sample].sum() - within.sum()) / 2
        # Minus the gradient of U/V, up to the factor 1/V that the update divides out.
        descent = density * (1 + between / within)
        descent /= descent.sum(axis=1, keepdims=True)
        descent += entropy_weight * (1 + np.log(membership + 1e-6))
        membership = _squared_to_unit_sum((2 * np.sqrt(membership) + _ALPHA) * np.maximum(descent, 1e-6))
    return Clusters(points, membership, widest)


def _affinity(points: np.ndarray, others: np.ndarray, width: float) -> np.ndarray:
    """Gaussian kernel values, each row scaled to a peak of 1 so that a lone point does not underflow."""
    squared = squared_distances(points.astype(np.float32), others)
    squared -= squared.min(axis=1, keepdims=True)
    return np.exp(np.maximum(squared * (-0.5 / width**2), -30))


def _squared_to_unit_sum(roots: np.ndarray) -> np.ndarray:
    squares = np.square(roots)
    return (squares / squares.sum(axis=1, keepdims=True)).astype(np.float32)
