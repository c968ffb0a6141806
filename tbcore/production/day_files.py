"""Making a day's files in a scratch folder, ready to be published."""

import json
import math
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tbcore.api.ancillary_search import local_ancillary
from tbcore.api.retrieval import retrieve_file
from tbcore.archive import destination, scans
from tbcore.archive.record import DOWNSCALED, RETRIEVALS, STAGES, TEMPERATURES, Asset, DayRecord, direction_of
from tbcore.errors import InputError, TbgridError, TransientError
from tbcore.files import PathLike, sha256_of
from tbcore.geometry.grids import Window
from tbcore.gridding.composite import composite
from tbcore.gridding.result import GriddedGranule
from tbcore.netcdf.reading import open_product
from tbcore.production import work
from tbcore.production.holdings import UNREADABLE, published_granules
from tbcore.production.job import Job
from tbcore.production.plan import Plan
from tbcore.products.day_file import SomeCells
from tbcore.products.geotiff import Band
from tbcore.products.gridded import write_gridded
from tbcore.products.map_quicklook import draw_quicklook
from tbcore.sources.cache import scratch
from tbcore.sources.source import RemoteFile
from tbcore.storage.documents import Document, encode
from tbcore.swath import DIRECTION_NAMES

DEFAULT_MAP = None  # in place of a variable's name: the one that `tbgrid plot` would choose
# Writes GeoTIFFs beside a NetCDF file, and returns the bands of each.
GeotiffWriter = Callable[[Path, Window], dict[Path, list[Band]]]


@dataclass(frozen=True)
class NewFile:
    """A file that is made but not yet published."""

    path: Path
    stage: str
    label: str
    title: str
    summary: Document | None = None
    bands: tuple[tuple[str, str], ...] = ()


class AncillaryGone(TbgridError):
    """The arguments are a file of the ancillary source, and why it cannot be fetched."""


def make_temperatures(job: Job, plan: Plan, folder: Path, threads: int) -> list[NewFile]:
    """The gridded files of the main product and of each enhanced one."""
    made = (
        _make_temperatures(product, plan, direction, folder, threads)
        for product in job.products
        for direction in plan.directions(product.stage)
    )
    return [new_file for new_file in made if new_file]


def _make_temperatures(job: Job, plan: Plan, direction: str, folder: Path, threads: int) -> NewFile | None:
    record, path = plan.record, folder / job.file_name(plan.record.day, direction)
    with _gridded(job, plan, direction, threads) as granules:
        granules = [_without_scans(each, record.replaced_scans.get(each.sha256, [])) for each in granules]
        if (day := composite(granules, job.local_settings(), record.day, direction)) is None:
            return None
        write_gridded(day, path, threads)
    method = "" if job.stage == TEMPERATURES else f" by {job.settings.method}"
    title = f"Brightness temperatures{method}, {DIRECTION_NAMES[direction]} passes"
    coverage = round(len(day.index) / math.prod(day.window.shape), 4)
    summary = {"cells": len(day.index), "coverage": coverage, "has_input_number": True}
    return NewFile(path, job.stage, f"{job.stage}_{direction}", title, summary)


@contextmanager
def _gridded(job: Job, plan: Plan, direction: str, threads: int) -> Iterator[list[GriddedGranule]]:
    """The gridded granules, from their work files or, if those were pruned, from the published file."""
    keys, day = set(plan.record.work_keys(job.stage, direction).values()), plan.record.day
    name, pruned = job.file_name(day, direction), keys & plan.pruned
    with (
        scratch() as folder,
        work.opened(job, sorted(keys - pruned), folder) as granules,
        ExitStack() as stack,
    ):
        if pruned and name in plan.holdings.revisions:
            published = published_granules(job, day, name, plan.holdings.granules, folder, threads)
            try:
                granules += [each for each in stack.enter_context(published) if work.key_of(each) in pruned]
            except UNREADABLE as error:
                raise TbgridError(f"{name} cannot be read ({error}); delete it and run again") from None
        yield granules


def _without_scans(granule: GriddedGranule, spans: list[scans.Span]) -> GriddedGranule:
    """The granule without the cells that it observed in these spans of time."""
    if not spans:
        return granule
    passes = []
    for part in granule.passes:
        kept = np.flatnonzero(~scans.within(part.scan_time, spans))
        arrays = {name: getattr(part, name)[kept] for name in ("cells", "scan_time", "off_centre_km")}
        layers = SomeCells(list(part.layers), part.layers.__getitem__, kept)
        passes += [replace(part, layers=layers, **arrays)] if kept.size else []
    return replace(granule, passes=tuple(passes))


