"""The antenna kernel: each observation's weights on the nodes around it, for each class that it sees.

The weights of one class form a patch of 8 by 8 nodes. Those of a mixed footprint are integrated over the
raster and kept; those of a pure one have a closed form, and are worked out when a tile needs them.

The mapped coast is never exactly the true one, and every footprint over a piece of it shares that error.
So the coastline is a class too: its field is the error times the contrast, and its weights are the gain
along it.
"""

import math
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, leaf
from tbcore.geometry.footprint import Footprint, class_shares_under, gain_buffer, gain_patch, gaussian
from tbcore.geometry.partition import MIXED
from tbcore.geometry.track_raster import ClassShares, TrackRaster, classes_near
from tbcore.gridding.local_means import CoarseMap
from tbcore.gridding.passes import PlacedBeam
from tbcore.simd import LANES, item, load8, load16, splat16, store, total, zero_below
from tbcore.threads import ordered_map

SIDE = 8
PATCH = SIDE * SIDE
# A patch starts this many nodes before the node at or just before the footprint's centre.
LEAD = SIDE // 2 - 1
# Smaller weights, as a share of their class's, are dropped: they would only widen the band of the matrix.
_SMALLEST_WEIGHT = 4e-3
_SMALLEST_SHARE = 3e-4
_JOB_KM = 320
COAST = MIXED - 1
# The coastline's field is the temperature that a strip of this width would need to have the same effect.
COAST_STRIP_KM = 10.0
_SMALLEST_COAST_SHARE = 5e-3
_SMALLEST_COAST_WEIGHT = 2e-2
_ROWS, _COLUMNS = (np.ravel(index).astype(np.float32) for index in np.indices((SIDE, SIDE)))


class Kernel(NamedTuple):
    spacing_km: float
    only_class: np.ndarray  # per observation: the class of a pure footprint, or MIXED
    first_patch: np.ndarray  # per mixed observation
    patch_count: np.ndarray
    # Per observation, 1/km: how fast its class shares change as it moves.
    share_gradient: np.ndarray
    patches: np.ndarray  # (patch, PATCH); a patch sums to its class's share
    patch_class: np.ndarray


def node_spacing_km(footprint: Footprint, cell_km: float) -> float:
    """About half the footprint. Only the narrowest beams are sampled densely enough to go below 10 km."""
    finest = 5 if footprint.mean_km < 7 and cell_km < 10 else 10
    return float(max(footprint.mean_km / 2, max(footprint) / 2.6, finest))


def build(
    beam: PlacedBeam,
    raster: TrackRaster,
    spacing_km: float,
    along_range: tuple[float, float],
    workers: int,
    coast_scale: np.ndarray | None = None,
) -> Kernel:
    """The kernel of the observations in ``along_range``; the others must not be used.

    ``coast_scale`` lies on ``CoarseMap.over(raster)``, and multiplies the coastline's error.
    """
    count = len(beam.along)
    only_class = np.full(count, MIXED, np.uint8)
    first_patch, patch_count = np.zeros(count, np.int32), np.zeros(count, np.uint8)
    gradient = np.zeros(count, np.float32)
    _, _, left, right = beam.extent
    first, last = max(along_range[0], beam.extent[0]), min(along_range[1], beam.extent[1])

    def build_strip(row: int) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        pieces = []
        for column in range(math.floor(left / _JOB_KM), math.floor(right / _JOB_KM) + 1):
            chosen = beam.within(np.array([row, row + 1, column, column + 1]) * _JOB_KM)
            near = classes_near(
                raster, beam.along[chosen], beam.across[chosen], 0.9 * beam.footprint.reach_km
            )
            only_class[chosen] = near
            if (chosen := chosen[near == MIXED]).size:
                along, across = beam.along[chosen], beam.across[chosen]
                class_map = class_shares_under(raster, beam.footprint, along, across)
                coast = _coastline(class_map)
                if coast_scale is not None:
                    coast *= CoarseMap.over(raster).on_pixels(coast_scale, class_map)
                *per_observation, patches, classes = _integrate(
                    class_map,
                    coast,
                    along,
                    across,
                    beam.covariances(chosen),
                    beam.pattern.flatness,
                    spacing_km,
                )
                only_class[chosen], patch_count[chosen], gradient[chosen] = per_observation
                pieces.append((chosen, patches, classes))
        return pieces

    rows = range(math.floor(first / _JOB_KM), math.floor(last / _JOB_KM) + 1)
    none = np.zeros(0, np.intp), np.zeros((0, PATCH), np.float32), np.zeros(0, np.uint8)
    pieces = [none, *(piece for strip in ordered_map(build_strip, rows, workers) for piece in strip)]
    chosen, patches, classes = map(np.concatenate, zip(*pieces, strict=True))
    first_patch[chosen] = np.cumsum(patch_count[chosen], dtype=np.int64) - patch_count[chosen]
    return Kernel(spacing_km, only_class, first_patch, patch_count, gradient, patches, classes)


