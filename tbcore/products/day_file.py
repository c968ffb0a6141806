"""Reads a day's file of temperatures back as the granules that gave its cells."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tbcore.gridding.methods import OPEN_WATER
from tbcore.gridding.result import NO_CHANNEL, GriddedGranule, GriddedPass
from tbcore.gridding.settings import window_of
from tbcore.netcdf.reading import open_product
from tbcore.sensors import Channel

if TYPE_CHECKING:
    import xarray as xr

LayerKey = tuple[str, str]  # variable and channel name
Period = tuple[float, float]  # UTC seconds since 1970


@contextmanager
def open_day_file(
    path: Path, direction: str, periods: Mapping[str, Period], threads: int = 1
) -> Iterator[list[GriddedGranule]]:
    """Each granule has only the cells that it won, which may be none.

    A file with no ``input_number`` is shared out by ``periods``, the granules' times by checksum. Its cells
    have no distance from the swath's centre.
    """
    with open_product(path) as file:
        settings, inputs = (json.loads(file.attrs[f"tbgrid_{name}"]) for name in ("settings", "inputs"))
        window = window_of(settings)
        moments = file["scan_time"].values.ravel()
        index = np.flatnonzero(~np.isnat(moments))
        # Times are written in eighths of a second, which decoding blurs.
        times = np.round(moments[index].astype("datetime64[us]").astype(np.int64) / 125_000) / 8
        rows, columns = np.divmod(index, window.shape[1])
        cells = (rows + window.row_start) * window.grid.columns + columns + window.column_start
        if "input_number" in file:
            owner, off_centre = (
                file[name].values.ravel()[index] for name in ("input_number", "off_centre_km")
            )
        else:
            owner = _nearest_period(times, [periods.get(given["sha256"]) for given in inputs])
            off_centre = np.full(len(index), np.nan, np.float32)
        channels = _channels(file)
        names = [channel.name for channel in channels]
        keys = [(str(v), name) for v in file.data_vars if "x" in file[v].dims[3:] for name in names]
        keys += [(name, NO_CHANNEL) for name in OPEN_WATER if name in file]

        # Every granule asks for a layer in turn, so each thread needs one at a time.
        @lru_cache(maxsize=2 * threads)
        def read(key: LayerKey) -> np.ndarray:
            layer = file[key[0]] if key[1] == NO_CHANNEL else file[key[0]][names.index(key[1])]
            return layer.values.ravel()[index]

        granules = []
        for number, given in enumerate(inputs):
            own = np.flatnonzero(owner == number)
            part = GriddedPass(
                direction,
                cells[own],
                times[own],
                off_centre[own],
                SomeCells(keys, read, own),
                **_diagnostics(file, given["name"]),
            )
            version = given.get("algorithm_version", settings["algorithm_version"])
            granules.append(
                GriddedGranule(
                    given["name"],
                    given["sha256"],
                    sensor=file.attrs["sensor"].lower(),
                    platform=file.attrs["platform"],
                    product=given.get("product", file.attrs["source"]),
                    simulated=file.attrs["simulated"] == "true",
                    channels=channels,
                    settings={**settings, "algorithm_version": version},
                    passes=(part,),
                    dropped=given.get("dropped", {}),
                )
            )
        yield granules


class SomeCells(Mapping[LayerKey, np.ndarray]):
    """A pass's layers at some of their cells, read when they are asked for."""

    def __init__(
        self, keys: list[LayerKey], read: Callable[[LayerKey], np.ndarray], chosen: np.ndarray
    ) -> None:
        self._keys, self._read, self._chosen = keys, read, chosen

    def __getitem__(self, key: LayerKey) -> np.ndarray:
        if key not in self._keys:
            raise KeyError(key)
        return self._read(key)[self._chosen]

    def __iter__(self) -> Iterator[LayerKey]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def _nearest_period(times: np.ndarray, periods: list[Period | None]) -> np.ndarray:
    """Cells within no known period go to a granule whose period is unknown, if there is one."""
    owner, nearest = np.zeros(len(times), int), np.full(len(times), np.inf)
    for number, period in enumerate(periods):
        distance = np.ones(len(times)) if period is None else np.abs(times - np.clip(times, *period))
        owner[distance < nearest] = number
        nearest = np.minimum(nearest, distance)
    return owner


def _channels(file: "xr.Dataset") -> tuple[Channel, ...]:
    """The file does not hold their noise, which only gridding needs."""
    columns = (
        "channel_name",
        "frequency",
        "footprint_across_look_km",
        "footprint_along_look_km",
        "incidence",
    )
    rows = zip(*(file[column].values.tolist() for column in columns), strict=True)
    return tuple(Channel(name, ghz, across, along, np.nan, angle) for name, ghz, across, along, angle in rows)


def _diagnostics(file: "xr.Dataset", name: str) -> dict[str, Any]:
    def entry(attribute: str) -> dict[str, Any]:
        return next((row for row in json.loads(file.attrs.get(attribute, "[]")) if row["input"] == name), {})

    fit = entry("tbgrid_diagnostics")
    warnings = (text.partition(": ") for text in fit.get("warnings", ()))
    return {
        "shifts": entry("tbgrid_geolocation_shifts").get("channels", {}),
        "residuals": fit.get("residual_k", {}),
        "degrees_of_freedom": fit.get("degrees_of_freedom", {}),
        "guides": fit.get("guides", {}),
        "class_priors": fit.get("class_priors", {}),
        "warnings": {label: sentence for labels, _, sentence in warnings for label in labels.split(", ")},
    }
