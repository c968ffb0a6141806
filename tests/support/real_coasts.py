"""Measures of coastal land that need no truth, for real swaths."""

import json
from pathlib import Path

import numpy as np
from rasterio.features import shapes
from rasterio.transform import Affine
from scipy import ndimage

import tbcore
from tbcore.geometry.land_mask import PIXELS_PER_DEGREE, is_land

GRID = "EASE2_M25km"
SWATHS = (
    "amsr2_australia_20200208",
    "ssmi_iberia_19970302",
    "smmr_arctic_africa_19841228",
    "smmr_new_zealand_19841226",
    "smmr_new_zealand_19841230",
    "smap_cells_australia_20231201",
)
NEW_ZEALAND = (165, -48, 179, -34)
# The box that is gridded, and the one in it whose water is called land.
HIDDEN_WATERS = {
    "Lake Volta": ((-5, 3, 4, 13), (-1.6, 6.2, 0.6, 9.3)),
    "the Tagus estuary": ((-12, 35, -3, 44), (-9.3, 38.6, -8.8, 39.1)),
    "the Bay of Setúbal": ((-12, 35, -3, 44), (-9.2, 38.1, -8.5, 38.6)),
    "the Galician rias": ((-12, 38, -3, 46), (-9.0, 42.1, -8.4, 42.85)),
    "the Bay of Cádiz": ((-12, 33, -2, 42), (-6.9, 36.6, -6.1, 37.3)),
}
_BESIDE = np.ones((3, 3), bool)


def grid_sample(samples, name, **options):
    box = NEW_ZEALAND if "zealand" in name else None
    return tbcore.grid(Path(samples) / f"{name}.nc", **{"grid": GRID, "bbox": box, "workers": 1, **options})


def layer(gridded, variable, channel):
    return gridded[variable].values[gridded.channel_name.values.tolist().index(channel), 0].astype(float)


def coastal_and_inland(gridded):
    """Cells of a quarter land, in or beside one with over a fifth of water; and two cells from any."""
    land, seen = gridded.land_fraction.values, ~np.isnat(gridded.scan_time.values[0])
    coastal = (land >= 0.25) & ndimage.binary_dilation(land < 0.8, _BESIDE)
    return coastal & seen, ~ndimage.binary_dilation(land < 1, _BESIDE, iterations=2) & seen


def impossible_shares(gridded):
    """By frequency: the coastal and inland shares where H exceeds V by 3 K, and the coast's with values."""
    names, shares = gridded.channel_name.values.tolist(), {}
    coastal, inland = coastal_and_inland(gridded)
    for ghz in (name[:-1] for name in names if name[-1] == "V" and f"{name[:-1]}H" in names):
        excess = layer(gridded, "tb_land", f"{ghz}H") - layer(gridded, "tb_land", f"{ghz}V")
        valued = np.isfinite(excess)
        above = [(excess[zone] > 3).sum() / max(valued[zone].sum(), 1) for zone in (coastal, inland)]
        shares[ghz] = *above, valued[coastal].mean()
    return shares


def repeatability(first, second, channel):
    """Of coastal land on two days: the RMS difference in K, and the share within two deviations."""
    change = layer(first, "tb_land", channel) - layer(second, "tb_land", channel)
    deviation = np.hypot(*(layer(day, "tb_land_uncertainty", channel) for day in (first, second)))
    scored = coastal_and_inland(first)[0] & np.isfinite(change)
    return np.sqrt(np.mean(change[scored] ** 2)), np.mean(np.abs(change[scored]) <= 2 * deviation[scored])


def write_map(path, box, dry_box=None):
    """The built-in coast within ``box`` as polygons, with all of ``dry_box`` called land."""
    west, south, east, north = box
    lat = north - (np.arange(round((north - south) * PIXELS_PER_DEGREE))[:, None] + 0.5) / PIXELS_PER_DEGREE
    lon = west + (np.arange(round((east - west) * PIXELS_PER_DEGREE)) + 0.5) / PIXELS_PER_DEGREE
    land = is_land(*np.broadcast_arrays(lat, lon))
    if dry_box:
        land |= (lon > dry_box[0]) & (lat > dry_box[1]) & (lon < dry_box[2]) & (lat < dry_box[3])
    transform = Affine(1 / PIXELS_PER_DEGREE, 0, west, 0, -1 / PIXELS_PER_DEGREE, north)
    features = [
        {"type": "Feature", "properties": {"class": "land" if dry else "water"}, "geometry": outline}
        for outline, dry in shapes(land.astype(np.uint8), transform=transform)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def hidden_water(samples, folder, name):
    """With a partition that calls some water land, on real SSM/I.

    Returns the share of that water which is found, and the RMS difference in K of the shores' 19.4H from what
    the true coast gives, with the search and without it.
    """
    box, dry_box = HIDDEN_WATERS[name]
    true, wrong = write_map(folder / "true.json", box), write_map(folder / "wrong.json", box, dry_box)
    given, found, fixed = (
        grid_sample(samples, SWATHS[1], bbox=box, partition=partition, fixed_coast=fixed_coast)
        for partition, fixed_coast in ((true, False), (wrong, False), (wrong, True))
    )
    hidden = (given.water_fraction - found.water_fraction).values
    added = found.open_water_fraction.values[0] - found.water_fraction.values
    around = ndimage.binary_dilation(hidden > 0.02, _BESIDE) & np.isfinite(added)
    shores = ndimage.binary_dilation(hidden > 0.1, _BESIDE) & (given.land_fraction.values >= 0.3)
    differences = (
        layer(result, "tb_land", "19.4H") - layer(given, "tb_land", "19.4H") for result in (found, fixed)
    )
    return added[around].sum() / hidden[around].sum(), *(
        np.sqrt(np.nanmean(d[shores] ** 2)) for d in differences
    )


def warmest_coastal_land(gridded):
    return np.nanmax(gridded.tb_land.values[:, 0, coastal_and_inland(gridded)[0]])


def flooded_inland_share(gridded):
    inland = coastal_and_inland(gridded)[1]
    return (gridded.open_water_fraction.values[0][inland] > 0.1).sum() / max(inland.sum(), 1)
