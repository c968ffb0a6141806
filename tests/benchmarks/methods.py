"""Compares the gridding methods: the figures and the picture of docs/methods.md.

python -m tests.benchmarks.methods error              the simulated archipelago
python -m tests.benchmarks.methods time [GRANULE]     18.7H of a half orbit, simulated unless given
python -m tests.benchmarks.methods picture OUT.png
"""

import sys
import tempfile
import warnings
from datetime import date
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import tbcore
from tbcore.gridding.methods import METHODS
from tbcore.simulation.archipelago import Archipelago
from tbcore.simulation.granules import simulate_day
from tests.support.timed_command import timed

CHANNELS = ["6.9H", "10.7H", "18.7H", "36.5H"]
BOX = "-43,32.6,-37,37.4"
SCENES = 4


def error(folder):
    errors = {method: [] for method in METHODS}
    for scene in map(Archipelago, range(SCENES)):
        coast, swath = scene.write_coast(folder / f"{scene.seed}.geojson"), scene.swath("amsr2", CHANNELS)
        for method, found in errors.items():
            gridded = tbcore.grid(swath, method=method, partition=coast, bbox=BOX, workers=1)
            found.append(
                np.sqrt(
                    np.nanmean((gridded.tb.values[:, 0] - scene.truth(gridded).tb.values) ** 2, axis=(1, 2))
                )
            )
    print(f"Whole-cell RMS error in K at {', '.join(CHANNELS)}, mean of {SCENES} scenes")
    for method, found in errors.items():
        shares = np.divide(found, errors["bucket"])[:, CHANNELS.index("10.7H")]
        columns = " ".join(f"{rms:6.1f}" for rms in np.mean(found, axis=0))
        print(
            f"{method:22} {columns}   of bucket's at 10.7H: {shares.mean():.2f}, at worst {shares.max():.2f}"
        )


def time(folder, granule=None):
    granule = granule or simulate_day("amsr2", date(2024, 6, 2), folder, half_orbits=slice(2, 3))[0]
    command = "tbgrid", "grid", granule, "--channels", "18.7H", "--workers", 1, "--out", folder / "out.nc"
    costs = {}
    for method in METHODS:
        timed(*command, "--method", method, "--bbox", "12,36,14,38")  # compiles
        costs[method] = timed(*command, "--method", method)
        print(
            f"{method:22} {costs[method]}; {costs[method].cpu_s / costs['stat'].cpu_s:.1f} times stat",
            flush=True,
        )


def picture(folder, out):
    scene = Archipelago(seed=0)
    coast, swath = scene.write_coast(folder / "coast.geojson"), scene.swath("amsr2", ["10.7H"])
    box, maps = "-41.4,33.8,-38.6,36.2", {}
    for method in sorted(METHODS, key=lambda method: method != "bucket"):
        gridded = tbcore.grid(swath, method=method, partition=coast, bbox=box, workers=1)
        maps |= {"truth": scene.truth(gridded).tb.values, method: gridded.tb.values[0, 0]}
    drawing = Figure(figsize=(10, 3.7), layout="constrained")
    panels = drawing.subplots(2, 5)
    for axes, (title, values) in zip(panels.flat, maps.items(), strict=True):
        shown = axes.imshow(values, vmin=100, vmax=280, interpolation="nearest")
        axes.set_title(title, fontsize=10)
        axes.set(xticks=[], yticks=[])
    drawing.colorbar(shown, ax=panels, shrink=0.8, label="Simulated 10.7H, whole cell (K)")
    drawing.savefig(out, dpi=90)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*ill-conditioned")
    with tempfile.TemporaryDirectory() as scratch:
        {"error": error, "time": time, "picture": picture}[sys.argv[1]](Path(scratch), *sys.argv[2:])
