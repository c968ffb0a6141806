"""What a published day holds, read from its item, or from any file that does not match the item."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path

from tbcore.archive import destination, scans
from tbcore.archive.record import TEMPERATURES, DayRecord, Input, Part, direction_of
from tbcore.errors import InputError
from tbcore.gridding.result import GriddedGranule
from tbcore.production import work
from tbcore.production.job import Job
from tbcore.readers.names import parse_name
from tbcore.sources.cache import scratch
from tbcore.storage.documents import Document

# What reading a damaged file may raise.
UNREADABLE = (InputError, FileNotFoundError, RuntimeError, KeyError, ValueError)


@dataclass(frozen=True, eq=False)
class Holdings:
    day: date
    record: DayRecord | None
    version: str | None  # of item.json as it was read
    revisions: Mapping[str, str]  # of the other files in the day's folder, by name
    intact: frozenset[str]  # the record's assets that match their checksums
    granules: tuple[Input, ...]  # whose observations are published; those of a newer file come first
    keys: Mapping[Part, frozenset[str]]  # the work keys whose cells can be read back from each file


def read_holdings(job: Job, day: date, checksum: Callable[[str, str], str | None]) -> Holdings:
    """``checksum(key, revision)`` returns the SHA-256 of a stored file."""
    # Listed first: publishing then refuses to replace any file that has changed since.
    revisions = destination.own_files(job.store, job.sensor, day)
    record, version = destination.read_day(job.store, job.sensor, day)
    folder, assets = destination.day_folder(job.sensor, day), record.assets if record else ()
    intact = frozenset(
        asset.name
        for asset in assets
        if asset.name in revisions
        and checksum(f"{folder}/{asset.name}", revisions[asset.name]) == asset.sha256
    )
    granules, keys = list(record.granules if record else ()), {}
    for stage, direction in record.parts if record else ():
        if record and all(a.name in intact for a in assets if a.part == (stage, direction) and a.is_data):
            keys[stage, direction] = frozenset(record.work_keys(stage, direction).values())
    for name, stage in _temperature_files(job, day, record, revisions).items():
        if name not in intact:
            found = _granules_in(job, day, name, granules)
            keys[stage, direction_of(name)] = frozenset(granule.key for granule in found)
            if stage == TEMPERATURES:
                granules = _merged(granules, found)
    return Holdings(day, record, version, revisions, intact, tuple(granules), keys)


def with_scans(job: Job, holdings: Holdings) -> Holdings:
    """Add the granules' scan times from the published files, if the item does not list them."""
    found: list[Input] = []
    if any("parts" not in granule.summary for granule in holdings.granules):
        for name, stage in _temperature_files(job, holdings.day, holdings.record, holdings.revisions).items():
            if stage == TEMPERATURES:
                found = _merged(found, _granules_in(job, holdings.day, name, holdings.granules))
    known = {granule.sha256: granule.summary for granule in found}
    granules = [replace(old, summary=known.get(old.sha256, {}) | old.summary) for old in holdings.granules]
    return replace(holdings, granules=tuple(granules))


@contextmanager
def published_granules(
    job: Job, day: date, name: str, known: Sequence[Input], folder: Path, threads: int = 1
) -> Iterator[list[GriddedGranule]]:
    from tbcore.products.day_file import open_day_file

    periods = {granule.sha256: granule.period for granule in known}
    path = job.store.local(f"{destination.day_folder(job.sensor, day)}/{name}", folder)
    with open_day_file(path, direction_of(name), periods, threads) as granules:
        yield granules


def _temperature_files(
    job: Job, day: date, record: DayRecord | None, present: Mapping[str, str]
) -> dict[str, str]:
    """The stage of each, by name. Beside a sound item, a file on another grid is what reprocessing left."""
    if record is None:
        stages = {name: TEMPERATURES for name in present if name.startswith(f"tbgrid_{job.sensor}_tb_")}
    else:
        stages = {asset.name: asset.stage for asset in record.assets if asset.stage == TEMPERATURES}
    stages |= {each.file_name(day, direction): each.stage for each in job.products for direction in "AD"}
    return {name: stage for name, stage in stages.items() if name in present and name.endswith(".nc")}


def _granules_in(job: Job, day: date, name: str, known: Sequence[Input]) -> list[Input]:
    try:
        with scratch() as folder, published_granules(job, day, name, known, folder) as granules:
            return [_as_input(job, day, granule) for granule in granules]
    except UNREADABLE:
        return []


def _as_input(job: Job, day: date, granule: GriddedGranule) -> Input:
    key = work.key_of(granule)
    summary = work.read_summary(job, key) or {}
    if "parts" not in summary:
        summary = work.summarise(granule) | {"days": [day.isoformat()]} | summary
        summary["scans"] = scans.spans_of(summary["parts"])
    if named := parse_name(granule.name):
        product, start, end = named.product, named.start, named.end
    else:
        edges = [edge for span in summary["scans"] for edge in span]
        edges = edges or [datetime.combine(day, datetime.min.time(), UTC).timestamp()]
        product, start, end = granule.product, *(datetime.fromtimestamp(edges[i], UTC) for i in (0, -1))
    return Input(granule.name, granule.sha256, product, start.isoformat(), end.isoformat(), key, summary)


def _merged(known: Sequence[Input], found: Sequence[Input]) -> list[Input]:
    """A whole orbit is found in the files of both directions."""
    summaries = {granule.key: granule.summary for granule in found}
    keys = {granule.key for granule in known}
    both = [replace(old, summary=_united(old.summary, summaries.get(old.key, {}))) for old in known]
    return [*(new for new in found if new.key not in keys), *both]


def _united(summary: Document, other: Document) -> Document:
    if "parts" not in summary:
        return summary
    known = {(part["day"], part["direction"]) for part in summary["parts"]}
    more = [part for part in other.get("parts", ()) if (part["day"], part["direction"]) not in known]
    if not more:
        return summary
    return summary | {
        "parts": summary["parts"] + more,
        "scans": scans.joined(summary["scans"] + other["scans"]),
    }
