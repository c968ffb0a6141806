"""STAT's error where the water has moved and the map has not, on simulated archipelagos.

    python -m tests.benchmarks.flood [SCENES]

Each entry is for cells whose water moved by over 5 % / within two cells of those / farther off.
"""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import ndimage

import tbcore
from tbcore.simulation.archipelago import Archipelago
from tbcore.simulation.flooded_archipelago import FloodedArchipelago
from tests.benchmarks.accuracy import BOX, CHANNELS, FIRST_SEED, coverage, rms

SHOWN = ["36.5H", "18.7H", "10.7H", "6.9H", "water"]
_MOVED_SHARE, _LEAST_LAND = 0.05, 0.3


def scored(scene, gridded, mapped_land):
    """By channel, and for the share of water: (error, stated deviation) pairs in each zone."""
    land = scene.truth(gridded, SHOWN[0]).land_fraction.values
    moved = np.abs(land - mapped_land) > _MOVED_SHARE
    near = ndimage.binary_dilation(moved, np.ones((3, 3)), 2)
    water = np.array(
        [
            gridded.open_water_fraction.values[0] - (1 - land),
            gridded.open_water_fraction_uncertainty.values[0],
        ]
    )
    errors = {"water": [water[:, zone & np.isfinite(land)] for zone in (moved, near & ~moved, ~near)]}
    for name in SHOWN[:-1]:
        layers = gridded.isel(channel=gridded.channel_name.values.tolist().index(name), time=0)
        pairs = np.array(
            [layers.tb_land - scene.truth(gridded, name).tb_land.values, layers.tb_land_uncertainty]
        )
        errors[name] = [pairs[:, zone & (land >= _LEAST_LAND)] for zone in (moved, near & ~moved, ~near)]
    return errors


def rows_of(seed, folder):
    """Each row's name, and its errors on one seed. The first is tbgrid's default."""
    scene = FloodedArchipelago(seed)
    swath, coast = scene.swath("amsr2", CHANNELS["amsr2"]), scene.write_coast(folder / "mapped.geojson")
    found = tbcore.grid(swath, partition=coast, bbox=BOX)
    mapped_land = found.land_fraction.values
    yield "stat", scored(scene, found, mapped_land)
    yield (
        "--fixed-coast",
        scored(scene, tbcore.grid(swath, partition=coast, bbox=BOX, fixed_coast=True), mapped_land),
    )
    surveyed = Archipelago(seed)
    vars(surveyed)["land"] = scene.dry
    true_coast = surveyed.write_coast(folder / "true.geojson")
    given = tbcore.grid(swath, partition=true_coast, bbox=BOX, fixed_coast=True)
    yield "given the true coast", scored(scene, given, mapped_land)


def main(scenes):
    pooled = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(FIRST_SEED, FIRST_SEED + scenes):
            for row, errors in rows_of(seed, Path(folder)):
                for name, by_zone in errors.items():
                    pooled[row][name].append(by_zone)
    for title, measure in (
        ("RMS error", lambda zone: rms(np.hstack(zone))),
        ("RMS error in the worst scene", lambda zone: max(map(rms, zone))),
        ("Within two deviations, %", lambda zone: coverage(np.hstack(zone))),
    ):
        print(f"\n| {title} | {' | '.join(SHOWN)} |\n|{'---|' * (len(SHOWN) + 1)}")
        for row, errors in pooled.items():
            cells = (
                " / ".join(f"{measure(zone):.3g}" for zone in zip(*errors[name], strict=True))
                for name in SHOWN
            )
            print(f"| {row} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