@leaf
def patch_start(km: float, spacing_km: float) -> tuple[int, float]:
    """The first node of a footprint's patch, and the footprint's centre in nodes from there."""
    position = np.float64(km) / spacing_km
    start = math.floor(position) - LEAD
    return start, position - start


@leaf
def pure_patch(y: float, x: float, covariance: np.ndarray, spacing_km: float, patch: np.ndarray) -> None:
    """A Gaussian seen through bilinear nodes is a Gaussian widened by a sixth of the squared spacing."""
    scale = 1 / spacing_km**2
    yy, yx, xx = covariance[0] * scale + 1 / 6, covariance[1] * scale, covariance[2] * scale + 1 / 6
    inverse = 1 / (yy * xx - yx * yx)
    for start in range(0, PATCH, LANES):
        dy, dx = load16(_ROWS, start) - y, load16(_COLUMNS, start) - x
        store(
            patch,
            start,
            gaussian(dy * (dy * (xx * inverse) - dx * (2 * yx * inverse)) + dx * dx * (yy * inverse)),
        )
    _prune(patch, 1.0, _SMALLEST_WEIGHT)


@leaf
def _patch_sum(patch: np.ndarray) -> float:
    return total(load16(patch, 0) + load16(patch, 16) + load16(patch, 32) + load16(patch, 48))


@leaf
def _prune(patch: np.ndarray, share: float, smallest: float) -> None:
    """Drops the smallest weights, and scales the others to sum to ``share``."""
    smallest *= _patch_sum(patch)
    for start in range(0, PATCH, LANES):
        store(patch, start, zero_below(load16(patch, start), smallest))
    scale = share / _patch_sum(patch)
    for start in range(0, PATCH, LANES):
        store(patch, start, load16(patch, start) * scale)


