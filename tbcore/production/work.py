"""Each granule's gridded result, kept in the destination so that no granule is gridded twice.

The values are in ``KEY.work``, and a short note of what they cover in ``KEY.json``, which is written second.
"""

import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from tbcore.archive import scans
from tbcore.archive.record import DayRecord
from tbcore.errors import InputError
from tbcore.files import PARTIAL_SUFFIX, sha256_of
from tbcore.gridding import settings
from tbcore.gridding.result import GriddedGranule
from tbcore.production.job import Job
from tbcore.sensors import CHANNELS
from tbcore.sources.cache import scratch
from tbcore.sources.granules import Corrupt, Granule, read_twice, sensor_key
from tbcore.sources.local_copies import local_copy
from tbcore.storage.documents import Document, digest, read_document, write_document
from tbcore.storage.store import WORK, Conflict
from tbcore.swath import Swath

_ABANDONED_DAYS = 1 / 24  # after which a half-written file is a killed run's


@dataclass(frozen=True)
class Outcome:
    """What came of trying to grid a granule."""

    sha256: str | None = None
    fault: str | None = None
    corrupt: bool = False
    gridded: bool = False  # False if its work file existed already
    observed: Document = field(default_factory=dict)  # what the swath holds, for the note of its result


def _values_key(job: Job, key: str) -> str:
    return f"{WORK}/gridded/{job.sensor}/{key}.work"


def _note_key(job: Job, key: str) -> str:
    return f"{WORK}/notes/{job.sensor}/{key[:2]}/{key}.json"


def read_summary(job: Job, key: str) -> Document | None:
    """What the result covers, or None if this granule was never gridded with these settings."""
    document, _ = read_document(job.store, _note_key(job, key))
    return (document or {}).get("summary")


def has_values(job: Job, key: str) -> bool:
    return job.store.exists(_values_key(job, key))


def fetch(job: Job, granule: Granule) -> tuple[Outcome, Swath | None]:
    """The granule's checksum, and its observations unless its result is already kept."""
    from tbcore.readers.detect import read_granule

    def read(path: Path) -> Swath:
        swath = read_granule(path, job.settings.channels_read)
        if sensor_key(swath.sensor) != job.sensor:
            raise InputError(f"{path}: holds observations of {swath.sensor}, not of {job.sensor}")
        return swath

    assert granule.file is not None
    sha256 = sha256_of(path := local_copy(job.source, granule.file))
    if _is_kept(job, job.work_key(sha256)):
        return Outcome(sha256), None
    try:
        swath = read_twice(job.source, granule.file, read)
    except Corrupt as fault:
        return Outcome(fault.sha256, str(fault), corrupt=True), None
    # Sensors of the table were checked with the job; one of their products may rightly lack a channel.
    for label in () if job.sensor in CHANNELS else job.settings.channels or ():
        if not any(channel.answers_to(label) for channel in swath.channels):
            raise InputError(f"--channels: {granule.name} has no channel {label}")
    observed = scans.observed(swath) | {"bytes": path.stat().st_size}
    return Outcome(swath.sha256, gridded=True, observed=observed), swath


def _is_kept(job: Job, key: str) -> bool:
    summary = read_summary(job, key)
    return summary is not None and "parts" in summary and (not summary["days"] or has_values(job, key))


def key_of(granule: GriddedGranule) -> str:
    """The work key of a result read from a published file, whose settings include the version."""
    described = dict(granule.settings)
    version = described.pop("algorithm_version")
    return digest(granule.sha256, described, version)


def summarise(granule: GriddedGranule) -> Document:
    summary = granule.summary()
    return summary | {
        "directions": "".join(sorted({part["direction"] for part in summary.pop("passes")})),
        "parts": scans.parts_of(granule),
        "simulated": granule.simulated,
        "algorithm_version": granule.settings.get("algorithm_version", settings.ALGORITHM_VERSION),
    }


def save_work_file(job: Job, granule: GriddedGranule, observed: Document) -> None:
    from tbcore.products.work_file import write_work_file

    key, summary = job.work_key(granule.sha256), summarise(granule) | observed
    if summary["days"]:
        with scratch() as folder:
            write_work_file(granule, folder / key)
            job.store.upload(_values_key(job, key), folder / key)
    write_document(job.store, _note_key(job, key), {"summary": summary})


@contextmanager
def opened(job: Job, keys: Sequence[str], folder: Path) -> Iterator[list[GriddedGranule]]:
    """A work file that proves damaged or gone raises Conflict, so that its granule is gridded again."""
    from tbcore.products.work_file import read_work_file

    try:
        yield [
            _with_version(read_work_file(job.store.local(_values_key(job, key), folder)), key) for key in keys
        ]
    except (InputError, FileNotFoundError) as error:
        if not (damaged := [key for key in keys if f"{key}.work" in str(error)]):
            raise
        job.store.delete(_values_key(job, damaged[0]))
        raise Conflict(str(error)) from None


def _with_version(granule: GriddedGranule, key: str) -> GriddedGranule:
    """Add the gridding's version to the settings. A work file records it only in its key."""
    versions = range(1, settings.ALGORITHM_VERSION + 1)
    version = next((v for v in versions if digest(granule.sha256, granule.settings, v) == key), versions[-1])
    return replace(granule, settings={**granule.settings, "algorithm_version": version})


def prune(job: Job, only: Collection[str] | None = None) -> None:
    """Delete the values written over ``keep_work_days`` ago. The notes stay, so the days stay current.

    A backfill names the keys of its own finished days. If ``keep_work_days`` is 1, they go at once.
    """
    kept_days = 0 if only is not None and job.keep_work_days == 1 else job.keep_work_days
    for entry in list(job.store.entries(f"{WORK}/gridded/{job.sensor}")):
        age_days = max(time.time() - entry.modified, 0) / 86400
        if entry.name.endswith(PARTIAL_SUFFIX):
            is_old = age_days > _ABANDONED_DAYS
        else:
            is_old = age_days >= kept_days and (only is None or entry.name.removesuffix(".work") in only)
        if is_old:
            job.store.delete(entry.key)


def finished_keys(record: DayRecord, first: date) -> set[str]:
    """The results that no other day needs, once the days from ``first`` to this one are made."""
    own = [
        used
        for used in record.granules
        if first.isoformat() <= min(used.summary["days"]) and max(used.summary["days"]) <= str(record.day)
    ]
    enhanced = (product["keys"].get(used.sha256) for product in record.enhanced.values() for used in own)
    return {*(used.key for used in own), *filter(None, enhanced)}
