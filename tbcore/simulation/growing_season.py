"""A year of sweet corn, cotton and rain on sandy soil, after the synthetic data of Chakrabarti (2016).

The paper ran a land surface and a crop model. This is a daily water balance of the top soil at 200 m, with
the paper's crop calendar, scales and noise.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RBFInterpolator

BARE, CORN, COTTON = 0, 1, 2
COARSE_KM = 10
_PER_KM = 5
# Planting and harvest days, and the peak leaf area index.
_CROPS = ((CORN, 61, 139, 3.0), (CORN, 183, 261, 3.0), (COTTON, 153, 332, 3.5))
_DRIEST, _FIELD_CAPACITY, _SATURATED = 0.04, 0.13, 0.37
_LAYER_MM = 100
_IRRIGATION_MM = 10
_NOISE = {"lst": 5.0, "precipitation": 1.0, "lai": 0.1, "soil_moisture": 0.03}


@dataclass(frozen=True)
class Day:
    """The truth and noisy predictors at 1 km, and noisy soil moisture at 10 km."""

    day_of_year: int
    soil_moisture: np.ndarray
    predictors: dict[str, np.ndarray]
    coarse: np.ndarray


def simulate_season(days: Collection[int], size_km: int = 50, seed: int = 2007) -> Iterator[Day]:
    """The ``days`` of one year. Its weather does not depend on which are asked for."""
    random = np.random.default_rng(seed)
    field, field_crop = _draw_fields(size_km, random)
    crop, vigour = field_crop[field], random.uniform(0.7, 1.1, len(field_crop))[field]
    turn = random.integers(3, size=len(field_crop))[field]
    between_gauges = _gauge_weights(size_km, random)
    moisture, recent = np.full(field.shape, _FIELD_CAPACITY), [np.zeros(field.shape)] * 3
    for day in range(1, max(days) + 1):
        summer = (1 - np.cos(2 * np.pi * (day - 15) / 365)) / 2
        gauges = random.gamma(2, 0.5, between_gauges.shape[-1]) * random.exponential(8)
        rain = np.maximum(between_gauges @ gauges, 0) * (random.random() < 0.2 + 0.3 * summer)
        cover, lai = _canopy(day, crop, vigour)
        water = rain + _IRRIGATION_MM * ((cover != BARE) & (turn == day % 3) & (moisture < _FIELD_CAPACITY))
        recent = [*recent[1:], water]
        moisture = _water_balance(moisture, water, lai, demand_mm=2 + 3 * summer)
        if day in days:
            dryness = 1 - np.clip((moisture - _DRIEST) / (0.25 - _DRIEST), 0, 1)
            lst = 287 + 14 * summer + (8 + 8 * summer) * dryness * (0.3 + 0.7 * np.exp(-0.5 * lai))
            fine = {"lst": lst, "precipitation": np.sum(recent, axis=0), "lai": lai}
            yield _observe(day, moisture, fine, cover, np.random.default_rng([seed, day]))


def block_mean(image: np.ndarray, side: int) -> np.ndarray:
    return image.reshape(len(image) // side, side, -1, side).mean(axis=(1, 3))


def _draw_fields(size_km: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Blocks of 2 to 6 km, on about a third of the ground; field 0 is the bare rest."""
    field = np.zeros((size_km * _PER_KM,) * 2, int)
    count = size_km**2 // 36
    for number in range(1, count + 1):
        row, column = random.integers(len(field), size=2)
        height, width = random.integers(2 * _PER_KM, 6 * _PER_KM, size=2)
        field[row : row + height, column : column + width] = number
    return field, np.r_[BARE, random.choice([CORN, COTTON], count)]


def _gauge_weights(size_km: int, random: np.random.Generator) -> np.ndarray:
    """Splines from eight gauges per 50 km square to every 200 m cell."""
    gauges = random.uniform(0, size_km, (max(8 * size_km**2 // 2500, 3), 2))
    cells = np.indices((size_km * _PER_KM,) * 2).reshape(2, -1).T / _PER_KM
    weights = RBFInterpolator(gauges, np.eye(len(gauges)), kernel="linear")(cells)
    return weights.reshape(size_km * _PER_KM, size_km * _PER_KM, -1)


def _canopy(day: int, crop: np.ndarray, vigour: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    cover, lai = np.full(3, BARE), np.zeros(3)
    for kind, planted, harvested, peak in _CROPS:
        if planted <= day <= harvested:
            cover[kind], lai[kind] = (
                kind,
                peak * np.sin(0.8 * np.pi * (day - planted) / (harvested - planted)) ** 2,
            )
    return cover[crop], lai[crop] * vigour


def _water_balance(moisture: np.ndarray, water: np.ndarray, lai: np.ndarray, demand_mm: float) -> np.ndarray:
    wetted = np.minimum(moisture + water / _LAYER_MM, _SATURATED)
    drained = wetted - 0.5 * np.maximum(wetted - _FIELD_CAPACITY, 0)
    supply = np.clip((drained - _DRIEST) / (_FIELD_CAPACITY - _DRIEST), 0, 1)
    # A canopy shades the soil, and draws most of its own water from deeper down.
    return drained - demand_mm * supply * (0.3 + 0.3 * np.exp(-0.5 * lai)) / _LAYER_MM


def _observe(
    day: int,
    moisture: np.ndarray,
    fine: dict[str, np.ndarray],
    cover: np.ndarray,
    random: np.random.Generator,
) -> Day:
    truth = block_mean(moisture, _PER_KM)
    predictors = {
        name: random.normal(block_mean(image, _PER_KM), _NOISE[name]) for name, image in fine.items()
    }
    predictors["land_cover"] = np.argmax(
        [block_mean(cover == kind, _PER_KM) for kind in (BARE, CORN, COTTON)], axis=0
    )
    coarse = random.normal(block_mean(truth, COARSE_KM), _NOISE["soil_moisture"]).clip(0.01)
    return Day(day, truth, {name: image.astype(np.float32) for name, image in predictors.items()}, coarse)
