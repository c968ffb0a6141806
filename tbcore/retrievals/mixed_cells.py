"""Cells of several surface classes: the land's brightness temperature, and the water that is left in it."""

import numpy as np

from tbcore.retrievals.flags import Flag
from tbcore.retrievals.footprint import RoundFootprint

_MAX_WATER_FRACTION = 0.05
# Water beyond the map's is a flood if it exceeds this share of the cell, and this many standard deviations.
_LEAST_FLOOD, _FLOOD_SIGMAS = 0.05, 2.0
# Ground that the map calls water is retrieved once this share of the cell lies dry.
LEAST_DRIED = 0.25


def area_weighted_mean(values: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """The mean over the classes, on the first axis, that have a value."""
    weights = fractions * np.isfinite(values)
    total = weights.sum(axis=0)
    return np.nansum(weights * values, axis=0) / np.where(total > 0, total, np.nan)


def water_outside_polygons(
    mask_land: np.ndarray, polygon_water: np.ndarray | float, uncovered: np.ndarray
) -> np.ndarray:
    """The fraction of a cell that is water in the built-in mask and lies under none of the user's polygons.

    The user's polygons of water are assumed to lie on the mask's water.
    """
    return np.where(mask_land == 0, uncovered, np.clip(1 - mask_land - polygon_water, 0, uncovered))


def water_in_mixed_tb(land: np.ndarray, footprint: RoundFootprint) -> np.ndarray:
    """The water fraction of a temperature not separated by class: the cell's or the footprint's if larger."""
    return 1 - np.minimum(land, footprint.mean(land))


def water_in_uncovered_tb(water: np.ndarray, uncovered: np.ndarray, footprint: RoundFootprint) -> np.ndarray:
    """The same for separated temperatures, in which only the ``water`` outside all polygons remains."""
    return np.fmax(water, footprint.mean(water)) * (uncovered > 0)


def flood_flags(added_water: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    return Flag.FLOODED.where(added_water > np.maximum(_LEAST_FLOOD, _FLOOD_SIGMAS * deviation))


def water_flags(water_fraction: np.ndarray) -> np.ndarray:
    return Flag.WATER_IN_FOOTPRINT.where(water_fraction > _MAX_WATER_FRACTION)
