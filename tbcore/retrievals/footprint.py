"""Means of a map over the radiometer's footprint, and the sharpening that follows from them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from tbcore.sensors import SIGMAS_PER_WIDTH

DEFAULT_FOOTPRINT_KM = 45.0
_MAX_SIGMA_CELLS = 20


@dataclass(frozen=True)
class RoundFootprint:
    """A circular Gaussian on a grid whose cells are taken as squares of their nominal size."""

    sigma_cells: float

    @classmethod
    def of_equal_area(cls, across_km: float, along_km: float, cell_km: float) -> "RoundFootprint":
        return cls(min(np.sqrt(across_km * along_km) / SIGMAS_PER_WIDTH / cell_km, _MAX_SIGMA_CELLS))

    @property
    def radius_cells(self) -> int:
        return int(3 * self.sigma_cells) + 1

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean around each cell, of the cells that have a value."""
        total, weight = (
            gaussian_filter(part, self.sigma_cells, radius=self.radius_cells)
            for part in (np.nan_to_num(values), np.isfinite(values).astype(np.float32))
        )
        return total / np.where(weight > 0, weight, np.nan)


def sfim_factor(ka_tb: np.ndarray, footprint: RoundFootprint) -> np.ndarray:
    """SFIM (Santi 2010): the factor by which Ka band departs from its mean over the C-band footprint."""
    return ka_tb / footprint.mean(ka_tb)
