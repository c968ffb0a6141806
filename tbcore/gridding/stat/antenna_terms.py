"""What an error of the antenna's position or pattern would add to each observation of a tile.

The solver fits a coefficient for each term beside the fields. An error that the whole coast shares is then
not taken for a rim of warm or cold land, and what stays unknown of it enters the uncertainty.
"""

import numpy as np

from tbcore.geometry.class_names import is_water
from tbcore.geometry.footprint import class_shares_under, footprint_shares
from tbcore.geometry.partition import MIXED
from tbcore.geometry.track_raster import classes_at
from tbcore.gridding.passes import ANTENNA_PARAMETERS, SHIFT, PlacedBeam
from tbcore.gridding.seen_cells import SeenCells
from tbcore.gridding.stat.design import Design, Lattice
from tbcore.gridding.stat.kernel import COAST, Kernel
from tbcore.gridding.wide_lobe import WideLobe
from tbcore.sensors import SIGMAS_PER_WIDTH

# A term is left out if it changes no share of water by the first. A beam gets no terms at all unless they
# could change one by the second, since the coastline's own error covers that much.
_LEAST_SHARE, _HARMLESS_SHARE = 0.003, 0.02
# A footprint this wide always gets terms if it has side lobes, which reach beyond the blocks of their fit.
_WIDE_KM = 40
# The steepest that the share can be in each parameter at a straight coast; for the shift, per deviation.
_STEEPEST = np.array([0.4, 0.4, 0.4, 0.4, 0.25, 0.1, 0.3])


class AntennaTerms:
    def __init__(self, kernel: Kernel, beam: PlacedBeam, seen_cells: SeenCells) -> None:
        self._kernel, self._beam, self._raster = kernel, beam, seen_cells.raster
        self._is_water = np.zeros(COAST + 1, bool)
        self._is_water[: len(seen_cells.partition.classes)] = list(
            map(is_water, seen_cells.partition.classes)
        )
        effects = _STEEPEST * np.linalg.norm(beam.doubt.root, axis=1)
        effects[SHIFT] *= SIGMAS_PER_WIDTH / beam.footprint.mean_km
        has_wide_lobes = beam.pattern.flatness and beam.footprint.mean_km > _WIDE_KM
        self._lobe: WideLobe | None = None
        if effects.max() > (_LEAST_SHARE if has_wide_lobes else _HARMLESS_SHARE):
            on_water = self._is_water.take(classes_at(seen_cells.raster, beam.along, beam.across))
            self._lobe = WideLobe(beam, on_water[None].astype(np.float32))

    def of_tile(self, chosen: np.ndarray, lattice: Lattice, design: Design) -> np.ndarray:
        """(term, observation): the change in the share of water, for one standard deviation of each."""
        beam, water = self._beam, self._is_water[lattice.classes]
        if water.all() or not water.any() or self._lobe is None:
            return np.zeros((0, len(chosen)), np.float32)
        slopes = np.zeros((ANTENNA_PARAMETERS, len(chosen)), np.float32)
        mixed = self._kernel.only_class[chosen] == MIXED
        if (some := chosen[mixed]).size:
            places = beam.along[some], beam.across[some]
            class_map = class_shares_under(self._raster, beam.footprint, *places)
            shares = footprint_shares(class_map, *(km.astype(float) for km in places), beam.covariances(some))
            slopes[:-1, mixed] = shares[:, self._is_water[class_map.classes], 1:].sum(axis=1).T
        slopes[-1] = self._lobe.view(0, chosen) - design.shares[water].sum(axis=0)
        terms = beam.doubt.root.T.astype(np.float32) @ slopes
        # The coefficients are independent and alike, so any rotation serves; this one leaves few that matter.
        terms = np.linalg.eigh(terms @ terms.T)[1].T @ terms
        return terms[np.abs(terms).max(axis=1) > _LEAST_SHARE]
