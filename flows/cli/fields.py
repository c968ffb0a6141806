"""tbgrid fields: airborne postings to one temperature per field."""

from typing import Any

import click

from flows.cli.options import taking
from flows.cli.summary import report
from flows.options import FIELDS


@click.command("fields")
@taking(*FIELDS)
def fields_command(postings: str, fields: str, out: str, **options: Any) -> int:
    """Turn airborne observations into one brightness temperature for each field.

    POSTINGS is a table with lat, lon, tb and azimuth (the bearing from footprint to aircraft).
    FIELDS are polygons with an id, as GeoJSON, a GeoPackage or a shapefile.

    \b
    Example:
      tbgrid fields postings.csv fields.geojson --altitude 1162 --incidence 45 --beamwidth 12 --out tb.csv
    """
    from tbcore.fieldscale.fields.api import fields_file

    return report(fields_file(postings, fields, out, **options))
