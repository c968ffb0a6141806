"""The variables and attributes of a gridded file, apart from how it is written."""

import json
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import numpy as np

from tbcore.geometry.box import Box
from tbcore.geometry.extent import covered_box
from tbcore.geometry.grids import Window
from tbcore.gridding.composite import Composite
from tbcore.gridding.methods import METHODS
from tbcore.gridding.result import guides_of, warnings_of
from tbcore.gridding.settings import ALGORITHM_VERSION
from tbcore.gridding.stat.error_correlation import error_correlation
from tbcore.netcdf.conventions import (
    CRS_AS_COORDINATE,
    DIRECTION_AXIS,
    TIME_ATTRIBUTES,
    derived_attributes,
    grid_mapping,
    iso_time,
)
from tbcore.sensors import Channel

_CHANNEL_COORDINATES = "channel_name frequency incidence footprint_across_look_km footprint_along_look_km"
_CORRELATED = "_correlated_uncertainty"
OPEN_WATER_ATTRIBUTES = {
    "open_water_fraction": (
        "physicalMeasurement",
        {
            "standard_name": "area_fraction",
            "long_name": "share of the cell under open water in this pass, mapped or not",
            "ancillary_variables": "open_water_fraction_uncertainty",
        },
    ),
    "open_water_fraction_uncertainty": (
        "qualityInformation",
        {
            "standard_name": "area_fraction standard_error",
            "long_name": "standard deviation of the share of the cell under open water",
        },
    ),
}


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    attributes: dict[str, Any]
    values: np.ndarray | None = None  # None for a map, whose values are gathered later
    fill: Any = None  # a map's missing value, which also gives its type


def small_variables(composite: Composite) -> dict[str, Variable]:
    def per_channel(field: str, long_name: str, units: str, **more: str) -> Variable:
        values = np.array([getattr(channel, field) for channel in composite.channels], float)
        attributes = {"long_name": long_name, "units": units, "coverage_content_type": "referenceInformation"}
        return Variable(("channel",), {**attributes, **more}, values)

    if composite.day is None:
        time, meaning = np.floor(composite.scan_time.min()), "time of the first observation"
    else:
        time, meaning = (composite.day - date(1970, 1, 1)).days * 86400, "start of the UTC day"
    names = np.array([channel.name for channel in composite.channels], object)
    time_attributes = {"standard_name": "time", "long_name": meaning, "axis": "T", **TIME_ATTRIBUTES}
    return {
        "time": Variable(("time",), time_attributes, np.array([time], float)),
        **({} if composite.day is None else _direction_variable(composite)),
        **grid_variables(composite.window),
        "channel_name": Variable(
            ("channel",),
            {"long_name": "frequency in GHz and polarisation", "standard_name": "sensor_band_identifier"},
            names,
        ),
        "frequency": per_channel(
            "frequency_ghz",
            "centre frequency",
            "GHz",
            standard_name="sensor_band_central_radiation_frequency",
        ),
        "incidence": per_channel(
            "incidence", "incidence angle", "degree", standard_name="sensor_zenith_angle"
        ),
        "footprint_across_look_km": per_channel("across_look_km", "3 dB footprint across the look", "km"),
        "footprint_along_look_km": per_channel("along_look_km", "3 dB footprint along the look", "km"),
    }


def _correlation_table(channels: Sequence[Channel]) -> str:
    """JSON by two channels' names, so that it still serves when some channels are picked out."""
    names, rows = [channel.name for channel in channels], error_correlation(channels).round(3).tolist()
    return json.dumps(
        {name: dict(zip(names, row, strict=True)) for name, row in zip(names, rows, strict=True)}
    )


def _direction_variable(composite: Composite) -> dict[str, Variable]:
    """An axis that no map uses. Without it xarray takes a day's two files for the same, and drops one."""
    attributes = {
        "long_name": "direction of the file's passes",
        "flag_values": np.array([0, 1], np.int8),
        "flag_meanings": "descending ascending",
    }
    return {DIRECTION_AXIS: Variable((DIRECTION_AXIS,), attributes, composite.ascending[:1])}


