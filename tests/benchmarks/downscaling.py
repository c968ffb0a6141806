"""How the cost of one day grows with the region, with a third of the pixels measured and with none."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tbcore.fieldscale.downscaling.api import downscale_file
from tbcore.simulation.examples import write_day
from tbcore.simulation.growing_season import simulate_season
from tests.support.timed_command import timed


def main(folder):
    smallest = {}
    for size_km in (50, 160):
        day = next(simulate_season([222], size_km))
        coarse, predictors, probes, _ = write_day(folder, day, np.random.default_rng(0))
        for training in (probes, None):
            started = time.process_time()
            summary = downscale_file(coarse, predictors, folder / "out.nc", training=training)
            seconds = time.process_time() - started
            ratio = seconds / smallest.setdefault(training, seconds)
            print(f"{summary.text.partition(': ')[2]}\n  {seconds:.1f} s of CPU, {ratio:.1f} x 50 km's")
        command = (
            "downscale",
            coarse,
            "--predictors",
            predictors,
            "--training",
            probes,
            "--out",
            folder / "out.nc",
        )
        print(f"the whole command, with probes: {timed('tbgrid', *command).cpu_s:.1f} s of CPU")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
