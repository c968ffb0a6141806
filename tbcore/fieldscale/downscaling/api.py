"""A coarse soil moisture file and a file of fine predictors to a fine soil moisture file."""

import json
from collections.abc import Callable
from dataclasses import asdict
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tbcore.errors import InputError, choose
from tbcore.fieldscale.downscaling.by_day import has_enough, nearest_time, rows_of_day
from tbcore.fieldscale.downscaling.estimate import FEWEST_SAMPLES, METHODS, Downscaled, downscale_arrays
from tbcore.fieldscale.downscaling.inputs import (
    NoSoilMoistureError,
    measurements_on_grid,
    read_coarse,
    read_predictors,
    read_training,
)
from tbcore.files import PathLike
from tbcore.netcdf.conventions import FORMAT_VERSION, check_format_version, derived_attributes
from tbcore.rasters.reading import open_raster
from tbcore.rasters.writing import check_raster_output, flag_attributes, provenance, raster_writer
from tbcore.summary import Summary

# Raise it when a change alters the values, so that `daily` remakes its regions.
DOWNSCALING_VERSION = 1
MAX_CLUSTERS = 20
FLAGS = {"no_coarse_value": 1, "no_predictor": 2, "predictor_gap_filled": 4}
_VARIABLES = {
    "soil_moisture": {
        "standard_name": "volume_fraction_of_condensed_water_in_soil",
        "long_name": "downscaled surface soil moisture",
        "units": "m3 m-3",
        "coverage_content_type": "modelResult",
        "ancillary_variables": "retrieval_flag",
    },
    "retrieval_flag": flag_attributes("why soil moisture is missing or doubtful", FLAGS),
}


def downscale_file(
    coarse: PathLike,
    predictors: PathLike,
    out: PathLike,
    *,
    training: PathLike | None = None,
    method: str = "srrm",
    keep_mean: bool = False,
    clusters: int | None = None,
    progress: Callable[[float], None] = lambda done: None,
    day: date | None = None,
    one_width: bool = False,
) -> Summary:
    """Raises ``NoSoilMoistureError``, and writes nothing, if ``coarse`` has too few values there.

    With ``day``, the predictors' nearest time is taken, and the table's rows of that day if they suffice.
    """
    method, tables = choose("--method", method, METHODS), [training] if training else []
    if clusters is not None and not (method == "srrm" and 1 <= clusters <= MAX_CLUSTERS):
        raise InputError(f"--clusters: is for --method srrm, and from 1 to {MAX_CLUSTERS}")
    if one_width and method != "srrm":
        raise InputError("--one-width: is for --method srrm")
    points = read_training(training) if training else None
    if points and day:
        points, is_dated = rows_of_day(points, day)
        # Rows of no day can teach the pattern, but not how wet this day is.
        keep_mean = keep_mean or not is_dated
    with open_raster(coarse) as source, open_raster(predictors, partial(nearest_time, day=day)) as fine:
        out = check_raster_output(out, [coarse, predictors, *tables], fine.grid)
        check_format_version(coarse, source.attrs.get("tbgrid_format_version", 1), FORMAT_VERSION)
        images, categorical, warnings = read_predictors(fine)
        gaps = np.asarray(sum(np.isnan(image).astype(np.int8) for image in images.values()))
        cells = read_coarse(source, fine, has_predictor=gaps < len(images))
    measured = None
    if points and day and not has_enough(points, fine, cells):
        points = None
    if points:
        measured, about_points = measurements_on_grid(points, fine, cells)
        warnings += about_points
    elif cells.well_covered.sum() < FEWEST_SAMPLES:
        raise NoSoilMoistureError(
            f"{coarse}: has soil moisture in only {cells.well_covered.sum()} cells over {predictors}; "
            f"learning from them needs {FEWEST_SAMPLES}, so widen the region or give --training"
        )
    settings: dict[str, Any] = {"method": method, "clusters": clusters, "keep_mean": keep_mean}
    settings |= {"one_width": True} if one_width else {}
    result = downscale_arrays(cells, images, categorical, measured, progress=progress, **settings)
    settings |= {"predictors": list(images), "categorical": categorical, "version": DOWNSCALING_VERSION}
    learnt = f"learnt from {result.samples:,} {'measured pixels' if points else 'coarse cells'}"
    attrs = derived_attributes(
        provenance([source, fine], tables if points else [], settings),
        title="Downscaled soil moisture",
        summary=f"Soil moisture downscaled by {method.upper()} (Chakrabarti 2016), {learnt}.",
        keywords="soil moisture, downscaling",
    )
    attrs["tbgrid_dropped"] = json.dumps(source.dropped + fine.dropped)
    attrs["tbgrid_cross_validation"] = json.dumps([asdict(choice) for choice in result.choices])
    causes = [gaps == len(images), ~cells.wanted, gaps > 0]
    flag = np.select(causes, [FLAGS["no_predictor"], FLAGS["no_coarse_value"], FLAGS["predictor_gap_filled"]])
    with raster_writer(out, fine.grid, _VARIABLES, attrs) as write:
        write(fine.grid.whole, {"soil_moisture": result.soil_moisture, "retrieval_flag": flag})
    return Summary(
        _describe(out, result, method, learnt), warnings, len(points.table.problems) if points else 0
    )


def _describe(out: Path, result: Downscaled, method: str, learnt: str) -> str:
    valued = np.isfinite(result.soil_moisture)
    text = f"{out}: {valued.sum():,} of {valued.size:,} pixels by {method}, {learnt}"
    if result.choices:
        counts = ", ".join(map(str, sorted({choice.clusters for choice in result.choices})))
        error = np.sqrt(np.mean([choice.rmse**2 for choice in result.choices]))
        text += f" (clusters: {counts}; cross-validated RMSE on those: {error:.3f} m3/m3)"
    return text
