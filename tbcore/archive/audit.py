"""The state of every day in a destination, and whether its files match their checksums."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from pathlib import Path

from tbcore.archive import destination, stac
from tbcore.archive.destination import shown
from tbcore.archive.record import NO_SOIL_MOISTURE, PARTIAL, Asset, DayRecord
from tbcore.days import days_from
from tbcore.errors import InputError
from tbcore.storage.addresses import scheme_of
from tbcore.storage.documents import Document, read_document
from tbcore.storage.opening import open_store
from tbcore.storage.store import WORK, Store
from tbcore.threads import ordered_map

NEVER_TRIED, DAMAGED = "never tried", "damaged"
_READERS = 8


@dataclass(frozen=True)
class AuditScope:
    store: Store
    sensor: str | None = None
    first: date = date.min
    last: date = date.max

    def sensors(self) -> list[str]:
        names = {*self.store.folders(), *self.store.folders(f"{WORK}/empty")} - {WORK}
        return sorted(name for name in names if name[0] != "." and self.sensor in (None, name))

    def within(self, days: Iterable[date]) -> list[date]:
        return sorted(day for day in days if self.first <= day <= self.last)


def open_destination(dest: str) -> Store:
    store = open_store(dest)
    if scheme_of(store.address) is None and not Path(store.address).is_dir():
        raise InputError(f"--dest: {dest}: no such folder")
    return store


def day_states(scope: AuditScope) -> list[Document]:
    """A row for each day from a sensor's first tried to its last."""
    return [row for sensor in scope.sensors() for row in _states_of(scope, sensor)]


def _states_of(scope: AuditScope, sensor: str) -> Iterator[Document]:
    store = scope.store
    sizes = {entry.key: entry.size for entry in store.entries(sensor)}
    # A day that the collection links to was published, whatever has become of it.
    published = destination.days_of_items(sizes)
    with suppress(InputError):
        published |= collection.days if (collection := destination.read_collection(store, sensor)) else set()
    tried = published | destination.days_without_products(store, sensor)

    def row(day: date) -> Document:
        record = destination.read_day(store, sensor, day)[0] if day in tried else None
        values = {"sensor": sensor, "date": day.isoformat(), "state": NEVER_TRIED, "granules": 0, "files": 0}
        values |= {"bytes": 0, "set_aside": [], "damage": []}
        if record is not None and (record.assets or day not in published):
            return values | _recorded(record, sizes)
        if day not in tried:
            return values
        reason = "is damaged" if destination.item_key(sensor, day) in sizes else "is missing"
        set_aside = [{"name": "item.json", "reason": reason}]
        return values | {"state": PARTIAL, "set_aside": set_aside, "damage": [f"item.json {reason}"]}

    return ordered_map(row, scope.within(days_from(min(tried), max(tried)) if tried else []), _READERS)


def _recorded(record: DayRecord, sizes: dict[str, int]) -> Document:
    folder = destination.day_folder(record.sensor, record.day)
    damage = [
        f"{asset.name} " + ("is missing" if size is None else f"has {size:,} bytes, not {asset.size:,}")
        for asset in record.assets
        if (size := sizes.get(f"{folder}/{asset.name}")) != asset.size
    ]
    gridding = sorted({granule.summary.get("algorithm_version", 1) for granule in record.granules})
    return {
        "state": PARTIAL if damage else record.state,
        "granules": len(record.granules),
        "files": len(record.assets),
        "bytes": sum(asset.size for asset in record.assets),
        "set_aside": [{"name": entry.name, "reason": entry.reason} for entry in record.set_aside],
        "damage": damage,
        "warnings": [NO_SOIL_MOISTURE] if record.lacks_ancillary else [],
        "settings": record.settings,
        "versions": {"gridding": gridding, "retrieval": record.retrieval.get("version")},
    }


def shown_state(row: Document) -> str:
    """The state shown to people. In JSON, a damaged day has the state partial."""
    return DAMAGED if row["damage"] else row["state"]


def concerns(row: Document) -> list[str]:
    set_aside = (entry for entry in row["set_aside"] if entry["name"] != "item.json")
    lacking = [f"set aside {entry['name']}: {entry['reason']}" for entry in set_aside]
    return [*row["damage"], *lacking, *row.get("warnings", ())]


def mixtures(rows: Sequence[Document]) -> Iterator[str]:
    """A line for each setting or version in which a sensor's published days differ."""
    for sensor, group in groupby((row for row in rows if row["files"]), lambda row: row["sensor"]):
        days = {
            row["date"]: {
                f"--{name.removesuffix('_sha256')}": value for name, value in row["settings"].items()
            }
            | {f"{name} version": value for name, value in row["versions"].items()}
            for row in group
        }
        for name in dict.fromkeys(name for choices in days.values() for name in choices):
            dates = defaultdict(list)
            for day, choices in days.items():
                dates[shown(choices.get(name))].append(day)
            if len(dates) > 1:
                shares = (f"{value} on {_some_days(each)}" for value, each in dates.items())
                yield f"{sensor} is mixed: {name} is {'; '.join(shares)}"


def _some_days(dates: Sequence[str]) -> str:
    return dates[0] if len(dates) == 1 else f"{len(dates):,} days from {dates[0]} to {dates[-1]}"


def verify(scope: AuditScope) -> Iterator[tuple[int, list[str]]]:
    """For each day, and for each collection, how many files were read and what is wrong."""
    store = scope.store
    catalog, _ = read_document(store, destination.CATALOG)
    for sensor in scope.sensors():
        items, listed = destination.days_with_items(store, sensor), set[date]()
        try:
            collection = destination.read_collection(store, sensor)
        except InputError as error:
            yield 0, [str(error).removeprefix(f"{store.address}/")]
        else:
            listed = set(collection.days if collection else ())
            key = destination.collection_key(sensor)
            yield 0, [f"{key}: has no link to {day}" for day in scope.within(items - listed)]
        if items and stac.catalog([sensor], catalog) != catalog:
            yield 0, [f"{destination.CATALOG}: is missing or damaged, or has no link to {sensor}"]
        days = [(sensor, day) for day in scope.within(items | listed)]
        yield from ordered_map(lambda pair: _verify_day(store, *pair), days, _READERS)


def _verify_day(store: Store, sensor: str, day: date) -> tuple[int, list[str]]:
    folder = destination.day_folder(sensor, day)
    record, version = destination.read_item(store, sensor, day)
    if record is None:
        return 0, [f"{folder}/item.json: is {'missing' if version is None else 'damaged'}"]
    faults = {asset.name: _fault(store, f"{folder}/{asset.name}", asset) for asset in record.assets}
    faults |= dict.fromkeys(destination.own_files(store, sensor, day).keys() - faults, "is not in item.json")
    return len(record.assets), [
        f"{folder}/{name}: {fault}" for name, fault in sorted(faults.items()) if fault
    ]


def _fault(store: Store, key: str, asset: Asset) -> str | None:
    """Reads every byte, because a checksum that the store keeps says nothing of later damage."""
    digest = hashlib.sha256()
    try:
        for piece in store.stream(key):
            digest.update(piece)
    except FileNotFoundError:
        return "is missing"
    return None if digest.hexdigest() == asset.sha256 else "does not match its checksum"
