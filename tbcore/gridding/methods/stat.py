"""STAT (Grimson et al. 2018, doi:10.1109/TGRS.2018.2866196) at the scale of an orbit.

Each class has a continuous field with a spatial prior, in place of the paper's independent cells.
docs/stat.md describes the method; ``tbcore.gridding.lattice`` holds its parts.
"""

import math

import numpy as np

from tbcore.compiled import compiled
from tbcore.geometry.cell_classes import cell_points, spread_points
from tbcore.geometry.partition import MIXED
from tbcore.gridding.ground import Ground
from tbcore.gridding.lattice import kernel as lattice_kernel
from tbcore.gridding.lattice.cell_means import TileCells, cell_means, cell_weights
from tbcore.gridding.lattice.design import build_design
from tbcore.gridding.lattice.fit import Expectation, fit_channel
from tbcore.gridding.lattice.kernel import Kernel
from tbcore.gridding.lattice.posterior import build_system
from tbcore.gridding.methods.interface import Parameters, Solution
from tbcore.gridding.passes import Extent, PlacedBeam, widen
from tbcore.gridding.tiles import Tiling, solve_by_tiles
from tbcore.sensors import Channel

T = dict(
    along=48,
    across=18,
    blend=2,
    halo=4,
    eps=0.1,
    beta=0.1,
    fine=0.03,
    fine_area=3.0,
    coast=1.0,
    least=0.3,
    floor=0.15,
    tol=1.6,
    land=0.015,
    water=0.1,
)
LOG = []

# Rough temperatures of open water under a moist sky, by frequency in GHz, for a pond too small to be measured.
_WATER_GHZ = (1.4, 6.9, 10.7, 18.7, 23.8, 36.5, 89.0)
_WATER_K = {"V": (120, 165, 170, 195, 220, 215, 260), "H": (80, 85, 90, 120, 160, 150, 220)}
_LAND_K = {"V": 275, "H": 260}


def _tiling(spacing_km: float) -> Tiling:
    return Tiling(T["along"] * spacing_km, T["across"] * spacing_km, T["blend"] * spacing_km)


def build_kernel(beam: PlacedBeam, ground: Ground, parameters: Parameters, workers: int) -> Kernel:
    spacing = lattice_kernel.node_spacing_km(beam.footprint, ground.grid.cell_km)
    cores = list(_tiling(spacing).cores(ground))
    along_range = cores[0][0] - T["halo"] * spacing, cores[-1][1] + T["halo"] * spacing
    return lattice_kernel.build(beam, ground.raster, spacing, along_range, workers)


def solve(kernel: Kernel, beam: PlacedBeam, ground: Ground, parameters: Parameters, workers: int) -> Solution:
    names = ["tb", *(f"tb_{name}" for name in ground.partition.classes)]
    shape = len(beam.channels), len(names), 2
    expectations = [_expectation(channel, beam, ground, parameters) for channel in beam.channels]
    residuals = np.full(beam.tb.shape, np.nan, np.float32)
    pure_points = spread_points(max(8, math.ceil(6 * (ground.grid.cell_km / kernel.spacing_km) ** 2)))

    def solve_tile(core: Extent, cells: np.ndarray) -> np.ndarray | None:
        chosen = beam.within(widen(core, T["halo"] * kernel.spacing_km))
        if chosen.size == 0:
            return None
        tile_cells = TileCells(
            ground.corners[cells], ground.cell_class[cells], ground.mixed_row[cells], ground.point_classes,
            cell_points(ground.grid), pure_points,
        )  # fmt: skip
        classes = _classes_present(kernel, chosen, tile_cells)
        along, across, gradient = beam.along[chosen], beam.across[chosen], kernel.share_gradient[chosen]
        lattice, design = build_design(kernel, chosen, along, across, beam.spreads(chosen), classes)
        system, weights = (
            build_system(lattice, design, T["eps"], T["beta"]),
            cell_weights(lattice, tile_cells),
        )
        own = (along >= core[0]) & (along < core[1]) & (across >= core[2]) & (across < core[3])
        values = np.full((*shape, len(cells)), np.nan, np.float32)
        for index, expected in enumerate(expectations):
            tb = beam.tb[index, chosen]
            if np.isfinite(tb).any():
                expected = Expectation(*(array[classes] for array in expected[:3]), *expected[3:])
                fit = fit_channel(system, tb, along, across, gradient, expected)
                cell_means(
                    lattice, weights, fit, ground.grid.cell_km**2, T["fine"], T["fine_area"], values[index]
                )
                residuals[index, chosen[own]] = fit.residuals[own]
                LOG.append(
                    (
                        beam.channels[index].name,
                        fit.rounds,
                        fit.coast_km,
                        fit.stiffness,
                        system.profile.size,
                        system.profile.stride,
                    )
                )
        return values.reshape(-1, len(cells))

    values = solve_by_tiles(ground, _tiling(kernel.spacing_km), math.prod(shape), solve_tile, workers)
    values = values.reshape(*shape, -1)
    variables = {name: values[:, row, 0] for row, name in enumerate(names)}
    variables |= {f"{name}_uncertainty": values[:, row, 1] for row, name in enumerate(names)}
    with np.errstate(invalid="ignore"):
        return Solution(
            variables, np.sqrt(np.nansum(residuals**2, axis=1) / np.isfinite(residuals).sum(axis=1))
        )


@compiled
def _classes_present(kernel: Kernel, chosen: np.ndarray, cells: TileCells) -> np.ndarray:
    present = np.zeros(256, np.bool_)
    for i in chosen:
        present[kernel.only_class[i]] = True
        for patch in range(kernel.first_patch[i], kernel.first_patch[i] + kernel.patch_count[i]):
            present[kernel.patch_class[patch]] = True
    for cell, number in enumerate(cells.cell_class):
        present[number] = True
        if number == MIXED:
            for found in cells.point_classes[cells.mixed_row[cell]]:
                present[found] = True
    return np.flatnonzero(present[:MIXED]).astype(np.uint8)


def _expectation(channel: Channel, beam: PlacedBeam, ground: Ground, parameters: Parameters) -> Expectation:
    """For every class of the partition."""
    water = float(np.interp(channel.frequency_ghz, _WATER_GHZ, _WATER_K[channel.polarisation]))
    known = {"land": (_LAND_K[channel.polarisation], 30, T["land"]), "water": (water, 50, T["water"])}
    per_class = np.array([known.get(name, (np.nan, 80, 0.03)) for name in ground.partition.classes], float).T
    fixed = parameters["coast_error"]
    coast_error = (T["coast"], T["least"], 5.0) if fixed is None else (float(fixed),) * 3
    return Expectation(
        *per_class,
        float(channel.nedt**2 + T["floor"] ** 2),
        *coast_error,
        footprints_overlapping=max(2 * (max(beam.footprint.mean_km, 20) / beam.sample_spacing_km) ** 2, 1.0),
        neighbour_km=1.6 * beam.sample_spacing_km,
        tolerance=T["tol"],
    )
