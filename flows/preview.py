"""Looking at what a run would do, without Prefect."""

import time

from flows.reports import notices, results
from flows.request import Request
from tasks.stopping import stop_if_requested, watched
from tbcore.archive.record import stage_before
from tbcore.errors import InputError, TbgridError, TransientError
from tbcore.production.departures import to_be_removed
from tbcore.production.inventory import Inventory
from tbcore.production.plan import Plan
from tbcore.production.report import DayReport, count, report_of
from tbcore.sources.source import LONGEST_WAIT_SECONDS


def reports_if_current(request: Request) -> list[DayReport] | None:
    """The run's reports if there is nothing to do. None leaves the work, and any retries, to the flow."""
    with watched(request.timeout_minutes) as watch:
        return watch.call(lambda: _reports_if_current(request), f"{request.job.sensor} {request.last}")


def _reports_if_current(request: Request) -> list[DayReport] | None:
    try:
        inventory = Inventory(request.job, request.first, request.last)
    except TransientError as error:
        time.sleep(min(error.retry_after or 0, LONGEST_WAIT_SECONDS))
        return None
    reports = []
    try:
        for day in request.days(inventory):
            stop_if_requested()
            if not (plan := inventory.plan(day)).is_current:
                break
            reports.append(report_of(inventory.job, plan.record, plan.previous, changed=False, gridded=0))
        inventory.save()
    except InputError:
        raise
    except (TbgridError, OSError):
        return None
    if len(reports) < len(request.days(inventory)):
        return None
    for warning in request.warnings(inventory):
        notices.warning("%s", warning)
    for report in reports:
        results.info("%s", report)
    return reports


def describe_plans(request: Request) -> None:
    inventory = Inventory(request.job, request.first, request.last)
    days, changing, granules = request.days(inventory), 0, set()
    for warning in request.warnings(inventory):
        notices.warning("%s", warning)
    for day in days:
        try:
            plan = inventory.plan(day)
        except InputError:
            raise
        except TbgridError as error:
            results.info("%s %s: would fail: %s", request.job.sensor, day, error)
            continue
        results.info("%s %s: %s", request.job.sensor, day, _intention(plan))
        for name in to_be_removed(inventory.job, plan) if request.job.reprocess else ():
            results.info("    would remove %s", name)
        changing += not plan.is_current
        granules |= {granule.file for granule in plan.to_grid if granule.file}
    size = sum(file.size or 0 for file in granules)
    results.info(
        "Dry run: %s of %s would change, from %s%s. Nothing was written.",
        f"{changing:,}",
        count(len(days), "day"),
        count(len(granules), "granule"),
        f" ({size / 1e6:,.1f} MB)" if size else "",
    )


def _intention(plan: Plan) -> str:
    if plan.to_grid:
        return f"would grid {count(len(plan.to_grid), 'granule')}"
    if plan.stale:
        only_later = all(stage_before(stage) for stage, _ in plan.stale)
        return f"would remake its {'retrievals' if only_later else 'files'} without gridding"
    if plan.undrawn:
        return "would draw its maps again"
    if plan.is_current:
        return f"{plan.record.state}; up to date"
    return f"would be recorded as {plan.record.state}"
