"""Carries a sharp beam's fields from its own tiles onto the nodes of a coarse beam's tile."""

from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf, nested
from tbcore.gridding.passes import Extent
from tbcore.gridding.stat.design import PADDING, Lattice, add_back_projection
from tbcore.gridding.stat.posterior import System
from tbcore.gridding.tiles import tile_weight

# Each round restores about two thirds of what averaging onto the nodes smoothed away of the finest scales
# that a coarse beam sees.
_ROUNDS = 3
# Sweeps that carry values into the nodes that no point reaches, so that a gap in a guide has no edge.
_FILL_SWEEPS = 8
# In observations. A node with less gain than this knows nothing of the ground.
_LEAST_GAIN = 0.02


class GuidePoints(NamedTuple):
    """The nodes of a guide's tiles."""

    along: np.ndarray
    across: np.ndarray
    classes: np.ndarray  # the partition's numbers
    weights: np.ndarray
    values: np.ndarray  # (point, channel), K


@compiled
def gain_at_nodes(system: System, valid: np.ndarray) -> np.ndarray:
    """How many observations' worth of gain reaches each node, of those whose ``valid`` is 1."""
    gain = np.zeros(system.profile.size + PADDING, np.float32)
    add_back_projection(system.design, valid, valid, gain)
    return gain


@compiled
def guide_points(
    lattice: Lattice,
    fields: np.ndarray,
    weights: np.ndarray,
    guiding: np.ndarray,
    core: Extent,
    blend_km: float,
) -> GuidePoints:
    """The nodes of the ``guiding`` classes that have weight, once the tile is blended with its neighbours."""
    height, classes, width = lattice.number.shape
    most, count = len(lattice.node_class), 0
    along, across, kept = np.empty(most, np.float32), np.empty(most, np.float32), np.empty(most, np.float32)
    numbers, values = np.empty(most, np.uint8), np.empty((most, len(fields)), np.float32)
    for row in range(height):
        for class_index in range(classes):
            for column in range(width * guiding[class_index]):
                node = lattice.number[row, class_index, column]
                y, x = (
                    (row + lattice.first_row) * lattice.spacing_km,
                    (column + lattice.first_column) * lattice.spacing_km,
                )
                outside = max(core[0] - y, y - core[1], core[2] - x, x - core[3])
                if node >= 0 and weights[node] > _LEAST_GAIN and outside < blend_km:
                    along[count], across[count], numbers[count] = y, x, lattice.classes[class_index]
                    kept[count] = weights[node] * tile_weight(core, blend_km, y, x)
                    for channel in range(len(fields)):
                        values[count, channel] = fields[channel, node]
                    count += 1
    return GuidePoints(along[:count], across[:count], numbers[:count], kept[:count], values[:count])


@compiled
def onto_nodes(system: System, points: GuidePoints) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (channel, node) fields that come nearest the points, less their class means.

    Then, as (channel, class): those means, and the variance of the points about the fields.
    """
    lattice, channels = system.lattice, points.values.shape[1]
    nodes, classes = len(lattice.node_class), len(lattice.classes)
    inside, owner, corners, hats = _place(lattice, points)
    reached, class_weight = np.zeros(nodes, np.float32), np.full(classes, 1e-9)
    for point, source in enumerate(inside):
        class_weight[owner[point]] += points.weights[source]
        for corner in range(4):
            reached[corners[point, corner]] += hats[point, corner] * points.weights[source]
    fields, correction = np.zeros((channels, nodes), np.float32), np.empty(nodes, np.float32)
    means, variances = np.zeros((channels, classes)), np.zeros((channels, classes))
    for channel in range(channels):
        field, mean, variance = fields[channel], means[channel], variances[channel]
        for point, source in enumerate(inside):
            mean[owner[point]] += (
                points.weights[source] * points.values[source, channel] / class_weight[owner[point]]
            )
        for _ in range(_ROUNDS):
            correction[:], variance[:] = 0, 0
            for point, source in enumerate(inside):
                left = points.values[source, channel] - np.float32(mean[owner[point]])
                for corner in range(4):
                    left -= hats[point, corner] * field[corners[point, corner]]
                weighted = points.weights[source] * left
                variance[owner[point]] += weighted * left
                for corner in range(4):
                    correction[corners[point, corner]] += hats[point, corner] * weighted
            for node in range(nodes):
                if reached[node] > 0:
                    field[node] += correction[node] / reached[node]
        for class_index in range(classes):
            variance[class_index] /= class_weight[class_index]
        _fill(system, class_weight, reached, field)
    return fields, means, variances


@nested
def _place(lattice: Lattice, points: GuidePoints) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Of the points that lie among nodes of their class: their numbers, classes, four nodes and weights."""
    height, classes, width = lattice.number.shape
    local = np.full(256, -1)
    for index in range(classes):
        local[lattice.classes[index]] = index
    most, count = len(points.along), 0
    inside, owner = np.empty(most, np.uint32), np.empty(most, np.uint32)
    corners, hats = np.empty((most, 4), np.uint32), np.empty((most, 4), np.float32)
    for point in range(most):
        y = points.along[point] / lattice.spacing_km - lattice.first_row
        x = points.across[point] / lattice.spacing_km - lattice.first_column
        class_index = local[points.classes[point]]
        if class_index < 0 or not (0 <= y < height - 1 and 0 <= x < width - 1):
            continue
        row, column, summed = int(y), int(x), 0.0
        for corner in range(4):
            down, right = row + corner // 2, column + corner % 2
            node = lattice.number[down, class_index, right]
            hat = (1 - abs(y - down)) * (1 - abs(x - right)) if node >= 0 else 0.0
            corners[count, corner], hats[count, corner], summed = max(node, 0), hat, summed + hat
        if summed > 0.5:
            for corner in range(4):
                hats[count, corner] /= summed
            inside[count], owner[count], count = point, class_index, count + 1
    return inside[:count], owner, corners, hats


@leaf
def _fill(system: System, class_weight: np.ndarray, reached: np.ndarray, field: np.ndarray) -> None:
    """Relaxes the unreached nodes toward the mean of their neighbours, in both directions by turns."""
    nodes = len(field)
    for sweep in range(_FILL_SWEEPS):
        for step in range(nodes):
            node = nodes - 1 - step if sweep % 2 else step
            if reached[node] == 0 and class_weight[system.lattice.node_class[node]] > _LEAST_GAIN:
                summed, count = 0.0, 0
                for other in system.roughness.neighbours[node]:
                    if other >= 0:
                        summed, count = summed + field[other], count + 1
                field[node] = summed / max(count, 1)
