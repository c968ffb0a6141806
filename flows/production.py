"""The flows. Their parameters are the options of the commands of the same names, and the UI's forms.

All three run the steps of ``flows.mission``, and differ only in the days that they look at.
"""

import datetime
from collections.abc import Sequence
from typing import Any

from prefect.runtime import flow_run

from flows.forms import flow_taking
from flows.mission import produce
from flows.option import Option
from flows.options import BACKFILL, DAILY, POLL
from flows.reports import DayReport
from flows.request import Request
from tasks import monitoring
from tbcore.days import today


def _run_name() -> str:
    given = flow_run.parameters
    days = [str(given[name]) for name in ("date", "start", "end") if given.get(name)]
    days = [str(today() - datetime.timedelta(days=1)) if day == "yesterday" else day for day in days]
    poll_name = f"poll {datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M:%S}"
    return f"{given['sensor']} {' to '.join(days) or poll_name}"


def _production_flow(name: str, options: Sequence[Option], longest_days: int) -> Any:
    """A run that hangs is ended far sooner than ``longest_days``, by its ``timeout_minutes``."""
    return flow_taking(
        options,
        name=name,
        flow_run_name=_run_name,
        timeout_seconds=longest_days * 86400,
        on_failure=[monitoring.report_failure],
        on_crashed=[monitoring.report_failure],
    )


@_production_flow("daily", DAILY, longest_days=7)
def daily(**options: Any) -> list[DayReport]:
    """Make and publish one UTC day, and bring the trailing days before it up to date.

    It returns a report for each day. A day that fails does not stop the others, but fails the run.
    """
    return produce(Request.daily(**options))


@_production_flow("backfill", BACKFILL, longest_days=365)
def backfill(**options: Any) -> list[DayReport]:
    """Make the days from start to end, both included; on a Dask cluster if its scheduler is named.

    Run it again to resume: only what is lacking or has changed is made. It returns a report for each day.
    A day that fails does not stop the others, but fails the run.
    """
    return produce(Request.backfill(**options))


@_production_flow("poll", POLL, longest_days=1)
def poll(**options: Any) -> list[DayReport]:
    """Find new or replaced granules and ancillaries once, and remake the days that they touch.

    It returns a report for each day that has granules. A day that fails does not stop the others, but fails
    the run.
    """
    return produce(Request.poll(**options))
