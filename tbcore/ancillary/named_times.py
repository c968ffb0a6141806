"""The time that stands in the name of a file, of its folders or of a band."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from pathlib import PurePath

import numpy as np

from tbcore.ancillary.steps import CYCLE_YEAR, DAY_S, Step
from tbcore.days import from_day_of_year, today

Parts = dict[str, str]
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = (
    r"(?<![a-z])(?P<name>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
_YEAR = r"(?<!\d)(?P<year>19[6-9]\d|20\d\d)"
_APART = r"[-_./ ]"
_MONTH, _DAY = r"(?P<month>0[1-9]|1[0-2])", r"(?P<day>0[1-9]|[12]\d|3[01])"
# Digits that go on to a unit or a version, such as 12km or 05deg, are no time of day and no month.
_ENDS = r"(?:(?![\da-z])|(?=z|utc|h(?![\da-z])))"
_CLOCK = (
    rf"(?:(?:{_APART}|{_APART}?t|)(?P<hour>[01]\d|2[0-3])(?:[-:_.h]?(?P<minute>[0-5]\d)(?:[-:_.]?[0-5]\d)?)?"
    rf"{_ENDS}|(?!\d))"
)
_PARTITION = re.compile(r"(?<![a-z])(year|month|day|doy|hour|date)=")
_DATE_FOLDER = re.compile(rf"(\w+=)?(\d{{1,4}}|\d{{6,8}}|\d{{4}}([-_.]\d{{1,3}}){{1,2}}|{_MONTH_NAME})", re.I)
# The years that a mean or a climatology was made from.
_BASE_PERIOD = re.compile(r"(?<!\d)(19|20)\d\d[-_](19[6-9]|20[0-9])\d(?!\d)")
_CLIMATOLOGY = re.compile(r"(?<![a-z])(clim|climatology|climatological|climo|ltm|normals?)(?![a-z])", re.I)
_ZONE = re.compile(r"(?:_?utc(?=[-+])|(?=\+))([-+][01]?\d)(?::?(00|30))?(?!\d)")
_FORECAST_HOUR = re.compile(r"(?<![a-z\d])f(\d{2,3})(?![a-z\d])")


class UnclearDate(ValueError):
    """A date that has more than one reading."""


def says_climatology(text: str) -> bool:
    return bool(_CLIMATOLOGY.search(text))


def with_date_folders(path: PurePath) -> str:
    """The file's name below those of its nearest folders that are nothing but a date, as in 2024/06/02."""
    folders: list[str] = []
    for folder in reversed(path.parent.parts):
        if not _DATE_FOLDER.fullmatch(folder):
            break
        folders.insert(0, folder)
    return "/".join([*folders, path.name])


def step_in_name(name: str) -> Step | None:
    """``name`` may have folders, which count where the file's own name says less. Raises UnclearDate."""
    name = _PARTITION.sub("", name.casefold())
    parts = name.split("/")
    # A name such as 06/02.tif or 2024/lst_0602.tif completes its folders.
    joined = re.sub(r"/[^/\d]*(?=\d)", "/", name)
    texts = [*("/".join(parts[first:]) for first in reversed(range(len(parts)))), joined]
    found = [step for text in texts if (step := _step_in(text))]
    return min(found, key=lambda step: (step.length, step.every_year), default=None)


def _step_in(text: str) -> Step | None:
    cyclic, text = says_climatology(text), _BASE_PERIOD.sub("", text)
    for pattern, read, only_in_climatology in _FORMS:
        steps = []
        for match in re.finditer(pattern, text) if cyclic or not only_in_climatology else ():
            try:
                steps.append((read(match.groupdict("")), match))
            except UnclearDate:
                raise
            except ValueError:
                continue
        if steps:
            step = _with_end(text, steps[:2])
            return step.in_year(CYCLE_YEAR) if cyclic and step.length < 365 * DAY_S else step
    return None


def _with_end(text: str, steps: list[tuple[Step, re.Match[str]]]) -> Step:
    """A second date right after the first ends a composite. Any later one is when the file was made."""
    first, match = steps[0]
    if len(steps) > 1:
        second, following = steps[1]
        if first.end < second.end <= first.start + 366 * DAY_S and re.fullmatch(
            r"[-_. ]{0,2}(to|e|a|doy)?[-_ ]?", text[match.end() : following.start()]
        ):
            return Step(first.start, second.end)
    if first.length == 0 and (zone := _ZONE.match(text, match.end())):
        return Step.at(first.start - (3600 * int(zone[1]) + 60 * int(zone[1][0] + (zone[2] or "0"))))
    if first.length == 0 and (ahead := _FORECAST_HOUR.search(text, match.end())):
        return Step.at(first.start + 3600 * int(ahead[1]))
    return first


def _month_of(part: Parts) -> int:
    return _MONTHS.index(part["name"][:3]) + 1 if part.get("name") else int(part["month"])


def _on(day: date, part: Parts) -> Step:
    if not part.get("hour"):
        return Step.of(np.datetime64(day))
    return Step.of(np.datetime64(day, "m") + 60 * int(part["hour"]) + int(part["minute"] or 0))


