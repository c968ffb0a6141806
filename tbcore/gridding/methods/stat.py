"""STAT (Grimson et al. 2018, doi:10.1109/TGRS.2018.2866196) at the scale of an orbit.

Each class has a continuous field with a spatial prior, in place of the paper's independent cells.
docs/stat.md describes the method; ``tbcore.gridding.stat`` holds its parts.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tbcore.gridding.method_interface import Parameters, Solution
from tbcore.gridding.methods.parameters import COAST_ERROR_KM
from tbcore.gridding.passes import PlacedBeam
from tbcore.gridding.seen_cells import SeenCells
from tbcore.gridding.stat import kernel as lattice_kernel
from tbcore.gridding.stat.beam_solver import BeamSolver, halo_km, tiling_for
from tbcore.gridding.stat.guides import Guide, guides_beam, may_guide
from tbcore.gridding.stat.merging import merge_neighbours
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
    return BeamKernel(lattice_kernel.build(beam, seen_cells.raster, spacing, along_range, workers), beam)


def solve(
    kernel: BeamKernel, beam: PlacedBeam, seen_cells: SeenCells, parameters: Parameters, workers: int
) -> Solution:
    return BeamSolver(*kernel, seen_cells, _coast_error_km(parameters)).solve(workers)[0]


def solve_guided(
    kernels: Sequence[BeamKernel], seen_cells: SeenCells, parameters: Parameters, workers: int
) -> Iterator[tuple[int, Solution]]:
    beams = [kernel.beam for kernel in kernels]
    solved: dict[int, Guide | None] = {}
    for number in sorted(range(len(beams)), key=lambda number: not may_guide(beams[number])):
        beam = beams[number]
        guides = [guide for sharp, guide in solved.items() if guide and guides_beam(beams[sharp], beam)]
        is_guide = any(guides_beam(beam, coarse) for coarse in beams)
        solver = BeamSolver(*kernels[number], seen_cells, _coast_error_km(parameters), guides, is_guide)
        solution, solved[number] = solver.solve(workers)
        yield number, solution


def _coast_error_km(parameters: Parameters) -> float:
    stated = parameters["coast_error"]
    return max(COAST_ERROR_KM if stated is None else stated, _LEAST_COAST_ERROR_KM)
