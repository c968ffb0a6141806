"""STAT's error and calibration on simulated archipelagos, beside simpler ways.

    python -m tests.benchmarks.accuracy [SCENES]

Each entry is for coastal cells (20 to 95 % land) / cells that are all land, pooled over the scenes.
"""

import json
import sys
import tempfile
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyproj
from pyresample import geometry, kd_tree
from scipy import ndimage

import tbcore
from tbcore.simulation.archipelago import Archipelago
from tbcore.simulation.assessment import COASTAL_LAND_SHARE
from tbcore.simulation.emitting_archipelago import EmittingArchipelago
from tbcore.simulation.imperfect_instrument import ImperfectInstrument, StraightCoast
from tests.support.scenes import cell_lat_lon

BOX = (-43, 32.6, -37, 37.4)
CHANNELS = {
    "amsr2": [ghz + polarisation for ghz in ("36.5", "18.7", "10.7", "6.9") for polarisation in "HV"],
    "smap": ["1.4H"],
}
SHOWN = ["36.5H", "18.7H", "10.7H", "6.9H", "1.4H"]
# Other seeds than those on which the method was tuned (0 to 3).
FIRST_SEED = 10
_RAIN_K, _RAIN_SIGMA_DEGREES = -30, 0.15


def is_coastal(land):
    return (land >= COASTAL_LAND_SHARE[0]) & (land <= COASTAL_LAND_SHARE[1])


def zones(truth):
    land = truth.land_fraction.values
    return is_coastal(land), land == 1


def scored(scene, gridded):
    """By channel: (error, stated deviation) pairs of land temperature, at the coast and inland."""
    errors = {}
    for index, name in enumerate(gridded.channel_name.values):
        truth, layers = scene.truth(gridded, name), gridded.isel(channel=index, time=0)
        error = layers.get("tb_land", layers.tb).values - truth.tb_land.values
        deviation = layers.tb_land_uncertainty.values if "tb_land" in layers else np.full_like(error, np.nan)
        errors[name] = [np.array([error[zone], deviation[zone]]) for zone in zones(truth)]
    return errors


def gridded_errors(scene, sensor, coast, channels=None):
    return scored(
        scene, tbcore.grid(scene.swath(sensor, channels or CHANNELS[sensor]), partition=coast, bbox=BOX)
    )


def subtraction_errors(scene, swath, gridded):
    """The true water is taken out of each footprint, and the rest is gridded with Gaussian weights.

    The footprints have the shift and the width that geocorrection found for ``gridded``.
    """
    [found], errors = json.loads(gridded.attrs["tbgrid_geolocation_shifts"]), {}
    target = geometry.SwathDefinition(*cell_lat_lon(gridded)[::-1])
    for tb in (tb for tb in swath.values() if tb.channel in SHOWN):
        name, shift = tb.channel, found["channels"][tb.channel]
        east, north = shift["east_km"], shift["north_km"]
        corrected = Archipelago(
            scene.seed, geolocation_error_km=(east, north), beam_scale=shift["footprint_scale"]
        )
        share, from_water = (
            corrected.seen(swath.sensor.lower(), name, raster)
            for raster in (scene.land, scene.temperatures(name)[1] * ~scene.land)
        )
        used = share > 0.2
        step = np.full((used.sum(), 2), (np.degrees(np.arctan2(east, north)), 1000 * np.hypot(east, north)))
        lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(swath.lon.values[used], swath.lat.values[used], *step.T)
        with warnings.catch_warnings(action="ignore"):
            land = (tb.values - from_water)[used] / share[used]
            values = kd_tree.resample_gauss(
                geometry.SwathDefinition(lon, lat), land, target, 25_000, 7_500, fill_value=np.nan
            )
        truth = scene.truth(gridded, name)
        errors[name] = [
            np.array([(values - truth.tb_land.values)[zone], np.full(zone.sum(), np.nan)])
            for zone in zones(truth)
        ]
    return errors


