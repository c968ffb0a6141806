"""The files that a destination has published for a sensor, found through the days' items."""

import re
import warnings
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import xarray as xr

from tbcore.archive import destination
from tbcore.archive.record import RETRIEVALS, TEMPERATURES, DayRecord
from tbcore.days import FIRST_DAY, LAST_DAY, parse_day
from tbcore.errors import InputError, ResultWarning, TbgridError
from tbcore.files import PathLike
from tbcore.geometry.box import Box
from tbcore.geometry.grids import Window, grid_named
from tbcore.netcdf.ranged import RangedFile
from tbcore.sources.granules import sensor_key
from tbcore.storage.documents import digest
from tbcore.storage.opening import open_store
from tbcore.storage.store import Conflict, Entry, Store
from tbcore.threads import ordered_map

DIRECTIONS = ("A", "D")
REQUESTS_AT_ONCE = 8  # to S3, whose answers take far longer than our own work

Day = str | date | None


class NothingPublished(InputError):
    """The destination has no file of the kind, sensor and days that were asked for."""


@dataclass(frozen=True)
class PublishedFile:
    day: date
    direction: str
    dest: str
    key: str
    sha256: str
    size: int
    revision: str  # as it was listed, so that no read can mix it with its replacement
    grid: str
    box: Box | None
    simulated: bool
    schema: str = ""  # a digest; files that share it have the same variables and channels

    @property
    def address(self) -> str:
        return f"{self.dest}/{self.key}"

    def open(self) -> xr.Dataset:
        """Lazy and decoded. It holds no descriptor, and any thread may read it."""
        return self.ranged().to_dataset()

    def ranged(self) -> RangedFile:
        return RangedFile(self.address, self.size, partial(self._fetch, open_store(self.dest)))

    def _fetch(self, store: Store, start: int, length: int) -> bytes:
        try:
            return store.read_range(self.key, start, length, self.revision)
        except (Conflict, FileNotFoundError):
            raise TbgridError(
                f"{self.address}: was replaced or removed while it was being read; try again"
            ) from None


def published_files(
    dest: PathLike, sensor: str, kind: str = RETRIEVALS, start: Day = None, end: Day = None
) -> list[PublishedFile]:
    """By day and direction, with both ends included. There is at least one, or an error says why not."""
    store, sensor = open_store(dest), sensor_key(sensor)
    kind = kind.strip().casefold()
    if kind not in (RETRIEVALS, TEMPERATURES) and not kind.startswith(f"{TEMPERATURES}-"):
        raise InputError(
            f"kind: unknown value {kind!r}; choose land, tb, or tb-METHOD for an enhanced product"
        )
    first = FIRST_DAY if start is None else parse_day("--start", start)
    last = LAST_DAY if end is None else parse_day("--end", end)
    if first > last:
        raise InputError(f"--start: {first} is after --end, {last}")
    entries = _entries(store, sensor, first, last)
    days = sorted(day for day in destination.days_of_items(entries) if first <= day <= last)
    records = ordered_map(partial(destination.read_item, store, sensor), days, threads_for(store.address))
    files: list[PublishedFile] = []
    for day, (record, _) in zip(days, records, strict=True):
        if record is None:
            _left_out(store, destination.item_key(sensor, day), "is damaged")
        else:
            files += _files_of(store, replace(record, sensor=sensor, day=day), kind, entries)
    if not files:
        raise NothingPublished(_why_none(store, sensor, kind, first, last))
    return files


def common_window(files: list[PublishedFile]) -> Window:
    """The part of a grid that all the files cover. Days that were reprocessed onto another are refused."""
    examples = {(file.grid, file.box): file for file in files}
    windows = {grid_named(grid).window_of_box(box): file for (grid, box), file in examples.items()}
    if len(windows) > 1:
        one, other = list(windows.values())[:2]
        raise InputError(
            f"{one.dest}: {one.day} is on {one.grid} ({one.box or 'whole'}), but {other.day} on {other.grid} "
            f"({other.box or 'whole'}); choose days of one grid and box with --start and --end"
        )
    return next(iter(windows))


