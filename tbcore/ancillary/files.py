"""Tells the kind of ancillary files by their content, and opens them."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from tbcore.ancillary.sampling import Ancillaries
from tbcore.ancillary.smap_granule import granule_days, is_smap_granule, smap_snapshots
from tbcore.ancillary.snapshot import (
    FIELDS,
    TEMPERATURE,
    AncillaryFile,
    Snapshot,
    may_serve,
    reach_of,
)
from tbcore.ancillary.steps import DAY_S, Step, has_hours, resolve_midnight
from tbcore.errors import InputError
from tbcore.files import check_input

if TYPE_CHECKING:
    from tbcore.ancillary.raster_file import RasterFiles


@dataclass(frozen=True)
class Contents:
    """What a search needs to know of a file. No steps means that it holds no ancillary data."""

    steps: dict[str, list[Step | None]]  # by field; None is valid at any time
    box: tuple[float, float, float, float] | None = None  # west, south, east, north


def contents_of(file: AncillaryFile) -> Contents:
    check_input(file.path)
    if is_smap_granule(file.path):
        days = granule_days(file.path)
        return Contents({TEMPERATURE: [Step.of_days([day]) for day in days] if days else [None]})
    from tbcore.ancillary import gridded_file, raster_file  # GDAL takes a second to load

    if (days := gridded_file.gridded_days(file.path)) is not None:
        return Contents({TEMPERATURE: [Step.of_days([day]) for day in days]} if days else {})
    with closing(raster_file.RasterFiles()) as rasters:
        if not (layers := rasters.layers(file)):
            return Contents({})
        lon, lat = map(np.ma.masked_invalid, rasters.raster(file, layers[0]).grid.landmarks())
    steps = defaultdict(list)
    for layer in layers:
        steps[layer.field].append(layer.step)
    box = None if lon.mask.all() else (float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max()))
    return Contents(dict(steps), box)


@contextmanager
def open_ancillaries(files: Sequence[AncillaryFile], days: Collection[date]) -> Iterator[Ancillaries]:
    """``days`` are those of the observations."""
    ancillaries = Ancillaries(files=list({file.path: file for file in files}.values()))
    granules = [file for file in ancillaries.files if is_smap_granule(file.path)]
    snapshots = []
    with ExitStack() as stack:
        if others := [file for file in ancillaries.files if file not in granules]:
            from tbcore.ancillary.raster_file import RasterFiles

            rasters = stack.enter_context(closing(RasterFiles()))
            ancillaries.dropped = rasters.dropped
            for file in others:
                snapshots += _raster_snapshots(file, rasters, ancillaries, stack)
        snapshots = _resolve_times(snapshots, days, ancillaries.notes) + smap_snapshots(granules)
        ancillaries.snapshots = _for_days(snapshots, days)
        ancillaries.offered = snapshots + ancillaries.from_amsr2
        yield ancillaries


def _raster_snapshots(
    file: AncillaryFile, rasters: "RasterFiles", ancillaries: Ancillaries, stack: ExitStack
) -> list[Snapshot]:
    from tbcore.ancillary.gridded_file import gridded_days, product_snapshots

    if gridded_days(file.path) is not None:
        ancillaries.from_amsr2 += product_snapshots(file, stack)
        return []
    if not (snapshots := rasters.snapshots(file)):
        raise InputError(f"{file.path}: has no layer with an ancillary's name: {', '.join(FIELDS)}")
    return snapshots


def _resolve_times(snapshots: list[Snapshot], days: Collection[date], notes: list[str]) -> list[Snapshot]:
    """Decides if midnight stamps are days or instants, and drops undated temperatures beside dated ones."""
    hourly = {field for field in FIELDS if has_hours(s.step for s in snapshots if field in s.fields)}
    temperatures = [snapshot for snapshot in snapshots if TEMPERATURE in snapshot.fields]
    undated = [snapshot for snapshot in temperatures if snapshot.step is None]
    if undated and any(snapshot.step and may_serve(TEMPERATURE, snapshot.step) for snapshot in temperatures):
        notes.append(f"{undated[0].files[0].name}: its temperature has no date, so only dated ones were used")
        snapshots = [snapshot for snapshot in snapshots if snapshot not in undated]
    elif undated and len(days) > 2:  # one pass may run over midnight
        notes.append(f"{undated[0].files[0].name}: its temperature has no date, and serves {len(days)} days")
    return [
        replace(
            snapshot,
            step=snapshot.step and resolve_midnight(snapshot.step, bool(hourly & set(snapshot.fields))),
        )
        for snapshot in snapshots
    ]


def _for_days(snapshots: list[Snapshot], days: Collection[date]) -> list[Snapshot]:
    """Those within reach of the days, with a climatology's steps in their years."""
    if not days:
        return snapshots
    starts = np.array(sorted(days), "datetime64[s]").astype(np.int64)
    years, near = {day.year for day in days}, []
    for snapshot in snapshots:
        if snapshot.step is None:
            near.append(snapshot)
            continue
        reach = max(reach_of(field, snapshot.step) for field in snapshot.fields)
        steps = snapshot.step.around(years)
        near += [replace(snapshot, step=s) for s in steps if s.gap(starts, starts + DAY_S).min() <= reach]
    return near
