"""A run's ancillary files by day. If one cannot be fetched, its day is published as partial."""

from collections import Counter
from datetime import date

from tbcore.api.ancillary_search import AncillarySearch
from tbcore.errors import InputError, TbgridError, TransientError
from tbcore.production.job import Job
from tbcore.sources.file_index import FileDescription
from tbcore.sources.granules import Granule
from tbcore.sources.source import RemoteFile

_TRIES = 3  # for a transient error; the caller's retries supply the waits between them


class DayAncillaries:
    def __init__(self, job: Job, first: date, last: date) -> None:
        self._job, self._days = job, (first, last)
        self._search: AncillarySearch | None = None
        self._outage: str | None = None
        self._failures: Counter[object] = Counter()
        self._gone: dict[RemoteFile, str] = {}
        self._try_search()

    def of_day(self, day: date) -> tuple[list[Granule], list[Granule]]:
        """The files to use, and those that the day lacks."""
        if self._search is None and self._failures["search"] < _TRIES and (error := self._try_search()):
            raise error
        if self._search is None:
            lacking = [Granule("--ancillary", None, None, None, fault=self._outage)] if self._outage else []
            return [], lacking
        return self._search.of_day(day, self._describe)

    def learn_gone(self, file: RemoteFile, cause: str) -> None:
        self._gone[file] = cause

    def save(self) -> None:
        if self._search:
            self._search.index.save()

    def _try_search(self) -> TbgridError | None:
        """Search the source. Returns the error if the search failed and should be retried."""
        job = self._job
        try:
            if job.ancillary:
                self._search = AncillarySearch(
                    job.ancillary, *self._days, job.store, job.reprocess, job.settings.bbox
                )
        except InputError:
            raise
        except TbgridError as error:
            self._outage = str(error)
            self._failures["search"] += 1 if isinstance(error, TransientError) else _TRIES
            return error if self._failures["search"] < _TRIES else None
        return None

    def _describe(self, file: RemoteFile) -> FileDescription:
        assert self._search is not None
        if file not in self._gone:
            try:
                return self._search.describe(file)
            except InputError:
                raise
            except TbgridError as error:
                self._failures[file] += 1
                if isinstance(error, TransientError) and self._failures[file] < _TRIES:
                    raise
                self.learn_gone(file, str(error))
        return {"fault": self._gone[file].removeprefix(f"{file.name}: "), "may_pass": True}
