"""One day's progress in a run: whether it needs another round, and the result of each step.

It calls no step itself, so a flow and a plain loop drive it alike.
"""

import random
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from datetime import date

from tbcore.archive.record import DayRecord
from tbcore.errors import InputError, TbgridError
from tbcore.production import departures
from tbcore.production.day_files import AncillaryGone
from tbcore.production.inventory import Inventory
from tbcore.production.plan import Plan
from tbcore.production.report import FAILED, DayReport, report_of
from tbcore.production.work import Outcome, finished_keys
from tbcore.sources.granules import Granule
from tbcore.storage.store import Conflict

# A day is planned again after each new checksum, fault, or item published by another run.
_MOST_ROUNDS = 20
# Two runs that collide wait for a random time of up to this for each round so far.
_BACKOFF_SECONDS = 0.5


class DayWork:
    def __init__(self, inventory: Inventory, day: date) -> None:
        self._inventory, self._day = inventory, day
        self._plans: list[Plan] = []
        self._errors: list[Exception] = []
        self._gridded = 0
        self._published: DayRecord | None = None
        self._failure: str | None = None

    @property
    def is_published(self) -> bool:
        return self._published is not None

    def needs(self, plan: Plan) -> bool:
        """Record the day's latest plan, and say whether it leaves anything to do."""
        self._plans.append(plan)
        if len(self._plans) > _MOST_ROUNDS + len(self._inventory.job.enhance):
            raise TbgridError("other runs kept changing the day; the next run will mend it")
        if self._errors and not plan.to_grid and not plan.record.granules:
            raise self._errors[0]
        return not plan.is_current

    def collect_gridding(self, granule: Granule, result: Callable[[], Outcome]) -> Outcome:
        """A granule that cannot be gridded is set aside, and the day goes on."""
        try:
            outcome = result()
        except CancelledError:
            raise
        except Exception as error:
            self._errors.append(error)
            outcome = Outcome(fault=_explained(error).removeprefix(f"{granule.name}: "))
        self._inventory.learn(granule, outcome)
        self._gridded += outcome.gridded
        return outcome

    def collect_publication(self, result: Callable[[], DayRecord]) -> None:
        try:
            self._published = result()
        except AncillaryGone as error:
            self._inventory.ancillaries.learn_gone(*error.args)
        except Conflict:
            time.sleep(random.uniform(0, _BACKOFF_SECONDS * len(self._plans)))

    @contextmanager
    def containing_failure(self) -> Iterator[None]:
        """An error fails this day alone, unless it is in the options and so would fail every day."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            self._failure = _explained(error)

    def report(self) -> DayReport:
        job = self._inventory.job
        if self._failure is not None:
            return DayReport(job.sensor, self._day, FAILED, problems=(self._failure,))
        first, last = self._plans[0], self._plans[-1]
        changed = last.changes_day or self._gridded > 0
        removed = departures.removed(last, self._published) if job.reprocess and self._published else []
        return report_of(job, self._published or last.record, first.previous, changed, self._gridded, removed)

    def finished_keys(self) -> set[str]:
        """The keys of the work files that no other day of the run needs."""
        if self._failure is not None:
            return set()
        return finished_keys(self._plans[-1].record, self._inventory.first)


def _explained(error: Exception) -> str:
    expected = isinstance(error, TbgridError | OSError)
    return str(error) if expected else f"{type(error).__name__}: {error}"
