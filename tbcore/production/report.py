"""What a run did for each day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from tbcore.archive.destination import day_folder
from tbcore.archive.record import MISSING, NO_SOIL_MOISTURE, DayRecord, SetAside
from tbcore.errors import TbgridError
from tbcore.production.job import Job

FAILED = "failed"


@dataclass(frozen=True)
class DayReport:
    sensor: str
    date: date
    state: str  # complete, partial, missing or failed
    changed: bool = False  # whether this run wrote the day
    granules: int = 0  # in the day's product
    gridded: int = 0  # granules that this run had to grid
    files: tuple[str, ...] = ()  # the address of each published file
    set_aside: tuple[str, ...] = ()  # each input that the day lacks, and why
    warnings: tuple[str, ...] = ()  # from the gridding, about the values
    problems: tuple[str, ...] = ()  # what went wrong in this run; any at all means exit status 1
    notices: tuple[str, ...] = ()  # what else this run found or did, such as a granule of nothing but fill

    def __str__(self) -> str:
        if self.state == FAILED:
            return f"{self.sensor} {self.date}: failed"
        if self.state == MISSING:
            return f"{self.sensor} {self.date}: missing (no granule has data for it)"
        facts = [count(self.granules, "granule")]
        facts += [f"{len(self.set_aside)} set aside"] if self.set_aside else []
        where = f"published in {self.files[0].rpartition('/')[0]}" if self.files else "nothing to publish"
        return (
            f"{self.sensor} {self.date}: {self.state} ({', '.join(facts)}); "
            f"{where if self.changed else 'up to date'}"
        )


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    return names[0] + (f" and {len(names) - 1} more" if len(names) > 1 else "")


def report_of(
    job: Job,
    record: DayRecord,
    before: DayRecord | None,
    changed: bool,
    gridded: int,
    removed: Sequence[str] = (),
) -> DayReport:
    known = before.set_aside if before and not job.reprocess else ()
    new = [
        entry
        for entry in record.set_aside
        if not entry.corrupt or _identity(entry) not in map(_identity, known)
    ]
    notices = [f"removed {name}" for name in removed]
    notices += [
        f"{name} holds nothing but fill" for name in record.empty if not (before and name in before.empty)
    ]
    if record.lacks_ancillary and not (before and before.lacks_ancillary):
        notices.append(NO_SOIL_MOISTURE)
    folder = f"{job.dest}/{day_folder(job.sensor, record.day)}"
    return DayReport(
        job.sensor,
        record.day,
        record.state,
        changed,
        granules=len(record.granules),
        gridded=gridded,
        files=tuple(f"{folder}/{asset.name}" for asset in record.assets),
        set_aside=tuple(f"{entry.name}: {entry.reason}" for entry in record.set_aside),
        warnings=tuple(
            dict.fromkeys(text for used in record.granules for text in used.summary.get("warnings", ()))
        ),
        problems=tuple(f"set aside {entry.name}: {entry.reason}" for entry in new),
        notices=tuple(notices),
    )


def _identity(entry: SetAside) -> tuple[str, str | None, str]:
    return entry.name, entry.sha256, entry.reason


def raise_failures(reports: Sequence[DayReport]) -> None:
    if failed := [report for report in reports if report.state == FAILED]:
        share = f"{len(failed)} of {len(reports)} days failed, the first " if len(reports) > 1 else ""
        raise TbgridError(f"{share}{failed[0].sensor} {failed[0].date}: {failed[0].problems[0]}")