def make_retrievals(job: Job, plan: Plan, folder: Path, threads: int) -> list[NewFile]:
    ancillaries = [_ancillary(job, granule.file) for granule in plan.ancillaries if granule.file]
    borrowed = [job.store.local(key, folder) for key in plan.record.borrowed]
    new_files = []
    for direction in plan.directions(RETRIEVALS):
        if (temperatures := earlier_file(job, plan, TEMPERATURES, direction, folder)) is None:
            continue
        path = folder / job.file_name(plan.record.day, direction, RETRIEVALS)
        summary = retrieve_file(
            temperatures, path, ancillary=ancillaries, temperature_products=borrowed, **job.retrieving.local()
        )
        if summary is not None:
            title = f"Retrievals over land, {DIRECTION_NAMES[direction]} passes"
            new_files.append(NewFile(path, RETRIEVALS, f"land_{direction}", title, summary))
    return new_files


def _ancillary(job: Job, file: RemoteFile) -> PathLike:
    try:
        return local_ancillary(job.ancillary or "", file)
    except (InputError, TransientError):
        raise
    except TbgridError as error:
        raise AncillaryGone(file, str(error)) from None


def make_regions(job: Job, plan: Plan, folder: Path, threads: int) -> list[NewFile]:
    day, new_files = plan.record.day, []
    for direction in plan.directions(DOWNSCALED):
        land = earlier_file(job, plan, RETRIEVALS, direction, folder)
        for region in job.regions:
            kind = f"{DOWNSCALED}_{region.name}"
            path = folder / destination.product_name(job.sensor, kind, None, day, direction)
            if land is not None and region.downscale(day, land, path):
                title = f"Soil moisture downscaled for {region.name}, {DIRECTION_NAMES[direction]} passes"
                new_files.append(NewFile(path, DOWNSCALED, f"{kind}_{direction}", title))
    return new_files


def earlier_file(job: Job, plan: Plan, stage: str, direction: str, folder: Path) -> Path | None:
    """An earlier stage's file: the published one if that stays, else the one just made, if any."""
    name = job.file_name(plan.record.day, direction, stage)
    if any(asset.name == name for asset in plan.record.assets):
        return _published(job, plan, name, folder)
    return folder / name if (folder / name).exists() else None


def _published(job: Job, plan: Plan, name: str, folder: Path) -> Path:
    return job.store.local(f"{destination.day_folder(job.sensor, plan.record.day)}/{name}", folder)


def undrawn_files(job: Job, plan: Plan, folder: Path) -> list[NewFile]:
    """Local copies of the published files whose quicklooks or GeoTIFFs must be remade."""
    for asset in plan.undrawn:
        if (path := _published(job, plan, asset.name, folder)).parent != folder:
            shutil.copyfile(path, folder / asset.name)
    return [NewFile(folder / asset.name, asset.stage, asset.label, asset.title) for asset in plan.undrawn]


def draw_quicklooks(file: NewFile, variables: Sequence[str | None]) -> list[NewFile]:
    pictures = []
    for variable in _worth_drawing(file.path, variables):
        suffix = f"_{variable}" if variable else ""
        path = file.path.with_name(f"{file.path.stem}{suffix}.png")
        draw_quicklook(file.path, path, variable)
        title = f"{file.title}: map" + (f" of {variable.replace('_', ' ')}" if variable else "")
        pictures.append(NewFile(path, file.stage, f"{file.label}{suffix}_map", title))
    return pictures


def _worth_drawing(path: Path, variables: Sequence[str | None]) -> list[str | None]:
    """Leaves out the named variables that are absent or nowhere above zero."""
    if not any(variables):
        return list(variables)
    with open_product(path) as product:
        return [name for name in variables if not name or (name in product and (product[name] > 0).any())]


def make_geotiffs(file: NewFile, write: GeotiffWriter, window: Window) -> list[NewFile]:
    geotiffs, direction = [], direction_of(file.path.name)
    for path, bands in write(file.path, window).items():
        title = f"{file.title}: {bands[0].attributes['long_name']}"
        described = tuple((band.name, band.attributes.get("units", "")) for band in bands)
        # An enhanced product may hold the same variable as the main one.
        label = f"{bands[0].name}_{direction}" if file.stage in STAGES else f"{file.label}_{bands[0].name}"
        geotiffs.append(NewFile(path, file.stage, label, title, bands=described))
    return geotiffs


def completed(record: DayRecord, new_files: Sequence[NewFile]) -> DayRecord:
    """The record with the new files among its assets."""
    assets = [
        Asset(
            new.path.name,
            new.stage,
            new.label,
            new.title,
            sha256_of(new.path),
            new.path.stat().st_size,
            new.bands,
        )
        for new in new_files
    ]
    summaries = {new_file.label: new_file.summary for new_file in new_files if new_file.summary is not None}
    return record.with_assets(assets, json.loads(encode(summaries)))
