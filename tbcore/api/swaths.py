"""The public reader: any granule as an xarray dataset in the CF swath form."""

import json
from typing import Any

import numpy as np
import xarray as xr

from tbcore.files import PathLike
from tbcore.readers.cf_swath import FORMAT_VERSION
from tbcore.readers.detect import read_granule
from tbcore.sensors import Channel
from tbcore.swath import Beam, Swath

_TIME_ENCODING = {"units": "seconds since 1970-01-01 00:00:00", "dtype": "float64"}
_AZIMUTH = {"long_name": "bearing of the footprint's long axis", "units": "degree"}
_ASCENDING = {
    "long_name": "whether the spacecraft is heading north",
    "flag_values": np.array([0, 1], np.int8),
    "flag_meanings": "descending ascending",
}


def read_swath(path: PathLike) -> xr.Dataset:
    """Read any granule that ``tbgrid grid`` reads: an agency's Level 1, or a CF swath file.

    Each channel is a variable such as ``tb_36p5h`` (scan, sample), in K, with NaN for whatever is missing
    or rejected. Its attribute ``coordinates`` names its latitude, longitude and time: ``lat``, ``lon`` and
    ``time`` if all channels share them, and otherwise ``lat_36p5`` and so on. Scans that belong to
    neighbouring granules are left out. ``to_netcdf`` gives a CF swath file that tbgrid reads back.
    The attribute ``tbgrid_dropped`` counts the values that were dropped, by cause, as JSON.

    Args:
        path: The granule's file.

    Raises:
        InputError: The file cannot be read. The message names it and the cause.
    """
    return dataset_from_swath(read_granule(path))


def dataset_from_swath(swath: Swath) -> xr.Dataset:
    dataset = xr.Dataset(
        attrs={
            "Conventions": "CF-1.11",
            "title": f"{'Simulated ' if swath.simulated else ''}{swath.product} brightness temperatures",
            "source": swath.name,
            "sensor": swath.sensor.upper(),
            "platform": swath.platform,
            "simulated": str(swath.simulated).lower(),
            "tbgrid_product": swath.product,
            "tbgrid_dropped": json.dumps(swath.dropped),
            "tbgrid_format_version": FORMAT_VERSION,
        }
    )
    shared = all(_same_geometry(beam, swath.beams[0]) for beam in swath.beams[1:])
    for beam in swath.beams:
        stem = _stem(beam.channels[0])
        suffix = "" if shared else f"_{stem if f'lat_{stem[:-1]}' in dataset else stem[:-1]}"
        _add_beam(dataset, beam, suffix)
    return dataset


def _stem(channel: Channel) -> str:
    return channel.name.replace(".", "p").lower()


def _same_geometry(a: Beam, b: Beam) -> bool:
    pairs: list[Any] = [(a.lat, b.lat), (a.lon, b.lon), (a.time, b.time), (a.ascending, b.ascending)]
    pairs.append([np.nan if beam.azimuth is None else beam.azimuth for beam in (a, b)])
    return all(np.array_equal(first, second, equal_nan=True) for first, second in pairs)


def _add_beam(dataset: xr.Dataset, beam: Beam, suffix: str) -> None:
    dims = (f"scan{suffix}", f"sample{suffix}")
    lat, lon, time, azimuth, ascending = (
        name + suffix for name in ("lat", "lon", "time", "azimuth", "ascending")
    )
    seconds = beam.time[:, 0] if beam.time.shape[1] == 1 else beam.time
    moments = np.round(seconds * 1e6).astype("datetime64[us]").astype("datetime64[ns]")
    dataset.coords[lat] = (dims, beam.lat, {"standard_name": "latitude", "units": "degrees_north"})
    dataset.coords[lon] = (dims, beam.lon, {"standard_name": "longitude", "units": "degrees_east"})
    dataset.coords[time] = xr.Variable(
        dims[: seconds.ndim], moments, {"standard_name": "time"}, _TIME_ENCODING
    )
    dataset[ascending] = (dims[0], beam.ascending.astype(np.int8), _ASCENDING)
    links = {"coordinates": f"{lat} {lon} {time}", "ascending": ascending}
    if beam.azimuth is not None:
        dataset[azimuth] = (dims, beam.azimuth, _AZIMUTH)
        links["azimuth"] = azimuth
    for channel, tb in zip(beam.channels, beam.tb, strict=True):
        dataset[f"tb_{_stem(channel)}"] = (dims, tb, _channel_attributes(channel) | links)


def _channel_attributes(channel: Channel) -> dict[str, Any]:
    return {
        "standard_name": "brightness_temperature",
        "units": "K",
        "units_metadata": "temperature: on_scale",
        "channel": channel.name,
        "frequency_ghz": channel.frequency_ghz,
        "footprint_across_look_km": float(channel.across_look_km),
        "footprint_along_look_km": float(channel.along_look_km),
        "nedt": channel.nedt,
        "incidence": channel.incidence,
    }
