"""The antenna's side lobes as one wide Gaussian lobe beside the main beam.

The observations are already the ground seen through the main beam, so blurring them further gives what the
wide lobe sees. That needs no model of the ground, and so holds over sea ice and rain too.
"""

import math
from dataclasses import replace

import numpy as np

from tbcore.compiled import compiled, leaf
from tbcore.gridding.passes import AntennaPattern, PlacedBeam, widen
from tbcore.sensors import SIGMAS_PER_WIDTH

# The lobe's width over the main beam's. A tapered aperture's first two side lobes lie within it.
WIDTHS = 3.5
# The blur is round on a raster, and is then drawn out along the look by these taps, whose variance is the
# square of their spacing.
_TAPS = np.array([1, 4, 6, 4, 1], np.float32)
# The blur's variance is one squared pixel; spreading onto the raster and reading from it each add a sixth.
_BLUR = np.exp(-(np.arange(3, dtype=np.float32) ** 2) / (2 * 2 / 3))


class WideLobe:
    """What the lobe sees at a beam's observations, of the ground inside the swath."""

    def __init__(self, beam: PlacedBeam, tb: np.ndarray) -> None:
        """``tb`` is (channel, observation)."""
        self._beam, self._tb = beam, tb
        long, short = (math.sqrt(WIDTHS**2 - 1) * km / SIGMAS_PER_WIDTH for km in beam.footprint)
        pixel_km, tap_km = min(long, short), math.sqrt(abs(long**2 - short**2))
        top, bottom, left, right = widen(beam.extent, 2 * tap_km + 2 * pixel_km)
        self._rows, self._columns = (beam.along - top) / pixel_km, (beam.across - left) / pixel_km
        self._shape = int((bottom - top) / pixel_km) + 1, int((right - left) / pixel_km) + 1
        turn = np.eye(2) if long >= short else np.array([[0, -1], [1, 0]])
        self._tap_of_axis = (turn * tap_km / pixel_km).astype(np.float32)
        self._blurred: dict[int, np.ndarray] = {}

    def view(self, channel: int, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The temperature under the lobe, at the chosen observations."""
        if channel not in self._blurred:
            sums = _spread(self._rows, self._columns, self._tb[channel], *self._shape)
            self._blurred[channel] = _blur_rows(_blur_rows(sums).swapaxes(0, 1)).swapaxes(0, 1).copy()
        steps = self._beam.long_axis[chosen] @ self._tap_of_axis
        return _read(self._blurred[channel], self._rows[chosen], self._columns[chosen], steps)


def main_beam_only(beam: PlacedBeam) -> PlacedBeam:
    """The observations as the main beam alone would have made them."""
    scale, flatness, fraction = beam.pattern
    tb = beam.tb
    if fraction:
        lobe = WideLobe(beam, tb)
        tb = (tb - fraction * np.array([lobe.view(channel) for channel in range(len(tb))])) / (1 - fraction)
    return replace(
        beam, tb=tb, footprint=beam.footprint.scaled(scale), pattern=AntennaPattern(1.0, flatness, 0.0)
    )


def _blur_rows(sums: np.ndarray) -> np.ndarray:
    result = _BLUR[0] * sums
    for offset in (1, 2):
        result[offset:] += _BLUR[offset] * sums[:-offset]
        result[:-offset] += _BLUR[offset] * sums[offset:]
    return result


@compiled
def _spread(rows: np.ndarray, columns: np.ndarray, tb: np.ndarray, height: int, width: int) -> np.ndarray:
    """(row, column, 2): bilinear sums of the temperatures, and of their weights."""
    sums = np.zeros((height, width, 2), np.float32)
    for i in range(len(tb)):
        if not math.isnan(tb[i]):
            row, column, weights = _corners(rows[i], columns[i])
            for corner in range(4):
                y, x = np.uintp(row + corner // 2), np.uintp(column + corner % 2)
                sums[y, x, 0] += weights[corner] * tb[i]
                sums[y, x, 1] += weights[corner]
    return sums


@compiled
def _read(sums: np.ndarray, rows: np.ndarray, columns: np.ndarray, steps: np.ndarray) -> np.ndarray:
    result = np.empty(len(rows), np.float32)
    for i in range(len(rows)):
        summed = weight = np.float32(0)
        for tap in range(len(_TAPS)):
            offset = np.float32(tap - len(_TAPS) // 2)
            row, column, weights = _corners(rows[i] + offset * steps[i, 0], columns[i] + offset * steps[i, 1])
            for corner in range(4):
                y, x = np.uintp(row + corner // 2), np.uintp(column + corner % 2)
                summed += _TAPS[tap] * weights[corner] * sums[y, x, 0]
                weight += _TAPS[tap] * weights[corner] * sums[y, x, 1]
        result[i] = summed / weight
    return result


@leaf
def _corners(y: float, x: float) -> tuple[int, int, tuple[np.float32, ...]]:
    row, column = int(y), int(x)
    down, right, one = y - np.float32(row), x - np.float32(column), np.float32(1)
    return (
        row,
        column,
        ((one - down) * (one - right), (one - down) * right, down * (one - right), down * right),
    )
