"""Which of a source's files are granules of a sensor, and which is used where several have the same scans."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import TypeVar

from tbcore.archive.cache import local_copy
from tbcore.archive.days import day_in_name, days_from
from tbcore.archive.memory import Facts, Memory
from tbcore.archive.sources import RemoteFile
from tbcore.errors import InputError, TbgridError
from tbcore.files import sha256_of
from tbcore.readers.names import GranuleName, parse_name

SUFFIXES = (".h5", ".hdf5", ".nc", ".nc4", ".cdf", ".rt-h5", ".rt-nc")
# Least preferred first; any other product comes before them. L1B has every channel at its own resolution.
_CALIBRATIONS = ("GPM 1C AMSR2", "AMSR2 L1R", "AMSR2 L1B", "AMSR3 L1B", "SMAP L1B_TB")

T = TypeVar("T")


class Corrupt(TbgridError):
    """A file cannot be read, even after it was fetched again. The message is the cause alone."""

    def __init__(self, cause: str, sha256: str | None = None) -> None:
        super().__init__(cause)
        self.sha256 = sha256


@dataclass(frozen=True)
class Granule:
    name: str
    product: str | None
    start: datetime | None
    end: datetime | None
    sha256: str | None = None  # None until it has been fetched
    file: RemoteFile | None = None  # None if it is known only from a published day
    fault: str | None = None  # why it cannot be used
    corrupt: bool = False  # the fault is in the file, so another try is of no use

    @cached_property
    def named(self) -> GranuleName | None:
        return parse_name(self.name)

    def days(self, first: date, last: date) -> list[date]:
        """The days of this range that it may have scans of; none if its time is unknown."""
        if self.start is None or self.end is None:
            return []
        return days_from(max(self.start.date(), first), min(self.end.date(), last))


def sensor_key(sensor: str) -> str:
    """The sensor's name as it stands in paths: ``SSM/I`` is ``ssmi``."""
    return re.sub(r"[^a-z0-9_-]", "", sensor.casefold()).strip("_-")


def read_twice(address: str, file: RemoteFile, read: Callable[[Path], T]) -> T:
    """Read a file of a source. If that fails it is fetched once more, and then it is Corrupt."""
    for again in (False, True):
        path = local_copy(address, file, again)
        try:
            return read(path)
        except InputError as error:
            cause = str(error).removeprefix(f"{path}: ").replace(str(path), file.name)
    # Only content can be condemned: a file that cannot be opened at all fails here instead.
    raise Corrupt(cause, sha256_of(path))


def recognise(address: str, file: RemoteFile, memory: Memory) -> tuple[str | None, Granule | None]:
    """The file's sensor and the file as a granule, if it is one. An unreadable one has no sensor.

    Only a file with no agency's name is opened, and only once.
    """
    if (named := parse_name(file.name)) and named.level1:
        start, end = file.start or named.start, file.end or named.end
        return named.sensor, Granule(file.name, named.product, start, end, file=file)
    if named or PurePosixPath(file.name).suffix.casefold() not in SUFFIXES:
        return None, None
    facts = memory.recall_or_learn(file, lambda file: examine(address, file, _describe))
    if "sensor" not in facts:
        return None, damaged(file, facts) if "fault" in facts else None
    start, end = (datetime.fromisoformat(facts[edge]) for edge in ("start", "end"))
    return sensor_key(facts["sensor"]), Granule(file.name, facts["product"], start, end, file=file)


def examine(address: str, file: RemoteFile, describe: Callable[[Path], Facts]) -> Facts:
    """What ``describe`` says of a file, or else its fault."""
    try:
        return read_twice(address, file, describe)
    except Corrupt as fault:
        return {"fault": str(fault)}
    except (PermissionError, FileNotFoundError) as error:
        return {"fault": f"cannot be opened ({error.strerror or 'it is gone'})"}


def damaged(file: RemoteFile, facts: Facts) -> Granule:
    """An unreadable file, placed in time by its name if that holds a date."""
    day = day_in_name(file.name)
    start, end = (datetime.combine(day, edge, UTC) if day else None for edge in (time.min, time.max))
    return Granule(file.name, None, start, end, file=file, fault=facts["fault"], corrupt=True)


def _describe(path: Path) -> Facts:
    from tbcore.readers.detect import ForeignFileError, describe_granule

    try:
        info = describe_granule(path)
    except ForeignFileError:
        return {}
    if info.start is None or info.end is None:
        raise InputError(f"{path}: no scan has a time")
    start, end = info.start.isoformat(), info.end.isoformat()
    return {"sensor": info.sensor, "product": info.product, "start": start, "end": end}


def choose(granules: Iterable[Granule]) -> tuple[list[Granule], list[Granule]]:
    """The granules to use, and the faulty ones that would have been used. The order given does not matter."""
    used: list[Granule] = []
    faulty: list[Granule] = []
    for granule in sorted(granules, key=_preference, reverse=True):
        if not any(are_rivals(granule, better) for better in used):
            (faulty if granule.fault else used).append(granule)
    return used, faulty


def are_rivals(one: Granule, other: Granule) -> bool:
    """Whether they are copies, releases or calibrations of the same observations."""
    if one.sha256 is not None and one.sha256 == other.sha256:
        return True
    if one.named and other.named and one.named.identity == other.named.identity:
        return True
    # Two folders of a source may hold different files of one name.
    if one.name == other.name and (one.file is None) != (other.file is None):
        return True
    return one.product != other.product and None not in (one.product, other.product) and _overlap(one, other)


def _overlap(one: Granule, other: Granule) -> bool:
    """By more than half of the shorter, which neighbours along the orbit never do."""
    if one.start is None or one.end is None or other.start is None or other.end is None:
        return False
    shared = min(one.end, other.end) - max(one.start, other.start)
    return 2 * shared >= min(one.end - one.start, other.end - other.start)


def _preference(granule: Granule) -> tuple:
    calibration = _CALIBRATIONS.index(granule.product) if granule.product in _CALIBRATIONS else -1
    return (
        calibration,
        granule.named.release if granule.named else (),
        granule.file is not None,
        granule.fault is None,
        granule.sha256 is not None,
        granule.name,
        granule.file.location if granule.file else "",
    )
