"""What a set of products holds, and reading the same maps from each, whichever release wrote it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from tbcore.archive.published import PublishedFile
from tbcore.netcdf.conventions import TIME_ATTRIBUTES
from tbcore.netcdf.ranged import Key, RangedFile
from tbcore.products.land import describe_results
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.pixels import Estimate
from tbcore.retrievals.quality import Quality, quality_of
from tbcore.variables import VARIABLES

FLAG, SCAN_TIME, QUALITY = "retrieval_flag", "scan_time", "_quality"

Index = slice | np.ndarray


class Layer(NamedTuple):
    """One map of a pass."""

    variable: str
    channel: str | None = None

    @property
    def name(self) -> str:
        return f"{self.variable}_{self.channel}" if self.channel else self.variable


@dataclass(frozen=True)
class Described:
    """A variable on the grid, as it is once decoded."""

    name: str
    dims: tuple[str, ...]  # those before y and x
    dtype: np.dtype
    attrs: Mapping[str, Any]

    @property
    def missing(self) -> Any:
        """Its value where no pass saw the cell."""
        if self.dtype.kind in "fM":
            return self.dtype.type("nan") if self.dtype.kind == "f" else np.datetime64("NaT", "ns")
        return self.dtype.type(Quality.NO_VALUE if self.name.endswith(QUALITY) else Flag.NOT_OBSERVED)

    @property
    def is_quantity(self) -> bool:
        """Whether a mean of it has a meaning."""
        is_code = "flag_meanings" in self.attrs or self.name == "input_number"
        return self.dtype.kind == "f" and not is_code

    @property
    def graded_by(self) -> str | None:
        """The variable that says whether its values are recommended."""
        retrieved = self.name.removesuffix("_uncertainty")
        return retrieved + QUALITY if retrieved in VARIABLES else None


def describe(product: xr.Dataset) -> dict[str, Described]:
    """A product of release 1 is described with the quality variables that ``read_layers`` derives."""
    found = {}
    for name, variable in product.data_vars.variables.items():
        if variable.dims[-2:] == ("y", "x") and set(variable.dims[:-2]) <= {"channel", "time"}:
            dtype = np.dtype("M8[ns]") if variable.dtype.kind == "M" else variable.dtype
            found[str(name)] = Described(
                str(name), tuple(map(str, variable.dims[:-2])), dtype, variable.attrs
            )
    for name in VARIABLES:
        if {name, FLAG} <= found.keys() and name + QUALITY not in found:
            attrs = describe_results({name: ""}, {})[name + QUALITY]
            found[name + QUALITY] = Described(name + QUALITY, found[name].dims, np.dtype("i1"), attrs)
    return found


def channels_of(product: xr.Dataset) -> list[str]:
    return np.ravel(product["channel_name"]).astype(str).tolist() if "channel" in product.dims else []


class Reader(Protocol):
    @property
    def names(self) -> Collection[str]: ...

    @property
    def channels(self) -> list[str]: ...

    def values(self, keys: Mapping[str, Key]) -> dict[str, np.ndarray]: ...


class DatasetReader:
    """Of a file that a user names, which another program may have saved again in its own encoding."""

    def __init__(self, product: xr.Dataset) -> None:
        self._product = product
        self.names, self.channels = {str(name) for name in product.variables}, channels_of(product)

    def values(self, keys: Mapping[str, Key]) -> dict[str, np.ndarray]:
        return {name: self._product.variables[name][key].values for name, key in keys.items()}


class _PublishedReader:
    """Leaves the attributes unread, which cost more than a chunk: the format fixes how values are stored."""

    def __init__(self, file: RangedFile) -> None:
        self._file = file

    @cached_property
    def names(self) -> Collection[str]:
        return set(self._file.variable_names())

    @cached_property
    def channels(self) -> list[str]:
        return [label.decode() for label in self._file.read("channel_name", (slice(None),))]

    def values(self, keys: Mapping[str, Key]) -> dict[str, np.ndarray]:
        stored = self._file.read_several(keys)
        for name in stored.keys() & {"ascending", "input_number"}:
            stored[name] = np.where(stored[name] < 0, np.nan, stored[name])
        if SCAN_TIME in stored:
            stored[SCAN_TIME] = as_times(stored[SCAN_TIME])
        return stored


@lru_cache(maxsize=64)
def published_reader(file: PublishedFile) -> Reader:
    ranged = file.ranged()
    # Other units betray a file that another program has saved again, in an encoding of its own.
    is_ours = ranged.units(SCAN_TIME) == TIME_ATTRIBUTES["units"]
    return _PublishedReader(ranged) if is_ours else DatasetReader(ranged.to_dataset())


def as_times(seconds: np.ndarray) -> np.ndarray:
    return np.round(1e6 * seconds).astype("M8[us]").astype("M8[ns]")


def as_seconds(times: np.ndarray) -> np.ndarray:
    return (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def read_layers(
    reader: Reader, variables: Mapping[str, Described], layers: Sequence[Layer], rows: Index, columns: Index
) -> dict[Layer, np.ndarray]:
    """Those of the layers that the file has."""
    wanted: dict[str, list[str | None]] = {}
    for variable, channel in dict.fromkeys(layers):
        if variable in reader.names and (channel is None or channel in reader.channels):
            wanted.setdefault(variable, []).append(channel)
    ungraded = [
        name.removesuffix(QUALITY)
        for name, _ in layers
        if name not in reader.names and name.endswith(QUALITY) and name.removesuffix(QUALITY) in reader.names
    ]
    wanted |= {name: [None] for name in ([*ungraded, FLAG] if ungraded else ())}

    def key(name: str) -> Key:
        channels = np.array([reader.channels.index(channel) for channel in wanted[name] if channel])
        return (*(channels if dim == "channel" else 0 for dim in variables[name].dims), rows, columns)

    found: dict[Layer, np.ndarray] = {}
    for name, values in reader.values({name: key(name) for name in wanted}).items():
        maps = values.astype(variables[name].dtype, copy=False).reshape(len(wanted[name]), *values.shape[-2:])
        found |= {Layer(name, channel): one for channel, one in zip(wanted[name], maps, strict=True)}
    for name in ungraded:
        found[Layer(name + QUALITY)] = _quality_from_flags(name, found[Layer(name)], found[Layer(FLAG)])
    return found


def _quality_from_flags(variable: str, values: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Release 1 has only the flags that all variables share, so one's doubt counts against the others."""
    return quality_of(variable, Estimate(values, values, flags), flags)
