"""Decides which cells a channel saw, so that no value is given beyond the swath or in a wide gap."""

import math

import numpy as np

from tbcore.compiled import compiled, leaf
from tbcore.geometry.bins import Bins, bin_range
from tbcore.gridding.passes import PlacedBeam

# In sample spacings: every point of a regular swath is this near a sample.
_NEAR = 0.75
_BRIDGED_SPACINGS = 1.8
_BRIDGED_FOOTPRINTS = 0.6


def nearest_samples(beam: PlacedBeam, corners: np.ndarray) -> list[np.ndarray]:
    """For each channel, the observation nearest each cell's centre, or -1 if it did not see the cell.

    A cell is seen if a sample lies in it or near its centre, or if samples surround it closely enough.
    """
    near = _NEAR * beam.sample_spacing_km
    bridged = max(_BRIDGED_SPACINGS * beam.sample_spacing_km, _BRIDGED_FOOTPRINTS * beam.footprint.mean_km)
    valid = np.isfinite(beam.tb)
    result: list[np.ndarray] = []
    for channel, usable in enumerate(valid):
        if channel and np.array_equal(usable, valid[channel - 1]):
            result.append(result[-1])
        else:
            result.append(_nearest(beam.bins, beam.along, beam.across, usable, corners, near, bridged))
    return result


@compiled
def _nearest(
    bins: Bins,
    along: np.ndarray,
    across: np.ndarray,
    usable: np.ndarray,
    corners: np.ndarray,
    near: float,
    bridged: float,
) -> np.ndarray:
    result = np.empty(len(corners), np.int32)
    for cell in range(len(corners)):
        quad = corners[cell]
        y = (quad[0, 0] + quad[1, 0] + quad[2, 0] + quad[3, 0]) / 4
        x = (quad[0, 1] + quad[1, 1] + quad[2, 1] + quad[3, 1]) / 4
        nearest, shortest = -1, near * near
        top, bottom, left, right = bin_range(bins, (y - near, y + near, x - near, x + near))
        for row in range(top, bottom):
            for slot in range(
                bins.starts[row * bins.columns + left], bins.starts[row * bins.columns + right]
            ):
                i = bins.order[slot]
                distance = (along[i] - y) ** 2 + (across[i] - x) ** 2
                if distance < shortest and usable[i]:
                    nearest, shortest = i, distance
        if nearest < 0:
            nearest = _nearest_if_inside_or_surrounded(bins, along, across, usable, quad, y, x, bridged)
        result[cell] = nearest
    return result


@leaf
def _nearest_if_inside_or_surrounded(
    bins: Bins,
    along: np.ndarray,
    across: np.ndarray,
    usable: np.ndarray,
    quad: np.ndarray,
    y: float,
    x: float,
    bridged: float,
) -> int:
    reach = bridged
    for corner in range(4):
        reach = max(reach, abs(quad[corner, 0] - y), abs(quad[corner, 1] - x))
    nearest, shortest, inside, octants = -1, np.inf, False, 0
    top, bottom, left, right = bin_range(bins, (y - reach, y + reach, x - reach, x + reach))
    for row in range(top, bottom):
        for slot in range(bins.starts[row * bins.columns + left], bins.starts[row * bins.columns + right]):
            i = bins.order[slot]
            if not usable[i]:
                continue
            dy, dx = along[i] - y, across[i] - x
            if dy * dy + dx * dx < shortest:
                nearest, shortest = i, dy * dy + dx * dx
            if dy * dy + dx * dx < bridged * bridged:
                octants |= 1 << (int(math.atan2(dy, dx) * (4 / math.pi) + 8) % 8)
            inside = inside or _holds(quad, along[i], across[i])
    # Three empty octants in a row mean an edge.
    empty = ~(octants | octants << 8) & 0xFFFF
    return nearest if inside or not empty & empty >> 1 & empty >> 2 else -1


@leaf
def _holds(quad: np.ndarray, y: float, x: float) -> bool:
    """Whether a convex cell holds a point, with 50 m to spare for the curvature of its edges."""
    lowest, highest = np.inf, -np.inf
    for start, end in ((0, 1), (1, 3), (3, 2), (2, 0)):
        dy, dx = quad[end, 0] - quad[start, 0], quad[end, 1] - quad[start, 1]
        side = (dy * (x - quad[start, 1]) - dx * (y - quad[start, 0])) / (math.sqrt(dy * dy + dx * dx) + 1e-6)
        lowest, highest = min(lowest, side), max(highest, side)
    return lowest > -0.05 or highest < 0.05
