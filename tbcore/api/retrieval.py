"""A gridded file or a table to retrievals: what ``tbgrid retrieve``, ``tbcore.retrieve`` and the flows do."""

import json
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tbcore.ancillary.files import open_ancillaries
from tbcore.ancillary.sampling import Ancillaries
from tbcore.api.ancillary_pixels import with_ancillaries
from tbcore.api.ancillary_search import find_ancillaries
from tbcore.api.gridded_input import GriddedInput
from tbcore.api.retrieval_options import describe, fingerprint, settings_from_options
from tbcore.api.retrieval_report import RetrievalReport
from tbcore.api.table_retrieval import retrieve_table
from tbcore.errors import InputError
from tbcore.files import PathLike, check_output
from tbcore.netcdf.reading import guarded, open_product
from tbcore.products.baseline_file import Baseline, BaselinePlaces, open_baseline
from tbcore.products.land import LandFile, Strips, describe_results
from tbcore.retrievals.quality import missing_value
from tbcore.retrievals.retrieval import Retrieval
from tbcore.retrievals.screening import ChosenThresholds
from tbcore.retrievals.settings import RetrievalSettings
from tbcore.sources.local_copies import local_file
from tbcore.tables import check_table_output, is_table

Paths = PathLike | Sequence[PathLike] | None
Progress = Callable[[float], None]


def retrieve(
    source: PathLike | xr.Dataset,
    *,
    out: PathLike | None = None,
    algorithm: str | Sequence[str] | None = None,
    ancillary: Paths = None,
    model: Paths = None,
    indices: bool = False,
    sharpen: bool = False,
    snow_class: str = RetrievalSettings.snow_class,
    surface_class: str | None = None,
    thresholds: ChosenThresholds = None,
    baseline: PathLike | None = None,
) -> xr.Dataset:
    """Retrieve soil moisture, plant water and snow, as ``tbgrid retrieve`` does.

    Args:
        source: A gridded file, a dataset from ``grid``, or a table file with columns such as ``tb_6.9V``.
        out: A file to write as well: NetCDF for a grid, and a table for a table.
        algorithm: One name or several, in order of preference: ``multitemporal``, ``lprm-prior``, ``lprm``,
            ``hydroalgo``, ``seasonal``, ``kelly``, ``chang``, ``smap-dca``, ``smap-sca-v`` or ``smap-sca-h``.
            By default each variable comes from the best algorithm that has its channels.
        ancillary: Files or sources of surface temperature, vegetation and soil data.
        model: Networks from ``tbgrid train``, which ``hydroalgo`` runs instead of the shipped ones.
        indices: Whether to add the polarisation and frequency indices.
        sharpen: Whether to sharpen C band with Ka band (SFIM). It needs a grid.
        snow_class: Sturm's class, which sets the snow's density: ``tundra``, ``taiga``, ``prairie``,
            ``maritime`` or ``alpine``.
        surface_class: The one class of a grid's partition to retrieve for. The default is the land.
        thresholds: Thresholds of the masks to change, such as ``{"snow_index": 5}``.
        baseline: A file from ``tbgrid baseline``, as a path or on S3, for ``multitemporal``.

    Returns:
        Each variable with its ``_uncertainty`` and ``_quality``, and ``retrieval_flag``. A table gives a
        dataset on the dimension ``row``, and a warning for each bad row.

    Raises:
        InputError: A file or option cannot be used.
    """
    settings = settings_from_options(
        algorithm,
        _listed(model),
        thresholds=thresholds,
        snow_class=snow_class,
        sharpen=sharpen,
        indices=indices,
        surface_class=surface_class,
        baseline=None if baseline is None else local_file(str(baseline)),
    )
    result, report = run_retrieval(source, out, settings, _listed(ancillary))
    for message in report.messages:
        warnings.warn(message, stacklevel=2)
    if result is not None:
        return result
    assert out is not None
    return open_product(out)


def run_retrieval(
    source: PathLike | xr.Dataset,
    out: PathLike | None,
    settings: RetrievalSettings,
    ancillary: Sequence[PathLike] = (),
    progress: Progress = lambda _: None,
) -> tuple[xr.Dataset | None, RetrievalReport]:
    """A grid that is written to ``out`` is never whole in memory, and so is not returned."""
    inputs = [path for path in (source, settings.baseline, *ancillary) if isinstance(path, str | os.PathLike)]
    if not isinstance(source, xr.Dataset) and is_table(source):
        if out is not None:
            check_table_output(out, inputs)
        return retrieve_table(source, out, settings, ancillary)
    if out is not None:
        check_output(out, inputs)
        if Path(out).suffix.casefold() in (".csv", ".tsv", ".xlsx", ".tif", ".tiff", ".png"):
            raise InputError(f"{out}: a gridded file's retrievals are NetCDF; name a .nc file")
    with _planned(source, settings) as (gridded, retrieval):
        retrieval.check(gridded.name, gridded.labels)
        return _retrieve_grid(gridded, retrieval, out, ancillary, progress)


