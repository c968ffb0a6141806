"""Averages a tile's fields over each class's part of the output cells, with their uncertainty."""

import math
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf, nested
from tbcore.geometry.partition import MIXED
from tbcore.gridding.stat.design import Lattice
from tbcore.gridding.stat.fit import Fit
from tbcore.simd import item, load16, splat16, store, total

# The shares of a mixed cell are as uncertain as if its coast had moved this far.
_SHARE_ERROR_KM = 0.15
# The ground's variance between nodes that lie this far apart, times the prior precision. It grows with the
# square of the spacing. Calibrated on simulated scenes.
_FINE_VARIANCE, _FINE_SPACING_KM = 0.008, 10
# That variance is at most this multiple of the variance at the nodes, plus this many K². Very precise data
# mistake some of it for roughness at the nodes, and would count it twice.
_MOST_FINE_RATIO, _MOST_FINE_K2 = 1.0, 0.7
# A precision fitted on few degrees of freedom is itself uncertain: this many raise the variance by half.
_FEW_FREEDOMS = 10.0
# A factor on the variance in mixed cells. The prior lets a field vary more at its edge than inside, as the
# ground does not. Calibrated on simulated scenes.
_COAST_VARIANCE_FACTOR = 0.85
# Factors on the variance from an error of position, in pure and in mixed cells: the fitted field is smoother
# than the ground, most of all at a coast. Calibrated on simulated scenes.
_DISPLACED_FACTORS = (1.4, 4.0)
# The variance follows the ratio of the regularisation weight used to the likeliest one, to this power:
# between the 0.5 of a field that the beam resolves and the 1 of a field that it does not.
_LAG_POWER = 0.85
# The guides see the same ground, so their errors are correlated by about this much.
GUIDE_ERROR_CORRELATION = 0.7


class TileCells(NamedTuple):
    """As in ``SeenCells``, for one tile's cells."""

    corners: np.ndarray
    cell_class: np.ndarray
    mixed_row: np.ndarray
    point_classes: np.ndarray
    mixed_points: np.ndarray  # (point, corner) weights of the points that point_classes refers to
    pure_points: np.ndarray  # fewer will do where there is one class


class CellGuides(NamedTuple):
    """The guides in one tile's cells. The classes are the tile's own."""

    values: np.ndarray  # (cell, guide, class): K, from the same zero as the guides at the nodes
    deviations: np.ndarray  # the same shape: of what the guides leave unknown
    weight: np.ndarray  # (cell, class): from 0 to 1


class CellWeights(NamedTuple):
    """A cell has one part per class in it, and a part's mean is a weighted sum of nodes."""

    first_part: np.ndarray  # per cell, and one more
    part_class: np.ndarray  # the tile's own class number
    part_share: np.ndarray
    first_weight: np.ndarray  # per part, and one more
    nodes: np.ndarray
    weights: np.ndarray