def threads_for(dest: str) -> int:
    return REQUESTS_AT_ONCE if dest.startswith("s3://") else 1


def _entries(store: Store, sensor: str, first: date, last: date) -> dict[str, Entry]:
    folders = []
    for year in store.folders(sensor) if sensor else ():
        if re.fullmatch(r"\d{4}", year):
            months = [m for m in range(1, 13) if f"{first:%Y%m}" <= f"{year}{m:02}" <= f"{last:%Y%m}"]
            folders += [year] if len(months) == 12 else [f"{year}/{month:02}" for month in months]
    return {
        entry.key: entry
        for folder in folders
        for entry in store.entries(f"{sensor}/{folder}")
        if entry.key.endswith((".nc", ".json"))
    }


def _files_of(store: Store, record: DayRecord, kind: str, entries: dict[str, Entry]) -> list[PublishedFile]:
    assets = {asset.label: asset for asset in record.assets}
    # An enhanced product's stage is tb-METHOD_GRID, and its grid need be named only to tell two apart.
    stages = [stage for stage in record.enhanced if kind in (stage.casefold(), stage.partition("_")[0])]
    if len(stages) > 1:
        raise InputError(f"kind: {record.day} has {' and '.join(stages)}; name one of them")
    kind = stages[0] if stages else kind
    box = record.settings.get("bbox")
    simulated = any(granule.summary.get("simulated") for granule in record.granules)
    files = []
    for direction in DIRECTIONS:
        if (asset := assets.get(f"{kind}_{direction}")) is None:
            continue
        key = f"{destination.day_folder(record.sensor, record.day)}/{asset.name}"
        if (entry := entries.get(key)) is None:
            _left_out(store, key, "is missing")
            continue
        where = (store.address, key, asset.sha256, entry.size, entry.revision)
        grid = (record.settings["grid"], Box(*box) if box else None)
        file = PublishedFile(
            record.day, direction, *where, *grid, simulated, _schema(record, kind, direction)
        )
        try:
            if entry.size != asset.size:  # cut short, or newer than the item
                file = replace(file, sha256=store.sha256(key) or "", schema=key)
                file.ranged().variable_names()
            files.append(file)
        except InputError:
            _left_out(store, key, "is damaged")
    return files


def _schema(record: DayRecord, kind: str, direction: str) -> str:
    if kind != RETRIEVALS:
        return digest(kind, record.settings, sorted({str(granule.product) for granule in record.granules}))
    algorithms = record.summaries.get(f"{kind}_{direction}", {}).get("algorithms")
    return digest(record.retrieval.get("version"), algorithms)


def _left_out(store: Store, key: str, fault: str) -> None:
    message = f"{store.address}/{key}: {fault}, so it is left out; tbgrid verify checks the destination"
    warnings.warn(message, ResultWarning, stacklevel=2)


def _why_none(store: Store, sensor: str, kind: str, first: date, last: date) -> str:
    sensors = [name for name in store.folders() if store.exists(destination.collection_key(name))]
    if not sensors:
        return f"{store.address}: holds no products of tbgrid"
    if sensor not in sensors:
        return f"{store.address}: holds no products of {sensor!r}, only of {', '.join(sensors)}"
    days = sorted(destination.days_with_items(store, sensor))
    what = {RETRIEVALS: "retrievals", TEMPERATURES: "brightness temperatures"}.get(kind, f"product {kind}")
    asked = (f" from {first}" if first > FIRST_DAY else "") + (f" to {last}" if last < LAST_DAY else "")
    held = f"; its days run from {days[0]} to {days[-1]}" if days else ""
    return f"{store.address}: holds no {what} of {sensor}{asked}{held}"
