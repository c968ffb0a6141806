"""Solves one equation per pixel, all pixels at once."""

from collections.abc import Callable

import numpy as np

_HALVINGS = 8


def falling_root(
    function: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where a falling function crosses zero, and whether it does; if not, the nearer bound."""
    at_low, at_high = function(low), function(high)
    too_low, too_high = at_low < 0, at_high > 0
    bound = np.where(too_low, low, high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        at_middle = function(middle)
        above = at_middle > 0
        low, at_low = np.where(above, middle, low), np.where(above, at_middle, at_low)
        high, at_high = np.where(above, high, middle), np.where(above, at_high, at_middle)
    crossing = low + (high - low) * at_low / np.maximum(at_low - at_high, 1e-12)
    solved = ~(too_low | too_high)
    return np.where(solved, crossing, bound), solved
