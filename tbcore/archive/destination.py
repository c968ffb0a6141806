"""Where things lie in a destination, and reading what is published there."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from tbcore.archive import stac
from tbcore.archive.record import DayRecord
from tbcore.errors import InputError
from tbcore.files import PARTIAL_SUFFIX
from tbcore.storage.documents import Document, read_document
from tbcore.storage.store import WORK, Store

CATALOG = "catalog.json"
_MALFORMED = (KeyError, TypeError, ValueError, AttributeError)


@dataclass(frozen=True)
class Collection:
    settings: Document
    days: frozenset[date]
    version: str | None


def shown(setting: object) -> str:
    if isinstance(setting, list):
        return ",".join(f"{part:g}" if isinstance(part, float) else str(part) for part in setting)
    return "the default" if setting in (None, {}) else str(setting)


def collection_key(sensor: str) -> str:
    return f"{sensor}/collection.json"


def day_folder(sensor: str, day: date) -> str:
    return f"{sensor}/{day:%Y/%m/%d}"


def product_name(sensor: str, kind: str, grid: str | None, day: date, direction: str) -> str:
    """A product on a grid of the user's own has no ``grid`` in its name."""
    return "_".join(filter(None, ("tbgrid", sensor, kind, grid, f"{day:%Y%m%d}", direction))) + ".nc"


def item_key(sensor: str, day: date) -> str:
    return f"{day_folder(sensor, day)}/item.json"


def empty_day_key(sensor: str, day: date) -> str:
    """Where the record of a day with no product is kept, out of the catalog's sight."""
    return f"{WORK}/empty/{sensor}/{day}.json"


def read_collection(store: Store, sensor: str) -> Collection | None:
    document, version = read_document(store, collection_key(sensor))
    if version is None:
        return None
    try:
        fields = document or {}
        return Collection(dict(fields["tbgrid:settings"]), frozenset(stac.days_of(fields)), version)
    except _MALFORMED:
        raise InputError(
            f"{store.address}/{collection_key(sensor)}: is damaged, or not tbgrid's; "
            "delete it, and the next run writes it again"
        ) from None


def read_item(store: Store, sensor: str, day: date) -> tuple[DayRecord | None, str | None]:
    """The published day and the version of its item. A damaged item has a version but no record."""
    document, version = read_document(store, item_key(sensor, day))
    try:
        return stac.record_of(document or {}), version
    except _MALFORMED:
        return None, version


def read_day(store: Store, sensor: str, day: date) -> tuple[DayRecord | None, str | None]:
    """As read_item, but a day that was tried and has no product has a record too."""
    record, version = read_item(store, sensor, day)
    if version is not None:
        return record, version
    document, _ = read_document(store, empty_day_key(sensor, day))
    try:
        return DayRecord.from_properties(document or {}), None
    except _MALFORMED:
        return None, None


def days_with_items(store: Store, sensor: str) -> set[date]:
    return days_of_items(entry.key for entry in store.entries(sensor))


def days_of_items(keys: Iterable[str]) -> set[date]:
    return _days_in(keys, r"/(\d{4})/(\d\d)/(\d\d)/item\.json")


def days_without_products(store: Store, sensor: str) -> set[date]:
    keys = (entry.key for entry in store.entries(f"{WORK}/empty/{sensor}"))
    return _days_in(keys, r"/(\d{4})-(\d\d)-(\d\d)\.json")


def _days_in(keys: Iterable[str], ending: str) -> set[date]:
    return {date(*map(int, match.groups())) for key in keys if (match := re.search(f"{ending}$", key))}


def own_files(store: Store, sensor: str, day: date) -> dict[str, str]:
    """The revision of each file of a day that tbgrid wrote, or began to write, apart from the item."""
    folder = day_folder(sensor, day)
    pattern = rf"tbgrid_[^/]*\.(nc|png|tif)|\.[^/]*{re.escape(PARTIAL_SUFFIX)}"
    files = {entry.key.removeprefix(f"{folder}/"): entry.revision for entry in store.entries(folder)}
    return {name: revision for name, revision in files.items() if re.fullmatch(pattern, name)}
