"""The emitting archipelago with water that has moved, while its partition stays as mapped."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tbcore.simulation.emitting_archipelago import EmittingArchipelago

# In standard deviations of the field that makes the coast. Deeper water never lies dry.
_SHALLOW_DEPTH = 0.5


@dataclass(frozen=True)
class FloodedArchipelago(EmittingArchipelago):
    """Low ground is flooded in the wet regions, and shallow water lies dry in the dry ones."""

    @cached_property
    def dry(self) -> np.ndarray:
        region, relief = self._field(5, 60, 3.0), self._field(6, 10, 2.4)
        flooded = relief + 1.5 * np.minimum(region - 0.9, 0) > 0.7
        shallow = self._field(0, 35, 2.2) > self.land_threshold - _SHALLOW_DEPTH
        return np.where(self.land, ~flooded, shallow & (region < -1))
