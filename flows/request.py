"""The options of daily, backfill and poll, checked without Prefect."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any

from flows.options import POLL_DAYS, SILENT_HOURS, TIMEOUT_MINUTES
from tbcore.days import parse_day, today
from tbcore.errors import InputError
from tbcore.gridding.methods.parameters import PARAMETERS
from tbcore.production.inventory import Inventory
from tbcore.production.job import Job
from tbcore.production.planning import changed_settings
from tbcore.production.report import count

MAX_TRAILING_DAYS = 366
_LONGEST_TIMEOUT_MINUTES = 7 * 1440
_REQUIRED = ("sensor", "source", "dest")


@dataclass(frozen=True)
class Request:
    job: Job
    first: date
    last: date
    scheduler: str | None = None
    silent_hours: float | None = None  # set for a poll, and only for a poll
    is_backfill: bool = False
    timeout_minutes: float = TIMEOUT_MINUTES

    @classmethod
    def _of(cls, options: dict[str, Any], first: date, last: date, **fields: Any) -> "Request":
        minutes = options.pop("timeout_minutes", None)
        if minutes is not None and not 0 < minutes <= _LONGEST_TIMEOUT_MINUTES:
            raise InputError(
                f"--timeout-minutes: {minutes:g} is not above 0 and at most {_LONGEST_TIMEOUT_MINUTES}"
            )
        return cls(_job(**options), first, last, timeout_minutes=minutes or TIMEOUT_MINUTES, **fields)

    @classmethod
    def daily(cls, date: date | str, trailing_days: int = 0, **options: Any) -> "Request":
        day = parse_day("--date", date)
        if not 0 <= trailing_days <= MAX_TRAILING_DAYS:
            raise InputError(f"--trailing-days: {trailing_days} is not from 0 to {MAX_TRAILING_DAYS}")
        return cls._of(options, day - timedelta(days=trailing_days), day)

    @classmethod
    def backfill(
        cls, start: date | str, end: date | str, scheduler: str | None = None, **options: Any
    ) -> "Request":
        first, last = parse_day("--start", start), parse_day("--end", end)
        if last < first:
            raise InputError(f"--end: {last} is before --start {first}")
        if scheduler and not re.fullmatch(
            r"((tcp|tls|wss?)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}", scheduler
        ):
            raise InputError(f"--scheduler: {scheduler!r} is not an address such as tcp://HOST:8786")
        return cls._of(options, first, last, scheduler=scheduler, is_backfill=True)

    @classmethod
    def poll(
        cls, since: date | str | None = None, silent_hours: float | None = None, **options: Any
    ) -> "Request":
        last = today()
        first = last - timedelta(days=POLL_DAYS) if since is None else parse_day("--since", since)
        if last < first:
            raise InputError(f"--since: {first} is in the future; today is {last} in UTC")
        if silent_hours is not None and not silent_hours > 0:
            raise InputError(f"--silent-hours: {silent_hours:g} is not more than 0")
        return cls._of(options, first, last, silent_hours=silent_hours or SILENT_HOURS)

    def days(self, inventory: Inventory) -> list[date]:
        """A poll leaves days with no granule alone, since theirs may be yet to come."""
        return inventory.days(empty_too=self.silent_hours is None)

    def warnings(self, inventory: Inventory) -> list[str]:
        """What no day's report would mention."""
        sensor, unnamed = self.job.sensor, not inventory.newest_observation() and self.first != self.last
        warnings = [f"cannot read {file.name}: {file.fault}" for file in inventory.undated if unnamed]
        if sensor not in inventory.sensors and (found := sorted(filter(None, inventory.sensors))):
            warnings.append(f"{self.job.source} has no granule of {sensor}, only of {', '.join(found)}")
        if changes := changed_settings(inventory.job, inventory.collection):
            listed = inventory.collection.days if inventory.collection else ()
            others = sum(not self.first <= day <= self.last for day in listed)
            warnings.append(
                f"warning: --reprocess gives the whole collection {self.job.dest}/{sensor} other settings "
                f"({changes}). Runs with the old ones, polls too, are then refused"
                + (f", and it is mixed, with the old ones on {count(others, 'other day')}" if others else "")
            )
        return [*warnings, *filter(None, [self.silence(inventory)])]

    def silence(self, inventory: Inventory) -> str | None:
        """What to say if a poll's source has had nothing new for too long."""
        if self.silent_hours is None:
            return None
        newest = inventory.newest_observation()
        quiet_since = newest or datetime.combine(self.first, datetime.min.time(), UTC)
        if (datetime.now(UTC) - quiet_since).total_seconds() <= self.silent_hours * 3600:
            return None
        return (
            f"{self.job.source} has no {self.job.sensor} observation since {quiet_since:%Y-%m-%d %H:%M} UTC"
        )


def _job(parameters: dict[str, float] | None = None, **options: Any) -> Job:
    # An empty field of the UI's form arrives as an empty string.
    given = {name: value for name, value in options.items() if value != "" or name in _REQUIRED}
    if unknown := set(parameters or {}) - set(PARAMETERS):
        raise InputError(f"parameters: no method has the parameter {min(unknown)!r}")
    given.update(parameters or {})
    return Job.from_options(**given)
