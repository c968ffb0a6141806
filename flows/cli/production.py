"""tbgrid daily, backfill and poll."""

from collections.abc import Callable
from typing import Any

import click

from flows.cli.options import Command, _together, gridding_options, workers_option
from flows.cli.retrieve_options import ancillary_option, retrieval_options
from tbcore.gridding.methods.parameters import PARAMETERS
from tbcore.sensors import SENSORS


def _production_options(*particular: Callable[[Any], Any]) -> Callable[[Command], Command]:
    return _together(
        click.option("--sensor", required=True, help=f"{', '.join(SENSORS)}, or a CF swath file's sensor."),
        *particular,
        click.option(
            "--source", required=True, help="A folder, s3://BUCKET/PREFIX, cmr://NAME or gportal://L1B."
        ),
        click.option("--dest", required=True, help="A folder or s3://BUCKET/PREFIX."),
        gridding_options,
        click.option(
            "--enhance",
            multiple=True,
            metavar="METHOD[,grid=G]",
            help="Also publish this method's temperatures, on its own grid if one is named; repeatable.",
        ),
        ancillary_option(),
        retrieval_options,
        click.option(
            "--region",
            multiple=True,
            metavar="NAME=PREDICTORS",
            help="Also downscale there; repeatable. Add ,training=TABLE or ,method=pri or ,keep-mean.",
        ),
        workers_option,
        click.option(
            "--reprocess",
            is_flag=True,
            help="Make the days from what the source has now, with these settings, whatever they lose.",
        ),
        click.option("--keep-work-days", type=int, help="Days to keep gridded granules.  [default: 30]"),
        click.option(
            "--timeout-minutes", type=float, help="Fail if no step finishes for this long.  [default: 30]"
        ),
        click.option("--dry-run", is_flag=True, help="Say what would be done, and change nothing."),
    )


@click.command("daily")
@_production_options(
    click.option("--date", required=True, metavar="DAY", help="The UTC day, as YYYY-MM-DD or 'yesterday'."),
    click.option("--trailing-days", type=int, help="Earlier days to bring up to date too.  [default: 0]"),
)
def daily_command(**options: Any) -> int:
    """Make and publish one day.

    \b
    Example:
      tbgrid daily --sensor amsr2 --date 2024-06-02 --source granules --dest products
    """
    return _produce("daily", **options)


@click.command("backfill")
@_production_options(
    click.option("--start", required=True, metavar="DAY", help="The first UTC day, as YYYY-MM-DD."),
    click.option("--end", required=True, metavar="DAY", help="The last day, which is included."),
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, such as tcp://HOST:8786."),
)
def backfill_command(**options: Any) -> int:
    """Make a range of days.

    Run it again to resume: only what is lacking or has changed is made.

    \b
    Example:
      tbgrid backfill --sensor amsr2 --start 2024-06-01 --end 2024-06-30 --source in --dest out
    """
    return _produce("backfill", **options)


@click.command("poll")
@_production_options(
    click.option("--since", metavar="DAY", help="The first day looked at.  [default: 7 days ago]"),
    click.option("--silent-hours", type=float, help="Warn of a source this far behind.  [default: 48]"),
)
def poll_command(**options: Any) -> int:
    """Publish what is new in a source.

    It looks once for new or replaced granules and ancillary files, and remakes the days that they touch.

    \b
    Example:
      tbgrid poll --sensor smap --source cmr://SPL1BTB --dest products
    """
    return _produce("poll", **options)


def flow_parameters(options: dict[str, Any]) -> dict[str, Any]:
    """A command's options as the parameters of its flow."""
    given = {name: value for name, value in options.items() if value not in (None, (), {})}
    if method_parameters := {name: given.pop(name) for name in PARAMETERS if name in given}:
        given["parameters"] = method_parameters
    return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}


def _produce(name: str, dry_run: bool, **options: Any) -> int:
    from tasks.stopping import Stalled, end_process_soon

    try:
        return _run(name, dry_run, options)
    except Stalled:
        end_process_soon()
        raise


def _run(name: str, dry_run: bool, options: dict[str, Any]) -> int:
    import flows
    from flows.preview import describe_plans, reports_if_current
    from flows.reports import printing
    from flows.request import Request
    from flows.server.starting import configured_api, load_served_secrets
    from tbcore.sources import logins

    parameters = flow_parameters(options)
    request: Request = getattr(Request, name)(**parameters)
    with printing(), logins.one_run():  # the look for work below may already send a password
        if dry_run:
            load_served_secrets(request.job.source, request.job.ancillary)
            describe_plans(request)
            return 0
        # A configured server should see every run; a private one is not worth starting for nothing.
        reports = None if configured_api() else reports_if_current(request)
        if reports is None:
            with flows.prefect_server():
                reports = getattr(flows, name)(**parameters)
    if not reports:
        click.echo(f"{request.job.sensor}: no granule since {request.first}")
    return int(any(report.problems for report in reports))
