"""A global baseline, scaled up from two tiles that are all land, and a global day's retrievals with one.

The peer is the single-overpass default on the same files.
"""

import resource
import time
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import tbcore
from tbcore.api.baseline import BaselineOutput
from tbcore.archive.published import PublishedFile
from tbcore.geometry.box import Box
from tbcore.geometry.grids import grid_named
from tbcore.geometry.land_mask import is_land
from tbcore.netcdf.reading import open_product
from tbcore.netcdf.writing import write_dataset
from tbcore.products.baseline_file import write_gridded_baseline
from tbcore.retrievals.screening import Thresholds
from tbcore.series.baseline_fit import BaselineFit
from tbcore.storage.opening import open_store
from tbcore.threads import ordered_map
from tests.benchmarks.retrieval_speed import write_inputs
from tests.support.land import gridded, thawed
from tests.support.timed_command import timed

GRID, BOX = "EASE2_M12.5km", "5,5,38.1,17.7"  # 128 by 256 cells
FILES = 240  # as many as a fit takes, however long the record
SEEN = 0.7  # share of the cells that a day's passes of one direction see


def write_record(folder):
    random = np.random.default_rng(0)
    shape = grid_named(GRID).window_of_box(Box.parse(BOX)).shape
    plants, wetness = random.uniform(0.2, 2, shape), random.uniform(0.1, 0.3, shape)
    for number in range(FILES):
        season = np.exp(0.4 * np.cos(2 * np.pi * number / FILES))
        tb = thawed(wetness + random.uniform(-0.08, 0.08, shape), plants * season)
        tb |= {f"{ghz}{pol}": tb[f"36.5{pol}"] for ghz in (23.8, 89.0) for pol in "VH"}
        seen = np.where((np.arange(shape[1]) / 100 + random.random()) % 1 < SEEN, 0, np.nan)
        day = gridded({label: random.normal(t + seen, 0.7).round(2) for label, t in tb.items()}, BOX, GRID)
        day["scan_time"].values[:] = np.datetime64(day_of(number))
        write_dataset(day.assign(tb_land_uncertainty=(day.tb_land / 200).round(2)), folder / f"{number}.nc")


def day_of(number):
    return date(2023, 1, 1) + timedelta(365 * number // FILES)


def in_another_process(function, *arguments):
    """So that its memory does not count toward the peak."""
    process = get_context("spawn").Process(target=function, args=arguments)
    process.start()
    process.join()


def global_land_cells():
    """Cells with any land, judged at nine points of each. Ice sheets count, though they are not fitted."""
    grid = grid_named(GRID)
    rows, columns, steps = np.arange(grid.rows)[:, None], np.arange(grid.columns), (-0.4, 0, 0.4)
    land = [is_land(*grid.lat_lon(rows + down, columns + right)) for down in steps for right in steps]
    return np.any(land, axis=0).sum()


def fit_record(folder):
    entries = {entry.key: entry for entry in open_store(folder).entries()}
    files = tuple(
        PublishedFile(day_of(n), "D", str(folder), e.key, "", e.size, e.revision, GRID, Box.parse(BOX), True)
        for n, e in ((n, entries[f"{n}.nc"]) for n in range(FILES))
    )
    fit = BaselineFit(files, Thresholds(), None, BaselineOutput.named(folder / "baseline.nc"))
    fit.fit((slice(0, 2), slice(0, 2)))  # compiles
    cpu, wall = time.process_time(), time.monotonic()
    tiles = list(ordered_map(fit.fit, fit.tiles(), workers=2))
    cpu, wall = time.process_time() - cpu, time.monotonic() - wall
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    cells, of_globe = sum(np.isfinite(tile.values[..., 0]).sum() for tile in tiles), global_land_cells()
    print(f"{cells:,} cells on two threads: {cpu:.0f} s of CPU, {wall:.0f} s in all, {peak:.0f} MB")
    print(f"  the globe's {of_globe:,}: {cpu / cells * of_globe / 60:.0f} min of CPU, ", end="")
    print(f"{wall / cells * of_globe / 60:.0f} min in all")
    started = time.process_time()
    for number in range(0, FILES, 20):
        tbcore.retrieve(folder / f"{number}.nc")
    print(f"  {cpu / (20 * (time.process_time() - started)):.1f} times one retrieval from each file")
    return np.nanmedian(tiles[0].values, axis=(0, 1))


def retrieve_day(folder, typical):
    in_another_process(write_inputs, "amsr2", folder)
    with open_product(folder / "day.nc") as day:
        values = typical + np.zeros((day.sizes["y"], day.sizes["x"], 1), np.float32)
        day["crs"].attrs["long_name"] = GRID
        write_gridded_baseline(folder / "global.nc", day, [((slice(None), slice(None)), values)], {})
    retrieve = ("tbgrid", "retrieve", folder / "day.nc", "--out", folder / "land.nc")
    single, remembered = timed(*retrieve), timed(*retrieve, "--baseline", folder / "global.nc")
    print(f"one direction of a global day with a baseline: {remembered}; without: {single}")
    print(
        f"  both directions: {2 * remembered.cpu_s:.0f} s, {remembered.cpu_s / single.cpu_s:.1f} times that"
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        in_another_process(write_record, Path(scratch))
        retrieve_day(Path(scratch), fit_record(Path(scratch)))