@compiled
def _integrate(
    class_map: ClassShares,
    coast: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    covariances: np.ndarray,
    flatness: float,
    spacing_km: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Per observation: its only class or MIXED, its number of patches and its gradient. Then the patches."""
    count, classes = len(along), len(class_map.classes)
    most = count * (classes + 1)
    only_class, patch_count = np.empty(count, np.uint8), np.zeros(count, np.uint8)
    gradient = np.zeros(count, np.float32)
    patches, patch_class = np.empty((most, PATCH), np.float32), np.empty(most, np.uint8)
    gain = gain_buffer(covariances, class_map.pixel_km)
    hats, by_node_row = (
        np.empty((gain.shape[1], SIDE), np.float32),
        np.empty((SIDE, gain.shape[1]), np.float32),
    )
    step, made = class_map.pixel_km / spacing_km, 0
    for i in range(count):
        covariance = covariances[i, 0], covariances[i, 1], covariances[i, 2]
        top, left, rows, columns, summed = gain_patch(
            class_map, along[i], across[i], covariance, flatness, gain
        )
        y, x = patch_start(along[i], spacing_km)[1], patch_start(across[i], spacing_km)[1]
        first_y = y + (class_map.along_start - along[i]) / spacing_km + (top + 0.5) * step
        first_x = x + (class_map.across_start - across[i]) / spacing_km + (left + 0.5) * step
        _hat_functions(first_x, step, columns, hats)
        first, kept = made, 0.0
        for number in range(classes):
            share = _onto_node_rows(
                gain, class_map.shares[number], top, left, rows, columns, first_y, step, by_node_row
            )
            if share > _SMALLEST_SHARE * summed:
                _onto_nodes(by_node_row, hats, columns, patches[made])
                patch_class[made] = class_map.classes[number]
                made, kept = made + 1, kept + share
        if made == first + 1:
            only_class[i], made = patch_class[first], first
            continue
        squares = 0.0
        for index in range(first, made):
            patch = patches[index]
            squares += _squared_gradient(patch, y, x, covariance) * (spacing_km / kept) ** 2
            _prune(patch, _patch_sum(patch) / kept, _SMALLEST_WEIGHT)
        share = _onto_node_rows(gain, coast, top, left, rows, columns, first_y, step, by_node_row) / summed
        if share > _SMALLEST_COAST_SHARE:
            _onto_nodes(by_node_row, hats, columns, patches[made])
            _prune(patches[made], share, _SMALLEST_COAST_WEIGHT)
            patch_class[made], made = COAST, made + 1
        only_class[i], patch_count[i], gradient[i] = MIXED, made - first, math.sqrt(squares / 2)
    return only_class, patch_count, gradient, patches[:made], patch_class[:made]


@compiled
def _coastline(class_map: ClassShares) -> np.ndarray:
    """The share of each pixel that a strip of COAST_STRIP_KM along every boundary would take."""
    classes, rows, columns = class_map.shares.shape
    strip = np.zeros((rows, columns), np.float32)
    scale = np.float32(COAST_STRIP_KM / (2 * class_map.pixel_km) / math.sqrt(2))
    for row in range(1, rows - 1):
        for start in range(1, columns - 1, LANES):
            column = min(start, columns - 1 - LANES)
            squares = splat16(0.0)
            for number in range(classes):
                at = (number * rows + row) * columns + column
                down = load16(class_map.shares, at + columns) - load16(class_map.shares, at - columns)
                right = load16(class_map.shares, at + 1) - load16(class_map.shares, at - 1)
                squares += down * down + right * right
            store(strip, row * columns + column, squares)
        line = strip[row]
        for column in range(columns):
            line[column] = scale * math.sqrt(line[column])
    return strip


@leaf
def _node_and_fraction(position: float) -> tuple[int, float]:
    """The tail beyond the patch is folded onto its edge."""
    position = min(max(position, 0.0), SIDE - 1.0)
    node = min(int(position), SIDE - 2)
    return node, position - node


@leaf
def _hat_functions(first: float, step: float, count: int, hats: np.ndarray) -> None:
    for pixel in range(0, count, 2):
        store(hats, pixel * SIDE, splat16(0.0))
    for pixel in range(count):
        node, fraction = _node_and_fraction(first + pixel * step)
        hats[pixel, node], hats[pixel, node + 1] = 1 - fraction, fraction


@leaf
def _onto_node_rows(
    gain: np.ndarray,
    shares: np.ndarray,
    top: int,
    left: int,
    rows: int,
    columns: int,
    first_y: float,
    step: float,
    result: np.ndarray,
) -> float:
    """Gathers gain times class share from rows of pixels onto rows of nodes, and returns its sum."""
    width, summed = result.shape[1], splat16(0.0)
    for column in range(0, columns, LANES):
        current, lower, upper = 0, splat16(0.0), splat16(0.0)
        for row in range(rows):
            node, fraction = _node_and_fraction(first_y + row * step)
            while current < node:
                store(result, current * width + column, lower)
                current, lower, upper = current + 1, upper, splat16(0.0)
            values = load16(gain, row * width + column) * load16(
                shares, (top + row) * shares.shape[1] + left + column
            )
            lower += values * (1 - fraction)
            upper += values * fraction
            summed += values
        while current < SIDE:
            store(result, current * width + column, lower)
            current, lower, upper = current + 1, upper, splat16(0.0)
    return total(summed)


@leaf
def _onto_nodes(by_node_row: np.ndarray, hats: np.ndarray, columns: int, patch: np.ndarray) -> None:
    for row in range(SIDE):
        start = row * by_node_row.shape[1]
        even, odd = load8(hats, 0) * 0.0, load8(hats, 0) * 0.0
        for pixel in range(0, columns, 2):
            even += load8(hats, pixel * SIDE) * item(by_node_row, start + pixel)
            odd += load8(hats, (pixel + 1) * SIDE) * item(by_node_row, start + pixel + 1)
        store(patch, row * SIDE, even + odd)


@leaf
def _squared_gradient(patch: np.ndarray, y: float, x: float, covariance: tuple[float, float, float]) -> float:
    """Under a Gaussian gain, a share's gradient is its first moment divided by the covariance."""
    moment_y = moment_x = 0.0
    for start in range(0, PATCH, LANES):
        moment_y += total(load16(patch, start) * (load16(_ROWS, start) - y))
        moment_x += total(load16(patch, start) * (load16(_COLUMNS, start) - x))
    yy, yx, xx = covariance
    return ((xx * moment_y - yx * moment_x) ** 2 + (yy * moment_x - yx * moment_y) ** 2) / (
        yy * xx - yx * yx
    ) ** 2
