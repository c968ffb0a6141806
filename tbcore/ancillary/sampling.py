"""Gives each pixel the best value that the ancillary files have of each field."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tbcore.ancillary.snapshot import FIELDS, TEMPERATURE, AncillaryFile, Snapshot
from tbcore.ancillary.suitability import OTHER_TIME_OF_DAY, unsuitability
from tbcore.files import sha256_of
from tbcore.geometry.grids import KM_PER_DEGREE
from tbcore.geometry.land_mask import is_land

_FILL_RADII_KM = (5, 12, 22, 35, 50, 75)
_COAST_RADII_KM = (4, 12, 25, 40)
_BEARINGS = np.radians(np.arange(0, 360, 45))[:, None]
_OTHER_TIME_ERROR_K = 5.0  # assumed, for a temperature from AMSR2 or from another time of day


class _Points(NamedTuple):
    lat: np.ndarray
    lon: np.ndarray
    time: np.ndarray  # seconds since 1970, NaN if unknown
    ascending: np.ndarray

    def take(self, which: np.ndarray) -> "_Points":
        return _Points(*(values[which] for values in self))

    def ring(self, radius_km: float) -> "_Points":
        """Eight points around each, on (bearing, point) flattened."""
        degrees = radius_km / KM_PER_DEGREE
        lat = np.clip(self.lat + degrees * np.cos(_BEARINGS), -90, 90)
        lon = self.lon + degrees * np.sin(_BEARINGS) / np.maximum(np.cos(np.radians(self.lat)), 0.05)
        repeated = (np.tile(values, len(_BEARINGS)) for values in (self.time, self.ascending))
        return _Points(lat.ravel(), (lon.ravel() + 180) % 360 - 180, *repeated)


class _Choice(NamedTuple):
    """For each point: a field's value, its unsuitability, and the number of its snapshot or -1."""

    value: np.ndarray
    cost: np.ndarray
    snapshot: np.ndarray


class Sampled(NamedTuple):
    """The fields at each point, and where a value had to be borrowed."""

    fields: dict[str, np.ndarray]
    from_neighbour: np.ndarray
    temperature_from_other_pass: np.ndarray
    temperature_from_amsr2: np.ndarray


