"""One day from its source's listing to its published files."""

from datetime import date
from pathlib import Path

from tasks.retrying import step
from tasks.secrets import load_secrets
from tbcore.archive import audit
from tbcore.archive.record import DayRecord
from tbcore.production import day_files, publishing, work
from tbcore.production.day_files import NewFile
from tbcore.production.inventory import Inventory
from tbcore.production.job import Job
from tbcore.production.planning import Plan
from tbcore.sources.cache import prune_cache
from tbcore.storage.documents import Document

_OF_DAY = "{job.sensor} {plan.record.day}"


@step("find", "find {job.sensor} {first} to {last}")
def find(job: Job, first: date, last: date) -> Inventory:
    load_secrets(job.source, job.ancillary)
    inventory = Inventory(job, first, last)
    inventory.save()
    return inventory


@step("plan", "plan {inventory.job.sensor} {day}")
def plan_day(inventory: Inventory, day: date) -> Plan:
    plan = inventory.plan(day)
    inventory.save()
    return plan


@step("composite", f"composite {_OF_DAY}")
def composite(job: Job, plan: Plan, folder: Path, threads: int) -> list[NewFile]:
    return day_files.make_temperatures(job, plan, folder, threads)


@step("retrieve", f"retrieve {_OF_DAY}")
def retrieve(job: Job, plan: Plan, folder: Path) -> list[NewFile]:
    load_secrets(job.ancillary)
    return day_files.make_retrievals(job, plan, folder)


@step("downscale", f"downscale {_OF_DAY}")
def downscale(job: Job, plan: Plan, folder: Path) -> list[NewFile]:
    return day_files.make_regions(job, plan, folder)


@step("draw", f"draw {_OF_DAY}")
def draw(job: Job, plan: Plan, folder: Path, new_files: list[NewFile]) -> list[NewFile]:
    files = [*new_files, *day_files.undrawn_files(job, plan, folder)]
    return day_files.draw_quicklooks(files) + day_files.make_geotiffs(job, files)


@step("publish", f"publish {_OF_DAY}")
def publish(job: Job, plan: Plan, new_files: list[NewFile]) -> DayRecord:
    record = day_files.completed(plan.record, new_files)
    publishing.publish(job, plan, record, [new_file.path for new_file in new_files])
    return record


@step("prune", "prune {job.sensor}")
def prune(job: Job, only: list[str] | None) -> None:
    work.prune(job, only if only is None else set(only))
    prune_cache()


@step("survey", "survey {job.sensor}")
def survey(job: Job) -> list[Document]:
    return audit.day_states(audit.AuditScope(job.store, job.sensor))
