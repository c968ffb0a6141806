"""Solves one beam of a pass, tile by tile."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tbcore.compiled import compiled
from tbcore.geometry.cell_classes import cell_points, spread_points
from tbcore.geometry.class_names import is_water, land_and_water_of
from tbcore.geometry.partition import MIXED
from tbcore.gridding.method_interface import Solution
from tbcore.gridding.passes import Extent, PlacedBeam, widen
from tbcore.gridding.seen_cells import SeenCells
from tbcore.gridding.stat.antenna_terms import AntennaTerms
from tbcore.gridding.stat.assumptions import assumptions_for, relative_weights
from tbcore.gridding.stat.cell_means import TileCells, cell_means, cell_weights, class_means_of
from tbcore.gridding.stat.design import build_design
from tbcore.gridding.stat.fit import Fit, fit_channels
from tbcore.gridding.stat.guide_nodes import GuidePoints, gain_at_nodes, guide_points
from tbcore.gridding.stat.guide_screening import screen
from tbcore.gridding.stat.guides import Guide, tile_guides
from tbcore.gridding.stat.kernel import COAST, Kernel
from tbcore.gridding.stat.merging import MergedBeam
from tbcore.gridding.stat.open_water import OpenWater, blend_in, solve_open_water
from tbcore.gridding.stat.posterior import System, build_system
from tbcore.gridding.stat.uncertainty_levels import even_out, interior_variance, record_levels
from tbcore.gridding.tiles import Place, Tiling, solve_by_tiles
from tbcore.sensors import band_of

# In nodes. Tiles are narrow because the cost per node grows with the square of their width.
# Wide footprints have few nodes, so they can afford the roomier tiles that their coasts need.
_NARROW_TILES, _ROOMY_TILES = (14, 1.25, 2), (16, 1.5, 3)  # width, blend and halo
_ROOMY_FROM_SPACING_KM = 20
_TILE_LENGTHS = (20, 60)
# One prior precision per class should not have to serve a longer piece of ground.
_TILE_KM = 800
_NO_CELLS = np.zeros(0, np.intp)


def tiling_for(spacing_km: float) -> Tiling:
    length = int(np.clip(_TILE_KM / spacing_km, *_TILE_LENGTHS))
    width, blend, _ = _tile_shape(spacing_km)
    return Tiling(length * spacing_km, width * spacing_km, blend * spacing_km)


def halo_km(spacing_km: float) -> float:
    return _tile_shape(spacing_km)[2] * spacing_km


def _tile_shape(spacing_km: float) -> tuple[int, float, int]:
    return _ROOMY_TILES if spacing_km >= _ROOMY_FROM_SPACING_KM else _NARROW_TILES


class _Tile(NamedTuple):
    """What is kept of a solved tile beside its cells' values. It does not depend on which cells those are."""

    levels: np.ndarray  # as ``even_out`` takes them
    misfit: np.ndarray  # (channel, 2): the sum of the residuals' squares, and their number
    guided_by: set[tuple[int, str]]  # a channel's number, and the name of a guide with a weight in it
    points: GuidePoints | None


class SolvedBeam(NamedTuple):
    solution: Solution
    guide: Guide | None  # the same, if it is to be one
    # (channel, cell): the deviation that land would have far from any coast, and the noise's part of that.
    interior_deviation: np.ndarray
    noise_deviation: np.ndarray


