"""An export as a time-first cube, in NetCDF or Zarr."""

from collections.abc import Iterable
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from tbcore.analysis.contents import Described, Layer, as_seconds
from tbcore.analysis.cube import POSITION_ATTRIBUTES, channel_coordinates
from tbcore.analysis.export_maps import ExportPlan, Map
from tbcore.netcdf.conventions import CRS_AS_COORDINATE, TIME_ATTRIBUTES
from tbcore.netcdf.writing import NetcdfWriter
from tbcore.products.gridded_layout import band_names, grid_variables

if TYPE_CHECKING:
    from tbcore.products.zarr_file import ZarrWriter

_CHUNK_CELLS = 256
_COUNT = "_count"
_COUNT_ATTRIBUTES = {
    "standard_name": "number_of_observations",
    "units": "1",
    "coverage_content_type": "auxiliaryInformation",
}


def attributes_of(selection: ExportPlan, described: Described) -> dict[str, Any]:
    """Without those that name other variables, or bands, of the file that it came from."""
    attrs = {
        k: v
        for k, v in described.attrs.items()
        if k not in ("ancillary_variables", "band_names", "grid_mapping")
    }
    if described.dtype.kind == "M":
        attrs |= TIME_ATTRIBUTES
    if "flag_values" in attrs:
        attrs["flag_values"] = np.asarray(attrs["flag_values"], described.dtype)
    if selection.mean and described.dims:
        which = "recommended values" if described.graded_by else "values"
        attrs["cell_methods"] = f"time: mean (of the {which})"
    return attrs


def stored(values: np.ndarray) -> np.ndarray:
    return as_seconds(values) if values.dtype.kind == "M" else values


class CubeFile:
    def __init__(
        self, file: "NetcdfWriter | ZarrWriter", selection: ExportPlan, attributes: dict[str, Any]
    ) -> None:
        self._file, self._selection = file, selection
        self._channels = list(dict.fromkeys(layer.channel for layer in selection.layers if layer.channel))
        by_channel = [layer for layer in selection.layers if layer.channel]
        is_full = len(by_channel) == len(self._channels) * len({layer.variable for layer in by_channel})
        # CDO reads four dimensions at most, so in NetCDF the channels then become variables.
        crowded = isinstance(file, NetcdfWriter) and selection.has_direction_axis
        self._channels_apart = len(self._channels) > 1 and (crowded or not is_full)
        self._has_channel_axis = len(self._channels) > 1 and not self._channels_apart
        file.set_attributes(attributes | CRS_AS_COORDINATE)
        self._add_time()
        self._add_axes()
        self._positions = self._add_grid()
        for layer in {self._name(layer): layer for layer in selection.layers}.values():
            self._add_variable(layer)

    def write(self, maps: Iterable[tuple[Map, np.ndarray, np.ndarray | None]]) -> None:
        for one, values, count in maps:
            at = {"time": one.step, "direction": one.slot}
            if one.layer.channel:
                at["channel"] = self._channels.index(one.layer.channel)
            where = (*(at[dim] for dim in self._dims(one.layer)), ...)
            self._file.write(self._name(one.layer), where, stored(values))
            if count is not None:
                self._file.write(self._name(one.layer) + _COUNT, where, count)

    def _name(self, layer: Layer) -> str:
        return layer.name.replace(".", "p") if self._channels_apart else layer.variable

    def _dims(self, layer: Layer) -> list[str]:
        if not self._selection.stack.variables[layer.variable].dims:
            return []
        present = {
            "direction": self._selection.has_direction_axis,
            "channel": self._has_channel_axis and layer.channel,
        }
        return ["time", *(dim for dim in present if present[dim])]

    def _add_time(self) -> None:
        selection = self._selection
        edges = as_seconds(
            np.array([(p.first, p.last + timedelta(days=1)) for p in selection.periods], "M8[s]")
        )
        attrs = {"standard_name": "time", "axis": "T", **TIME_ATTRIBUTES}
        if selection.stack.moment is not None and not selection.mean:
            self._file.add_values("time", ["time"], as_seconds(np.array([selection.stack.moment])), attrs)
            return
        meaning = "start of the period" if selection.mean else "start of the UTC day"
        self._file.add_values(
            "time", ["time"], edges[:, 0], attrs | {"long_name": meaning, "bounds": "time_bounds"}
        )
        self._file.add_values("time_bounds", ["time", "bounds"], edges)

    def _add_axes(self) -> None:
        if self._selection.has_direction_axis:
            self._add_directions()
        if self._has_channel_axis:
            for name, variable in channel_coordinates(self._selection.stack, self._channels).items():
                self._file.add_values(name, ["channel"], variable.values, variable.attrs)

    def _add_directions(self) -> None:
        letters, about = self._selection.stack.directions, {"long_name": "ascending or descending passes"}
        if isinstance(self._file, NetcdfWriter):  # CDO fails on an axis of strings, but not of characters
            characters = np.array(letters, "S1")[:, None]
            self._file.add_values(
                "direction", ["direction", "letter"], characters, about | {"_Encoding": "ascii"}
            )
        else:
            self._file.add_values("direction", ["direction"], np.array(letters), about)

    def _add_grid(self) -> list[str]:
        window = self._selection.window
        for name, variable in grid_variables(window).items():
            self._file.add_values(name, variable.dimensions, np.asarray(variable.values), variable.attributes)
        if window.grid.is_geographic:
            return []
        # CDO places cells by these, since it cannot invert the EASE grids' projections.
        for (name, attrs), values in zip(POSITION_ATTRIBUTES.items(), window.lat_lon(), strict=True):
            self._add_map(name, [], values.dtype, attrs)
            self._file.write(name, ..., values)
        return list(POSITION_ATTRIBUTES)

    def _add_variable(self, layer: Layer) -> None:
        selection, name, dims = self._selection, self._name(layer), self._dims(layer)
        described = selection.stack.variables[layer.variable]
        shared: dict[str, Any] = {"grid_mapping": "crs"}
        coordinates = list(self._positions)
        if "channel" in dims:
            coordinates += channel_coordinates(selection.stack, self._channels)
            shared["band_names"] = band_names(self._channels)
        elif layer.channel:
            shared["channel"] = layer.channel
        if coordinates:
            shared["coordinates"] = " ".join(coordinates)
        attrs = attributes_of(selection, described) | shared
        if selection.mean and dims:
            attrs["ancillary_variables"] = name + _COUNT
        self._add_map(name, dims, np.dtype("f8") if described.dtype.kind == "M" else described.dtype, attrs)
        if selection.mean and dims:
            about = {**_COUNT_ATTRIBUTES, "long_name": f"number of values in the mean of {name}"}
            self._add_map(name + _COUNT, dims, np.dtype("i4"), about | shared)

    def _add_map(self, name: str, dims: list[str], dtype: np.dtype, attrs: dict[str, Any]) -> None:
        chunks = [1] * len(dims) + [min(size, _CHUNK_CELLS) for size in self._selection.window.shape]
        fill = np.nan if dtype.kind == "f" else None
        self._file.add_chunked(name, [*dims, "y", "x"], dtype, chunks, fill, attrs)
