"""Small swaths with simple truths, in the CF swath form."""

import json

import numpy as np
import pyproj
import xarray as xr

from tbcore.geometry.land_mask import is_land
from tbcore.sensors import CHANNELS


def straight_swath(lat, lon, scene, channels=("18.7H",), scans=40, samples=40, heading=0.0, step_km=10.0,
                   start="2024-06-02T12:00:00", shift_km=(0.0, 0.0), noise=0.0, seed=0):  # fmt: skip
    """AMSR2 footprints on a square lattice around a point.

    ``scene(lat, lon)`` gives the ground's temperature. The true footprints lie ``shift_km`` east and north
    of the stated ones.
    """
    projection = pyproj.Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84", units="km")
    turn = np.exp(-1j * np.radians(heading))
    forward, right = np.meshgrid(
        np.arange(scans) - scans / 2, np.arange(samples) - samples / 2, indexing="ij"
    )
    centres = (right + 1j * forward) * step_km * turn
    lons, lats = projection(centres.real, centres.imag, inverse=True)
    times = np.datetime64(start, "ms") + np.arange(scans) * np.timedelta64(1500, "ms")
    swath = xr.Dataset(
        coords={
            "lat": (("scan", "sample"), lats, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": (("scan", "sample"), lons, {"standard_name": "longitude", "units": "degrees_east"}),
            "time": ("scan", times, {"standard_name": "time"}),
        },
        attrs={"sensor": "AMSR2", "simulated": "true"},
    )
    # Equal-weight points of a Gaussian, on a golden-angle spiral.
    count = 400
    spiral = np.sqrt(-2 * np.log((np.arange(count) + 0.5) / count)) * np.exp(2.399963j * np.arange(count))
    rng = np.random.default_rng(seed)
    for name in channels:
        channel = CHANNELS["amsr2"][name]
        offsets = (spiral.real * channel.across_look_km + 1j * spiral.imag * channel.along_look_km) / 2.3548
        points = centres[..., None] + offsets * turn + complex(*shift_km)
        point_lon, point_lat = projection(points.real, points.imag, inverse=True)
        tb = np.broadcast_to(scene(point_lat, point_lon), points.shape).mean(axis=-1)
        attributes = {
            "channel": name,
            "units": "K",
            "footprint_across_look_km": channel.across_look_km,
            "footprint_along_look_km": channel.along_look_km,
            "nedt": channel.nedt,
            "incidence": channel.incidence,
        }
        values = (tb + rng.normal(0, noise, tb.shape)).astype("f4")
        swath[f"tb_{name.replace('.', 'p').lower()}"] = (("scan", "sample"), values, attributes)
    return swath


def real_coast(land=260.0, water=120.0):
    """A scene of two temperatures on the built-in mask."""
    return lambda lat, lon: np.where(is_land(lat, lon), land, water)


def uniform(tb):
    return lambda lat, lon: tb


def write_boxes(path, boxes):
    """GeoJSON from (class, west, south, east, north) rows."""
    features = [
        {
            "type": "Feature",
            "properties": {"class": name},
            "geometry": {"type": "Polygon", "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]]},
        }
        for name, w, s, e, n in boxes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def cell_lat_lon(gridded):
    """Latitude and longitude of a gridded result's cells, from its own grid mapping."""
    transformer = pyproj.Transformer.from_crs(pyproj.CRS.from_cf(gridded.crs.attrs), 4326, always_xy=True)
    lon, lat = transformer.transform(*np.meshgrid(gridded.x, gridded.y))
    return lat, lon