def grid_variables(window: Window) -> dict[str, Variable]:
    def axis(letter: str, geographic_name: str, geographic_units: str) -> Variable:
        geographic = window.grid.is_geographic
        name = geographic_name if geographic else f"projection_{letter}_coordinate"
        attributes = {
            "standard_name": name,
            "long_name": f"{geographic_name if geographic else letter} of the cell's centre",
            "units": geographic_units if geographic else "m",
            "axis": letter.upper(),
        }
        return Variable((letter,), attributes, getattr(window, letter))

    a, b, c, d, e, f = window.transform
    mapping = {
        **window.grid.crs.to_cf(),
        "long_name": window.grid.name,
        "GeoTransform": " ".join(map(repr, (c, a, b, f, d, e))),
    }
    return {
        "y": axis("y", "latitude", "degrees_north"),
        "x": axis("x", "longitude", "degrees_east"),
        "crs": Variable((), grid_mapping(mapping, window.shape), np.array(0, np.int32)),
    }


def band_names(channels: list[str]) -> str:
    """For GDAL, which shows a variable's attributes but not the text in channel_name."""
    return ", ".join(f"{band}: {channel}" for band, channel in enumerate(channels, 1))


def map_variables(composite: Composite, classes: tuple[str, ...]) -> dict[str, Variable]:
    def as_map(dimensions: tuple[str, ...], fill: Any, content: str, **attributes: Any) -> Variable:
        attributes.update(grid_mapping="crs", coverage_content_type=content)
        return Variable((*dimensions, "y", "x"), attributes, fill=fill)

    variables, labels = {}, composite.settings.load_partition().labels
    bands = band_names([channel.name for channel in composite.channels])
    names = METHODS[composite.settings.method].variables(classes)
    for name in names:
        temperature = name.removesuffix("_uncertainty")
        correlated = name.endswith(_CORRELATED) and temperature not in names
        temperature = temperature.removesuffix("_correlated") if correlated else temperature
        label = labels.get(temperature[3:], temperature[3:])
        part = "the whole cell" if temperature == "tb" else f"the {label} in the cell"
        common = {"units": "K", "coordinates": _CHANNEL_COORDINATES, "band_names": bands}
        if name == temperature:
            ancillary = (
                {"ancillary_variables": f"{name}_uncertainty"} if f"{name}_uncertainty" in names else {}
            )
            variables[name] = as_map(
                ("channel", "time"), np.float32("nan"), "physicalMeasurement",
                standard_name="brightness_temperature", long_name=f"brightness temperature of {part}",
                units_metadata="temperature: on_scale", **common, **ancillary,
            )  # fmt: skip
        elif correlated:
            variables[name] = as_map(
                ("channel", "time"), np.float32("nan"), "qualityInformation",
                standard_name="brightness_temperature standard_error",
                long_name=f"part of {temperature}_uncertainty that is correlated between the channels",
                comment="The covariance of two channels is the product of their values and their "
                "entry in error_correlation, which was measured on simulated scenes.",
                error_correlation=_correlation_table(composite.channels),
                units_metadata="temperature: difference", **common,
            )  # fmt: skip
        else:
            variables[name] = as_map(
                ("channel", "time"), np.float32("nan"), "qualityInformation",
                standard_name="brightness_temperature standard_error",
                long_name=f"standard deviation of the brightness temperature of {part}",
                units_metadata="temperature: difference", **common,
            )  # fmt: skip
    for name in classes:
        variables[f"{name}_fraction"] = as_map(
            (), np.float32("nan"), "auxiliaryInformation",
            standard_name="land_area_fraction" if name == "land" else "area_fraction",
            long_name=f"share of the cell that is {labels.get(name, name)}", units="1",
        )  # fmt: skip
    for name in METHODS[composite.settings.method].maps(classes):
        content, attributes = OPEN_WATER_ATTRIBUTES[name]
        variables[name] = as_map(("time",), np.float32("nan"), content, units="1", **attributes)
    variables["scan_time"] = as_map(
        ("time",), np.float64("nan"), "auxiliaryInformation",
        standard_name="time", long_name="when the cell was seen", **TIME_ATTRIBUTES,
    )  # fmt: skip
    variables["ascending"] = as_map(
        ("time",), np.int8(-1), "auxiliaryInformation",
        standard_name="status_flag", long_name="direction of the pass that saw the cell",
        flag_values=np.array([0, 1], np.int8), flag_meanings="descending ascending",
    )  # fmt: skip
    if composite.day is not None:
        # With these, a published day can take in a late granule without the work files of the others.
        variables["off_centre_km"] = as_map(
            ("time",), np.float32("nan"), "auxiliaryInformation",
            long_name="distance of the cell from the centre line of the swath that saw it", units="km",
        )  # fmt: skip
        variables["input_number"] = as_map(
            ("time",), np.int16(-1), "auxiliaryInformation",
            long_name="position in tbgrid_inputs of the granule that gave the cell, from 0", units="1",
        )  # fmt: skip
    return variables


