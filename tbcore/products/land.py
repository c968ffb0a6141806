"""The retrieval file: its variables, and writing it strip by strip."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tbcore.files import PathLike, atomic_output
from tbcore.netcdf.conventions import (
    CHUNK_CELLS,
    CRS_AS_COORDINATE,
    DIRECTION_AXIS,
    TIME_ATTRIBUTES,
    derived_attributes,
    grid_mapping,
    with_encodings,
)
from tbcore.netcdf.writing import NetcdfWriter, create_netcdf
from tbcore.retrievals.flags import Flag, meanings
from tbcore.retrievals.quality import Quality
from tbcore.variables import VARIABLES

_CONTEXT = {
    "land_fraction": {
        "standard_name": "land_area_fraction",
        "long_name": "fraction of the cell that is land",
        "units": "1",
    },
    "scan_time": {"standard_name": "time", "long_name": "when the cell was seen", **TIME_ATTRIBUTES},
}
# In a smaller map, such as a global one at 25 km, a whole chunk of land is over 5 % of the file.
_COARSE_MAP_CELLS = 2_000_000
_TYPES = {"retrieval_flag": "i4", "scan_time": "f8"}

Attributes = dict[str, Any]
Strips = Iterable[tuple[slice, Mapping[str, np.ndarray]]]


def describe_results(methods: Mapping[str, str], indices: Mapping[str, str]) -> dict[str, Attributes]:
    """The attributes of each result, from the method of each variable and the formula of each index."""
    described: dict[str, Attributes] = {}
    for name, method in methods.items():
        variable = VARIABLES[name]
        units, long_name, standard_name = variable.units, variable.long_name, variable.standard_name
        described[name] = {
            "long_name": long_name,
            "units": units,
            "source": method,
            "ancillary_variables": f"{name}_uncertainty {name}_quality retrieval_flag",
            "coverage_content_type": "modelResult",
            **({"standard_name": standard_name} if standard_name else {}),
        }
        described[f"{name}_uncertainty"] = {
            "long_name": f"standard deviation of the {long_name}",
            "units": units,
            "coverage_content_type": "qualityInformation",
            **({"standard_name": f"{standard_name} standard_error"} if standard_name else {}),
        }
        described[f"{name}_quality"] = {
            "standard_name": "quality_flag",
            "long_name": f"whether the {long_name} can be recommended",
            "flag_values": np.array(list(Quality), np.int8),
            "flag_meanings": " ".join(quality.name.lower() for quality in Quality),
            "coverage_content_type": "qualityInformation",
        }
    for name, formula in indices.items():
        long_name = f"{name.split('_')[0]} index {formula}"
        described[name] = {
            "long_name": long_name,
            "units": "1",
            "coverage_content_type": "physicalMeasurement",
        }
    described["retrieval_flag"] = {
        "standard_name": "status_flag",
        "long_name": "why a value is missing or doubtful",
        "flag_masks": np.array(list(Flag), np.int32),
        "flag_meanings": " ".join(meanings(sum(Flag))),
        "coverage_content_type": "qualityInformation",
    }
    return described


@dataclass(frozen=True)
class LandFile:
    """A retrieval file on the grid of ``gridded``. Strips bring the results, land_fraction and scan_time."""

    gridded: xr.Dataset
    results: Mapping[str, Attributes]
    provenance: Attributes
    closing_attributes: Callable[[], Attributes] = dict  # known only when every strip has been made

    def to_dataset(self, strips: Strips) -> xr.Dataset:
        variables = self._coordinates()
        for name, (dims, attrs) in self._maps().items():
            shape = [self.gridded.sizes[dim] for dim in dims]
            variables[name] = xr.Variable(dims, np.empty(shape, _stored_type(name)), attrs)
        for rows, values in strips:
            for name, array in values.items():
                variables[name].values[..., rows, :] = _stored(array)
        attributes = self._attributes() | self.closing_attributes()
        return with_encodings(xr.decode_cf(xr.Dataset(variables, attrs=attributes)).load())

    def write(self, strips: Strips, path: PathLike) -> None:
        with atomic_output(path) as temporary, create_netcdf(temporary, path) as file:
            self._lay_out(file)
            for rows, values in strips:
                for name, array in values.items():
                    file.write(name, (..., rows, slice(None)), _stored(array))
            file.set_attributes(self.closing_attributes())

    def _lay_out(self, file: NetcdfWriter) -> None:
        file.set_attributes(self._attributes())
        file.add_dimensions({dim: self.gridded.sizes[dim] for dim in self._dims})
        for name, coordinate in self._coordinates().items():
            file.add_values(name, tuple(map(str, coordinate.dims)), coordinate.values, coordinate.attrs)
        is_coarse = self.gridded.sizes["y"] * self.gridded.sizes["x"] < _COARSE_MAP_CELLS
        side = CHUNK_CELLS // 2 if is_coarse else CHUNK_CELLS
        for name, (dims, attrs) in self._maps().items():
            chunks = [min(self.gridded.sizes[dim], side) for dim in dims]
            fill = np.nan if _stored_type(name)[0] == "f" else None
            file.add_chunked(name, dims, _stored_type(name), chunks, fill, attrs)

    @property
    def _dims(self) -> tuple[str, ...]:
        return ("time", "y", "x") if "time" in self.gridded.dims else ("y", "x")

    def _coordinates(self) -> dict[str, xr.Variable]:
        coordinates = {}
        for name in (*self._dims, DIRECTION_AXIS, "crs"):
            if (source := self.gridded.variables.get(name)) is not None:
                values = source.values
                attrs = source.attrs | (TIME_ATTRIBUTES if values.dtype.kind == "M" else {})
                if name == "crs":
                    attrs = grid_mapping(attrs, (self.gridded.sizes["y"], self.gridded.sizes["x"]))
                coordinates[name] = xr.Variable(source.dims, _stored(values), attrs)
        return coordinates

    def _maps(self) -> dict[str, tuple[tuple[str, ...], Attributes]]:
        mapping = {"grid_mapping": "crs"} if "crs" in self.gridded.variables else {}
        context = {
            name: {**attrs, "coverage_content_type": "auxiliaryInformation"}
            for name, attrs in _CONTEXT.items()
        }
        return {
            name: (("y", "x") if name == "land_fraction" else self._dims, attrs | mapping)
            for name, attrs in {**self.results, **context}.items()
        }

    def _attributes(self) -> Attributes:
        sensor = self.gridded.attrs.get("sensor", "radiometer")
        quantities = ", ".join(VARIABLES[name].long_name for name in self.results if name in VARIABLES)
        mapping = CRS_AS_COORDINATE if "crs" in self.gridded.variables else {}
        return derived_attributes(
            {**self.gridded.attrs, **self.provenance, **mapping},
            title=f"{sensor} retrievals over land",
            summary=f"Retrieved from gridded {sensor} brightness temperatures: {quantities}. "
            "Each variable's source attribute names its method.",
            keywords=f"{quantities}, passive microwave",
        )


def _stored_type(name: str) -> str:
    return "i1" if name.endswith("_quality") else _TYPES.get(name, "f4")


def _stored(values: np.ndarray) -> np.ndarray:
    return (values - np.datetime64(0, "s")) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values
