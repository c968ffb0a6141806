"""Soil moisture in a download of the International Soil Moisture Network, as a zip or a folder.

Both of its forms have one file for each sensor. "Header and values" gives the station in its first line, and
CEOP repeats it in every line.
"""

import math
import re
import zipfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from tbcore.errors import InputError
from tbcore.stations.probes import MEASURED, Measurements, Probes, Station
from tbcore.text import marked_encoding

MAX_FILE_BYTES = 200_000_000  # a century of hours in the CEOP form takes 120 MB
_VARIABLE = "soil_moisture"
_GOOD = "G"
_NAME = re.compile(
    r".*_(?:sm|soil-moisture)_-?\d+\.\d+_-?\d+\.\d+_(?P<sensor>.*?)_?(?:\d{8}_\d{8})?\.stm", re.I
)
_NUMBER = r"[-+]?\d+(?:\.\d*)?"
_MOMENT = r"\d{4}[/-]\d\d[/-]\d\d[ \t]+\d\d:\d\d"
_STATION = re.compile(
    rf"(?P<ceop>{_MOMENT}\s+{_MOMENT}\s+)?\S+\s+(?P<network>\S+)\s+(?P<name>.+?)\s+(?P<lat>-?\d+\.\d+)\s+"
    rf"(?P<lon>-?\d+\.\d+)\s+\S+\s+(?P<top>{_NUMBER})\s+(?P<bottom>{_NUMBER})(?=\s|$)"
)


class _Sensor(NamedTuple):
    member: str
    name: str
    lat: float
    lon: float
    depth: tuple[float, float]
    value_word: int | None  # its place in a line of the CEOP form


def is_ismn_download(path: Path) -> bool:
    return path.is_dir() or path.suffix.casefold() in (".zip", ".stm")


@contextmanager
def read_ismn(path: Path) -> Iterator[Probes]:
    """Each station with its shallowest sensors. Their values can be read while this is open."""
    with ExitStack() as opened:
        download = _Download(path, opened)
        probes, sensors = Probes(_VARIABLE), defaultdict(list)
        for member in download.members:
            if (named := _NAME.fullmatch(PurePosixPath(member).name)) and not named.string.startswith("."):
                lines = download.text(member, 2000).strip().splitlines()
                if found := _STATION.match(lines[0]) if lines else None:
                    sensors[found["network"], found["name"]].append(_sensor(member, named["sensor"], found))
                else:
                    _bad(probes, f"{download.name(member)}: its first line does not describe a station")
        if not sensors:
            raise InputError(
                probes.messages[0]
                if probes.messages
                else f"{path}: holds no soil moisture file of an ISMN download (*_sm_*.stm); "
                "ask the ISMN for variables in separate files"
            )
        uses = Counter(name for _, name in sensors)
        for (network, name), of_station in sensors.items():
            first = min(of_station, key=_shallowness)
            chosen = [sensor for sensor in of_station if _shallowness(sensor) == _shallowness(first)]
            readers = [(sensor.name, partial(_good_values, download, sensor, probes)) for sensor in chosen]
            label = name if uses[name] == 1 else f"{network}/{name}"
            probes.stations.append(Station(label, first.lat, first.lon, first.depth, readers, network))
        yield probes


def _sensor(member: str, name: str, found: re.Match[str]) -> _Sensor:
    top, bottom = float(found["top"]), float(found["bottom"])
    depth = (top, bottom) if 0 <= top <= bottom else (math.nan, math.nan)
    value_word = len(found[0].split()) if found["ceop"] else None
    return _Sensor(member, name, float(found["lat"]), float(found["lon"]), depth, value_word)


def _shallowness(sensor: _Sensor) -> tuple[float, float]:
    """By the middle of the layer, and then by its bottom."""
    return (math.inf, math.inf) if math.isnan(sensor.depth[0]) else (sum(sensor.depth), sensor.depth[1])


def _good_values(download: "_Download", sensor: _Sensor, probes: Probes) -> Measurements:
    lines = download.text(sensor.member).strip().splitlines()
    at, (least, most) = sensor.value_word or 2, MEASURED[_VARIABLE]
    times, values, unreadable = [], [], []
    for line in lines if sensor.value_word else lines[1:]:
        if not (words := line.split()):
            continue
        try:
            if words[at + 1] == _GOOD and not math.isnan(value := float(words[at])):
                moment = np.datetime64(f"{words[0].replace('/', '-')}T{words[1]}", "s")
                if not least <= value <= most:
                    raise ValueError(line)
                times.append(moment)
                values.append(value)
        except (IndexError, ValueError):
            unreadable.append(line.strip()[:80])
    if unreadable:
        what = f"{len(unreadable):,} lines are not a time, m3 m-3 and a flag, such as {unreadable[0]!r}"
        _bad(probes, f"{download.name(sensor.member)}: {what}")
    return Measurements.of(np.array(times, "M8[s]"), np.array(values))


def _bad(probes: Probes, message: str) -> None:
    probes.messages.append(message)
    probes.bad_rows += 1


class _Download:
    def __init__(self, path: Path, opened: ExitStack) -> None:
        self._path, self._archive = path, None
        if path.is_dir():
            self.members = sorted(
                file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()
            )
        elif path.suffix.casefold() == ".stm":
            self._path, self.members = path.parent, [path.name]
        else:
            with _explained(str(path)):
                self._archive = opened.enter_context(zipfile.ZipFile(path))
            self.members = sorted(self._archive.namelist())

    def name(self, member: str) -> str:
        return f"{self._path}/{member}"

    def text(self, member: str, most_bytes: int = -1) -> str:
        size = (
            self._archive.getinfo(member).file_size if self._archive else (self._path / member).stat().st_size
        )
        if size > MAX_FILE_BYTES:
            raise InputError(f"{self.name(member)}: is over the limit of {MAX_FILE_BYTES / 1e6:.0f} MB")
        with (
            _explained(self.name(member)),
            self._archive.open(member) if self._archive else (self._path / member).open("rb") as stream,
        ):
            content = stream.read(most_bytes)
        return content.decode(marked_encoding(content) or "utf-8", errors="replace").rstrip("\x1a\0")


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{name}: cannot be read; the download may be incomplete ({error})") from None
