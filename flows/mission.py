"""The order of the mission's steps, which daily, backfill and poll share.

    find ─ fetch ─ geocorrect ─ build kernel ─ solve ─ composite ─ retrieve ─ publish
           └──────── once for each granule ────────┘   └───── for each day ──────┘

Each step is a task around a plain function of ``tbcore``, which also decides what a day still needs.
The stages of a day are the rows of ``tbcore/production/stages.py``.
"""

from datetime import date
from functools import partial

from prefect.runtime import deployment

from flows.archive_state import show_archive
from flows.narration import Narrator
from flows.request import Request
from flows.server.housekeeping import crash_lost_runs
from flows.server.starting import has_ui
from flows.workers import Workers, machine_slot, open_workers
from tasks.day import draw, find, make, plan_day, prune, publish
from tasks.granule import build_kernel, fetch, geocorrect, keep, solve
from tasks.monitoring import show_day
from tasks.retrying import opaque, step
from tasks.stopping import stop_if_requested, watched
from tbcore.archive.record import DayRecord
from tbcore.production.day_work import DayWork
from tbcore.production.inventory import Inventory
from tbcore.production.job import Job
from tbcore.production.plan import Plan
from tbcore.production.report import DayReport, raise_failures
from tbcore.production.stages import stale_products
from tbcore.production.work import Outcome
from tbcore.sources.cache import scratch
from tbcore.sources.granules import Granule

_DAYS_BETWEEN_PRUNING = 50


def produce(request: Request) -> list[DayReport]:
    """A day that fails does not stop the others; the run fails once they are done."""
    job, reports = request.job, []
    crash_lost_runs()
    with watched(request.timeout_minutes, owns_process=deployment.id is not None) as watch:
        about = f"{job.sensor} {request.last}"
        inventory = watch.call(lambda: find(job, request.first, request.last), about)
        job, narrator, pruner = inventory.job, Narrator(request, inventory), _Pruner(request)
        with open_workers(job.workers, request.scheduler) as workers:
            one_day, days = partial(produce_day, inventory, workers, narrator), request.days(inventory)
            for day, future in zip(days, workers.each_day(one_day, days), strict=True):
                report, keys = watch.result(future, f"{job.sensor} {day}")
                narrator.day_ended(report)
                reports.append(report)
                if pruner.is_due_after(report, keys):
                    watch.call(pruner.prune, about)
        if changed := any(report.changed for report in reports):
            watch.call(pruner.prune, about)
        narrator.run_ended()
        if has_ui():
            watch.call(lambda: show_archive(job, len(inventory.published), changed), about)
    raise_failures(reports)
    return reports


def produce_day(
    inventory: Inventory, workers: Workers, narrator: Narrator, day: date
) -> tuple[DayReport, set[str]]:
    """Gridding shows what a granule holds, and another run may publish first, so each round plans anew."""
    job, work = inventory.job, DayWork(inventory, day)
    with work.containing_failure():
        while not work.is_published and work.needs(plan := plan_day(inventory, day)):
            if plan.to_grid:
                futures = workers.each_granule(grid_granule, job.product(plan.grid_for), plan.to_grid)
                for done, (granule, future) in enumerate(zip(plan.to_grid, futures, strict=True), 1):
                    if work.collect_gridding(granule, future.result).gridded:
                        narrator.granule_gridded(day, done, len(futures))
                    stop_if_requested()
            else:
                narrator.about_to_publish()
                work.collect_publication(workers.submit(make_day, job=job, plan=plan).result)
    return work.report(), work.finished_keys()


# Each of the two chains below runs on one worker, so that its arrays and files never travel.


@step("granule", "{granule.name}", retried=False)
def grid_granule(job: Job, granule: Granule, threads: int) -> Outcome:
    with machine_slot():
        outcome, swath = fetch(job, granule)
        if swath is not None:
            placed = geocorrect(job, granule.name, opaque(swath), threads)
            kernels = build_kernel(job, granule.name, opaque(placed), threads)
            gridded = solve(job, granule.name, opaque(kernels), threads)
            keep(job, granule.name, opaque(gridded), opaque(outcome))
    return outcome


@step("day", "{job.sensor} {plan.record.day}", retried=False)
def make_day(job: Job, plan: Plan, threads: int) -> DayRecord:
    with machine_slot(), scratch() as folder:
        files = [file for each in stale_products(plan) for file in make(each, job, plan, folder, threads)]
        files += draw(job, plan, folder, files) if files or plan.undrawn else []
        record = publish(job, plan, files)
        show_day(record, files)
    return record


class _Pruner:
    """A backfill prunes only its own days, so that its setting cannot touch those that polls keep up."""

    def __init__(self, request: Request) -> None:
        self._job, self._days = request.job, 0
        self._own: list[str] | None = [] if request.is_backfill else None

    def is_due_after(self, report: DayReport, keys: set[str]) -> bool:
        if self._own is not None:
            self._own += keys
        self._days += report.changed
        return self._days >= (1 if self._job.keep_work_days == 1 else _DAYS_BETWEEN_PRUNING)

    def prune(self) -> None:
        prune(self._job, opaque(self._own))
        self._days = 0