@compiled
def cell_weights(lattice: Lattice, cells: TileCells) -> CellWeights:
    height, classes, width = lattice.number.shape
    local = np.zeros(256, np.intp)
    for index in range(classes):
        local[lattice.classes[index]] = index
    count, most_parts, most_weights = len(cells.corners), 0, 0
    boxes = np.empty((count, 4), np.intp)
    ys, xs = np.empty((count, 4), np.float32), np.empty((count, 4), np.float32)
    for cell in range(count):
        for corner in range(4):
            ys[cell, corner] = cells.corners[cell, corner, 0] / lattice.spacing_km - lattice.first_row
            xs[cell, corner] = cells.corners[cell, corner, 1] / lattice.spacing_km - lattice.first_column
        boxes[cell, 0], boxes[cell, 1] = _node_range(ys[cell], height)
        boxes[cell, 2], boxes[cell, 3] = _node_range(xs[cell], width)
        parts = classes if cells.cell_class[cell] == MIXED else 1
        most_parts += parts
        most_weights += parts * (boxes[cell, 1] - boxes[cell, 0]) * (boxes[cell, 3] - boxes[cell, 2])
    result = CellWeights(
        np.zeros(count + 1, np.intp),
        np.empty(most_parts, np.intp),
        np.empty(most_parts),
        np.zeros(most_parts + 1, np.intp),
        np.empty(most_weights, np.intp),
        np.empty(most_weights, np.float32),
    )
    gathered, point_counts = np.zeros((classes, height, width), np.float32), np.zeros(classes, np.intp)
    most = max(len(cells.mixed_points), len(cells.pure_points))
    places, downs, rights = np.empty(most, np.int32), np.empty(most, np.float32), np.empty(most, np.float32)
    by_corner = _by_corner(cells.pure_points), _by_corner(cells.mixed_points)
    sums, one, below = gathered.reshape(-1), np.float32(1), np.uintp(width)
    part = 0
    for cell in range(count):
        mixed = cells.cell_class[cell] == MIXED
        points = len(cells.mixed_points) if mixed else len(cells.pure_points)
        _locate(by_corner[np.intp(mixed)], ys[cell], xs[cell], height, width, places, downs, rights)
        class_index = local[cells.cell_class[cell]]
        for point in range(points):
            if mixed:
                class_index = local[cells.point_classes[np.uintp(cells.mixed_row[cell]), point]]
            at, down, right = (
                np.uintp(class_index * height * width + places[point]),
                downs[point],
                rights[point],
            )
            sums[at] += (one - down) * (one - right)
            sums[at + np.uintp(1)] += (one - down) * right
            sums[at + below] += down * (one - right)
            sums[at + below + np.uintp(1)] += down * right
            point_counts[np.uintp(class_index)] += 1
        for class_index in range(classes):
            if point_counts[class_index]:
                result.part_class[part], result.part_share[part] = (
                    class_index,
                    point_counts[class_index] / points,
                )
                _collect(lattice, class_index, gathered[class_index], boxes[cell], part, result)
                point_counts[class_index], part = 0, part + 1
        result.first_part[cell + 1] = part
    return result


@nested
def _by_corner(points: np.ndarray) -> np.ndarray:
    result = np.empty((4, len(points)), np.float32)
    for point in range(len(points)):
        for corner in range(4):
            result[corner, point] = points[point, corner]
    return result


@leaf
def _locate(
    points: np.ndarray,
    ys: np.ndarray,
    xs: np.ndarray,
    height: int,
    width: int,
    places: np.ndarray,
    downs: np.ndarray,
    rights: np.ndarray,
) -> None:
    """Of a cell's (corner, point) weights: each point's node, and how far past it the point lies."""
    y0, y1, y2, y3, x0, x1, x2, x3 = ys[0], ys[1], ys[2], ys[3], xs[0], xs[1], xs[2], xs[3]
    zero, bottom, right = np.float32(0), np.float32(height - 1.001), np.float32(width - 1.001)
    for point in range(points.shape[1]):
        a, b, c, d = points[0, point], points[1, point], points[2, point], points[3, point]
        y = min(max(a * y0 + b * y1 + c * y2 + d * y3, zero), bottom)
        x = min(max(a * x0 + b * x1 + c * x2 + d * x3, zero), right)
        row, column = np.int32(y), np.int32(x)
        places[point], downs[point], rights[point] = (
            row * width + column,
            y - np.float32(row),
            x - np.float32(column),
        )


@leaf
def _node_range(positions: np.ndarray, size: int) -> tuple[int, int]:
    lowest, highest = (
        min(positions[0], positions[1], positions[2], positions[3]),
        max(positions[0], positions[1], positions[2], positions[3]),
    )
    return int(min(max(lowest - 1e-4, 0), size - 2)), int(min(max(highest + 1e-4, 0), size - 2)) + 2


