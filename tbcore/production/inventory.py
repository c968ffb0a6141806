"""One run's view of its source: each day's granules, and the outcome of those that it has tried."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path

from tbcore.archive import destination, stac
from tbcore.days import days_from
from tbcore.files import sha256_of
from tbcore.production.day_ancillaries import DayAncillaries
from tbcore.production.holdings import Holdings, read_holdings
from tbcore.production.job import Job
from tbcore.production.plan import Plan
from tbcore.production.planning import check_settings, plan_day
from tbcore.production.recognition import recognise
from tbcore.production.work import Outcome
from tbcore.sources.file_index import FileIndex
from tbcore.sources.granules import Granule
from tbcore.sources.opening import open_source
from tbcore.sources.source import RemoteFile
from tbcore.storage.addresses import scheme_of
from tbcore.storage.documents import read_document

_CHECKSUMS_KEPT = 1000  # enough for the days under way, each of which is planned several times


class Inventory:
    def __init__(self, job: Job, first: date, last: date) -> None:
        store = job.store
        collection = destination.read_collection(store, job.sensor)
        job = job.spelt_as(collection.settings) if collection else job
        check_settings(job, collection)
        self.job, self.first, self.last, self.collection = job, first, last, collection
        self._checksum = lru_cache(_CHECKSUMS_KEPT)(lambda key, revision: store.sha256(key))
        catalog, _ = read_document(store, destination.CATALOG)
        self.published = collection.days if collection else frozenset()
        self._catalogued = stac.catalog([job.sensor], catalog) == catalog
        self._index = FileIndex(job.source, store, "granules", job.reprocess)
        self._faults: dict[RemoteFile, Outcome] = {}
        self._offered: dict[date, list[Granule]] = defaultdict(list)
        self.undated: list[Granule] = []  # unreadable, and with no date in the name
        self.sensors: set[str | None] = set()  # of all the granules on offer
        for file in open_source(job.source).find(first, last, job.settings.bbox):
            sensor, granule = recognise(job.source, file, self._index)
            self.sensors.add(sensor)
            if granule and sensor in (None, job.sensor):
                for day in granule.days(first, last):
                    self._offered[day].append(granule)
                if granule.start is None:
                    self.undated.append(granule)
        self.ancillaries = DayAncillaries(job, first, last)

    def days(self, empty_too: bool) -> list[date]:
        """The days to look at: all of the range, or only those with a granule or a product."""
        days = days_from(self.first, self.last)
        return [day for day in days if empty_too or day in self._offered or day in self.published]

    def newest_observation(self) -> datetime | None:
        ends = (granule.end for granules in self._offered.values() for granule in granules)
        return max(filter(None, ends), default=None)

    def plan(self, day: date) -> Plan:
        job = self.job
        holdings = read_holdings(job, day, self._checksum)
        offered = self._offered.get(day, [])
        if offered or self.first == self.last:
            offered = offered + self.undated
        offered = [self._as_known(granule, holdings) for granule in offered]
        plan = plan_day(job, offered, holdings, self.ancillaries.of_day)
        listed = day in self.published and self._catalogued
        strays = holdings.revisions.keys() - {asset.name for asset in plan.record.assets}
        # The link to a deleted day stays, as a sign of damage, until reprocessing accepts the loss.
        mislinked = not listed if plan.record.granules else job.reprocess and day in self.published
        return replace(plan, untidy=bool(strays) or mislinked)

    def learn(self, granule: Granule, outcome: Outcome) -> None:
        assert granule.file is not None
        if outcome.sha256 is not None:
            self._index.learn(granule.file, sha256=outcome.sha256)
        if outcome.fault is not None:
            self._faults[granule.file] = outcome

    def save(self) -> None:
        """Keep what was learnt about the sources' files for the next run."""
        self._index.save()
        self.ancillaries.save()

    def _as_known(self, granule: Granule, holdings: Holdings) -> Granule:
        """The granule with its checksum and fault, if this run or the published day knows them."""
        if granule.fault is not None or (file := granule.file) is None:
            return granule
        sha256 = (self._index.recall(file) or {}).get("sha256")
        if outcome := self._faults.get(file):
            return replace(granule, sha256=outcome.sha256, fault=outcome.fault, corrupt=outcome.corrupt)
        previous = holdings.record
        if sha256 is None and (previous or holdings.granules) and scheme_of(self.job.source) is None:
            sha256 = self._hash(file)
        for entry in previous.set_aside if previous and sha256 and not self.job.reprocess else ():
            if entry.corrupt and (entry.name, entry.sha256) == (granule.name, sha256):
                return replace(granule, sha256=sha256, fault=entry.reason, corrupt=True)
        return replace(granule, sha256=sha256)

    def _hash(self, file: RemoteFile) -> str | None:
        try:
            return self._index.learn(file, sha256=sha256_of(Path(file.location)))["sha256"]
        except OSError:
            return None  # reading it will name the cause
