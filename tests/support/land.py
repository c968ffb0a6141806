"""Small gridded files and tables of known land, for the retrievals."""

import numpy as np
import pandas as pd
import xarray as xr

from tbcore.ancillary.sampling import Ancillaries
from tbcore.api.ancillary_pixels import with_ancillaries
from tbcore.emission.atmosphere import Atmosphere
from tbcore.emission.tau_omega import TYPICAL_LAND, land_tb
from tbcore.geometry.box import Box
from tbcore.geometry.grids import grid_named
from tbcore.retrievals.flags import Flag, meanings
from tbcore.retrievals.retrieval import Retrieval
from tbcore.retrievals.settings import RetrievalSettings
from tbcore.sensors import band_of

SNOW = {"10.7V": 255.0, "10.7H": 240.0, "18.7V": 248.0, "18.7H": 236.0, "36.5V": 228.0, "36.5H": 218.0}
NOON = np.datetime64("2024-06-02T12:00:00")


def thawed(moisture=0.2, plant_water=0.5, temperature=295.0, incidence=55.0):
    """AMSR2's channels from C to Ka band, over typical land."""
    channels = {}
    for ghz in (6.9, 7.3, 10.7, 18.7, 36.5):
        band = band_of(ghz)
        surface = land_tb(ghz, incidence, moisture, plant_water, temperature, 0.2, TYPICAL_LAND[band])
        seen = Atmosphere.over(band, incidence, temperature).add(np.array(surface), temperature)
        channels |= {f"{ghz}V": seen[0], f"{ghz}H": seen[1]}
    return channels


def l_band(moisture=0.25, plant_water=1.5, temperature=295.0):
    """Grassland with 20 % clay, as the single-channel algorithms model it."""
    tb = land_tb(1.41, 40, moisture, plant_water, temperature, 0.2, TYPICAL_LAND["L"])
    return dict(zip(("1.4V", "1.4H"), tb, strict=True))


def write_rows(path, *rows):
    """Each row is a mapping, in which channel labels become tb_ columns."""
    named = [{f"tb_{key}" if key[0].isdigit() else key: value for key, value in row.items()} for row in rows]
    pd.DataFrame(named).to_csv(path, index=False)
    return path


def gridded(channels, bbox="10,44.5,11.5,45.5", grid="latlon_0.1deg", fractions=None, names=("tb_land",)):
    """By default a patch of the Po valley, far from the sea. Values broadcast over (y, x)."""
    window = grid_named(grid).window_of_box(Box.parse(bbox))
    tb = np.array([np.broadcast_to(values, (1, *window.shape)) for values in channels.values()], np.float32)
    variables = {name: (("channel", "time", "y", "x"), tb.copy()) for name in names}
    for name, share in (fractions or {"land": 1.0}).items():
        variables[f"{name}_fraction"] = (("y", "x"), np.broadcast_to(share, window.shape).astype(np.float32))
    variables["scan_time"] = (("time", "y", "x"), np.full((1, *window.shape), NOON))
    variables["crs"] = ((), 0, window.grid.crs.to_cf())
    coordinates = {
        "time": [NOON],
        "y": ("y", window.y, {"axis": "Y"}),
        "x": ("x", window.x, {"axis": "X"}),
        "channel_name": ("channel", list(channels)),
    }
    return xr.Dataset(variables, coordinates)


def flags_of(result):
    """The meanings that are set anywhere."""
    return set(meanings(int(np.bitwise_or.reduce(np.ravel(result["retrieval_flag"])))))


def has_flag(result, meaning):
    return (np.asarray(result["retrieval_flag"]) & Flag[meaning.upper()]) > 0


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


def run_on_pixels(pixels, *algorithms):
    retrieval = Retrieval.of(RetrievalSettings(algorithms), pixels.tb)
    return retrieval.run(*with_ancillaries(pixels, Ancillaries(), retrieval.ancillary_fields))
