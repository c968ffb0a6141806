"""Predictors made fit for regression: categories spread out, gaps filled, and pixel noise damped."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import ndimage

MOST_CATEGORIES = 16
_NEIGHBOURHOOD_PIXELS = 1.2
_GAP_FIT_PIXELS = 20_000


def standardised(image: np.ndarray) -> np.ndarray:
    mean, deviation = np.nanmean(image, dtype=float), np.nanstd(image, dtype=float)
    return ((image - mean) / (deviation or 1)).astype(np.float32)


def prepare(predictors: Mapping[str, np.ndarray], categorical: Collection[str]) -> tuple[list, list]:
    """Images with no gaps: one of unit variance per measured predictor, and one of 0 and 1 per category."""
    varying = {name: image for name, image in predictors.items() if np.nanmax(image) > np.nanmin(image)}
    measured = [standardised(image) for name, image in varying.items() if name not in categorical]
    indicators = [
        fill_smoothly(indicator)
        for name, image in varying.items()
        if name in categorical
        for indicator in _indicators(image)
    ]
    rough = [fill_smoothly(image) for image in measured]
    filled = [_fill_from(image, rough[:i] + rough[i + 1 :] + indicators) for i, image in enumerate(measured)]
    return filled, indicators


def _indicators(image: np.ndarray) -> list[np.ndarray]:
    codes, counts = np.unique(image[np.isfinite(image)], return_counts=True)
    commonest = codes[np.argsort(-counts, kind="stable")[:MOST_CATEGORIES]]
    return [np.where(np.isnan(image), image, image == code) for code in commonest]


def fill_smoothly(image: np.ndarray) -> np.ndarray:
    """Fill gaps from ever coarser copies of the image, so that a wide gap tends to the mean around it."""
    gaps = np.isnan(image)
    if not gaps.any():
        return image
    sums, weights = (
        ndimage.uniform_filter(part, 3)[::2, ::2] for part in (np.nan_to_num(image), np.float32(~gaps))
    )
    coarser = fill_smoothly(sums / np.where(weights > 1e-3, weights, np.nan))
    enlarged = ndimage.zoom(coarser, np.divide(image.shape, coarser.shape), order=1, mode="nearest")
    return np.where(gaps, enlarged, image)


def _fill_from(image: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """Fill gaps by regression on the other predictors, so that fields still show under a cloud."""
    known = np.flatnonzero(np.isfinite(image))
    if len(known) == image.size or not others:
        return fill_smoothly(image)
    known = known[:: len(known) // _GAP_FIT_PIXELS + 1]
    design = np.column_stack([other.ravel()[known] for other in others]).astype(float)
    design -= design.mean(axis=0)
    slopes = np.linalg.solve(design.T @ design + np.eye(len(others)), design.T @ image.ravel()[known])
    explained = sum(float(slope) * other for slope, other in zip(slopes, others, strict=True))
    return explained + fill_smoothly(image - explained)


def neighbourhood_mean(image: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter(image, _NEIGHBOURHOOD_PIXELS)


def denoised(image: np.ndarray) -> np.ndarray:
    """The image with the detail shrunk by the share of it that is white noise (the variogram's nugget)."""
    if min(image.shape) < 3:
        return image
    one, two = (
        (np.mean((image[lag:] - image[:-lag]) ** 2) + np.mean((image[:, lag:] - image[:, :-lag]) ** 2)) / 4
        for lag in (1, 2)
    )
    smooth = neighbourhood_mean(image)
    return smooth + float(np.clip(1 - (2 * one - two) / max(one, 1e-12), 0, 1)) * (image - smooth)
