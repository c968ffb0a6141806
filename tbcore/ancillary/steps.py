"""The time steps of ancillary maps: when their values hold, and how far that is from an observation."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

DAY_S = 86400
HOUR_S = 3600
# A year with a 29 February, in which the steps of a climatology are kept.
CYCLE_YEAR = 2000


@dataclass(frozen=True)
class Step:
    """An instant, or a period that excludes its end, in UTC seconds since 1970."""

    start: int
    end: int
    every_year: bool = False
    # Stamped 00:00 with no bounds: a whole day, unless steps at other hours show it to be an instant.
    bare_midnight: bool = False

    @classmethod
    def between(cls, start: np.datetime64, end: np.datetime64) -> "Step":
        first, last = np.array([start, end], "datetime64[s]").astype(np.int64).tolist()
        return cls(first, last)

    @classmethod
    def at(cls, second: int) -> "Step":
        return cls(second, second)

    @classmethod
    def of(cls, period: np.datetime64) -> "Step":
        """The whole of a day, a month or a year; any finer unit gives an instant."""
        is_period = np.datetime_data(period.dtype)[0] in ("D", "M", "Y")
        return cls.between(period, period + int(is_period))

    @classmethod
    def of_days(cls, days: Collection[date]) -> "Step":
        return cls.between(np.datetime64(min(days)), np.datetime64(max(days)) + 1)

    @property
    def length(self) -> int:
        return self.end - self.start

    def gap(self, first: np.ndarray | int, last: np.ndarray | int) -> np.ndarray:
        """Seconds between the step and observations from ``first`` to ``last``; 0 if they meet."""
        return np.maximum(np.maximum(self.start - last, first - max(self.start, self.end - 1)), 0)

    def in_year(self, year: int) -> "Step":
        """A step of a climatology, moved to that year."""
        start, end = (np.datetime64(edge, "s") for edge in (self.start, self.end))
        months = 12 * (year - 1970 - int(start.astype("datetime64[Y]").astype(np.int64)))

        def moved(edge: np.datetime64) -> np.datetime64:
            month = edge.astype("datetime64[M]")
            return (month + months).astype("datetime64[s]") + (edge - month)

        return replace(Step.between(moved(start), moved(end)), every_year=True)

    def around(self, years: Iterable[int]) -> list["Step"]:
        """The step itself, or a climatology's step repeated in these years and their neighbours."""
        near = {year + offset for year in years for offset in (-1, 0, 1)}
        return [self.in_year(year) for year in sorted(near)] if self.every_year else [self]

    def __str__(self) -> str:
        start, end = (np.datetime64(edge, "s") for edge in (self.start, self.end))
        unit = next((u for u in "YMD" if start.astype(f"M8[{u}]") + 1 == end and _is_whole(start, u)), None)
        if unit:
            text = str(start.astype(f"M8[{unit}]"))
        elif self.length and _is_whole(start, "D") and _is_whole(end, "D"):
            text = f"{start.astype('M8[D]')}/{end.astype('M8[D]') - 1}"
        else:
            text = "/".join(dict.fromkeys(f"{edge.astype('M8[m]')}Z" for edge in (start, end)))
        return f"{text} (climatology)" if self.every_year else text


def _is_whole(moment: np.datetime64, unit: str) -> bool:
    return bool(moment.astype(f"datetime64[{unit}]") == moment)


def has_hours(steps: Iterable[Step | None]) -> bool:
    """Whether any step is finer than a day, so that a bare midnight among them is an instant too."""
    return any(step and step.length < DAY_S and not step.bare_midnight for step in steps)


def resolve_midnight(step: Step, has_hourly_steps: bool) -> Step:
    if not step.bare_midnight:
        return step
    return replace(step, end=step.start if has_hourly_steps else step.start + DAY_S, bare_midnight=False)