@dataclass
class Ancillaries:
    snapshots: list[Snapshot] = field(default_factory=list)  # those within reach of the days observed
    from_amsr2: list[Snapshot] = field(default_factory=list)
    offered: list[Snapshot] = field(default_factory=list)
    files: list[AncillaryFile] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    dropped: Mapping[Path, Counter[str]] = field(default_factory=dict)
    # For each field: the snapshots that have served, and that of each point in the latest call.
    _served: dict[str, dict[Snapshot, None]] = field(default_factory=lambda: defaultdict(dict))
    _latest: dict[str, np.ndarray] = field(default_factory=dict)
    _out_of_reach: dict[str, tuple[int, float]] = field(default_factory=dict)  # how many, and one's time

    def sample(
        self,
        wanted: Collection[str],
        lat: np.ndarray,
        lon: np.ndarray,
        time: np.ndarray,
        ascending: np.ndarray,
    ) -> Sampled:
        """Those of the wanted fields that any file has."""
        points = _Points(lat, lon, (time - np.datetime64(0, "s")) / np.timedelta64(1, "s"), ascending)
        sampled, self._latest = Sampled({}, *np.zeros((3, lat.size), bool)), {}
        found, from_neighbour, other_pass, from_amsr2 = sampled
        for name in wanted:
            if any(name in snapshot.fields for snapshot in self.offered + self.snapshots):
                choice, filled = self._choose(self.snapshots, name, points)
                found[name] = choice.value
                from_neighbour |= filled
                if name == TEMPERATURE:
                    other_pass |= np.isfinite(choice.value) & (choice.cost > OTHER_TIME_OF_DAY + 0.5)
                self._count_out_of_reach(name, points.take(np.isnan(choice.value)))
        if TEMPERATURE not in wanted:
            return sampled
        temperature = found.setdefault(TEMPERATURE, np.full(lat.size, np.nan, np.float32))
        if self.from_amsr2:
            lacking, own = np.isnan(temperature), self._latest.get(TEMPERATURE, np.full(lat.size, None))
            borrowed, filled = self._choose(self.from_amsr2, TEMPERATURE, points.take(lacking))
            temperature[lacking], own[lacking] = borrowed.value, self._latest[TEMPERATURE]
            self._latest[TEMPERATURE] = own
            from_amsr2[lacking] = np.isfinite(borrowed.value)
            from_neighbour[lacking] |= filled
        found[f"{TEMPERATURE}_uncertainty"] = np.float32(_OTHER_TIME_ERROR_K) * (from_amsr2 | other_pass)
        return sampled

    def provenance(self) -> list[dict[str, Any]]:
        """Each file, with the steps that served each field and the counts of its values that were no data."""
        served: dict[AncillaryFile, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for name, snapshots in self._served.items():
            for snapshot in snapshots:
                for file in snapshot.files:
                    served[file][name].add(str(snapshot.step or "undated"))
        return [
            {
                "name": file.name,
                "sha256": sha256_of(file.path),
                "served": {name: sorted(steps) for name, steps in sorted(served[file].items())},
                "dropped": dict(self.dropped.get(file.path, {})),
            }
            for file in self.files
        ]

    def latest_sources(self) -> dict[str, list[str]]:
        """For each field and each point of the latest call, the file and step that served, or nothing."""
        labels = {snapshot: _label(snapshot) for served in self._served.values() for snapshot in served}
        return {name: [labels.get(used, "") for used in chosen] for name, chosen in self._latest.items()}

    def messages(self) -> list[str]:
        messages = list(self.notes)
        for name, (count, time) in self._out_of_reach.items():
            steps = [snapshot.step for snapshot in self.offered if name in snapshot.fields and snapshot.step]
            nearest = min(steps, key=lambda step: step.gap(int(time), int(time)))
            words = "temperature" if name == TEMPERATURE else name
            day = np.datetime64(int(time), "s").astype("datetime64[D]")
            messages.append(
                f"--ancillary: its {words} is of {nearest}, not of {day}, "
                f"so it was not used for {count:,} observations"
            )
        return messages

    def _choose(self, snapshots: list[Snapshot], name: str, points: _Points) -> tuple[_Choice, np.ndarray]:
        snapshots = [snapshot for snapshot in snapshots if name in snapshot.fields]
        if np.isnan(points.time).any():
            points = self._without_undated(snapshots, name, points)
        choice, filled = _best_or_nearby(snapshots, name, points)
        self._served[name] |= dict.fromkeys(snapshots[n] for n in np.unique(choice.snapshot) if n >= 0)
        self._latest[name] = np.array([*snapshots, None], object)[choice.snapshot]
        return choice, filled

    def _without_undated(self, snapshots: list[Snapshot], name: str, points: _Points) -> _Points:
        """An observation with no date cannot choose among days, unless the field hardly changes."""
        steps = {snapshot.step for snapshot in snapshots if snapshot.step}
        are_passes = len(steps) == 2 and snapshots[0].ascending is not None  # they may run over midnight
        if len(steps) < 2 or are_passes or FIELDS[name].reach_s > FIELDS["ndvi"].reach_s:
            return points
        note = f"--ancillary: has {len(steps)} steps of {name}; an observation with no date gets none"
        self.notes += [] if note in self.notes else [note]
        return points._replace(lat=np.where(np.isnan(points.time), np.nan, points.lat))

    def _count_out_of_reach(self, name: str, lacking: _Points) -> None:
        """Those of the points with no value for which no step is near enough."""
        lacking = lacking.take(np.isfinite(lacking.time))
        for snapshot in self.snapshots + self.from_amsr2:
            if name in snapshot.fields and lacking.time.size:
                lacking = lacking.take(
                    np.isinf(unsuitability(snapshot, name, lacking.time, lacking.ascending))
                )
        if lacking.time.size and any(name in other.fields and other.step for other in self.offered):
            count, time = self._out_of_reach.get(name, (0, lacking.time[0]))
            self._out_of_reach[name] = count + lacking.time.size, time


def _label(snapshot: Snapshot) -> str:
    more = f" and {len(snapshot.files) - 1} more" if len(snapshot.files) > 1 else ""
    return f"{snapshot.files[0].name}{more} {snapshot.step or ''}".strip()


def _best(snapshots: list[Snapshot], name: str, points: _Points) -> _Choice:
    """The value from the most suitable snapshot that has one."""
    size = points.lat.size
    best = _Choice(np.full(size, np.nan, np.float32), np.full(size, np.inf), np.full(size, -1))

    def take_from(number: int, asked: np.ndarray, cost: np.ndarray) -> None:
        [values] = snapshots[number].sample([name], points.lat[asked], points.lon[asked])
        found = np.isfinite(values)
        served = asked[found]
        best.value[served], best.cost[served], best.snapshot[served] = values[found], cost[found], number

    # Each point is read from its best step, so most steps are never read. Only gaps try the others.
    placed = np.flatnonzero(np.isfinite(points.lat + points.lon))
    here, least, first = points.take(placed), np.full(placed.size, np.inf), np.full(placed.size, -1)
    for number, snapshot in enumerate(snapshots):
        cost = unsuitability(snapshot, name, here.time, here.ascending)
        first[cost < least], least = number, np.minimum(cost, least)
    for number in np.unique(first[first >= 0]).tolist():
        take_from(number, placed[first == number], least[first == number])
    is_gap = np.isnan(best.value[placed]) & (first >= 0)
    gaps, here, first = placed[is_gap], here.take(is_gap), first[is_gap]
    for number, snapshot in enumerate(snapshots if gaps.size else ()):
        cost = unsuitability(snapshot, name, here.time, here.ascending)
        if (better := (cost < best.cost[gaps]) & (first != number)).any():
            take_from(number, gaps[better], cost[better])
    return best


def _best_or_nearby(snapshots: list[Snapshot], name: str, points: _Points) -> tuple[_Choice, np.ndarray]:
    """As ``_best``, with coastal gaps filled from the nearest ring that has values; and where they were."""
    best = _best(snapshots, name, points)
    filled = np.zeros(points.lat.size, bool)
    gaps = np.flatnonzero(np.isnan(best.value) & np.isfinite(points.lat + points.lon) & bool(snapshots))
    if gaps.size:
        gaps = gaps[_is_coastal(points.take(gaps))]
    for radius in _FILL_RADII_KM:
        if gaps.size == 0:
            break
        ring = _best(snapshots, name, points.take(gaps).ring(radius))
        bearing = ring.cost.reshape(len(_BEARINGS), -1).argmin(axis=0)
        for known, around in zip(best, ring, strict=True):
            known[gaps] = around[bearing * gaps.size + np.arange(gaps.size)]
        filled[gaps] = np.isfinite(best.value[gaps])
        gaps = gaps[~filled[gaps]]
    return best, filled


def _is_coastal(points: _Points) -> np.ndarray:
    inland = is_land(points.lat, points.lon)
    for radius in _COAST_RADII_KM:
        ring = points.take(inland).ring(radius)
        inland[inland] = is_land(ring.lat, ring.lon).reshape(len(_BEARINGS), -1).all(axis=0)
    return ~inland
