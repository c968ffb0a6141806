"""Tries a run's accounts, source and destination one by one, and publishes nothing."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from tbcore.days import FIRST_DAY, LAST_DAY, today
from tbcore.errors import TbgridError, TransientError
from tbcore.geometry.box import Box
from tbcore.readers.detect import read_granule
from tbcore.readers.foreign import ForeignFileError
from tbcore.readers.names import parse_name
from tbcore.sources.accounts import describe_account
from tbcore.sources.cache import scratch
from tbcore.sources.granules import SUFFIXES, sensor_key
from tbcore.sources.logins import one_run
from tbcore.sources.opening import open_source
from tbcore.sources.source import RemoteFile, download
from tbcore.storage.addresses import scheme_of
from tbcore.storage.conditions import try_conditions
from tbcore.storage.folder import FolderStore
from tbcore.storage.opening import open_store
from tbcore.storage.store import WORK, Store
from tbcore.swath import Swath

OK, FAILED, SKIPPED = "ok", "FAILED", "skipped"
RECENT_DAYS = 7  # as far back as a poll looks
_MOST_FILES_OPENED = 20  # in search of a granule among files with no agency's name


@dataclass(frozen=True)
class Finding:
    step: str
    verdict: str
    text: str  # what was found, or else the fault and how to fix it


def check_setup(
    sensor: str,
    source: str,
    dest: str,
    day: date | None = None,
    box: Box | None = None,
    ancillary: str | None = None,
) -> Iterator[Finding]:
    """Yields each finding as soon as it is made. The addresses must be absolute."""
    granules = _SourceTrial(source, day, box)
    with one_run():
        yield (account := _attempt("credentials", lambda: describe_account(source)))
        yield (search := _attempt("search", lambda: granules.search(sensor)))
        if FAILED in (account.verdict, search.verdict):
            yield Finding("granule", SKIPPED, "mend the fault above first")
        else:
            yield _attempt("granule", lambda: granules.read_one(sensor))
        if ancillary is not None:
            yield _attempt("ancillary", _SourceTrial(ancillary, day, box).fetch_ancillary)
    yield _attempt("destination", lambda: _try_destination(dest))


def _attempt(step: str, trial: Callable[[], str]) -> Finding:
    try:
        return Finding(step, OK, trial())
    except TransientError as error:
        cure = "this may pass, so try again; if it stays, look at the address, HTTPS_PROXY and the firewall"
        return Finding(step, FAILED, f"{error}; {cure}")
    except TbgridError as error:
        return Finding(step, FAILED, str(error))
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return Finding(step, FAILED, f"{cause}; look at its permissions, and at the free space")


class _SourceTrial:
    def __init__(self, address: str, day: date | None, box: Box | None) -> None:
        self.address, self.day, self.box = address, day, box
        self.is_catalogue = scheme_of(address) not in (None, "s3")
        self.candidates: list[RemoteFile] = []

    def search(self, sensor: str) -> str:
        files = [(file, parse_name(file.name)) for file in self._files()]
        named = [(name.start, file) for file, name in files if name and name.level1 and name.sensor == sensor]
        unnamed = [file for file, name in files if name is None and _is_data(file)]
        self.candidates = [file for _, file in sorted(named, key=lambda pair: pair[0])[-1:]]
        if named:
            return f"{len(named):,} granule(s) of {sensor}{self._period()}"
        self.candidates = sorted(unnamed, key=lambda file: file.name, reverse=True)[:_MOST_FILES_OPENED]
        if unnamed:
            return f"{len(unnamed):,} file(s) that may be granules, under names of no agency"
        others = sorted({name.product for _, name in files if name})
        raise TbgridError(self._nothing(f"granule of {sensor}", others))

    def read_one(self, sensor: str) -> str:
        others, fault = set(), None
        for file in self.candidates:
            try:
                swath = self._read(file)
            except ForeignFileError:
                continue
            if sensor_key(swath.sensor) != sensor:
                others.add(swath.product)
            elif not (share := _valid_share(swath)):
                fault = f"{file.name}: holds no valid brightness temperature; try another --date"
            elif parse_name(file.name) or self._is_of_the_day(swath):
                simulated = "simulated " if swath.simulated else ""
                channels = f"{len(swath.channels)} channel(s), {share:.0%} of the values valid"
                return f"read {file.name}: {simulated}{swath.product}, {channels}"
            elif len(self.candidates) == _MOST_FILES_OPENED:
                return f"read {file.name}, of another day; too many files to search them all for {self.day}"
        raise TbgridError(fault or self._nothing(f"granule of {sensor}", sorted(others)))

    def fetch_ancillary(self) -> str:
        from tbcore.api.ancillary_search import AncillarySearch, check_ancillary

        check_ancillary(self.address)
        if not self.is_catalogue:
            with scratch() as folder:
                AncillarySearch(self.address, *self._days(), FolderStore(folder))
            return f"{self.address} can be read"
        describe_account(self.address)
        if not (files := self._files()):
            raise TbgridError(self._nothing("file", []))
        with scratch() as folder:
            download(open_source(self.address), files[-1], folder)
        return f"fetched {files[-1].name}, of {len(files):,} file(s){self._period()}"

    def _days(self) -> tuple[date, date]:
        return (self.day, self.day) if self.day else (today() - timedelta(days=RECENT_DAYS), today())

    def _files(self) -> list[RemoteFile]:
        """A folder may hold only old data, so all its days are searched if no day is named."""
        first, last = self._days() if self.day or self.is_catalogue else (FIRST_DAY, LAST_DAY)
        files = open_source(self.address).find(first, last, self.box)
        return [
            file
            for file in files
            if not (self.day and (name := parse_name(file.name)))
            or name.start.date() <= self.day <= name.end.date()
        ]

    def _period(self) -> str:
        if self.day:
            return f" on {self.day}"
        return f" in the last {RECENT_DAYS} days" if self.is_catalogue else ""

    def _nothing(self, wanted: str, others: list[str]) -> str:
        instead = f", only {', '.join(others)}" if others else ""
        suspects = "--sensor and the address" if others else "the address"
        if self.is_catalogue and not others:
            suspects = "the name and version in the address, since a wrong one gives an empty list"
        dates = ", or try another --date" if self.day or self.is_catalogue else ""
        return f"{self.address} has no {wanted}{self._period()}{instead}; check {suspects}{dates}"

    def _read(self, file: RemoteFile) -> Swath:
        """Bypasses the cache, because a cached copy would not test the credentials."""
        with scratch() as folder:
            is_local = scheme_of(self.address) is None
            path = Path(file.location) if is_local else download(open_source(self.address), file, folder)
            try:
                return read_granule(path)
            except ForeignFileError:
                raise
            except TbgridError as error:
                cause = str(error).replace(str(path), file.name)
                raise TbgridError(f"{cause}; to learn if it is this file alone, try another --date") from None

    def _is_of_the_day(self, swath: Swath) -> bool:
        if self.day is None:
            return True
        day = (self.day - date(1970, 1, 1)).days
        return any(np.any(beam.time // 86400 == day) for beam in swath.beams)


def _is_data(file: RemoteFile) -> bool:
    return file.name.casefold().removesuffix(".gz").endswith(SUFFIXES)


def _valid_share(swath: Swath) -> float:
    valid = sum(int(np.isfinite(beam.tb).sum()) for beam in swath.beams)
    return valid and valid / sum(beam.tb.size for beam in swath.beams)


def _try_destination(dest: str) -> str:
    if scheme_of(dest):
        _try_store(open_store(dest))
    else:
        # A folder that does not exist yet is not made, and one that does is left as it was.
        existing = next(path for path in (Path(dest), *Path(dest).parents) if path.exists())
        try:
            with tempfile.TemporaryDirectory(prefix=".tbgrid-check-", dir=existing) as folder:
                _try_store(FolderStore(Path(folder)))
        except OSError as error:
            raise TbgridError(
                f"{dest}: cannot write and lock files in {existing} ({error.strerror}); "
                "choose another --dest, or give this user the right to write there"
            ) from None
    return f"{dest} can be listed and written, and keeps runs that overlap apart"


def _try_store(store: Store) -> None:
    store.folders(WORK)
    if fault := try_conditions(store):
        raise TbgridError(fault)
