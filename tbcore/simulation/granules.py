"""Simulated granules of one day, with their truth."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tbcore.errors import InputError, choose
from tbcore.files import PathLike, check_output
from tbcore.geometry.box import Box
from tbcore.readers.clocks import unix_seconds
from tbcore.simulation import amsr2_l1b, smap_l1b, truth
from tbcore.simulation.orbit import DAY_S, SCANNERS, Scanner
from tbcore.simulation.overpass import GEOLOCATION_ERROR_KM, Overpass
from tbcore.simulation.scene import Scene
from tbcore.threads import available_cores, ordered_map

_WRITERS = {"amsr2": amsr2_l1b.write_granule, "smap": smap_l1b.write_granule}
_YEARS = range(2001, 2100)
_GLOBE = Box(-180, -90, 180, 90)
# Cells at the box's edge need the footprints beyond it.
_MARGIN_DEGREES = 1.0
_MOST_WORKERS = 8
_MOST_DAYS = 3660


def simulate_days(
    sensor: str,
    first: date,
    last: date,
    out_dir: PathLike,
    bbox: str | Sequence[float] | None,
    progress: Callable[[float], None],
    **options: Any,
) -> list[Path]:
    """``simulate_day`` for a range. A granule that spans midnight is written for the later day."""
    count = (last - first).days + 1
    if not 0 < count <= _MOST_DAYS:
        raise InputError(f"--end: {last} must lie 0 to {_MOST_DAYS - 1:,} days after the first day, {first}")
    if last > first and last.year not in _YEARS:
        raise InputError(f"--end: {last} is not in the years {_YEARS[0]} to {_YEARS[-1]}")
    paths: list[Path] = []
    for number in range(count):

        def show(done: float, before: int = number) -> None:
            progress((before + done) / count)

        paths += simulate_day(sensor, first + timedelta(number), out_dir, bbox, progress=show, **options)
    return list(dict.fromkeys(paths))


def simulate_day(
    sensor: str,
    date: date,
    out_dir: PathLike,
    bbox: str | Sequence[float] | None = None,
    *,
    seed: int = 0,
    error_km: tuple[float, float] = GEOLOCATION_ERROR_KM,
    flood: Box | None = None,
    half_orbits: slice = slice(None),
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Path]:
    """Write a UTC day's granules, and return their paths. ``half_orbits`` picks among them, in time order.

    With a box, the orbit is timed to descend over its centre, and granules are cut to the scans that see it.
    The truth goes to ``out_dir/truth``, and SMAP's ancillary raster to ``out_dir/ancillary``.
    """
    sensor, folder = choose("--sensor", sensor, _WRITERS), Path(out_dir)
    box = None if bbox is None else Box.parse(bbox)
    if date.year not in _YEARS:
        raise InputError(f"--date: {date} is not in the years {_YEARS[0]} to {_YEARS[-1]}")
    if flood and box and not box.meets(flood):
        raise InputError(f"--flood: {flood} lies outside the ground that is simulated, {box}")
    truth_path = check_output(truth.truth_path(folder, sensor, date))
    scene = Scene(date, seed, flood)
    overpasses = _overpasses(SCANNERS[sensor], scene, box, error_km)[half_orbits]
    if not overpasses:
        raise InputError(f"--bbox: {box} is too near the pole for {sensor.upper()} to see it")
    paths = []
    write = partial(_WRITERS[sensor], folder=folder)
    # Copies, so that what each one caches is freed as soon as it is written.
    for path in ordered_map(
        write, map(replace, overpasses), workers or min(available_cores(), _MOST_WORKERS)
    ):
        paths.append(path)
        if progress:
            progress(len(paths) / len(overpasses))
    region = _with_margin(box or _GLOBE)
    truth.write_truth(truth_path, scene, sensor, region, error_km)
    if sensor == "smap":
        truth.write_smap_ancillary(truth.ancillary_path(folder, date), scene, region)
    return paths


def _overpasses(
    scanner: Scanner, scene: Scene, box: Box | None, error_km: tuple[float, float]
) -> list[Overpass]:
    midnight = unix_seconds(scene.day.isoformat())
    if box is not None:
        centre = (box.south + box.north) / 2, box.west + box.width / 2
        scanner = replace(scanner, orbit=scanner.orbit.descending_over(*centre, midnight))
    overpasses = []
    first, last = (scanner.orbit.half_orbit_at(time) for time in (midnight, midnight + DAY_S))
    for half_orbit in range(first, last + 1):
        times = scanner.scan_times(half_orbit)
        if box is not None:
            times = _scans_over(scanner, times, box)
        if np.any((times >= midnight) & (times < midnight + DAY_S)):
            overpasses.append(Overpass(scanner, scene, half_orbit, times, error_km))
    return overpasses


def _scans_over(scanner: Scanner, times: np.ndarray, box: Box) -> np.ndarray:
    """The run of scans that see the box or its margin; none if the swath only grazes the margin."""
    lat, lon, _ = scanner.orbit.footprints(times[:, None], scanner.scan_angles[::2], scanner.range_km)
    if not _with_margin(box, 0.15).contains(lat, lon).any():
        return times[:0]
    seeing = np.flatnonzero(_with_margin(box).contains(lat, lon).any(axis=1))
    return times[seeing[0] : seeing[-1] + 1]


def _with_margin(box: Box, margin: float = _MARGIN_DEGREES) -> Box:
    south, north = max(box.south - margin, -90), min(box.north + margin, 90)
    sideways = margin / max(np.cos(np.radians(max(-south, north))), 0.05)
    if box.width + 2 * sideways >= 360:
        return Box(-180, south, 180, north)
    west, east = ((edge + 180) % 360 - 180 for edge in (box.west - sideways, box.east + sideways))
    return Box(west, south, east, north)
