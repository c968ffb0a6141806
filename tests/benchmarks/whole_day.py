"""A whole simulated AMSR2 day, all channels, global: python -m tests.benchmarks.whole_day [--granules N]

Times `tbgrid daily`. With --orchestration the day's steps also run as plain functions, and the difference is
what Prefect's server and tasks, planning and checksums add. A shared machine's speed drifts by more than that
within minutes, so the two run side by side, each in a process of its own with half of the workers.
"""

import argparse
import multiprocessing
import os
import shutil
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import partial
from pathlib import Path

import psutil

from tbcore.threads import available_cores
from tests.support.services import BIN

DAY = date(2024, 6, 2)
CONTEXT = multiprocessing.get_context("spawn")


def simulate(source, granules):
    from tbcore.simulation.granules import simulate_day

    simulate_day("amsr2", DAY, source, half_orbits=slice(1, 1 + granules) if granules else slice(None))


def warm_up(source, folder):
    """Compiles every kernel, so that neither timed run pays for it."""
    (folder / "few").mkdir()
    for path in sorted(source.glob("*.h5"))[1:3]:
        shutil.copy(path, folder / "few")
    plain_day(folder / "few", folder / "few-out", 2, CONTEXT.Value("d"))


def grid(settings, folder, path):
    from tbcore.gridding.pipeline import grid_swath
    from tbcore.products.work_file import write_work_file
    from tbcore.readers.detect import read_granule

    write_work_file(grid_swath(read_granule(path, settings.channels), settings), folder / path.name)
    return folder / path.name


def plain_day(source, folder, workers, gridding_seconds):
    from tbcore.api.retrieval import retrieve_file
    from tbcore.gridding.composite import composite
    from tbcore.gridding.settings import GridSettings
    from tbcore.production.day_files import NewFile, draw_quicklooks
    from tbcore.production.stages import product_of
    from tbcore.products.geotiff import write_retrieval_geotiffs
    from tbcore.products.gridded import write_gridded
    from tbcore.products.work_file import read_work_file

    settings, started = GridSettings.from_options("amsr2"), time.process_time()
    folder.mkdir()
    with ThreadPoolExecutor(workers) as pool:
        kept = list(pool.map(partial(grid, settings, folder), sorted(source.glob("*.h5"))))
    gridding_seconds.value = time.process_time() - started
    granules = [read_work_file(path) for path in kept]
    for direction in "AD":
        if day := composite(granules, settings, DAY, direction):
            tb, land = folder / f"tb_{direction}.nc", folder / f"land_{direction}.nc"
            write_gridded(day, tb, workers)
            retrieved = [NewFile(land, "land", "", "")] if retrieve_file(tb, land) else []
            for file in [NewFile(tb, "tb", "", ""), *retrieved]:
                draw_quicklooks(file, product_of(file.stage).quicklooks)
            if retrieved:
                write_retrieval_geotiffs(land, settings.window)


def watch(pid):
    """Wall seconds, CPU seconds and peak bytes of a process with its children, until it ends."""
    started, process, cpu, peak = time.perf_counter(), psutil.Process(pid), {}, 0
    while process.status() != psutil.STATUS_ZOMBIE:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        except psutil.NoSuchProcess:
            pass
        time.sleep(0.25)
    return time.perf_counter() - started, sum(cpu.values()), peak


def apart(function, *arguments):
    (process := CONTEXT.Process(target=function, args=arguments)).start()
    usage = watch(process.pid)
    process.join()
    assert process.exitcode == 0
    return usage


def daily(source, dest, workers):
    options = f"--sensor amsr2 --date {DAY} --workers {workers}".split()
    with subprocess.Popen([BIN / "tbgrid", "daily", *options, "--source", source, "--dest", dest]) as process:
        usage = watch(process.pid)
    assert process.returncode == 0
    return usage


def megabytes(paths):
    return f"{sum(path.stat().st_size for path in paths) / 1e6:,.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--granules", type=int, help="fewer than the whole day")
    parser.add_argument("--workers", type=int, default=available_cores())
    parser.add_argument("--source", type=Path, help="a folder that keeps the simulated granules between runs")
    parser.add_argument("--orchestration", action="store_true", help="compare with a run without Prefect")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, workers = Path(name), options.workers
        source, dest = options.source or folder / "source", folder / "dest"
        os.environ["TBGRID_CACHE"] = str(folder / "cache")
        if not any(source.glob("*.h5")):
            apart(simulate, source, options.granules)
        apart(warm_up, source, folder)
        runs, gridding = {}, CONTEXT.Value("d")
        if options.orchestration:
            workers = max(workers // 2, 1)
            with ThreadPoolExecutor() as pool:
                plain = pool.submit(apart, plain_day, source, folder / "plain", workers, gridding)
                runs["tbgrid daily"], runs["plain functions"] = daily(source, dest, workers), plain.result()
        else:
            runs["tbgrid daily"] = daily(source, dest, workers)
        runs["tbgrid daily again"] = daily(source, dest, workers)

        granules = list(source.glob("*.h5"))
        print(f"{len(granules)} simulated granules ({megabytes(granules)}), {workers} worker(s)")
        for label, (wall, cpu, peak) in runs.items():
            memory = f"{peak / 1e9:.2f} GB at most, {peak / 1e9 / workers:.2f} GB a worker"
            print(f"{label:19}{wall:7.1f} s{cpu:8.1f} s of CPU   {memory}")
        if options.orchestration:
            added = runs["tbgrid daily"][1] - runs["plain functions"][1]
            print(
                f"Orchestration adds {added:.1f} s of CPU to the {gridding.value:.0f} s of a day's gridding"
            )
            print(f"That is {added / gridding.value:.1%}")
        for label, pattern in (
            ("tb", "*_tb_*.nc"),
            ("land", "*_land_*.nc"),
            ("GeoTIFF", "*.tif"),
            ("maps", "*.png"),
            ("work", "*.work"),
        ):
            print(f"{label} files: {megabytes(dest.rglob(pattern))}")


if __name__ == "__main__":
    main()
