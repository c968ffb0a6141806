"""Which of a source's many files a day needs."""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from itertools import combinations

import numpy as np

from tbcore.ancillary.files import Contents
from tbcore.ancillary.snapshot import ANY_TIME_S, FIELDS, TEMPERATURE, may_serve, reach_of
from tbcore.ancillary.steps import DAY_S, Step, has_hours, resolve_midnight

_ADVICE = "put the date in its name, as in lst_20240602.tif"


class Timetable:
    """The steps of the files, which go by their names below the source's root."""

    def __init__(self, contents: Mapping[str, Contents]) -> None:
        self._contents = contents
        self._static: set[str] = set()
        self._undated: dict[str, list[str]] = defaultdict(list)
        self._dated: dict[str, list[tuple[str, Step]]] = defaultdict(list)
        self._by_year: dict[tuple[str, int, bool], tuple[np.ndarray, ...]] = {}
        for name, content in contents.items():
            time_varying = {field for field in content.steps if FIELDS[field].reach_s < ANY_TIME_S}
            is_dated = any(step for field in time_varying for step in content.steps[field])
            if content.steps and not time_varying:
                self._static.add(name)
            for field, steps in content.steps.items():
                self._dated[field] += [(name, step) for step in steps if step and may_serve(field, step)]
                if field in time_varying and not is_dated:
                    self._undated[field].append(name)
        self._ambiguous = {
            field: self._ambiguous_maps(field, names) for field, names in self._undated.items()
        }

    def of_day(self, day: date) -> tuple[set[str], dict[str, str]]:
        """The files to use, and the reason for each that cannot be told to be of this day or another."""
        used, unclear = set(self._static), dict[str, str]()
        for field in FIELDS:
            if FIELDS[field].reach_s == ANY_TIME_S:
                continue
            nearest = self._nearest(field, day, False) | self._nearest(field, day, True)
            used |= nearest | set(self._undated[field])
            if field == TEMPERATURE and self._dated[field] and not nearest:
                reason = f"its temperature has no date, and those that have are of other days; {_ADVICE}"
                unclear |= dict.fromkeys(self._undated[field], reason)
            if not nearest:
                reason = f"is one of several maps of {field} whose dates cannot be told; {_ADVICE}"
                unclear |= dict.fromkeys(self._ambiguous.get(field, ()), reason)
        return used - set(unclear), unclear

    def _nearest(self, field: str, day: date, every_year: bool) -> set[str]:
        """The files with a step on the day, and the nearest others for the hours that these do not cover."""
        names, starts, lasts, reaches = self._steps(field, day.year, every_year)
        whole = Step.of_days([day])
        on_the_day = (starts < whole.end) & (lasts >= whole.start)
        chosen = on_the_day.copy()
        # A whole day's temperature serves no other day.
        candidates = (lasts - starts < DAY_S - 1) | (field != TEMPERATURE)
        for edge, gaps in ((whole.start, whole.start - lasts), (whole.end - 1, starts - whole.end + 1)):
            own = np.maximum(np.maximum(starts - edge, edge - lasts), 0)[on_the_day]
            beyond = candidates & (gaps > 0) & (gaps <= reaches)
            if beyond.any() and (least := gaps[beyond].min()) < own.min(initial=ANY_TIME_S):
                chosen |= beyond & (gaps == least)
        return set(names[chosen].tolist())

    def _steps(self, field: str, year: int, every_year: bool) -> tuple[np.ndarray, ...]:
        """Names, and their steps' first and last seconds and reach."""
        key = field, year if every_year else 0, every_year
        if key not in self._by_year:
            hourly = has_hours(step for _, step in self._dated[field])
            steps = [
                (name, occurrence)
                for name, step in self._dated[field]
                if step.every_year == every_year
                for occurrence in resolve_midnight(step, hourly).around([year])
            ]
            starts = np.array([step.start for _, step in steps], np.int64)
            lasts = np.array([max(step.start, step.end - 1) for _, step in steps], np.int64)
            reaches = np.array([reach_of(field, step) for _, step in steps], np.int64)
            self._by_year[key] = np.array([name for name, _ in steps], object), starts, lasts, reaches
        return self._by_year[key]

    def _ambiguous_maps(self, field: str, names: list[str]) -> set[str]:
        """Undated maps of the same ground: all of temperature, and others whose names differ in digits."""
        series = defaultdict(list)
        for name in names:
            series["" if field == TEMPERATURE else re.sub(r"\d+", "", name)].append(name)
        pairs = (pair for members in series.values() for pair in combinations(members, 2))
        return {name for pair in pairs if self._overlap(*pair) for name in pair}

    def _overlap(self, name: str, other: str) -> bool:
        box, other_box = self._contents[name].box, self._contents[other].box
        if box is None or other_box is None:
            return False
        return any(
            a[0] <= (b[0] + b[2]) / 2 <= a[2] and a[1] <= (b[1] + b[3]) / 2 <= a[3]
            for a, b in ((box, other_box), (other_box, box))
        )
