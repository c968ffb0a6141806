"""Weighted means of nearby observations, on a coarse raster in the track frame."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled, nested
from tbcore.geometry.track_raster import BLOCK_KM, ClassShares, TrackRaster


class CoarseMap(NamedTuple):
    """Its layers are float32 arrays of (layer, row, column)."""

    along_start: float
    across_start: float
    pixel_km: float
    shape: tuple[int, int]

    @classmethod
    def over(cls, raster: TrackRaster, blocks_per_pixel: int = 1) -> "CoarseMap":
        rows, columns = (-(-size // blocks_per_pixel) for size in raster.blocks.shape)
        starts = float(raster.along_start), float(raster.across_start)
        return cls(*starts, float(BLOCK_KM * blocks_per_pixel), (rows, columns))

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the pixels, row after row: km along, and km across."""
        rows, columns = (np.indices(self.shape, np.float32).reshape(2, -1) + 0.5) * self.pixel_km
        return rows + self.along_start, columns + self.across_start

    def sums(
        self, along: np.ndarray, across: np.ndarray, weights: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        """The sums of the weights, then of the weighted (layer, point) values."""
        return _spread(self, along, across, _single(weights), _single(values))

    def read(self, layers: np.ndarray, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """(layer, point), interpolated."""
        return _read(self, _single(layers), along, across)

    def on_pixels(self, layer: np.ndarray, pixels: ClassShares) -> np.ndarray:
        """One layer's nearest values on a finer map."""
        starts = pixels.along_start - self.along_start, pixels.across_start - self.across_start
        rows, columns = (
            ((start + (np.arange(size) + 0.5) * pixels.pixel_km) / self.pixel_km).astype(int)
            for start, size in zip(starts, pixels.shares.shape[1:], strict=True)
        )
        return layer.take(rows, axis=0, mode="clip").take(columns, axis=1, mode="clip")

    def blurred(self, layers: np.ndarray, km: float) -> np.ndarray:
        """Means under a bell whose standard deviation is about ``km``."""
        return _blur(_single(layers), half) if (half := self._half_width(km)) else _single(layers)

    def means(
        self, sums: np.ndarray, scales_km: Sequence[float], fallback: np.ndarray, count: float
    ) -> np.ndarray:
        """From the widest scale to the narrowest, each leaning on the last with the weight ``count``."""
        means = np.asarray(fallback, np.float32)
        means = means[:, None, None] if means.ndim == 1 else means
        for km in scales_km:
            near, prior = self.blurred(sums, km), np.float32(count / (2 * self._half_width(km) + 1) ** 2)
            means = (near[1:] + prior * means) / (np.maximum(near[0], 0) + prior)
        return means

    def _half_width(self, km: float) -> int:
        # Two boxes of 2h + 1 pixels have a variance of 2h(h + 1) / 3.
        return round(math.sqrt(1.5 * (km / self.pixel_km) ** 2 + 0.25) - 0.5)


def _single(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.float32)


@nested
def _corner(grid: CoarseMap, along: float, across: float) -> tuple[int, np.float32, np.float32]:
    y = min(max((along - grid.along_start) / grid.pixel_km - 0.5, 0), grid.shape[0] - 1.001)
    x = min(max((across - grid.across_start) / grid.pixel_km - 0.5, 0), grid.shape[1] - 1.001)
    return int(y) * grid.shape[1] + int(x), np.float32(y - int(y)), np.float32(x - int(x))


@compiled
def _spread(
    grid: CoarseMap, along: np.ndarray, across: np.ndarray, weights: np.ndarray, values: np.ndarray
) -> np.ndarray:
    sums, one = np.zeros((1 + len(values), grid.shape[0] * grid.shape[1]), np.float32), np.float32(1)
    for i in range(len(along)):
        if weights[i] > 0:
            at, down, right = _corner(grid, along[i], across[i])
            above, below = np.uintp(at), np.uintp(at + grid.shape[1])
            for layer in range(len(sums)):
                value = weights[i] * values[layer - 1, i] if layer else weights[i]
                sums[layer, above] += value * (one - down) * (one - right)
                sums[layer, above + np.uintp(1)] += value * (one - down) * right
                sums[layer, below] += value * down * (one - right)
                sums[layer, below + np.uintp(1)] += value * down * right
    return sums.reshape(len(sums), grid.shape[0], grid.shape[1])


@compiled
def _read(grid: CoarseMap, layers: np.ndarray, along: np.ndarray, across: np.ndarray) -> np.ndarray:
    result, flat = np.empty((len(layers), len(along)), np.float32), layers.reshape(len(layers), -1)
    for i in range(len(along)):
        at, down, right = _corner(grid, along[i], across[i])
        above, below = np.uintp(at), np.uintp(at + grid.shape[1])
        for layer in range(len(layers)):
            top, bottom = flat[layer, above], flat[layer, below]
            top += right * (flat[layer, above + np.uintp(1)] - top)
            bottom += right * (flat[layer, below + np.uintp(1)] - bottom)
            result[layer, i] = top + down * (bottom - top)
    return result


@compiled
def _blur(layers: np.ndarray, half: int) -> np.ndarray:
    result = np.empty_like(layers)
    for layer in range(len(layers)):
        turned = _box(_box(layers[layer], half), half).T.copy()
        back = _box(_box(turned, half), half)
        for row in range(back.shape[1]):
            for column in range(back.shape[0]):
                result[layer, row, column] = back[column, row]
    return result


@nested
def _box(values: np.ndarray, half: int) -> np.ndarray:
    """Running means down the columns, with zeros beyond the ends."""
    rows, columns = values.shape
    result, running, scale = np.empty((rows, columns), np.float32), np.zeros(columns), 1 / (2 * half + 1)
    for row in range(-half, rows):
        if row + half < rows:
            entering = values[row + half]
            for column in range(columns):
                running[column] += entering[column]
        if row >= 0:
            line = result[row]
            for column in range(columns):
                line[column] = running[column] * scale
        if row >= half:
            leaving = values[row - half]
            for column in range(columns):
                running[column] -= leaving[column]
    return result
