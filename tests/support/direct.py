"""Production without a Prefect server, on tiny granules.

``run`` calls tbcore's steps in a plain loop. ``bypass_prefect`` lets the commands and flows run as they are.
"""

import io
import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import copy_context
from datetime import date, datetime
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np
import xarray as xr

from tbcore.archive.record import RETRIEVALS
from tbcore.gridding.pipeline import grid_swath
from tbcore.production import day_files, publishing, stages, work
from tbcore.production.day_work import DayWork
from tbcore.production.inventory import Inventory
from tbcore.production.job import Job
from tbcore.sources.cache import scratch
from tbcore.storage.opening import open_store
from tests.support.production import DAY, write_swath

OPTIONS = {"method": "bucket", "grid": "latlon_0.25deg", "bbox": "1,21,9,27", "geocorrect": False}


def job_for(source, dest, sensor="amsr2", **options):
    return Job.from_options(sensor, source, dest, **OPTIONS | options)


def run(job, first=DAY, last=None, draw=True):
    """The report of each day."""
    inventory = Inventory(job, date.fromisoformat(first), date.fromisoformat(last or first))
    reports = []
    for day in inventory.days(empty_too=True):
        day_work = DayWork(inventory, day)
        with day_work.containing_failure():
            while not day_work.is_published and day_work.needs(plan := inventory.plan(day)):
                for granule in plan.to_grid:
                    day_work.collect_gridding(
                        granule, partial(_grid, inventory.job.product(plan.grid_for), granule)
                    )
                if not plan.to_grid:
                    day_work.collect_publication(partial(_make_day, inventory.job, plan, draw))
        reports.append(day_work.report())
    inventory.save()
    return reports


def _grid(job, granule):
    outcome, swath = work.fetch(job, granule)
    if swath is not None:
        work.save_work_file(job, grid_swath(swath, job.settings), outcome.observed)
    return outcome


def _make_day(job, plan, draw):
    with scratch() as folder:
        products = [each for each in stages.stale_products(plan) if draw or each.stage != RETRIEVALS]
        files = [file for product in products for file in product.makes(job, plan, folder, 1)]
        files += stages.make_derived_files(job, plan, folder, files) if draw else []
        record = day_files.completed(plan.record, files)
        publishing.publish(job, plan, record, [file.path for file in files])
    return record


class _PlainTaskRunner(ThreadPoolExecutor):
    def __class_getitem__(cls, result_type):
        return cls

    def submit(self, task, parameters):
        return super().submit(copy_context().run, task, **parameters)


def bypass_prefect(monkeypatch):
    """Flows and tasks become plain calls, with no retries. Events, artifacts and logs are dropped."""
    from prefect import Flow, Task

    def call(self, *arguments, **keywords):
        return self.fn(*arguments, **keywords)

    def nothing(*arguments, **keywords):
        return None

    for kind in (Flow, Task):
        monkeypatch.setattr(kind, "__call__", call)
    for name in (
        "flows.mission.crash_lost_runs",
        "flows.mission.has_ui",
        "tasks.monitoring.create_markdown_artifact",
        "tasks.monitoring.create_progress_artifact",
        "tasks.monitoring.emit_event",
        "tasks.monitoring.rename_run",
        "tasks.secrets._text_of_block",
    ):
        monkeypatch.setattr(name, nothing)
    monkeypatch.setattr("tasks.retrying.quote", lambda value: value)
    log = logging.getLogger("tbgrid.dropped")
    for module in ("flows.narration", "tasks.monitoring"):
        monkeypatch.setattr(f"{module}.get_run_logger", lambda: log)
    monkeypatch.setattr("tasks.monitoring.get_logger", lambda name: log)
    monkeypatch.setattr("flows.workers.ThreadPoolTaskRunner", _PlainTaskRunner)
    monkeypatch.setattr("flows.prefect_server", nullcontext)
    # With a server configured, a command runs its flow even when every day is up to date.
    monkeypatch.setattr("flows.server.starting.configured_api", lambda: "bypassed")


@cache
def granule_bytes(tb, *passes, scans=40):
    """Each pass is its start, western edge and direction. ``tb`` may be pairs of channel and value."""
    with TemporaryDirectory() as folder:
        parts = []
        for start, west, direction in passes:
            part = xr.load_dataset(
                write_swath(Path(folder, "pass.nc"), start, west, dict(tb) if isinstance(tb, tuple) else tb)
            )
            if direction == "D":
                part["lat"] = part.lat.copy(data=part.lat.values[::-1])
            parts.append(part.isel(scan=slice(scans)).drop_encoding())
        xr.concat(parts, "scan").to_netcdf(Path(folder, "whole.nc"))
        return Path(folder, "whole.nc").read_bytes()


def jaxa_name(start, direction="A", release=1, kind="SG", product="BTB"):
    minute = datetime.fromisoformat(start)
    return f"GW1AM2_{minute:%Y%m%d%H%M}_010{direction}_L1{kind}{product}R_{release}000000.h5"


def published(dest, day=DAY):
    """Each direction's temperatures, as a reader who knows the files' names finds them."""
    store, maps = open_store(dest), {}
    for direction in "AD":
        name = f"tbgrid_amsr2_tb_latlon_0.25deg_{day.replace('-', '')}_{direction}.nc"
        if found := store.read(f"amsr2/{day.replace('-', '/')}/{name}"):
            with h5py.File(io.BytesIO(found[0])) as file:
                maps[direction] = file["tb"][0, 0]
    return maps


def temperatures(dest, day=DAY):
    return {way: set(np.round(tb[np.isfinite(tb)]).tolist()) for way, tb in published(dest, day).items()}


def prune_everything(dest):
    store = open_store(dest)
    for entry in list(store.entries("_work/gridded")):
        store.delete(entry.key)
