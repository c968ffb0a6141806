"""Putting a day into the destination so that readers, killed runs and racing runs all end up consistent."""

import random
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from tbcore.archive import destination, stac
from tbcore.archive.record import DayRecord
from tbcore.production import loss
from tbcore.production.job import Job
from tbcore.production.plan import Plan
from tbcore.production.planning import check_settings
from tbcore.storage.documents import Document, encode, read_document, write_document
from tbcore.storage.store import Conflict

_ATTEMPTS = 30


def publish(job: Job, plan: Plan, record: DayRecord, files: Sequence[Path]) -> None:
    """Write the new files and then the item. Raises Conflict if the day changed since it was planned.

    Every write is conditional on what the plan saw, so the rule against loss holds for what is replaced.
    """
    store, sensor, day, held = job.store, job.sensor, record.day, plan.holdings
    folder, item_key = destination.day_folder(sensor, day), destination.item_key(sensor, day)
    if not job.reprocess:
        loss.refuse_loss(held.granules, record)
    checksums = {asset.name: asset.sha256 for asset in record.assets}
    with store.lock(sensor):
        if destination.read_item(store, sensor, day)[1] != held.version:
            raise Conflict(f"{store.address}/{item_key}: another run changed it")
        present = destination.own_files(store, sensor, day)
        changed = {name for name, revision in present.items() if held.revisions.get(name) != revision}
        # An earlier try of this step may have uploaded some.
        if any(store.sha256(f"{folder}/{name}") != checksums.get(name) for name in changed):
            raise Conflict(f"{store.address}/{folder}: another run is writing there")
        strays = present.keys() - checksums
        if record.assets:
            # Claiming the settings first keeps out a run that started at the same time with others.
            _until_no_conflict(lambda: _update_collection(job, record, listed=None))
            for path in files:
                if path.name not in changed:
                    store.upload_over(f"{folder}/{path.name}", path, present.get(path.name))
            # Replace the item before deleting strays, so that a run still uploading them gets a Conflict.
            if files or strays or record != plan.previous:
                store.replace(item_key, encode(stac.item(record, job.settings.window)), held.version)
            store.delete(destination.empty_day_key(sensor, day))
        else:
            write_document(store, destination.empty_day_key(sensor, day), record.properties())
        if record.assets or held.version is not None or (job.reprocess and plan.untidy):
            _until_no_conflict(lambda: _update_collection(job, record, listed=bool(record.assets)))
            _until_no_conflict(lambda: _update_catalog(job))
        if not record.assets and held.version is not None:
            store.delete(item_key)
        for name in strays:
            store.delete(f"{folder}/{name}")


def _update_collection(job: Job, record: DayRecord, listed: bool | None) -> None:
    store = job.store
    found = destination.read_collection(store, job.sensor)
    check_settings(job, found)
    days = set(found.days if found else destination.days_with_items(store, job.sensor))
    if listed is not None:
        days = days | {record.day} if listed else days - {record.day}
    if found is None or (found.settings, found.days) != (record.settings, days):
        document = stac.collection(job.sensor, record.settings, job.settings.window, days)
        store.replace(
            destination.collection_key(job.sensor), encode(document), found.version if found else None
        )


def _update_catalog(job: Job) -> None:
    store = job.store
    found, version = read_document(store, destination.CATALOG)
    sensors = [job.sensor]
    if found is None:
        sensors = [name for name in store.folders() if store.exists(destination.collection_key(name))]
    document: Document = stac.catalog(sensors, found)
    if document != found:
        store.replace(destination.CATALOG, encode(document), version)


def _until_no_conflict(update: Callable[[], None]) -> None:
    for attempt in range(1, _ATTEMPTS):
        try:
            return update()
        except Conflict:
            time.sleep(random.uniform(0, 0.05 * attempt))
    return update()
