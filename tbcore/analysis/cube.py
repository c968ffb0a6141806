"""A destination as one lazy xarray dataset."""

import uuid
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from tbcore.analysis.contents import Layer
from tbcore.analysis.stack import DayPasses, Stack, published_stack
from tbcore.archive.published import DIRECTIONS, Day
from tbcore.days import days_from
from tbcore.files import PathLike
from tbcore.geometry.grids import Window
from tbcore.netcdf.conventions import CHUNK_CELLS, with_encodings
from tbcore.netcdf.ranged import Key
from tbcore.netcdf.reading import lazy_values
from tbcore.products.gridded_layout import grid_variables

_TILE_CELLS = 2 * CHUNK_CELLS  # smaller tiles would make too many of Dask's tasks, and larger read too much
POSITION_ATTRIBUTES = {
    "lat": {
        "standard_name": "latitude",
        "long_name": "latitude of the cell's centre",
        "units": "degrees_north",
    },
    "lon": {
        "standard_name": "longitude",
        "long_name": "longitude of the cell's centre",
        "units": "degrees_east",
    },
}


def open_products(
    dest: PathLike, sensor: str, *, kind: str = "land", start: Day = None, end: Day = None
) -> xr.Dataset:
    """Open the published days of one sensor as one lazy dataset.

    Args:
        dest: The folder or ``s3://bucket/prefix`` that they were published to.
        sensor: Such as ``amsr2``.
        kind: ``land`` for the retrievals, ``tb`` for the brightness temperatures, or ``tb-rsir`` for those
            that ``--enhance rsir`` published.
        start: The first UTC day, as a date or as ``2024-06-02``. The default is the first published.
        end: The last day, which is included. The default is the last published.

    Returns:
        Dask arrays on ``time`` (every day from the first published in the range to the last), ``direction``
        (``A`` and ``D``), ``y`` and ``x``. Brightness temperatures have a ``channel`` before ``y``. A pass
        that was not published has no values. Only the parts of files that a result needs are read.

    Raises:
        InputError: Nothing is published there for these days, or an option cannot be used.
    """
    stack = published_stack(dest, sensor, [kind], start, end)
    days = days_from(min(stack.readers).day, max(stack.readers).day)
    grid = {
        name: xr.Variable(v.dimensions, v.values, v.attributes)
        for name, v in grid_variables(stack.window).items()
    }
    coordinates = {
        "time": xr.Variable(
            "time", np.array(days, "M8[ns]"), {"standard_name": "time", "long_name": "UTC day"}
        ),
        "direction": xr.Variable(
            "direction", list(DIRECTIONS), {"long_name": "ascending or descending passes"}
        ),
        **channel_coordinates(stack, list(stack.channels)),
        **grid,
        **_positions(stack.window),
    }
    if stack.channels:
        coordinates["channel"] = coordinates["channel_name"].copy()
    variables, token = {}, uuid.uuid4().hex
    for name, described in stack.variables.items():
        read: Callable[[Key], np.ndarray]
        if "time" in described.dims:
            dims = ("time", "direction", *["channel"] * ("channel" in described.dims), "y", "x")
            read = partial(_read, stack, days, name)
        else:
            dims, read = ("y", "x"), partial(_read_static, stack, name)
        shape = tuple(coordinates[dim].size for dim in dims)
        attrs = {key: value for key, value in described.attrs.items() if key != "band_names"}
        variable = xr.Variable(
            dims, lazy_values(shape, described.dtype, read), attrs | {"grid_mapping": "crs"}
        )
        tiles = {dim: _TILE_CELLS if dim in ("y", "x") else 1 for dim in dims}
        variables[name] = variable.chunk(tiles, name=f"{name}-{token}")
    return with_encodings(xr.Dataset(variables, coordinates, dict(stack.attrs)))


def channel_coordinates(stack: Stack, labels: Sequence[str]) -> dict[str, xr.Variable]:
    if not labels:
        return {}
    facts = {
        name: xr.Variable.concat([stack.channels[label][name] for label in labels], "channel")
        for name in stack.channels[labels[0]]
    }
    about = {"long_name": "frequency in GHz and polarisation", "standard_name": "sensor_band_identifier"}
    return {"channel_name": xr.Variable("channel", np.array(labels, object), about), **facts}


def _positions(window: Window) -> dict[str, xr.Variable]:
    """Computed when they are read, since a fine grid's would take a gigabyte."""
    return {
        name: xr.Variable(
            ("y", "x"), lazy_values(window.shape, np.dtype("f8"), partial(_position, window, axis)), about
        )
        for axis, (name, about) in enumerate(POSITION_ATTRIBUTES.items())
    }


def _position(window: Window, axis: int, key: Key) -> np.ndarray:
    (rows, columns), shape = _picked(window.shape, key)
    rows, columns = rows[:, None] + window.row_start, columns + window.column_start
    if not window.grid.is_polar:  # latitude depends on the row alone, and longitude on the column
        line = window.grid.lat_lon(*((rows, columns[:1]) if axis == 0 else (rows[:1], columns)))[axis]
        return np.broadcast_to(line, (len(rows), len(columns))).reshape(shape).copy()
    return window.grid.lat_lon(rows, columns)[axis].reshape(shape)


def _picked(shape: Sequence[int], key: Key) -> tuple[list[np.ndarray], list[int]]:
    """The numbers that a key picks along each axis, and the shape of its result."""
    picked: list[Any] = [np.arange(size)[part] for size, part in zip(shape, key, strict=True)]
    return [np.atleast_1d(numbers) for numbers in picked], [
        len(numbers) for numbers in picked if numbers.ndim
    ]


def _read_static(stack: Stack, name: str, key: Key) -> np.ndarray:
    (rows, columns), shape = _picked(stack.window.shape, key)
    return stack.read_static(name, rows, columns).reshape(shape)


def _read(stack: Stack, days: list[date], name: str, key: Key) -> np.ndarray:
    labels = list(stack.channels) if "channel" in stack.variables[name].dims else [None]
    key = key if labels[0] else (*key[:2], 0, *key[2:])
    picked, shape = _picked((len(days), len(DIRECTIONS), len(labels), *stack.window.shape), key)
    values = np.empty([len(numbers) for numbers in picked], stack.variables[name].dtype)
    layers = [Layer(name, labels[number]) for number in picked[2]]
    for place in np.ndindex(values.shape[:2]) if values.size else ():
        when = DayPasses(days[picked[0][place[0]]], DIRECTIONS[picked[1][place[1]]])
        values[place] = stack.read(when, layers, *picked[3:])
    return values.reshape(shape)
