"""STAT (Grimson et al. 2018, doi:10.1109/TGRS.2018.2866196) at the scale of an orbit.

Each class has a continuous field with a spatial prior, in place of the paper's independent cells.
docs/stat.md describes the method; ``tbcore.gridding.stat`` holds its parts.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tbcore.geometry.class_names import land_and_water_of
from tbcore.gridding.method_interface import Parameters, Solution
from tbcore.gridding.methods.parameters import COAST_ERROR_KM
from tbcore.gridding.passes import PlacedBeam
from tbcore.gridding.seen_cells import SeenCells
from tbcore.gridding.stat import kernel as lattice_kernel
from tbcore.gridding.stat.assumptions import least_coast_error_km
from tbcore.gridding.stat.beam_solver import BeamSolver, SolvedBeam, halo_km, tiling_for
from tbcore.gridding.stat.guides import Guide, guides_beam, may_guide
from tbcore.gridding.stat.merging import merge_neighbours
from tbcore.gridding.stat.polarisation_prior import Polarised, apply_polarisation_prior
from tbcore.gridding.wide_lobe import main_beam_only

# Keeps the coastline's prior precision finite when the user states an exact coast.
_LEAST_COAST_ERROR_KM = 0.01


class BeamKernel(NamedTuple):
    kernel: lattice_kernel.Kernel
    beam: PlacedBeam  # the observations that the kernel is of: without side lobes, and perhaps merged


def build_kernel(beam: PlacedBeam, seen_cells: SeenCells, parameters: Parameters, workers: int) -> BeamKernel:
    spacing = lattice_kernel.node_spacing_km(beam.footprint, seen_cells.grid.cell_km)
    beam = merge_neighbours(main_beam_only(beam))
    # A cell's uncertainty looks to the tiles next to its own, and a guide is needed under far larger tiles.
    along, reach = seen_cells.centres[0], 1.5 * tiling_for(spacing).along_km + halo_km(spacing) + spacing
    along_range = beam.extent[:2] if may_guide(beam) else (along.min() - reach, along.max() + reach)
    scale = seen_cells.redrawn_error_km
    if scale is not None:
        scale = np.hypot(1, scale / least_coast_error_km(beam, spacing, _coast_error_km(parameters)))
    return BeamKernel(
        lattice_kernel.build(beam, seen_cells.raster, spacing, along_range, workers, scale), beam
    )


def solve_pass(
    kernels: Sequence[BeamKernel], seen_cells: SeenCells, parameters: Parameters, guide: bool, workers: int
) -> Iterator[tuple[int, Solution]]:
    beams = [kernel.beam for kernel in kernels]
    guides: list[tuple[PlacedBeam, Guide]] = []
    # V and H of one frequency are separate beams where their positions or footprints differ.
    by_frequency: dict[str, list[int]] = {}
    for number in sorted(range(len(beams)), key=lambda number: not may_guide(beams[number])):
        by_frequency.setdefault(beams[number].channels[0].name[:-1], []).append(number)
    for numbers in by_frequency.values():
        solved = []
        for number in numbers:
            beam = beams[number]
            own_guides = [values for sharp, values in guides if guides_beam(sharp, beam)]
            is_guide = guide and any(guides_beam(beam, coarse) for coarse in beams)
            solver = BeamSolver(
                *kernels[number], seen_cells, _coast_error_km(parameters), own_guides, is_guide
            )
            solved.append((beam, result := solver.solve(workers)))
            if result.guide:
                guides.append((beam, result.guide))
        _finish_land(solved, seen_cells)
        yield from zip(numbers, (result.solution for _, result in solved), strict=True)


def _finish_land(solved: list[tuple[PlacedBeam, SolvedBeam]], seen_cells: SeenCells) -> None:
    """Applies the prior on its polarisation, and adds the part of its uncertainty that channels share."""
    if (pair := land_and_water_of(seen_cells.partition.classes)) is None:
        return
    name, channels = f"tb_{seen_cells.partition.classes[pair[0]]}", {}
    for beam, result in solved:
        land, deviation, whole = (
            result.solution.variables[key] for key in (name, f"{name}_uncertainty", "tb")
        )
        for i, channel in enumerate(beam.channels):
            channels[channel.name] = Polarised(
                beam, i, land[i], deviation[i], result.interior_deviation[i], whole[i]
            )
    for label, vertical in channels.items():
        if label[-1] == "V" and (horizontal := channels.get(f"{label[:-1]}H")):
            apply_polarisation_prior(vertical, horizontal, seen_cells, pair[0])
    for _, result in solved:
        variables = result.solution.variables
        shared = variables[f"{name}_uncertainty"] ** 2 - result.noise_deviation**2
        variables[f"{name}_correlated_uncertainty"] = np.sqrt(np.maximum(shared, 0))


def _coast_error_km(parameters: Parameters) -> float:
    stated = parameters["coast_error"]
    return max(COAST_ERROR_KM if stated is None else stated, _LEAST_COAST_ERROR_KM)
