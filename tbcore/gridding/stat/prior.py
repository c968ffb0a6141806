"""The prior on a class's field about its mean: precision λ M², where M is a graph Laplacian plus a constant.

That is a Matérn field of smoothness 1 (Lindgren, Rue and Lindström 2011), and λ is its prior precision.
The coastline's errors are independent from node to node: its M is the identity.
"""

import math
from typing import NamedTuple

import numpy as np

from tbcore.compiled import leaf, nested
from tbcore.gridding.stat.design import Lattice
from tbcore.gridding.stat.kernel import COAST
from tbcore.simd import load16, total

# For nodes 10 km apart. A field then loses most of its correlation over eight nodes.
_CONSTANT = 0.15
# Keeps a small island's variance in bounds. More would pull coasts toward the mean of the whole tile.
_PER_MISSING_NEIGHBOUR = 0.12


class Roughness(NamedTuple):
    """The operator M."""

    neighbours: np.ndarray  # (node, 4) in rising order, or -1
    diagonal: np.ndarray


@nested
def build_roughness(lattice: Lattice) -> Roughness:
    constant = _CONSTANT * math.sqrt(lattice.spacing_km / 10)
    nodes = len(lattice.node_class)
    height, classes, width = lattice.number.shape
    neighbours = np.full((nodes, 4), -1, np.int32)
    for row in range(height):
        for class_index in range(classes):
            if lattice.classes[class_index] == COAST:
                continue
            for column in range(width):
                node = lattice.number[row, class_index, column]
                if node < 0:
                    continue
                above = lattice.number[row - 1, class_index, column] if row else -1
                if above >= 0:
                    neighbours[node, 0], neighbours[above, 3] = above, node
                before = lattice.number[row, class_index, column - 1] if column else -1
                if before >= 0:
                    neighbours[node, 1], neighbours[before, 2] = before, node
    diagonal = np.empty(nodes, np.float32)
    for node in range(nodes):
        degree = 0
        for side in range(4):
            degree += neighbours[node, side] >= 0
        is_coast = lattice.classes[lattice.node_class[node]] == COAST
        diagonal[node] = 1 if is_coast else degree + constant + _PER_MISSING_NEIGHBOUR * (4 - degree)
    return Roughness(neighbours, diagonal)


@leaf
def _apply_at(roughness: Roughness, field: np.ndarray, node: int) -> float:
    value = roughness.diagonal[node] * field[node]
    for side in range(4):
        other = roughness.neighbours[node, side]
        if other >= 0:
            value -= field[other]
    return value


@nested
def apply_twice(roughness: Roughness, field: np.ndarray, result: np.ndarray) -> None:
    """result = M² field."""
    once = np.empty(len(roughness.diagonal), np.float32)
    for node in range(len(once)):
        once[node] = _apply_at(roughness, field, node)
    for node in range(len(once)):
        result[node] = _apply_at(roughness, once, node)


@nested
def widen_profile(roughness: Roughness, first_coupled: np.ndarray) -> np.ndarray:
    """Each node's lowest coupled node, once the prior's couplings are added to the observations'."""
    first = first_coupled.copy()
    for node in range(len(first)):
        lowest = highest = node
        for side in range(4):
            other = roughness.neighbours[node, side]
            if other >= 0:
                lowest, highest = min(lowest, other), max(highest, other)
        first[highest] = min(first[highest], lowest)
    for node in range(len(first) - 2, -1, -1):
        first[node] = min(first[node], first[node + 1])
    return first


@leaf
def add_precision(
    roughness: Roughness, node_class: np.ndarray, prior_precision: np.ndarray, band: np.ndarray, stride: int
) -> None:
    for node in range(len(node_class)):
        scale, centre = prior_precision[node_class[node]], roughness.diagonal[node]
        band[node * stride + node] += scale * centre * centre
        for side in range(4):
            one = roughness.neighbours[node, side]
            if one < 0:
                continue
            band[min(one, node) * stride + max(one, node)] -= scale * centre
            for other_side in range(side, 4):
                other = roughness.neighbours[node, other_side]
                if other >= 0:
                    band[one * stride + other] += scale


@leaf
def add_squared_roughness(
    roughness: Roughness, node_class: np.ndarray, field: np.ndarray, sums: np.ndarray
) -> None:
    """Adds |M field|² to each class's sum."""
    for node in range(len(node_class)):
        sums[node_class[node]] += _apply_at(roughness, field, node) ** 2


@leaf
def add_squared_roughness_of_probes(
    roughness: Roughness, node_class: np.ndarray, probes: np.ndarray, sums: np.ndarray
) -> None:
    """The same, summed over the 16 columns of ``probes``."""
    for node in range(len(node_class)):
        values = load16(probes, node * 16) * roughness.diagonal[node]
        for side in range(4):
            other = roughness.neighbours[node, side]
            if other >= 0:
                values -= load16(probes, other * 16)
        sums[node_class[node]] += total(values * values)
