"""A product, or a range of days, in another format: what ``tbgrid export`` does."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from tbcore.analysis.cell_reading import Progress
from tbcore.analysis.contents import Described
from tbcore.analysis.export_cube import CubeFile, attributes_of, stored
from tbcore.analysis.export_maps import ExportPlan, Map
from tbcore.analysis.periods import MEANS
from tbcore.analysis.stack import Stack, file_stack, some_of, stack_for
from tbcore.archive.published import Day
from tbcore.errors import InputError, choose
from tbcore.files import PathLike, atomic_output, check_output
from tbcore.geometry.box import Box
from tbcore.geometry.extent import covered_box
from tbcore.netcdf.conventions import derived_attributes
from tbcore.netcdf.writing import create_netcdf
from tbcore.products.geotiff import Band, cog_writer
from tbcore.products.gridded_layout import spatial_coverage
from tbcore.storage.addresses import scheme_of
from tbcore.summary import Summary
from tbcore.variables import VARIABLES

MAX_BANDS = 4000
_GEOTIFF, _NETCDF, _ZARR = (".tif", ".tiff"), (".nc", ".nc4"), (".zarr",)

Results = Iterable[tuple[Map, np.ndarray, np.ndarray | None]]


def export_file(
    out: PathLike,
    file: PathLike | None = None,
    *,
    dest: PathLike | None = None,
    sensor: str | None = None,
    start: Day = None,
    end: Day = None,
    variables: Sequence[str] = (),
    channels: Sequence[str] = (),
    direction: str | None = None,
    mean: str | None = None,
    bbox: str | None = None,
    progress: Progress = lambda _: None,
) -> Summary:
    """Of ``file`` if it is given, and otherwise of the destination."""
    out = _checked_output(out, file)
    mean, box = mean and choose("--mean", mean, MEANS), None if bbox is None else Box.parse(bbox)
    if file is None and (dest is None or sensor is None):
        raise InputError("name a FILE, or a destination with --dest and --sensor")
    with (
        file_stack(file)
        if file is not None
        else nullcontext(stack_for(str(dest), str(sensor), variables, channels, start, end))
    ) as stack:
        few = bool(mean) or out.suffix.casefold() in _GEOTIFF
        layers = stack.layers(variables or _usual_variables(stack, few), channels)
        selection = ExportPlan.of(stack.of_direction(direction), layers, mean, box)
        filled = _write(out, selection, progress)
    empty = [layer.name for layer in layers if layer.name not in filled]
    messages = stack.gaps()
    if empty:
        messages.append(
            f"no {'recommended ' if mean else ''}value of {some_of(empty)} in these days and cells"
        )
    rows, columns = selection.window.shape
    steps = f"{len(selection.periods):,} {'mean' if mean else 'day'}{'s' * (len(selection.periods) > 1)}"
    names = some_of(list(dict.fromkeys(layer.variable for layer in layers)))
    return Summary(f"{names}: {steps} on {rows:,} by {columns:,} cells{stack.provenance}\n{out}", messages)


def _checked_output(out: PathLike, file: PathLike | None) -> Path:
    suffix = Path(out).suffix.casefold()
    if scheme_of(out) or suffix not in _GEOTIFF + _NETCDF + _ZARR:
        raise InputError(f"--out: {out} must be a local path that ends in .tif, .nc or .zarr")
    if suffix in _ZARR:
        from tbcore.products.zarr_file import check_zarr_output

        return check_zarr_output(out)
    return check_output(out, [file] if file else [])


def _usual_variables(stack: Stack, few: bool) -> list[str]:
    """All of them, or else only the retrieved quantities or the temperatures."""

    def is_main(held: Described) -> bool:
        return held.name in VARIABLES or bool(re.fullmatch(r"tb(_.*)?(?<!_uncertainty)", held.name))

    return [name for name, held in stack.variables.items() if is_main(held) or not few]


def _write(out: Path, selection: ExportPlan, progress: Progress) -> set[str]:
    """Gives the names of the layers that have a value anywhere."""
    filled = set()

    def results(maps: list[Map]) -> Iterator[Any]:
        for one, values, count in selection.values(maps, progress):
            if one.layer.name not in filled and not np.isnan(values).all():
                filled.add(one.layer.name)
            yield one, values, count

    attributes, suffix = _attributes(selection), out.suffix.casefold()
    if suffix in _GEOTIFF:
        maps = [one for one in selection.maps() if one.passes]
        _write_geotiff(out, selection, maps, results(maps), attributes)
    elif suffix in _ZARR:
        from tbcore.products.zarr_file import create_zarr

        with create_zarr(out) as store:
            CubeFile(store, selection, attributes).write(results(selection.maps()))
    else:
        with atomic_output(out) as temporary, create_netcdf(temporary, out) as file:
            CubeFile(file, selection, attributes).write(results(selection.maps()))
    return filled


def _write_geotiff(
    out: Path, selection: ExportPlan, maps: list[Map], results: Results, attributes: dict[str, Any]
) -> None:
    if len(maps) > MAX_BANDS:
        raise InputError(
            f"{out}: {len(maps):,} bands are over the limit of {MAX_BANDS:,}; "
            "take a --mean, fewer days or variables, or write .nc or .zarr"
        )
    stack = selection.stack
    variables = [stack.variables[one.layer.variable] for one in maps]
    # Times and flags need more digits than a 32-bit float has.
    dtype = "f8" if any(held.dtype.itemsize >= 4 and held.dtype != "f4" for held in variables) else "f4"
    bands = []
    for one, described in zip(maps, variables, strict=True):
        words, tags = [one.layer.name], attributes_of(selection, described)
        if one.layer.channel:
            tags["channel"] = one.layer.channel
        if described.dims and stack.moment is None:
            directions = (
                stack.directions[one.slot] if selection.has_direction_axis else "".join(stack.directions)
            )
            tags |= {"period": selection.periods[one.step].label, "pass": directions}
            words += [tags["period"]] + [directions] * (len(directions) == 1)
        bands.append(Band(" ".join(words), tags))
    with cog_writer(out, selection.window, bands, attributes, dtype) as write:
        for number, (_, values, _) in enumerate(results):
            write(number, stored(values))


def _attributes(selection: ExportPlan) -> dict[str, Any]:
    stack, window = selection.stack, selection.window
    days = [when.day for when in stack.readers]
    coverage = {"time_coverage_start": f"{days[0]}T00:00:00Z", "time_coverage_end": f"{days[-1]}T23:59:59Z"}
    chosen = {"mean": selection.mean, "passes": "".join(stack.directions), "bbox": selection.box}
    quantities = ", ".join(
        dict.fromkeys(str(stack.variables[name].attrs.get("long_name", name)) for name, _ in selection.layers)
    )
    sensor = stack.attrs.get("sensor", "radiometer")
    what = {None: "grids", "week": "weekly means", "month": "monthly means", "all": "means"}[selection.mean]
    source = {**coverage, **stack.attrs, "tbgrid_export": json.dumps(chosen)}
    if selection.box or "geospatial_bounds" not in source:
        source |= spatial_coverage(covered_box(window, selection.box or stack.box))
    return derived_attributes(
        source,
        title=f"{sensor} {what} on {window.grid.name}",
        summary=f"Exported from tbgrid's {sensor} products: {quantities}.",
        keywords="passive microwave, radiometer",
    )
