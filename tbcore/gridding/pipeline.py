"""The three steps from a swath to a gridded granule: geocorrect, build the kernels, solve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from tbcore.errors import InputError
from tbcore.geometry.class_names import land_and_water_of
from tbcore.geometry.extent import columns_in_box
from tbcore.geometry.track_raster import TrackRaster, rasterise
from tbcore.gridding.geocorrection.correction import Geocorrection, raster_margin_km
from tbcore.gridding.method_interface import JointMethodModule, Solution
from tbcore.gridding.methods import METHODS
from tbcore.gridding.passes import Pass, PlacedBeam, split_passes, with_channels
from tbcore.gridding.result import NO_CHANNEL, GriddedGranule, GriddedPass
from tbcore.gridding.seen_cells import SeenCells, cells_near, find_seen_cells
from tbcore.gridding.settings import GridSettings
from tbcore.gridding.twin_beams import join_twins
from tbcore.gridding.water.cells import open_water, with_found_water
from tbcore.gridding.water.search import FoundWater, find_water
from tbcore.gridding.water.sharp_beam import channels_searched
from tbcore.sensors import Channel
from tbcore.swath import Swath
from tbcore.threads import ordered_map

Progress = Callable[[float], None]

MAX_VALUES_PER_PASS = 1_000_000_000
# Values are rounded to a binary fraction far below the noise, which halves the size of the files.
_STEPS_PER_KELVIN, _STEPS_PER_SHARE = 128, 2048


@dataclass(frozen=True, eq=False)
class PlacedPass:
    observations: Pass
    seen_cells: SeenCells
    shifts: dict[str, Any]
    maps: dict[str, np.ndarray]  # over the seen cells, by the names of ``Method.maps``


@dataclass(frozen=True, eq=False)
class PlacedGranule:
    granule: GriddedGranule  # with no passes yet
    passes: tuple[PlacedPass, ...]


@dataclass(frozen=True, eq=False)
class KernelSet:
    placed: PlacedGranule
    kernels: tuple[tuple[Any, ...], ...]  # by pass, then beam


def grid_swath(
    swath: Swath,
    settings: GridSettings,
    workers: int = 1,
    progress: Progress | None = None,
    by_day: bool = True,
) -> GriddedGranule:
    placed = geocorrect(swath, settings, workers, by_day)
    return solve(build_kernels(placed, settings, workers), settings, workers, progress)


def geocorrect(swath: Swath, settings: GridSettings, workers: int = 1, by_day: bool = True) -> PlacedGranule:
    """Splits the swath into passes, shifts them, and finds their water and their cells.

    ``by_day`` cuts at midnight too.
    """
    partition, window, method = settings.load_partition(), settings.window, METHODS[settings.method]
    channels, columns = _wanted_channels(swath, settings.channels), columns_in_box(window, settings.bbox)
    classes = land_and_water_of(partition.classes)
    # Water is looked for in the sharp channels even if they are not wanted themselves.
    searched = channels_searched(swath.channels) if classes and settings.finds_water else set()
    beams, passes = with_channels(swath.beams, {*channels, *searched}), []
    for whole in split_passes(join_twins(beams) if method.is_joint else beams, workers):
        if settings.bbox and not cells_near(whole, window, columns, margin_km=50).size:
            continue
        # The whole pass is corrected even for a small box, so that the box cannot change the values.
        raster = rasterise(partition, whole.frame, whole.extent(raster_margin_km(whole)), workers)
        whole, shifts, found = _fit_to_coast(whole, raster, classes if searched else None, settings, workers)
        if not (whole := replace(whole, beams=with_channels(whole.beams, channels))).beams:
            continue
        shifts = {channel.name: shifts[channel.name] for channel in channels if channel.name in shifts}
        for part in whole.split_at_midnight() if by_day else [whole]:
            seen_cells = find_seen_cells(part, partition, raster, window, columns, workers)
            if seen_cells.cells.size:
                _check_size(swath.name, len(channels), seen_cells, settings)
                seen_cells = with_found_water(seen_cells, found) if found else seen_cells
                maps = open_water(seen_cells, found) if method.maps(partition.classes) else {}
                passes.append(PlacedPass(part, seen_cells, shifts, maps))
    identity = (swath.name, swath.sha256, swath.sensor, swath.platform, swath.product, swath.simulated)
    granule = GriddedGranule(*identity, channels, settings.describe(), (), swath.dropped)
    return PlacedGranule(granule, tuple(passes))


def _fit_to_coast(
    whole: Pass, raster: TrackRaster, classes: tuple[int, int] | None, settings: GridSettings, workers: int
) -> tuple[Pass, dict[str, Any], FoundWater | None]:
    """The moved pass, a report for each channel, and the water between the land and water ``classes``."""
    fit_beam = bool(settings.parameters["fit_beam"])
    correction = Geocorrection(whole, workers, fit_beam) if settings.geocorrect else None
    found = find_water(whole, raster, *classes, correction, workers) if classes else None
    if correction is None:
        return whole, {}, found
    coast = found.raster if found else raster
    return *correction.finish(coast, is_redrawn=coast is not raster), found


def build_kernels(placed: PlacedGranule, settings: GridSettings, workers: int = 1) -> KernelSet:
    method = METHODS[settings.method].load()

    def kernels_of(part: PlacedPass) -> tuple[Any, ...]:
        beams = part.observations.beams
        # Whole beams share the cores out better, if there are enough of them.
        outer, inner = (workers, 1) if len(beams) >= 2 * workers else (1, workers)
        build = partial(
            method.build_kernel, seen_cells=part.seen_cells, parameters=settings.parameters, workers=inner
        )
        return tuple(ordered_map(build, beams, outer))

    return KernelSet(placed, tuple(map(kernels_of, placed.passes)))


def solve(
    kernels: KernelSet, settings: GridSettings, workers: int = 1, progress: Progress | None = None
) -> GriddedGranule:
    total = sum(beam.time.size for part in kernels.placed.passes for beam in part.observations.beams)
    done = 0
    passes = []
    for part, beam_kernels in zip(kernels.placed.passes, kernels.kernels, strict=True):
        solutions = {}
        for number, solution in _solve_beams(part, beam_kernels, settings, workers):
            solutions[number] = _rounded(solution, part.observations.beams[number], part.seen_cells)
            done += part.observations.beams[number].time.size
            if progress:
                progress(done / total)
        passes.append(_gridded_pass(part, [solutions[number] for number in sorted(solutions)]))
    return replace(kernels.placed.granule, passes=tuple(part for part in passes if part.cells.size))


def _solve_beams(
    part: PlacedPass, kernels: tuple[Any, ...], settings: GridSettings, workers: int
) -> Iterator[tuple[int, Solution]]:
    method, common = METHODS[settings.method], (part.seen_cells, settings.parameters)
    if method.is_joint:
        return cast(JointMethodModule, method.load()).solve_pass(kernels, *common, settings.guide, workers)
    pairs = zip(kernels, part.observations.beams, strict=True)
    return enumerate(method.load().solve(kernel, beam, *common, workers) for kernel, beam in pairs)


def _gridded_pass(part: PlacedPass, solutions: list[Solution]) -> GriddedPass:
    seen_cells = part.seen_cells
    channels = [
        (channel.name, index, solution)
        for beam, solution in zip(part.observations.beams, solutions, strict=True)
        for index, channel in enumerate(beam.channels)
    ]
    # A cell with no value is dropped, or it would hide another pass's.
    valued = np.any([np.isfinite(solution.variables["tb"][index]) for _, index, solution in channels], axis=0)
    kept = slice(None) if valued.all() else valued
    layers = {
        (variable, name): values[index][kept]
        for name, index, solution in channels
        for variable, values in solution.variables.items()
    }
    layers |= {(name, NO_CHANNEL): _rounded_share(values[kept]) for name, values in part.maps.items()}

    def figures(kind: str) -> dict[str, float]:
        values = {
            name: getattr(s, kind)[index] for name, index, s in channels if getattr(s, kind) is not None
        }
        return {name: round(float(value), 2) for name, value in values.items() if np.isfinite(value)}

    along, across = seen_cells.centres
    off_centre = np.abs(across - np.interp(along, *part.observations.centre_line)).astype(np.float32)
    return GriddedPass(
        direction="A" if part.observations.ascending else "D",
        cells=seen_cells.cells[kept],
        scan_time=np.floor(seen_cells.scan_time[kept] * 8) / 8,
        off_centre_km=off_centre[kept],
        layers=layers,
        shifts=part.shifts,
        residuals=figures("residual_rms"),
        degrees_of_freedom=figures("degrees_of_freedom"),
        warnings={
            channel.name: "; ".join(sentences)
            for beam, solution in zip(part.observations.beams, solutions, strict=True)
            for channel in beam.channels
            if (sentences := list(filter(None, (beam.warning, solution.warning))))
        },
        class_priors={
            name: priors for solution in solutions for name, priors in solution.class_priors.items()
        },
        guides={name: guides for solution in solutions for name, guides in solution.guides.items()},
    )


def _rounded(solution: Solution, beam: PlacedBeam, seen_cells: SeenCells) -> Solution:
    """As it is stored, and blank where a channel saw nothing."""
    seen = np.array([seen_cells.seen[channel.name] for channel in beam.channels])
    step, variables = np.where(seen, np.float32(1 / _STEPS_PER_KELVIN), np.float32("nan")), {}
    for name, values in solution.variables.items():
        steps = np.multiply(values, _STEPS_PER_KELVIN, dtype=np.float32, order="C")
        variables[name] = np.multiply(np.rint(steps, out=steps), step, out=steps)
    return solution._replace(variables=variables)


def _rounded_share(values: np.ndarray) -> np.ndarray:
    return np.rint(values.astype(np.float32) * _STEPS_PER_SHARE) / _STEPS_PER_SHARE


def _wanted_channels(swath: Swath, labels: tuple[str, ...] | None) -> tuple[Channel, ...]:
    channels = tuple(c for c in swath.channels if labels is None or any(map(c.answers_to, labels)))
    if labels and not channels:
        raise InputError(f"--channels: {swath.name} has none of {', '.join(labels)}")
    return channels


def _check_size(name: str, channels: int, seen_cells: SeenCells, settings: GridSettings) -> None:
    variables = METHODS[settings.method].variables(seen_cells.partition.classes)
    values = len(seen_cells.cells) * channels * len(variables)
    if values > MAX_VALUES_PER_PASS:
        raise InputError(
            f"{name}: on --grid {settings.grid.name} one pass gives {values:,} values, over the "
            f"limit of {MAX_VALUES_PER_PASS:,}; use a coarser grid, --bbox, or fewer channels"
        )