@leaf
def _collect(
    lattice: Lattice, class_index: int, gathered: np.ndarray, box: np.ndarray, part: int, result: CellWeights
) -> None:
    """Moves one part's weights from ``gathered`` into the result."""
    start = stop = result.first_weight[part]
    summed = 0.0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            node = lattice.number[row, class_index, column]
            if gathered[row, column] > 1e-6 and node >= 0:
                result.nodes[stop], result.weights[stop] = node, gathered[row, column]
                summed, stop = summed + gathered[row, column], stop + 1
            gathered[row, column] = 0
    if stop == start:
        result.nodes[stop], result.weights[stop] = (
            len(lattice.node_class) - len(lattice.classes) + class_index,
            1,
        )
        summed, stop = 1.0, stop + 1
    for weight in range(start, stop):
        result.weights[weight] /= summed
    result.first_weight[part + 1] = stop


@leaf
def _part_mean(cells: CellWeights, part: int, field: np.ndarray) -> np.float32:
    summed = np.float32(0)
    for index in range(cells.first_weight[part], cells.first_weight[part + 1]):
        summed += cells.weights[np.uintp(index)] * item(field, cells.nodes[np.uintp(index)])
    return summed


@compiled
def class_means_of(lattice: Lattice, cells: CellWeights, field: np.ndarray, result: np.ndarray) -> None:
    """Fills (class of the partition, cell) with the means of any field."""
    for cell in range(len(cells.first_part) - 1):
        for part in range(cells.first_part[cell], cells.first_part[cell + 1]):
            result[lattice.classes[cells.part_class[part]], cell] = _part_mean(cells, part, field)


@compiled
def cell_means(
    lattice: Lattice,
    cells: CellWeights,
    fit: Fit,
    guides: CellGuides,
    cell_area_km2: float,
    position_km: float,
    result: np.ndarray,
) -> None:
    """Fills (channel, 1 + class of the partition, mean and deviation, cell); row 0 is the whole cell."""
    posterior, classes = fit.posterior, len(lattice.classes)
    trends = posterior.mean_probes.shape[1]
    whole_means, inflation = np.empty(trends), np.empty(classes)
    fine = _FINE_VARIANCE * (lattice.spacing_km / _FINE_SPACING_KM) ** 2
    probes_of_parts, at_nodes = _probes_of_parts(cells, posterior.probes)
    for channel in range(len(result)):
        field, mean_probes, noise = (
            posterior.field[channel],
            posterior.mean_probes[channel],
            fit.noise_variance[channel],
        )
        for k in range(classes):
            lag = (fit.regularisation[k] / (fit.prior_precision[channel, k] * noise)) ** _LAG_POWER
            # The prior precision is itself uncertain where little of the class was seen.
            inflation[k] = (
                noise * lag * (1 + _FEW_FREEDOMS / (posterior.signal_freedom[channel, k] + _FEW_FREEDOMS))
            )
        # A field that lies a little off errs by its slope, of which a large cell averages some away.
        displaced = _squared_slopes(
            lattice, field, position_km**2 / (lattice.spacing_km**2 + cell_area_km2 / 4)
        )
        for cell in range(len(cells.first_part) - 1):
            whole, whole_probes, whole_unresolved, whole_squares = 0.0, splat16(0.0), 0.0, 0.0
            for other in range(trends):
                whole_means[other] = 0
            for part in range(cells.first_part[cell], cells.first_part[cell + 1]):
                k, share, probes = (
                    cells.part_class[part],
                    cells.part_share[part],
                    load16(probes_of_parts, part * 16),
                )
                detail, guide_variance = _from_guides(cells, cell, part, fit, channel, guides)
                value = fit.reference[channel, k] + _part_mean(cells, part, field) + detail
                # The ground also varies between the nodes, by more than interpolation smooths away.
                between = min(
                    fine / fit.regularisation[k], _MOST_FINE_RATIO * at_nodes[part] + _MOST_FINE_K2 / noise
                )
                between += at_nodes[part] - total(probes * probes)
                # A part of a cell is usually a strip, which spans more ground than its area suggests.
                averaging = (1 + 2 * math.sqrt(share) * cell_area_km2 / lattice.spacing_km**2) ** 2
                scale = inflation[k] * (_COAST_VARIANCE_FACTOR if share < 1 else 1.0)
                probes, unresolved = probes * math.sqrt(scale), scale * between / averaging + guide_variance
                unresolved += _part_mean(cells, part, displaced) * _DISPLACED_FACTORS[int(share < 1)]
                variance = total(probes * probes) + unresolved
                for other in range(trends):
                    of_mean = _part_mean(cells, part, mean_probes[other])
                    variance += of_mean**2
                    whole_means[other] += share * of_mean
                row = 1 + np.intp(lattice.classes[k])
                result[channel, row, 0, cell], result[channel, row, 1, cell] = value, math.sqrt(variance)
                whole, whole_probes = whole + share * value, whole_probes + probes * share
                whole_unresolved += share * share * unresolved
                whole_squares += share * value * value
            from_shares = 4 * _SHARE_ERROR_KM**2 / cell_area_km2 * max(whole_squares - whole * whole, 0)
            variance = total(whole_probes * whole_probes) + whole_unresolved + from_shares
            for other in range(trends):
                variance += whole_means[other] ** 2
            result[channel, 0, 0, cell], result[channel, 0, 1, cell] = whole, math.sqrt(variance)


