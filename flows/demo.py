"""The demo: a simulated day of AMSR2 and SMAP through the daily flow, scored against its truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import xarray as xr

import flows
import tbcore
from flows.preview import reports_if_current
from flows.reports import notices, results
from flows.request import Request
from tbcore.archive.destination import day_folder, product_name
from tbcore.errors import TbgridError
from tbcore.geometry.box import Box
from tbcore.netcdf.reading import load_dataset
from tbcore.production.job import Job
from tbcore.readers.names import parse_name
from tbcore.sensors import CHANNELS
from tbcore.simulation.assessment import COASTAL_LAND_SHARE, LandMaps, Truth, draw_comparison, score
from tbcore.simulation.flood_assessment import FloodComparison
from tbcore.simulation.granules import simulate_day
from tbcore.simulation.scene import Scene
from tbcore.simulation.truth import ancillary_path
from tbcore.sources.cache import cache_folder
from tbcore.sources.local_copies import local_file
from tbcore.version import __version__

DAY = date(2024, 6, 2)
PICTURE, FLOOD_PICTURE = "before-after.png", "flood.png"
# Behind the Gulf of Manfredonia. SMAP has no channel that could find a flood, so its scene has none.
FLOODS = {"amsr2": Box(14.9, 40.7, 16.1, 41.6), "smap": None}
# The channel of each sensor that soil moisture depends on most.
_CHANNELS = {"amsr2": CHANNELS["amsr2"]["6.9H"], "smap": CHANNELS["smap"]["1.4H"]}
_HEADINGS = {"bucket": "Plain averaging", "nearest": "Nearest clean cell", "stat": "STAT (tbgrid)"}


@dataclass(frozen=True)
class _Comparison:
    truth: Truth
    passes: dict[str, dict[str, LandMaps]]  # by direction and method


def run_demo(dest: str, bbox: str, workers: int | None) -> None:
    # Always the same folder and the same granules, so that a second run finds nothing new.
    source = cache_folder() / f"demo-{__version__}"
    shared: dict[str, Any] = {"date": DAY, "source": source, "dest": dest, "bbox": bbox, "workers": workers}
    source.mkdir(exist_ok=True)
    job = Request.daily(sensor="amsr2", **shared).job  # refuses bad options before any long work

    notices.info("1/3 Simulating AMSR2 and SMAP over Italy on %s, in %s", DAY, source)
    granules = {
        sensor: simulate_day(sensor, DAY, source, bbox, flood=FLOODS[sensor], workers=workers)
        for sensor in _CHANNELS
    }
    runs: list[dict[str, Any]] = [
        {"sensor": "amsr2", **shared},
        {"sensor": "smap", "ancillary": ancillary_path(source, DAY), **shared},
    ]

    notices.info(
        "2/3 Running the daily flow. The first time, it compiles its inner loops for a minute or two"
    )
    _publish(runs)

    notices.info("3/3 Comparing with plain averaging and with the truth")
    comparisons = {run["sensor"]: _compare(Request.daily(**run).job, granules[run["sensor"]]) for run in runs}
    amsr2 = comparisons["amsr2"]
    title = f"SIMULATED AMSR2 night pass of {DAY} on {job.settings.grid.name}"
    drawn = {heading: amsr2.passes["D"][method] for method, heading in _HEADINGS.items()}
    draw_comparison(source / PICTURE, amsr2.truth, drawn, title)
    job.store.upload(PICTURE, source / PICTURE)
    flood = _compare_flood(job, amsr2.truth, granules["amsr2"])
    flood.draw(source / FLOOD_PICTURE, title)
    job.store.upload(FLOOD_PICTURE, source / FLOOD_PICTURE)
    results.info("\n%s\n\n%s\n", _table(comparisons), flood.summary())
    results.info("The flood: %s", job.store.local(FLOOD_PICTURE, source))
    results.info("Products and quicklooks: %s", job.dest)
    results.info("Picture: %s", job.store.local(PICTURE, source))


def _publish(runs: Sequence[dict[str, Any]]) -> None:
    # Looking at both first also refuses a destination that holds real products, before anything is written.
    found = [reports_if_current(Request.daily(**run)) for run in runs]
    if None in found:
        with flows.prefect_server():
            found = [current or flows.daily(**run) for run, current in zip(runs, found, strict=True)]
    for report in (report for reports in found for report in reports or ()):
        if report.problems or not report.files:
            raise TbgridError(f"the demo's day did not come out whole: {report}")


def _compare(job: Job, granules: Sequence[Path]) -> _Comparison:
    settings, channel = job.settings, _CHANNELS[job.sensor]
    truth, maps = Truth.of(Scene(DAY, flood=FLOODS[job.sensor]), settings.window, channel), {}
    for direction in "AD":
        gridded = tbcore.grid(
            _passes(granules, direction),
            method="bucket",
            bbox=settings.bbox,
            geocorrect=False,
            workers=job.workers,
        )
        retrieved = tbcore.retrieve(gridded, ancillary=job.ancillary)
        plain = LandMaps.of(gridded, retrieved, channel)
        published = [_published(job, kind, direction) for kind in ("tb", "land")]
        maps[direction] = {
            "stat": LandMaps.of(published[0], published[1], channel),
            "bucket": plain,
            "nearest": plain.from_nearest_clean_cell(retrieved["retrieval_flag"].values[0]),
            "constant": plain.as_constant(truth.maps),
        }
    return _Comparison(truth, maps)


def _compare_flood(job: Job, truth: Truth, granules: Sequence[Path]) -> FloodComparison:
    fixed = tbcore.grid(_passes(granules, "D"), bbox=job.settings.bbox, fixed_coast=True, workers=job.workers)
    return FloodComparison(truth, _published(job, "tb", "D"), fixed)


def _passes(granules: Sequence[Path], direction: str) -> list[Path]:
    return [path for path in granules if (name := parse_name(path.name)) and name.direction == direction]


def _published(job: Job, kind: str, direction: str) -> xr.Dataset:
    name = product_name(job.sensor, kind, job.settings.grid.name, DAY, direction)
    return load_dataset(local_file(f"{job.dest}/{day_folder(job.sensor, DAY)}/{name}"))


def _table(comparisons: dict[str, _Comparison]) -> str:
    low, high = COASTAL_LAND_SHARE
    row = "{:<22}{:>8}{:>8}{:>12}{:>8}{:>8}{:>16}".format
    lines = [
        f"RMS error against the simulated truth. Coastal cells are {low:.0%} to {high:.0%} land.",
        "bucket is plain averaging, nearest fills its cells that have water in view from the nearest clean",
        "cell, and constant is the truth's mean. The scene shares its physics with the retrievals.",
        "",
        f"{'':<22}{'temperature, K':>16}{'soil moisture, m3/m3':>28}{'coastal cells':>16}",
        row("", "coast", "inland", "coast", "inland", "ratio", "retrieved"),
    ]
    for sensor, comparison in comparisons.items():
        for method in comparison.passes["D"]:
            passes = [methods[method] for methods in comparison.passes.values()]
            coast, inland = (score(comparison.truth, passes, zone) for zone in ("coast", "inland"))
            lines.append(
                row(
                    f"{sensor.upper()} {comparison.truth.channel.name} {method}",
                    *(f"{zone.tb:.1f}" for zone in (coast, inland)),
                    *(f"{zone.soil_moisture:.3f}" for zone in (coast, inland)),
                    f"{coast.soil_moisture / inland.soil_moisture:.2f}",
                    f"{coast.retrieved_share:.0%}",
                )
            )
    return "\n".join(lines)