def retrieve_file(
    tb_path: PathLike,
    out_path: PathLike,
    *,
    ancillary: Sequence[PathLike] = (),
    temperature_products: Sequence[PathLike] = (),
    **options: Any,
) -> dict[str, Any] | None:
    """For the daily flow: a summary, or None, with nothing written, if no algorithm has its bands."""
    settings = settings_from_options(**options)
    with _planned(tb_path, settings) as (gridded, retrieval):
        if not any(retrieval.plan.values()):
            return None
        report = _retrieve_grid(gridded, retrieval, out_path, [*ancillary, *temperature_products])[1]
    return {"algorithms": report.algorithms, "values": dict(report.values), "flags": dict(report.flags)}


def retrieval_fingerprint(
    algorithm: str | None = None, model: Sequence[PathLike] = (), **options: Any
) -> dict[str, Any]:
    """Checks the options. The result changes whenever the same temperatures would give other retrievals."""
    settings = settings_from_options(algorithm, model, **options)
    with open_baseline(settings.baseline):
        return fingerprint(settings)


def _listed(paths: Paths) -> Sequence[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else paths or []


@contextmanager
def _planned(
    source: PathLike | xr.Dataset, settings: RetrievalSettings
) -> Iterator[tuple[GriddedInput, Retrieval]]:
    """A gridded source, opened, with the retrieval that its channels allow."""
    with nullcontext(guarded(source)) if isinstance(source, xr.Dataset) else open_product(source) as dataset:
        name = "the dataset" if isinstance(source, xr.Dataset) else str(source)
        gridded = GriddedInput(dataset, name, settings.surface_class)
        yield gridded, Retrieval.of(settings, gridded.channels)


def _retrieve_grid(
    gridded: GriddedInput,
    retrieval: Retrieval,
    out: PathLike | None,
    ancillary: Sequence[PathLike],
    progress: Progress = lambda _: None,
) -> tuple[xr.Dataset | None, RetrievalReport]:
    days = gridded.days() if ancillary else []
    with (
        open_baseline(retrieval.settings.baseline) as baseline,
        open_ancillaries(find_ancillaries(ancillary, days), days) as ancillaries,
    ):
        if baseline is not None and retrieval.uses_baseline:
            _check_baseline_fits(baseline, gridded)
        land = LandFile(
            gridded.dataset,
            describe_results(retrieval.methods(), retrieval.indices)
            | {name: dict(gridded.dataset[name].attrs) for name in gridded.open_water},
            {"tbgrid_retrieval": json.dumps(describe(retrieval.settings) | {"from": gridded.variables})},
            lambda: {"tbgrid_ancillaries": json.dumps(ancillaries.provenance())},
        )
        report = RetrievalReport(dict(retrieval.plan), dict(retrieval.fallbacks))
        report.assumptions += gridded.assumptions
        strips = _grid_results(gridded, retrieval, baseline, ancillaries, report, progress)
        if out is None:
            return land.to_dataset(strips), report
        land.write(strips, out)
        return None, report


def _grid_results(
    gridded: GriddedInput,
    retrieval: Retrieval,
    baseline: Baseline | None,
    ancillaries: Ancillaries,
    report: RetrievalReport,
    progress: Progress,
) -> Strips:
    for strip in gridded.strips(retrieval.settings.sharpen):
        pixels = strip.pixels
        if baseline is not None:
            # A listed place serves the cell that it lies in.
            at_cells = baseline.at(BaselinePlaces(pixels.lat, pixels.lon), gridded.cell_km / 2**0.5)
            pixels = replace(pixels, baseline=at_cells)
        pixels, flags = with_ancillaries(pixels, ancillaries, retrieval.ancillary_fields)
        results = retrieval.run(pixels, flags | strip.flags.flat[strip.cells])
        maps = {
            "land_fraction": strip.land_fraction,
            "scan_time": strip.scan_time,
            "retrieval_flag": strip.flags,
        }
        strip.flags.flat[strip.cells] = results.pop("retrieval_flag")
        for name, values in results.items():
            maps[name] = np.full(strip.flags.shape, missing_value(name), values.dtype)
            maps[name].flat[strip.cells] = values
        report.count(maps)
        yield strip.rows, maps | strip.open_water
        progress(strip.rows.stop / gridded.dataset.sizes["y"])
    report.messages += ancillaries.messages()


def _check_baseline_fits(baseline: Baseline, gridded: GriddedInput) -> None:
    for name, value in gridded.calibration.items():
        if str(fitted := baseline.attrs.get(name, value)).casefold() != value.casefold():
            raise InputError(f"{baseline.path}: was fitted to {fitted}, but {gridded.name} gives {value}")
