"""Making a day's files in a scratch folder, ready to be published."""

import json
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tbcore.archive import published, work
from tbcore.archive.ancillaries import source_of
from tbcore.archive.cache import local_copy, local_file
from tbcore.archive.documents import Document, encode
from tbcore.archive.job import Job
from tbcore.archive.planning import Plan
from tbcore.archive.record import DOWNSCALED, RETRIEVALS, TEMPERATURES, Asset, DayRecord
from tbcore.files import sha256_of
from tbcore.gridding.composite import composite
from tbcore.products.gridded import write_gridded
from tbcore.products.maps import draw_map
from tbcore.products.netcdf import open_product
from tbcore.retrievals.api import retrieve_file

DIRECTIONS = {"A": "ascending", "D": "descending"}
_RETRIEVED = ("soil_moisture", "plant_water_content", "snow_water_equivalent")
_DRAWING = threading.Lock()  # Matplotlib is not thread-safe


@dataclass(frozen=True)
class Draft:
    """A file that is made but not yet published."""

    path: Path
    stage: str
    label: str
    title: str
    summary: Document | None = None


def file_name(job: Job, record: DayRecord, kind: str, direction: str) -> str:
    return f"tbgrid_{job.sensor}_{kind}_{job.settings.grid.name}_{record.day:%Y%m%d}_{direction}.nc"


def make_temperatures(job: Job, plan: Plan, folder: Path, threads: int) -> list[Draft]:
    record, settings = plan.record, job.local_settings()
    drafts = []
    with work.opened(job, [granule.key for granule in record.granules], folder) as granules:
        for direction, passes in DIRECTIONS.items():
            if (day := composite(granules, settings, record.day, direction)) is not None:
                path = folder / file_name(job, record, TEMPERATURES, direction)
                write_gridded(day, path, threads)
                title = f"Brightness temperatures, {passes} passes"
                summary = {
                    "cells": len(day.index),
                    "coverage": round(len(day.index) / math.prod(day.window.shape), 4),
                }
                drafts.append(Draft(path, TEMPERATURES, f"tb_{direction}", title, summary))
    return drafts


def make_retrievals(job: Job, plan: Plan, folder: Path) -> list[Draft]:
    source = source_of(job.ancillary or "")
    ancillaries = [local_copy(source, granule.file) for granule in plan.ancillaries if granule.file]
    borrowed = [job.store.local(key, folder) for key in plan.record.borrowed]
    drafts = []
    for direction, passes in DIRECTIONS.items():
        if (temperatures := _earlier_file(job, plan, TEMPERATURES, direction, folder)) is None:
            continue
        path = folder / file_name(job, plan.record, RETRIEVALS, direction)
        summary = retrieve_file(
            temperatures,
            path,
            algorithm=job.algorithm,
            ancillary=ancillaries,
            models=[*map(local_file, job.models)],
            temperature_products=borrowed,
        )
        if summary is not None:
            title = f"Retrievals over land, {passes} passes"
            drafts.append(Draft(path, RETRIEVALS, f"land_{direction}", title, summary))
    return drafts


def make_regions(job: Job, plan: Plan, folder: Path) -> list[Draft]:
    drafts = []
    for direction, passes in DIRECTIONS.items():
        land = _earlier_file(job, plan, RETRIEVALS, direction, folder)
        for region in job.regions:
            kind = f"{DOWNSCALED}_{region.name}"
            path = folder / f"tbgrid_{job.sensor}_{kind}_{plan.record.day:%Y%m%d}_{direction}.nc"
            if land is not None and region.downscale(land, path):
                title = f"Soil moisture downscaled for {region.name}, {passes} passes"
                drafts.append(Draft(path, DOWNSCALED, f"{kind}_{direction}", title))
    return drafts


def _earlier_file(job: Job, plan: Plan, stage: str, direction: str, folder: Path) -> Path | None:
    """An earlier stage's file: the published one if that stays, else the one just made, if any."""
    name = file_name(job, plan.record, stage, direction)
    if any(asset.name == name for asset in plan.record.assets):
        return job.store.local(f"{published.day_folder(job.sensor, plan.record.day)}/{name}", folder)
    return folder / name if (folder / name).exists() else None


def draw_quicklooks(drafts: Sequence[Draft]) -> list[Draft]:
    pictures = []
    for draft in drafts:
        for variable in _worth_drawing(draft):
            suffix = f"_{variable}" if variable else ""
            path = draft.path.with_name(f"{draft.path.stem}{suffix}.png")
            with _DRAWING:
                draw_map(draft.path, path, variable)
            title = f"{draft.title}: map" + (f" of {variable.replace('_', ' ')}" if variable else "")
            pictures.append(Draft(path, draft.stage, f"{draft.label}{suffix}_map", title))
    return pictures


def _worth_drawing(draft: Draft) -> list[str | None]:
    """The retrieved variables that are anywhere above zero; for other files, the default map."""
    if draft.stage != RETRIEVALS:
        return [None]
    with open_product(draft.path) as product:
        return [name for name in _RETRIEVED if name in product and (product[name] > 0).any()]


def completed(record: DayRecord, drafts: Sequence[Draft]) -> DayRecord:
    """The record with the new files among its assets."""
    assets = [
        Asset(new.path.name, new.stage, new.label, new.title, sha256_of(new.path), new.path.stat().st_size)
        for new in drafts
    ]
    summaries = {draft.label: draft.summary for draft in drafts if draft.summary is not None}
    stages = list(record.recipes)
    return replace(
        record,
        assets=tuple(sorted([*record.assets, *assets], key=lambda asset: stages.index(asset.stage))),
        summaries={**record.summaries, **json.loads(encode(summaries))},
    )
