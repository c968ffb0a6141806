"""A table of postings and a file of polygons to a table or GeoJSON file of field temperatures."""

import json
import math
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from tbcore.errors import InputError, choose
from tbcore.fieldscale.fields.beam import AirborneBeam, gaussian_fractions
from tbcore.fieldscale.fields.inputs import field_classes, on_one_plane, read_fields, read_postings
from tbcore.fieldscale.fields.methods import METHODS, MIN_COVERAGE, field_temperatures
from tbcore.files import PathLike, atomic_output, check_output
from tbcore.geometry.polygons import Polygons
from tbcore.summary import Summary
from tbcore.tables import write_table
from tbcore.version import __version__

FORMAT_VERSION = 1
_GEOJSON_SUFFIXES = (".geojson", ".json")


def fields_file(
    postings: PathLike,
    fields: PathLike,
    out: PathLike,
    *,
    altitude: float,
    incidence: float,
    beamwidth: float,
    method: str = "odc",
    class_property: str | None = None,
    min_coverage: float | None = None,
) -> Summary:
    beam, method = AirborneBeam(altitude, incidence, beamwidth), choose("--method", method, METHODS)
    min_coverage = MIN_COVERAGE if min_coverage is None else min_coverage
    if not min_coverage >= 0:
        raise InputError(f"--min-coverage: {min_coverage:g} is not a number from 0 up")
    out, fields = check_output(out, [postings, fields]), Path(fields)
    if out.suffix.casefold() not in (".csv", ".tsv", ".xlsx", *_GEOJSON_SUFFIXES):
        raise InputError(f"{out}: the result is written as .csv, .xlsx or .geojson; name one of those")
    points, polygons = read_postings(postings), read_fields(fields)
    classes = field_classes(polygons, fields, class_property)
    placed, shapes = on_one_plane(points, polygons, fields, beam)
    fractions = gaussian_fractions(placed, shapes, beam)
    result = field_temperatures(placed, points.values["tb"], shapes, fractions, method, classes, min_coverage)
    columns = {
        "tb": result.tb.round(2),
        "tb_uncertainty": result.uncertainty.round(2),
        "coverage": result.coverage.round(3),
        "status": result.status,
    }
    if out.suffix.casefold() in _GEOJSON_SUFFIXES:
        _write_geojson(out, polygons, columns, {"method": method, **vars(beam), "min_coverage": min_coverage})
    else:
        write_table(out, {"id": polygons.labels, **columns})
    warnings = points.warnings
    if method == "stat" and classes is None:
        warnings.append(f"{fields}: has no property 'class' or 'crop', so all fields share one prior")
    counts = ", ".join(f"{count:,} {status}" for status, count in Counter(result.status).most_common())
    text = f"{out}: {len(shapes):,} fields from {len(points.lat):,} postings by {method} ({counts})"
    return Summary(text, warnings, len(points.table.problems))


def _write_geojson(path: Path, polygons: Polygons, columns: Mapping[str, np.ndarray], settings: dict) -> None:
    features = []
    for index, shape in enumerate(shapely.orient_polygons(polygons.geometries)):
        given = {_result_name(key, columns): value for key, value in polygons.properties[index].items()}
        properties = given | {name: values[index] for name, values in columns.items()}
        properties = {key: _null_if_not_finite(value) for key, value in properties.items()}
        features.append({"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__})
    document = {
        "type": "FeatureCollection",
        "tbgrid_format_version": FORMAT_VERSION,
        "tbgrid_version": __version__,
        "tbgrid_settings": settings,
        "features": features,
    }
    with atomic_output(path) as temporary:
        temporary.write_text(json.dumps(document, default=str), encoding="utf-8")


def _result_name(key: str, results: Collection[str]) -> str:
    """What a given property is called in the result. GIS programs compare names in any letter case."""
    plain = key.strip().casefold()
    return plain if plain == "id" else f"{key}_input" if plain in results else key


def _null_if_not_finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