def global_attributes(composite: Composite) -> dict[str, Any]:
    settings, granules = composite.settings, composite.granules
    sensor = granules[0].sensor.upper()
    reference = METHODS[settings.method].reference
    partition = (
        "GSHHG 2.3.6 (Wessel and Smith 1996)" if settings.partition is None else settings.partition.name
    )
    partition += f", with the water of {settings.water.name}" if settings.water else ""
    shifts = [
        {"input": granule.name, "direction": source.direction, "channels": source.shifts}
        for granule, source, _ in composite.contributions
    ]
    diagnostics = [
        {
            "input": granule.name,
            "residual_k": source.residuals,
            "degrees_of_freedom": source.degrees_of_freedom,
            "guides": source.guides,
            "class_priors": source.class_priors,
            "warnings": warnings_of([source]),
        }
        for granule, source, _ in composite.contributions
    ]
    inputs = [
        {
            "name": granule.name,
            "sha256": granule.sha256,
            "product": granule.product,
            "dropped": dict(granule.dropped),
            "algorithm_version": granule.settings.get("algorithm_version", ALGORITHM_VERSION),
        }
        for granule in granules
    ]
    provenance = {
        "project": "tbgrid",
        "processing_level": "Level 3",
        "cdm_data_type": "Grid",
        "sensor": sensor,
        "instrument": sensor,
        "platform": ", ".join(sorted({granule.platform for granule in granules})) or "unknown",
        "source": ", ".join(sorted({granule.product for granule in granules})),
        "simulated": str(any(granule.simulated for granule in granules)).lower(),
        "references": "Grimson et al. (2018), doi:10.1109/TGRS.2018.2866196",
        "comment": f"Classes of ground are from {partition}.",
        "tbgrid_settings": json.dumps({**settings.describe(), "algorithm_version": ALGORITHM_VERSION}),
        "tbgrid_inputs": json.dumps(inputs),
        "tbgrid_dropped": json.dumps(sum((Counter(granule.dropped) for granule in granules), Counter())),
        "tbgrid_geolocation_shifts": json.dumps(shifts),
        "tbgrid_guides": json.dumps(guides_of(source for _, source, _ in composite.contributions)),
        "tbgrid_diagnostics": json.dumps(diagnostics),
    }
    return derived_attributes(
        {**provenance, **_coverage(composite), **CRS_AS_COORDINATE},
        title=f"{sensor} brightness temperatures on {settings.grid.name}",
        summary=f"{sensor} brightness temperatures, gridded on {settings.grid.name} by {reference}.",
        keywords="brightness temperature, passive microwave, radiometer, coast",
    )


def spatial_coverage(box: Box) -> dict[str, Any]:
    west, south, east, north = box
    ring = ((south, west), (north, west), (north, east), (south, east), (south, west))
    return {
        "geospatial_lat_min": south,
        "geospatial_lat_max": north,
        "geospatial_lon_min": west,
        "geospatial_lon_max": east,
        "geospatial_lat_units": "degrees_north",
        "geospatial_lon_units": "degrees_east",
        "geospatial_bounds": f"POLYGON (({', '.join(f'{lat} {lon}' for lat, lon in ring)}))",
        "geospatial_bounds_crs": "EPSG:4326",
    }


def _coverage(composite: Composite) -> dict[str, Any]:
    times = composite.scan_time
    start, end = (datetime.fromtimestamp(int(seconds), UTC) for seconds in (times.min(), times.max()))
    duration = f"PT{(end - start).total_seconds():.0f}S"
    return {
        **spatial_coverage(covered_box(composite.window, composite.settings.bbox)),
        "time_coverage_start": iso_time(start),
        "time_coverage_end": iso_time(end),
        "time_coverage_duration": duration,
        "time_coverage_resolution": duration if composite.day is None else "P1D",
    }
