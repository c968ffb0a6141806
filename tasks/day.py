"""One day from its source's listing to its published files."""

from datetime import date
from pathlib import Path

from tasks.retrying import step
from tasks.secrets import load_secrets
from tbcore.archive import audit
from tbcore.archive.record import DayRecord
from tbcore.production import day_files, publishing, stages, work
from tbcore.production.day_files import NewFile
from tbcore.production.inventory import Inventory
from tbcore.production.job import Job
from tbcore.production.plan import Plan
from tbcore.production.stages import Product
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


def make(product: Product, job: Job, plan: Plan, folder: Path, threads: int) -> list[NewFile]:
    """Make one stage's files, in a task that has the name given in its row."""
    task = _make.with_options(name=product.task, task_run_name=f"{product.task} {_OF_DAY}")
    return task(product.stage, job, plan, folder, threads)


@step("make", f"make {_OF_DAY}")
def _make(stage: str, job: Job, plan: Plan, folder: Path, threads: int) -> list[NewFile]:
    product = stages.product_of(stage)
    load_secrets(*product.sources(job))
    return product.makes(job, plan, folder, threads)


@step("draw", f"draw {_OF_DAY}")
def draw(job: Job, plan: Plan, folder: Path, new_files: list[NewFile]) -> list[NewFile]:
    return stages.make_derived_files(job, plan, folder, new_files)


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
