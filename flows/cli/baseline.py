"""``tbgrid baseline``."""

from typing import Any

import click

from flows.cli.options import refuse_typed, taking
from flows.options import BASELINE

_OF_DESTINATION = ("dest", "sensor", "start", "end", "scheduler", "surface_class")


@click.command("baseline")
@taking(*BASELINE)
@click.pass_context
def baseline_command(context: click.Context, table: str | None, out: str, **options: Any) -> int:
    """Fit what changes slowly at each place, for better soil moisture.

    The record is either a TABLE whose rows have a date and a site or position, or the temperatures that a
    destination has published. A year is best, and half a year is the least. Give the result to retrieve or
    backfill with --baseline. If a fit of a destination is cut short, the same command resumes it.

    \b
    Examples:
      tbgrid baseline stations.csv --out baseline.nc
      tbgrid baseline --dest products --sensor amsr2 --out baseline.nc
    """
    from tbcore.api.baseline import BaselineOutput, check_origin, table_to_baseline
    from tbcore.retrievals.screening import Thresholds

    check_origin(table, options["dest"], options["sensor"])
    output, thresholds = BaselineOutput.named(out), Thresholds.from_options(options["thresholds"])
    if table is not None:
        refuse_typed(context, _OF_DESTINATION, "is for a destination's record, not for a table")
        summary = table_to_baseline(table, output, thresholds)
        for warning in summary.warnings:
            click.echo(f"tbgrid: {warning}", err=True)
    else:
        import flows
        from flows.reports import printing

        with printing(), flows.prefect_server():
            summary = flows.baseline(output.address, **options)
    click.echo(f"{summary}\n{summary.out}")
    return 1 if summary.bad_rows else 0
