"""A table's rows to retrievals."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from tbcore.ancillary.files import open_ancillaries
from tbcore.ancillary.sampling import Ancillaries
from tbcore.api.ancillary_pixels import with_ancillaries
from tbcore.api.ancillary_search import find_ancillaries
from tbcore.api.baseline import fit_rows, number_places
from tbcore.api.retrieval_report import RetrievalReport
from tbcore.api.table_input import channel_columns, channel_label, site_labels, table_pixels
from tbcore.errors import InputError
from tbcore.files import PathLike
from tbcore.products.baseline_file import BaselinePlaces, open_baseline
from tbcore.products.land import describe_results
from tbcore.retrievals.flags import Flag, meanings
from tbcore.retrievals.methods.multitemporal.unknowns import MIN_DAYS
from tbcore.retrievals.pixels import Pixels
from tbcore.retrievals.quality import missing_value
from tbcore.retrievals.retrieval import Retrieval
from tbcore.retrievals.settings import RetrievalSettings
from tbcore.tables import Table, read_table, write_table

# A row takes the baseline of a listed place this near: a small part of any footprint.
_SAME_PLACE_KM = 5.0


def retrieve_table(
    path: PathLike, out: PathLike | None, settings: RetrievalSettings, ancillary: Sequence[PathLike]
) -> tuple[xr.Dataset, RetrievalReport]:
    if settings.sharpen or settings.surface_class:
        raise InputError(
            f"{'--sharpen' if settings.sharpen else '--class'}: needs a gridded file, not a table"
        )
    table = read_table(path, lambda key: channel_label(key) is not None, wanted="columns such as tb_6.9V")
    labels = [label for label in map(channel_label, table.keys) if label]
    # The plan says which columns to read, so it must allow for series before the rows are known.
    retrieval = Retrieval.of(settings, channel_columns(table), series=True)
    retrieval.check(table.name, labels)
    if ancillary:
        table.require("lat", "lon")
    pixels = table_pixels(table, retrieval.ancillary_fields, dated=bool(ancillary) or retrieval.uses_dates)
    retrieval, pixels = _with_baselines(retrieval, pixels, table)
    retrieval.check(table.name, labels)  # channels that suffice with a baseline may not without one
    days = np.unique(pixels.time[~np.isnat(pixels.time)].astype("datetime64[D]")).tolist()
    with open_ancillaries(find_ancillaries(ancillary, days), days) as ancillaries:
        results = retrieval.run(*with_ancillaries(pixels, ancillaries, retrieval.ancillary_fields))
    for name, values in results.items():
        values[~table.good] = Flag.BAD_ROW if name == "retrieval_flag" else missing_value(name)
    report = RetrievalReport(
        dict(retrieval.plan),
        dict(retrieval.fallbacks),
        messages=ancillaries.messages() + table.messages(),
        bad_rows=len(table.problems),
        assumptions=table.assumptions,
    )
    report.count(results)
    if out is not None:
        words = {bits: " ".join(meanings(bits)) for bits in np.unique(results["retrieval_flag"]).tolist()}
        notes = {"retrieval_note": [words[bits] for bits in results["retrieval_flag"]]}
        write_table(out, results | notes | _sources_of_rows(ancillaries, pixels), table)
    described = describe_results(retrieval.methods(), retrieval.indices)
    variables = {name: ("row", results[name], attrs) for name, attrs in described.items()}
    return xr.Dataset(variables, attrs={"tbgrid_ancillaries": json.dumps(ancillaries.provenance())}), report


def _sources_of_rows(ancillaries: Ancillaries, pixels: Pixels) -> dict[str, np.ndarray]:
    """A column for each field that the files gave: the file and step, unless the row had its own value."""
    sources = {n: np.where(pixels.has(n), "", labels) for n, labels in ancillaries.latest_sources().items()}
    return {f"{name}_source": labels for name, labels in sources.items() if any(labels)}


def _with_baselines(retrieval: Retrieval, pixels: Pixels, table: Table) -> tuple[Retrieval, Pixels]:
    """From the baseline file if there is one, and else from the table's own series."""
    sites = site_labels(table)
    with open_baseline(retrieval.settings.baseline) as baseline:
        if baseline is not None:
            at_rows = baseline.at(BaselinePlaces(pixels.lat, pixels.lon, sites), _SAME_PLACE_KM)
            return retrieval, replace(pixels, baseline=at_rows)
    place = np.where(table.good, number_places(pixels, sites), -1)
    # In a table of scattered footprints a few may coincide; that does not make it one of series.
    rows = np.bincount(place[place >= 0])
    in_series = rows[rows > 1].sum() > len(table) / 2 or rows.max(initial=0) >= MIN_DAYS
    if not in_series:
        retrieval = retrieval.without_baselines()
    if not retrieval.uses_baseline:
        return retrieval, pixels
    return retrieval, replace(pixels, baseline=fit_rows(pixels, place, retrieval.settings.thresholds)[place])