def _day(part: Parts) -> Step:
    return _on(date(int(part["year"]), _month_of(part), int(part["day"])), part)


def _ordinal(part: Parts) -> Step:
    return _on(from_day_of_year(int(part["year"]), int(part["doy"])), part)


def _month(part: Parts) -> Step:
    return Step.of(np.datetime64(f"{part['year']}-{_month_of(part):02d}"))


def _unordered(part: Parts) -> Step:
    """Such as 02-06-2024 or 240602, which are accepted only if they are unambiguous."""
    days = set()
    for order in ("dmy", "mdy", "ymd"):
        number = dict(zip(order, (int(part[key]) for key in "abc"), strict=True))
        if number["y"] < 100:
            number["y"] += 2000 if 2000 + number["y"] <= today().year else 1900
        with suppress(ValueError):
            if 1978 <= number["y"] <= today().year:
                days.add(date(number["y"], number["m"], number["d"]))
    if len(days) > 1:
        raise UnclearDate(f"the date in its name could be {' or '.join(map(str, sorted(days)))}")
    if not days:
        raise ValueError
    return Step.of(np.datetime64(days.pop()))


def _every_year(read: Callable[[Parts], Step]) -> Callable[[Parts], Step]:
    # Days of the year are counted as in a common year.
    return lambda part: read({**part, "year": str(CYCLE_YEAR + 1)}).in_year(CYCLE_YEAR)


_LOOSE_MONTH, _LOOSE_DAY = r"(?P<month>\d\d?)", r"(?P<day>\d\d?)"
# The surest forms come first. Each has its pattern, its reader, and whether the name must say "climatology".
_FORMS: list[tuple[str, Callable[[Parts], Step], bool]] = [
    (rf"{_YEAR}(?:{_APART}?m)?{_APART}?{_MONTH}(?:{_APART}?d)?{_APART}?{_DAY}{_CLOCK}", _day, False),
    (rf"{_YEAR}{_APART}?{_MONTH_NAME}{_APART}?{_LOOSE_DAY}{_CLOCK}", _day, False),
    (rf"(?<!\d){_LOOSE_DAY}{_APART}?{_MONTH_NAME}{_APART}?{_YEAR}{_CLOCK}", _day, False),
    (rf"{_MONTH_NAME}{_APART}?{_LOOSE_DAY},?{_APART}{_YEAR}{_CLOCK}", _day, False),
    (rf"{_YEAR}{_APART}?(?:doy|d)?{_APART}?(?P<doy>\d{{3}})(?!m(?![a-z])|km){_CLOCK}", _ordinal, False),
    (rf"{_YEAR}({_APART}){_LOOSE_MONTH}\2{_LOOSE_DAY}{_ENDS}", _day, False),
    (rf"(?<![a-z])d(?:oy)?(?P<doy>\d{{3}}){_APART}y?{_YEAR}(?!\d)", _ordinal, False),
    (r"(?<![\da-z])(?P<unix>1\d{9})(?![\da-z])", lambda part: Step.at(int(part["unix"])), False),
    (rf"(?<!\d)(?P<a>\d\d?)({_APART})(?P<b>\d\d?)\2(?P<c>(?:19|20)\d\d)(?!\d)", _unordered, False),
    (r"(?<!\d)(?P<a>\d\d)(?P<b>\d\d)(?P<c>(?:19|20)\d\d)(?!\d)", _unordered, False),
    (rf"{_YEAR}(?:{_APART}?m)?{_APART}?{_MONTH}{_ENDS}", _month, False),
    (rf"{_YEAR}{_APART}?{_MONTH_NAME}", _month, False),
    (rf"{_MONTH_NAME}{_APART}?{_YEAR}(?!\d)", _month, False),
    (rf"(?<![\da-z])(?P<a>\d\d)([-_]?)(?P<b>\d\d)\2(?P<c>\d\d){_ENDS}", _unordered, False),
    (rf"(?<![\da-z]){_MONTH}[-_]{_YEAR}(?!\d)", _month, False),
    (rf"(?<![a-z])doy{_APART}?(?P<doy>\d{{1,3}})(?!\d)", _every_year(_ordinal), False),
    (rf"(?<![a-z])month{_APART}?{_LOOSE_MONTH}(?!\d)", _every_year(_month), False),
    (rf"(?<![\da-z])(?<!\d\.)(?P<doy>\d{{3}}){_ENDS}", _every_year(_ordinal), True),
    (rf"(?<![\da-z])(?<!\d\.){_MONTH}{_DAY}{_ENDS}", _every_year(_day), True),
    (rf"(?<![\da-z])(?<!\d\.)m?{_LOOSE_MONTH}{_ENDS}(?!\.\d)", _every_year(_month), True),
    (_MONTH_NAME, _every_year(_month), True),
    # Only at the end of the name, since Mar Chiquita is no month.
    (rf"{_MONTH_NAME}(?=\.\w+$|$|/)", _every_year(_month), False),
    (rf"{_YEAR}{_ENDS}", lambda part: Step.of(np.datetime64(part["year"])), False),
]
