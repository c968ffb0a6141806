"""One day from its source's listing to its published files."""

from datetime import date
from pathlib import Path

from tasks import monitoring
from tasks.retrying import step
from tasks.secrets import load_secrets
from tbcore.archive import day_files, publishing, work
from tbcore.archive.cache import prune_cache, scratch
from tbcore.archive.day_files import Draft
from tbcore.archive.job import Job
from tbcore.archive.planning import Plan
from tbcore.archive.record import DOWNSCALED, RETRIEVALS, TEMPERATURES, DayRecord
from tbcore.archive.survey import Survey

_OF_DAY = "{job.sensor} {plan.record.day}"


@step("find", "find {job.sensor} {first} to {last}")
def find(job: Job, first: date, last: date) -> Survey:
    load_secrets(job.source, job.ancillary)
    survey = Survey(job, first, last)
    survey.save()
    return survey


@step("plan", "plan {survey.job.sensor} {day}")
def plan_day(survey: Survey, day: date) -> Plan:
    plan = survey.plan(day)
    survey.save()
    return plan


@step("composite", f"composite {_OF_DAY}")
def composite(job: Job, plan: Plan, folder: Path, threads: int) -> list[Draft]:
    return day_files.make_temperatures(job, plan, folder, threads)


@step("retrieve", f"retrieve {_OF_DAY}")
def retrieve(job: Job, plan: Plan, folder: Path) -> list[Draft]:
    load_secrets(job.ancillary)
    return day_files.make_retrievals(job, plan, folder)


@step("downscale", f"downscale {_OF_DAY}")
def downscale(job: Job, plan: Plan, folder: Path) -> list[Draft]:
    return day_files.make_regions(job, plan, folder)


@step("draw", f"draw {_OF_DAY}")
def draw(job: Job, plan: Plan, drafts: list[Draft]) -> list[Draft]:
    return day_files.draw_quicklooks(drafts)


@step("publish", f"publish {_OF_DAY}")
def publish(job: Job, plan: Plan, drafts: list[Draft]) -> DayRecord:
    record = day_files.completed(plan.record, drafts)
    publishing.publish(job, plan, record, [draft.path for draft in drafts])
    return record


@step("day", _OF_DAY, retried=False)
def make_day(job: Job, plan: Plan, threads: int) -> DayRecord:
    with scratch() as folder:
        drafts = composite(job, plan, folder, threads) if TEMPERATURES in plan.stale else []
        drafts += retrieve(job, plan, folder) if RETRIEVALS in plan.stale else []
        drafts += downscale(job, plan, folder) if DOWNSCALED in plan.stale else []
        drafts += draw(job, plan, drafts) if drafts else []
        record = publish(job, plan, drafts)
        monitoring.show_day(record, drafts)
    return record


@step("prune", "prune {job.sensor}")
def prune(job: Job) -> None:
    work.prune(job)
    prune_cache()
