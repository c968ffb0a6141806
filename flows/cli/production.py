"""tbgrid daily, backfill and poll."""

from typing import Any

import click

from flows.cli.options import taking
from flows.options import BACKFILL, DAILY, DRY_RUN, POLL
from tbcore.gridding.methods.parameters import PARAMETERS


@click.command("daily")
@taking(*DAILY, DRY_RUN)
def daily_command(**options: Any) -> int:
    """Make and publish one day.

    \b
    Example:
      tbgrid daily --sensor amsr2 --date 2024-06-02 --source granules --dest products
    """
    return _produce("daily", **options)


@click.command("backfill")
@taking(*BACKFILL, DRY_RUN)
def backfill_command(**options: Any) -> int:
    """Make a range of days.

    Run it again to resume: only what is lacking or has changed is made.

    \b
    Example:
      tbgrid backfill --sensor amsr2 --start 2024-06-01 --end 2024-06-30 --source in --dest out
    """
    return _produce("backfill", **options)


@click.command("poll")
@taking(*POLL, DRY_RUN)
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