class BeamSolver:
    """A tile without cells is solved when another needs it, so that a box has the whole pass's values."""

    def __init__(
        self,
        kernel: Kernel,
        beam: PlacedBeam,
        seen_cells: SeenCells,
        coast_error_km: float,
        guides: Sequence[Guide] = (),
        is_guide: bool = False,
    ) -> None:
        self._kernel, self._beam, self._seen_cells, self._guides = kernel, beam, seen_cells, guides
        classes, cell_km = seen_cells.partition.classes, seen_cells.grid.cell_km
        self._guide_channels = [i for i, tb in enumerate(beam.tb) if is_guide and not np.isnan(tb).all()]
        self._guided_classes = np.zeros(COAST + 1, bool)
        # Over water, the guides show cloud, rain and ice, which lower frequencies see far less.
        self._guided_classes[: len(classes)] = [not is_water(name) for name in classes]
        self._tiling = tiling_for(kernel.spacing_km)
        self._assumptions = assumptions_for(beam, classes, kernel.spacing_km, coast_error_km)
        self._antenna_terms = AntennaTerms(kernel, beam, seen_cells)
        self._interior_variance = interior_variance(beam, kernel.spacing_km, cell_km)
        pure_points = max(8, math.ceil(6 * (cell_km / kernel.spacing_km) ** 2))
        self._points = cell_points(seen_cells.grid), spread_points(pure_points)
        self._shape = len(beam.channels), 1 + len(classes), 2
        self._screening_shape = len(self._guide_channels) + bool(self._guide_channels), len(classes)
        self._tiles: dict[Place, _Tile | None] = {}
        # Frequencies that share a beam are fitted apart, as interference strikes one and not the other.
        names = [channel.name[:-1] for channel in beam.channels]
        starts = [i for i in range(len(names)) if i == 0 or names[i] != names[i - 1]]
        self._frequencies = list(map(slice, starts, [*starts[1:], len(names)]))
        self._land, self._water = land_and_water_of(classes) or (-1, -1)
        self._open_water: OpenWater | None = None
        if self._water >= 0:
            self._open_water = solve_open_water(
                beam, seen_cells, self._water, kernel.spacing_km, self._assumptions
            )

    def solve(self, workers: int) -> SolvedBeam:
        seen_cells, size = self._seen_cells, math.prod(self._shape)
        classes, names = seen_cells.partition.classes, [channel.name for channel in self._beam.channels]
        layers = size + math.prod(self._screening_shape)
        wanted, sea = np.ones(len(seen_cells.cells), bool), self._open_water
        if sea:
            wanted[sea.cells] = sea.weight < 1
        blended = solve_by_tiles(seen_cells, self._tiling, layers, self._solve_tile, workers, wanted).T
        tiles = [tile for _, tile in sorted(self._tiles.items()) if tile]
        values = np.full((len(wanted), *self._shape), np.nan, np.float32)
        values[wanted] = blended[:, :size].reshape(-1, *self._shape)
        interior = even_out(values, seen_cells, wanted, self._tiling, self._levels_of, self._land, workers)
        if sea:
            blend_in(sea, self._water, values)
        variables = {}
        for row, name in enumerate(["tb", *(f"tb_{name}" for name in classes)]):
            variables[name], variables[f"{name}_uncertainty"] = values[:, :, row, 0].T, values[:, :, row, 1].T
        squares, counts = sum(
            (tile.misfit for tile in tiles), sea.misfit if sea else np.zeros((len(names), 2))
        ).T
        guided_by: dict[str, list[str]] = {}
        for channel, name in sorted(set().union(*(tile.guided_by for tile in tiles))):
            guided_by.setdefault(names[channel], []).append(name)
        with np.errstate(invalid="ignore"):
            solution = Solution(variables, np.sqrt(squares / counts), guides=guided_by)
        guide = self._as_guide(values, wanted, blended[:, size:]) if self._guide_channels else None
        return SolvedBeam(solution, guide, *interior)

    def _as_guide(self, values: np.ndarray, tiled: np.ndarray, screening: np.ndarray) -> Guide:
        names = [self._beam.channels[channel].name for channel in self._guide_channels]
        screening = screening.reshape(-1, *self._screening_shape)
        seen = np.all([self._seen_cells.seen[name] for name in names], axis=0)
        values = values[:, :, 1:].take(self._guide_channels, axis=1)
        values[tiled, ..., 0] -= screening[:, 1:]
        weight = np.zeros((len(tiled), screening.shape[-1]), np.float32)
        weight[tiled] = np.fmax(screening[:, 0], 0) * seen[tiled, None]
        return Guide(names, values, weight, self._kernel.spacing_km, self._points_in)

    def _tile(self, place: Place) -> _Tile | None:
        if place not in self._tiles:
            self._solve_tile(self._tiling.core(place), _NO_CELLS)
        return self._tiles[place]

    def _levels_of(self, place: Place) -> np.ndarray | None:
        return tile.levels if (tile := self._tile(place)) else None

    def _points_in(self, extent: Extent) -> GuidePoints | None:
        parts = [tile.points for tile in map(self._tile, self._tiling.places(extent)) if tile and tile.points]
        return GuidePoints._make(map(np.concatenate, zip(*parts, strict=True))) if parts else None

    def _solve_tile(self, core: Extent, cells: np.ndarray) -> np.ndarray | None:
        """(layer, cell): the values in ``_shape``, then each class's means of a guide's weight and rim."""
        seen_cells, place = self._seen_cells, self._tiling.place(core)
        extent = widen(core, halo_km(self._kernel.spacing_km))
        chosen = self._beam.within(extent)
        if self._open_water:
            chosen = chosen[~self._open_water.unneeded[chosen]]
        if chosen.size == 0:
            self._tiles[place] = None
            return None
        per_cell = seen_cells.corners, seen_cells.cell_class, seen_cells.mixed_row
        own_cells = (array.take(cells, axis=0) for array in per_cell)
        tile_cells = TileCells._make((*own_cells, seen_cells.point_classes, *self._points))
        system = self._system(chosen, _classes_present(self._kernel, chosen, tile_cells), extent)
        lattice, tb = system.lattice, self._beam.tb.take(chosen, axis=1)
        guided = self._guided_classes[lattice.classes] & system.design.shares.any(axis=1)
        guides = tile_guides(self._guides if guided.any() else (), system, extent, cells)
        weights = cell_weights(lattice, tile_cells)
        values = np.full((*self._shape, len(cells)), np.nan, np.float32)
        fields = np.full((len(tb), len(lattice.node_class)), np.nan, np.float32)
        tile = _Tile(np.zeros((len(tb), self._shape[1] - 1, 3)), np.zeros((len(tb), 2)), set(), None)
        for channels, fit in self._fits(system, chosen, tb, guides.at_nodes, guided & bool(guides.names)):
            cell_means(
                lattice,
                weights,
                fit,
                guides.in_cells,
                seen_cells.grid.cell_km**2,
                self._beam.position_doubt_km,
                values[channels],
            )
            self._record(tile, channels, fit, lattice.classes, guides.names)
            if self._guide_channels and guided.any():
                fields[channels] = (
                    fit.posterior.field[:, : fields.shape[1]] + fit.reference[:, lattice.node_class]
                )
        layers = values.reshape(math.prod(self._shape), len(cells))
        if self._guide_channels:
            screening = np.full((*self._screening_shape, len(cells)), np.nan, np.float32)
            valid, fields = np.isfinite(tb[self._guide_channels]).all(axis=0), fields[self._guide_channels]
            if guided.any() and valid.any():
                gain = gain_at_nodes(system, valid.astype(np.float32))
                weight, rim = screen(system, fields, gain, guided)
                for field, means in zip((weight, *rim), screening, strict=True):
                    class_means_of(lattice, weights, field, means)
                points = guide_points(
                    lattice, fields - rim, gain * weight, guided, core, self._tiling.blend_km
                )
                tile = tile._replace(points=points)
            layers = np.concatenate([layers, *screening])
        self._tiles[place] = tile
        return layers

    def _system(self, chosen: np.ndarray, classes: np.ndarray, extent: Extent) -> System:
        kernel, beam = self._kernel, self._beam
        limits = tuple(round(km / kernel.spacing_km) for km in extent)
        places = beam.along[chosen], beam.across[chosen]
        lattice, design = build_design(kernel, chosen, *places, beam.covariances(chosen), classes, limits)
        weights = relative_weights(beam, kernel.share_gradient[chosen])
        if isinstance(beam, MergedBeam):
            weights *= beam.counts[chosen]
        return build_system(lattice, design, weights, self._antenna_terms.of_tile(chosen, lattice, design))

    def _fits(
        self, system: System, chosen: np.ndarray, tb: np.ndarray, guides: np.ndarray, guided: np.ndarray
    ) -> Iterator[tuple[slice, Fit]]:
        """One fit for the channels of a frequency if they lack the same observations and agree."""
        places, missing = (self._beam.along[chosen], self._beam.across[chosen]), np.isnan(tb)

        def fit(channels: slice) -> Fit:
            assumed = self._assumptions.select(channels, system.lattice.classes)
            return fit_channels(system, tb[channels], *places, assumed, guides, guided)

        # At L band the soil moisture rests on V minus H, to which a shared weight adds noise.
        may_share = band_of(self._beam.channels[0].frequency_ghz) != "L"
        for group in self._frequencies:
            alike = (missing[group] == missing[group.start]).all() and not missing[group].all()
            if may_share and alike and (joint := fit(group)).channels_agree:
                yield group, joint
                continue
            for channel in group.start + np.flatnonzero(~missing[group].all(axis=1)):
                yield slice(channel, channel + 1), fit(slice(channel, channel + 1))

    def _record(self, tile: _Tile, channels: slice, fit: Fit, classes: np.ndarray, guides: list[str]) -> None:
        record_levels(self._interior_variance, fit, classes, tile.levels[channels])
        tile.misfit[channels, 0], tile.misfit[channels, 1] = fit.squared_misfit, fit.used
        if guides:
            for channel, trend in np.argwhere(fit.posterior.trend_weights * (fit.trends.guide >= 0)).tolist():
                tile.guided_by.add((int(channels.start) + channel, guides[fit.trends.guide[trend]]))


@compiled
def _classes_present(kernel: Kernel, chosen: np.ndarray, cells: TileCells) -> np.ndarray:
    present = np.zeros(256, np.bool_)
    for i in chosen:
        present[kernel.only_class[i]] = True
        for patch in range(kernel.first_patch[i], kernel.first_patch[i] + kernel.patch_count[i]):
            present[kernel.patch_class[patch]] = True
    for cell in range(len(cells.cell_class)):
        present[cells.cell_class[cell]] = True
        if cells.cell_class[cell] == MIXED:
            for point in range(cells.point_classes.shape[1]):
                present[cells.point_classes[cells.mixed_row[cell], point]] = True
    classes, count = np.empty(MIXED, np.uint8), 0
    for number in range(MIXED):
        classes[count] = number
        count += present[number]
    return classes[:count]