@nested
def _squared_slopes(lattice: Lattice, field: np.ndarray, scale: float) -> np.ndarray:
    """At each node: the square of the field's gradient per node, times ``scale``."""
    height, classes, width = lattice.number.shape
    squares = np.zeros(len(field), np.float32)
    for row in range(height - 1):
        for k in range(classes):
            for column in range(width - 1):
                node = lattice.number[row, k, column]
                for other in (lattice.number[row + 1, k, column], lattice.number[row, k, column + 1]):
                    if min(node, other) >= 0:
                        half = scale * (field[other] - field[node]) ** 2 / 2
                        squares[node] += half
                        squares[other] += half
    return squares


@nested
def _probes_of_parts(cells: CellWeights, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each part's mean of the probes, and of the variance at its nodes."""
    parts = cells.first_part[-1]
    means, at_nodes = np.empty((parts, 16), np.float32), np.empty(parts, np.float32)
    for part in range(parts):
        mean = squares = splat16(0.0)
        for index in range(cells.first_weight[part], cells.first_weight[part + 1]):
            at_node, weight = load16(probes, cells.nodes[index] * 16), cells.weights[index]
            mean, squares = mean + at_node * weight, squares + at_node * at_node * weight
        store(means, part * 16, mean)
        at_nodes[part] = total(squares)
    return means, at_nodes


@leaf
def _from_guides(
    cells: CellWeights, cell: int, part: int, fit: Fit, channel: int, guides: CellGuides
) -> tuple[float, float]:
    """The guides' detail that is too fine for the nodes, and the variance from the guides' errors."""
    class_index, trends = cells.part_class[part], fit.trends
    detail = shared = apart = 0.0
    for trend in range(len(fit.regularisation), len(trends.owner)):
        weight, guide = fit.posterior.trend_weights[channel, trend], trends.guide[trend]
        if weight and trends.owner[trend] == class_index:
            if guides.weight[cell, class_index] > 0:
                finer = guides.values[cell, guide, class_index] - _part_mean(
                    cells, part, trends.values[trend]
                )
                detail += weight * guides.weight[cell, class_index] * finer
            error = weight * guides.deviations[cell, guide, class_index]
            shared, apart = shared + error, apart + error * error
    return detail, GUIDE_ERROR_CORRELATION * shared**2 + (1 - GUIDE_ERROR_CORRELATION) * apart
