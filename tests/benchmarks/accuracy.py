"""STAT's error and calibration on simulated archipelagos, beside three simpler ways.

    python -m tests.benchmarks.accuracy [SCENES]

Each entry is for coastal cells (20 to 95 % land) / cells that are all land, pooled over the scenes.
"""

import sys
import tempfile
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyresample import geometry, kd_tree

import tbcore
from tbcore.simulation.archipelago import Archipelago
from tests.support.scenes import cell_lat_lon

BOX = (-43, 32.6, -37, 37.4)
CHANNELS = {"amsr2": ["36.5H", "18.7H", "10.7H", "6.9H"], "smap": ["1.4H"]}
# Other seeds than those on which the uncertainty was calibrated (0 to 3).
FIRST_SEED = 10
VARIANTS = {
    "stat": {},
    "stat, true beam 10 % wider": {"beam_scale": 1.1},
    "stat, true coast off by 1 km": {"coast_error_km": 1.0},
}


def zones(truth):
    land = truth.land_fraction.values
    return (land >= 0.2) & (land <= 0.95), land == 1


def gridded_errors(scene, sensor, coast, channels=None, method="stat"):
    """By channel: (error, stated deviation) pairs of land temperature, at the coast and inland."""
    swath = scene.swath(sensor, channels or CHANNELS[sensor])
    gridded = tbcore.grid(swath, partition=coast, bbox=BOX, method=method)
    errors = {}
    for index, name in enumerate(gridded.channel_name.values):
        truth, layers = scene.truth(gridded, name[-1]), gridded.isel(channel=index, time=0)
        error = layers.get("tb_land", layers.tb).values - truth.tb_land.values
        deviation = layers.tb_land_uncertainty.values if "tb_land" in layers else np.full_like(error, np.nan)
        errors[name] = [np.array([error[zone], deviation[zone]]) for zone in zones(truth)]
    return errors


def subtraction_errors(scene, sensor, coast):
    """The same, with the true water taken out of each footprint and then Gaussian gridding."""
    swath = scene.swath(sensor, CHANNELS[sensor])
    stated = replace(scene, geolocation_error_km=(0.0, 0.0))
    layout = tbcore.grid(swath, partition=coast, bbox=BOX, method="bucket", geocorrect=False)
    truth, errors = scene.truth(layout), {}
    water = scene.temperatures("H")[1]
    for name, tb in zip(CHANNELS[sensor], swath.values(), strict=True):
        share, from_water = (
            stated.seen(sensor, name, raster) for raster in (scene.land, water * ~scene.land)
        )
        used = share > 0.2
        source = geometry.SwathDefinition(swath.lon.values[used], swath.lat.values[used])
        target = geometry.SwathDefinition(*cell_lat_lon(layout)[::-1])
        with warnings.catch_warnings(action="ignore"):
            values = kd_tree.resample_gauss(
                source, ((tb.values - from_water) / share)[used], target, 25_000, 7_500, fill_value=np.nan
            )
        errors[name] = [np.array([(values - truth.tb_land.values)[zone]] * 2) for zone in zones(truth)]
    return errors


def rms(pairs):
    return float(np.sqrt(np.nanmean(pairs[0] ** 2)))


def coverage(pairs):
    """Per cent of errors within two stated deviations."""
    return 100 * float(np.mean(np.abs(pairs[0]) <= 2 * pairs[1]))


def main(scenes):
    pooled = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(FIRST_SEED, FIRST_SEED + scenes):
            scene = Archipelago(seed)
            coast = scene.write_coast(Path(folder, f"{seed}.geojson"))
            for sensor in CHANNELS:
                rows = {
                    row: gridded_errors(replace(scene, **change), sensor, coast)
                    for row, change in VARIANTS.items()
                }
                rows["known water subtracted"] = subtraction_errors(scene, sensor, coast)
                exact = replace(scene, geolocation_error_km=(0.0, 0.0))
                rows["the same, exact positions"] = subtraction_errors(exact, sensor, coast)
                rows["rsir (the mixture)"] = gridded_errors(scene, sensor, coast, method="rsir")
                for row, errors in rows.items():
                    for name, by_zone in errors.items():
                        pooled[row][name].append(by_zone)
    names = [name for names in CHANNELS.values() for name in names]
    for title, measure, shown in (
        ("RMS error, K", rms, pooled),
        ("Within two deviations, %", coverage, VARIANTS),
    ):
        print(f"\n| {title} | {' | '.join(names)} |\n|{'---|' * (len(names) + 1)}")
        for row in shown:
            cells = (
                " / ".join(f"{measure(np.hstack(zone)):.1f}" for zone in zip(*pooled[row][name], strict=True))
                for name in names
            )
            print(f"| {row} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 6)
