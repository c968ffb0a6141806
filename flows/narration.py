"""What a run says as it goes: on the command line, in its log, and as alarms."""

import logging
import threading
from datetime import date

from prefect import get_run_logger
from prefect.runtime import flow_run

from flows.reports import notices, results
from flows.request import Request
from flows.time_left import TimeLeft
from tasks import monitoring
from tbcore.archive.record import MISSING, NO_SOIL_MOISTURE
from tbcore.production.inventory import Inventory
from tbcore.production.report import FAILED, DayReport, count, listed
from tbcore.storage.addresses import scheme_of
from tbcore.storage.conditions import ignored_conditions


def announce(audience: logging.Logger, message: str, level: int = logging.INFO) -> None:
    """Say it on the command line and in the flow run's log."""
    audience.log(level, "%s", message)
    get_run_logger().log(level, "%s", message)


class Narrator:
    def __init__(self, request: Request, inventory: Inventory) -> None:
        """Begins with what is amiss with the source."""
        self._sensor, self._days = request.job.sensor, len(request.days(inventory))
        self._done = self._made = 0
        self._days_to_make = set(inventory.days(empty_too=False))
        self._left = TimeLeft()
        self._bar = monitoring.ProgressBar()
        self._warned: set[str] = set()
        self._unproved = request.job.store if scheme_of(request.job.dest) else None
        self._lock = threading.Lock()
        self._is_poll = request.silent_hours is not None
        self._changed: list[DayReport] = []
        self._failed: list[DayReport] = []
        for warning in request.warnings(inventory):
            announce(notices, warning, logging.WARNING)
        if silence := request.silence(inventory):
            monitoring.raise_event(monitoring.SILENT, self._sensor, request.last, silence)

    def granule_gridded(self, day: date, done: int, wanted: int) -> None:
        if wanted > 1:
            announce(notices, f"{self._sensor} {day}: gridded {done} of {wanted} granules")

    def about_to_publish(self) -> None:
        with self._lock:
            store, self._unproved = self._unproved, None
            if store is not None and (fault := ignored_conditions(store)):
                announce(notices, f"warning: {fault}", logging.WARNING)

    def day_ended(self, report: DayReport) -> None:
        if report.state == FAILED and self._days == 1:
            return  # the run's own error says it
        for problem in report.problems:
            announce(notices, f"{report.sensor} {report.date}: {problem}", logging.WARNING)
            if report.changed:
                monitoring.raise_event(monitoring.SET_ASIDE, report.sensor, report.date, problem)
        for notice in report.notices:
            announce(notices, f"{report.sensor} {report.date}: {notice}", logging.WARNING)
            if notice == NO_SOIL_MOISTURE:
                monitoring.raise_event(monitoring.NO_RETRIEVALS, report.sensor, report.date, notice)
        if report.changed:
            self._changed.append(report)
        elif report.state == FAILED:
            self._failed.append(report)
        for warning in report.warnings if report.changed else ():
            if warning not in self._warned:
                self._warned.add(warning)
                announce(notices, warning, logging.WARNING)
        announce(results, str(report))
        self._show_progress(report)

    def run_ended(self) -> None:
        missing = [report.date for report in self._changed if report.state == MISSING]
        for day in missing[-monitoring.MOST_EVENTS :]:
            others = f"; this run found {count(len(missing), 'such day')}" if len(missing) > 1 else ""
            monitoring.raise_event(monitoring.MISSING, self._sensor, day, f"no granule has data{others}")
        # The run's own failure names the first.
        for report in self._failed[1 : monitoring.MOST_EVENTS]:
            monitoring.raise_event(monitoring.FAILED, self._sensor, report.date, report.problems[0])
        if self._is_poll and self._changed:
            days = [f"{report.date} {report.state}" for report in reversed(self._changed)]
            monitoring.rename_run(f"{flow_run.name}: {listed(days)}")

    def _show_progress(self, report: DayReport) -> None:
        """An empty or finished day costs nothing, so the time left is judged by those that were made."""
        self._done += 1
        self._days_to_make.discard(report.date)
        self._made += report.changed and report.granules > 0
        if self._days > 1 and self._made and (report.changed or self._done == self._days):
            text = f"{self._done:,} of {count(self._days, 'day')} done"
            text += self._left.phrase(self._made, len(self._days_to_make))
            announce(notices, text)
            self._bar.show(self._done / self._days, text)
