"""What a Gaussian beam sees of a scene, by direct integration over the 1 km land mask.

This shares nothing with the kernels of the gridding methods, so it can test them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache

import numpy as np
from scipy import ndimage

from tbcore.compiled import compiled, nested
from tbcore.geometry.land_mask import PIXELS_PER_DEGREE
from tbcore.sensors import Channel
from tbcore.simulation.orbit import EARTH_RADIUS_KM, Footprints
from tbcore.simulation.scene import Scene

# Latitude, longitude, cosine and tangent of the latitude, and the east and north parts of the long axis.
Place = tuple[float, float, float, float, float, float]

_WATER, _LAND, _MIXED = 0b01, 0b10, 0b11
_WIDTH_PER_SIGMA = 2 * math.sqrt(2 * math.log(2))
_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
# The scene is evaluated on nodes this dense, and is bilinear between them.
_NODES_PER_DEGREE = 8
# A beam is cut into square patches one standard deviation wide, this many to each side.
_PATCHES = 3
_POINTS_ACROSS_PATCH = (3, 12)  # 0.6 km apart, within these bounds
_SQUARES_PER_DEGREE = PIXELS_PER_DEGREE / 8
_LEAST_COSINE = 0.05
_HERMITE = ((-2.334414, 0.045876), (-0.741964, 0.454124), (0.741964, 0.454124), (2.334414, 0.045876))


class SampledScene:
    """A scene, evaluated wherever beams pointed near the given positions can reach."""

    def __init__(self, scene: Scene, lat: np.ndarray, lon: np.ndarray) -> None:
        self._land, self._cover = scene.dry_land, _coarse_cover(replace(scene, day=date.min))
        rows, columns = np.nonzero(_nodes_in_reach(lat, lon))
        self._surface = scene.surface(rows / _NODES_PER_DEGREE - 90, columns / _NODES_PER_DEGREE - 180)
        # Other nodes point past the end, where `observe` puts NaN.
        self._nodes = np.full((180 * _NODES_PER_DEGREE + 2, 360 * _NODES_PER_DEGREE), len(rows), np.int32)
        self._nodes[rows, columns] = np.arange(len(rows))

    def observe(self, channel: Channel, pointings: Sequence[Footprints]) -> list[np.ndarray]:
        """Noise-free temperatures (V or H, scan, sample) at the channel's frequency, for each pointing."""
        emission = np.pad(self._surface.emission(channel), ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        tb = (emission[:, 0] + 1j * emission[:, 1]).astype(np.complex64)
        sigmas = channel.along_look_km / _WIDTH_PER_SIGMA, channel.across_look_km / _WIDTH_PER_SIGMA
        arguments = sigmas, *map(_patch_axis, sigmas), self._land, self._cover, self._nodes, tb
        seen = (_observe(np.reshape(at, (3, -1)), *arguments).reshape(at.lat.shape) for at in pointings)
        return [np.array([both.real, both.imag], np.float32) for both in seen]


def _nodes_in_reach(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """True within about two degrees of arc of any position."""
    near = np.zeros((181, 360), bool)
    near[(lat + 90).astype(int), (lon + 180).astype(int) % 360] = True
    near = ndimage.maximum_filter1d(near, 5, axis=0)
    for row in np.flatnonzero(near.any(axis=1)):
        cosine = max(math.cos(math.radians(abs(row - 90) + 3)), 0.01)
        near[row] = ndimage.maximum_filter1d(near[row], 2 * math.ceil(1.5 / cosine) + 1, mode="wrap")
    return near.repeat(_NODES_PER_DEGREE, 0).repeat(_NODES_PER_DEGREE, 1)[: 180 * _NODES_PER_DEGREE + 2]


@lru_cache(maxsize=1)
def _coarse_cover(scene: Scene) -> np.ndarray:
    """Water, land or mixed, for squares of 8 × 8 mask pixels."""
    squares = scene.dry_land.reshape(-1, 8, scene.dry_land.shape[1])
    cover = np.full(squares[:, 0].shape, _MIXED, np.uint8)
    cover[np.bitwise_or.reduce(squares, axis=1) == 0] = _WATER
    cover[np.bitwise_and.reduce(squares, axis=1) == 255] = _LAND
    return cover


@nested
def _wrapped(column: int, columns: int) -> int:
    """For a column less than one turn out; much quicker than the remainder."""
    return column + columns * ((column < 0) - (column >= columns))


@nested
def _cover_within(cover: np.ndarray, lat: float, lon: float, cosine: float, radius_km: float) -> int:
    rows, columns = cover.shape
    row, column = (90 - lat) * _SQUARES_PER_DEGREE, (lon + 540) * _SQUARES_PER_DEGREE
    reach = radius_km / _KM_PER_DEGREE * _SQUARES_PER_DEGREE
    found = 0
    for i in range(max(int(row - reach), 0), min(int(row + reach) + 1, rows)):
        for j in range(int(column - reach / cosine), int(column + reach / cosine) + 1):
            found |= cover[i, _wrapped(j - columns, columns)]
    return found


@nested
def _moved(place: Place, along_km: float, across_km: float) -> tuple[float, float]:
    """A point of the beam, to second order in its distance from the centre."""
    lat, lon, cosine, tangent, look_east, look_north = place
    east, north = along_km * look_east + across_km * look_north, along_km * look_north - across_km * look_east
    bend = tangent / EARTH_RADIUS_KM
    lat += (north - 0.5 * bend * east * east) / _KM_PER_DEGREE
    return min(max(lat, -89.999), 89.999), lon + east * (1 + bend * north) / (_KM_PER_DEGREE * cosine)


@nested
def _bilinear(nodes: np.ndarray, tb: np.ndarray, surface: int, lat: float, lon: float) -> complex:
    """V and H of water (0) or land (1), as the parts of one complex number."""
    row, column, columns = (lat + 90) * _NODES_PER_DEGREE, (lon + 540) * _NODES_PER_DEGREE, nodes.shape[1]
    i, j = int(row), int(column)
    west, east = _wrapped(j - columns, columns), _wrapped(j + 1 - columns, columns)
    up, right = row - i, column - j
    below = tb[surface, nodes[i, west]] * (1 - right) + tb[surface, nodes[i, east]] * right
    above = tb[surface, nodes[i + 1, west]] * (1 - right) + tb[surface, nodes[i + 1, east]] * right
    return below * (1 - up) + above * up


def _patch_axis(sigma_km: float) -> np.ndarray:
    """(offset in km or weight, patch, point) along one axis. Point 0 stands for the whole patch."""
    points = int(np.clip(math.ceil(sigma_km / 0.6), *_POINTS_ACROSS_PATCH))
    deviations = np.arange(-_PATCHES, _PATCHES)[:, None] + (np.arange(points) + 0.5) / points
    weight = np.exp(-0.5 * deviations**2)
    weight /= weight.sum()
    centroid = np.average(deviations, axis=1, weights=weight)
    return np.array([sigma_km * np.c_[centroid, deviations], np.c_[weight.sum(axis=1), weight]])


@compiled
def _observe(
    footprints: np.ndarray,
    sigmas: tuple[float, float],
    along: np.ndarray,
    across: np.ndarray,
    land: np.ndarray,
    cover: np.ndarray,
    nodes: np.ndarray,
    tb: np.ndarray,
) -> np.ndarray:
    seen = np.zeros(footprints.shape[1], np.complex128)
    diagonal = math.hypot(sigmas[0], sigmas[1])
    for k in range(len(seen)):
        lat, lon, look = footprints[0, k], footprints[1, k], math.radians(footprints[2, k])
        cosine = max(math.cos(math.radians(lat)), _LEAST_COSINE)
        place = (lat, lon, cosine, math.sin(math.radians(lat)) / cosine, math.sin(look), math.cos(look))
        found = _cover_within(cover, lat, lon, cosine, _PATCHES * diagonal)
        if found != _MIXED:
            seen[k] = _pure_beam(place, sigmas, int(found == _LAND), nodes, tb)
            continue
        # Each patch mixes the two fields at its centroid, by the share of its weight that falls on land.
        for i in range(2 * _PATCHES):
            for j in range(2 * _PATCHES):
                lat, lon = _moved(place, along[0, i, 0], across[0, j, 0])
                weight = along[1, i, 0] * across[1, j, 0]
                found = _cover_within(cover, lat, lon, cosine, 0.75 * diagonal)
                on_land = weight * (found == _LAND)
                if found == _MIXED:
                    on_land = _weight_on_land(place, along, across, i, j, land)
                if found & _LAND:
                    seen[k] += on_land * _bilinear(nodes, tb, 1, lat, lon)
                if found & _WATER:
                    seen[k] += (weight - on_land) * _bilinear(nodes, tb, 0, lat, lon)
    return seen


@nested
def _pure_beam(
    place: Place, sigmas: tuple[float, float], surface: int, nodes: np.ndarray, tb: np.ndarray
) -> complex:
    """Gauss-Hermite quadrature along each axis, which is enough for a smooth field."""
    total = 0j
    for along, along_weight in _HERMITE:
        for across, across_weight in _HERMITE:
            lat, lon = _moved(place, along * sigmas[0], across * sigmas[1])
            total += along_weight * across_weight * _bilinear(nodes, tb, surface, lat, lon)
    return total


@nested
def _weight_on_land(
    place: Place, along: np.ndarray, across: np.ndarray, i: int, j: int, land: np.ndarray
) -> float:
    weight, columns = 0.0, 360 * PIXELS_PER_DEGREE
    for m in range(1, along.shape[2]):
        for n in range(1, across.shape[2]):
            lat, lon = _moved(place, along[0, i, m], across[0, j, n])
            column = _wrapped(int((lon + 540) * PIXELS_PER_DEGREE) - columns, columns)
            byte = land[int((90 - lat) * PIXELS_PER_DEGREE), column >> 3]
            weight += along[1, i, m] * across[1, j, n] * ((byte >> (7 - (column & 7))) & 1)
    return weight
