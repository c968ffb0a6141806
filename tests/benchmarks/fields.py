"""Error and cost of each method for 2,000 fields and over 20,000 postings, 3 % of them spoiled by +40 K."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from tbcore.simulation.examples import write_flight
from tbcore.simulation.experiments.report import rmse
from tbcore.simulation.farmland import Farmland, fly
from tests.support.timed_command import timed

BEAM = ("--altitude", 1162, "--incidence", 45, "--beamwidth", 12)


def main(folder):
    random = np.random.default_rng(0)
    land = Farmland.draw(40, 50, random)
    flight = fly(land, (0.15, 0.25), random, noise=1.0, spoiled=0.03)
    inputs, peer = write_flight(folder, land, flight), None
    print(f"{len(flight.tb):,} postings over {len(land.crops):,} fields")
    for method in ("idw", "odc", "stat"):
        cost = timed("tbgrid", "fields", *inputs, "--method", method, "--out", folder / "out.csv", *BEAM)
        tb = pd.read_csv(folder / "out.csv").tb
        error = rmse(tb, flight.field_tb)
        peer = peer or (error, cost.cpu_s)
        print(
            f"{method}: {tb.count():,} values, RMSE {error:.2f} K ({error / peer[0]:.2f} of idw's); "
            f"{cost.cpu_s:.1f} s of CPU ({cost.cpu_s / peer[1]:.2f} of idw's)"
        )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