def change_by_rain(swath, coast, gridded):
    """The largest change at 6.9 GHz, in K, when a cell over the middle of the land cools 36.5 GHz alone."""
    inland = gridded.land_fraction.values == 1
    lat, lon = (angle[inland][inland.sum() // 2] for angle in cell_lat_lon(gridded))
    cell = _RAIN_K * np.exp(-((swath.lat - lat) ** 2 + (swath.lon - lon) ** 2) / (2 * _RAIN_SIGMA_DEGREES**2))
    rainy = swath.assign(
        {name: swath[name].copy(data=swath[name] + cell) for name in ("tb_36p5v", "tb_36p5h")}
    )
    return float(abs(tbcore.grid(rainy, partition=coast, bbox=BOX).tb - gridded.tb)[:2].max())


def filled_from_inland(scene, gridded):
    """The peer for a poor instrument: each cell takes the value of the nearest one two from any water."""
    inland = ~ndimage.binary_dilation(gridded.land_fraction.values < 1, np.ones((3, 3)), 2)
    inland &= np.isfinite(gridded.tb_land.values).all(axis=(0, 1))
    rows, columns = ndimage.distance_transform_edt(~inland, return_indices=True)[1]
    filled = gridded.tb_land.values[..., rows, columns]
    return scored(scene, gridded.assign(tb_land=gridded.tb_land.copy(data=filled)))


def rms(pairs):
    return float(np.sqrt(np.nanmean(pairs[0] ** 2)))


def coverage(pairs):
    """Per cent of errors within two stated deviations."""
    return 100 * float(np.mean(np.abs(pairs[0]) <= 2 * pairs[1]))


def rows_of(seed, coast):
    """Each row's name, and its errors on one seed."""
    emitting, simple = EmittingArchipelago(seed), Archipelago(seed)
    for title, scene, sensor in (
        ("emitting", emitting, "amsr2"),
        ("simple", simple, "amsr2"),
        ("simple", simple, "smap"),
    ):
        swath = scene.swath(sensor, CHANNELS[sensor])
        gridded = tbcore.grid(swath, partition=coast, bbox=BOX)
        yield f"{title}: stat", scored(scene, gridded)
        yield f"{title}: true water subtracted", subtraction_errors(scene, swath, gridded)
        if scene is emitting:
            yield (
                "emitting: stat, no guide",
                scored(scene, tbcore.grid(swath, partition=coast, bbox=BOX, guide=False)),
            )
            print(
                f"seed {seed}: rain changes 6.9 GHz by {change_by_rain(swath, coast, gridded):.2f} K at most"
            )
    for title, scene in (
        ("emitting: stat, unrelated channels", replace(emitting, related=False)),
        ("emitting: stat, true coast off by 1 km", replace(emitting, coast_error_km=1.0)),
        ("simple: stat, true beam 10 % wider", replace(simple, beam_scale=1.1)),
    ):
        yield title, gridded_errors(scene, "amsr2", coast)
    for title, scene in (
        ("imperfect", ImperfectInstrument(seed)),
        ("imperfect, straight coast", StraightCoast(seed)),
    ):
        partition = scene.write_coast(coast.with_name("own.geojson"))
        gridded = tbcore.grid(scene.swath("amsr2", CHANNELS["amsr2"]), partition=partition, bbox=BOX)
        yield f"{title}: stat", scored(scene, gridded)
        yield f"{title}: filled from inland", filled_from_inland(scene, gridded)


def main(scenes):
    pooled = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(FIRST_SEED, FIRST_SEED + scenes):
            for row, errors in rows_of(seed, Archipelago(seed).write_coast(Path(folder, f"{seed}.geojson"))):
                for name, by_zone in errors.items():
                    pooled[row][name].append(by_zone)
    for title, measure in (
        ("RMS error, K", lambda zone: rms(np.hstack(zone))),
        ("RMS error in the worst scene, K", lambda zone: max(map(rms, zone))),
        ("Within two deviations, %", lambda zone: coverage(np.hstack(zone))),
    ):
        print(f"\n| {title} | {' | '.join(SHOWN)} |\n|{'---|' * (len(SHOWN) + 1)}")
        for row in (row for row in sorted(pooled) if "stat" in row or title.endswith("K")):
            cells = (
                " / ".join(f"{measure(zone):.1f}" for zone in zip(*pooled[row][name], strict=True))
                for name in SHOWN
            )
            print(f"| {row} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
