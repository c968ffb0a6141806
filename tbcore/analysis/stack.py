"""The passes of a range of days, or of one file, as one set of variables on one grid."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tbcore.analysis import contents
from tbcore.analysis.contents import DatasetReader, Described, Index, Layer, Reader
from tbcore.archive.published import (
    DIRECTIONS,
    Day,
    NothingPublished,
    PublishedFile,
    common_window,
    published_files,
    threads_for,
)
from tbcore.archive.record import RETRIEVALS, TEMPERATURES
from tbcore.days import days_from
from tbcore.errors import InputError, choose
from tbcore.files import PathLike
from tbcore.geometry.box import Box
from tbcore.geometry.grids import GRIDS, Window
from tbcore.netcdf.reading import open_product
from tbcore.sensors import Channel, parse_channel

# Global attributes that are true of a range of days, and not only of the file that they are taken from.
_LASTING = (
    "project",
    "processing_level",
    "cdm_data_type",
    "sensor",
    "instrument",
    "platform",
    "source",
    "references",
    "comment",
)
_ONLY_WITH_TEMPERATURES = re.compile(
    r"tb(_.*)?|ascending|off_centre_km|input_number|(open_)?water_fraction(_uncertainty)?"
)
_SPELLINGS = {"A": "A", "D": "D", "ascending": "A", "descending": "D"}
_NAMED_AT_MOST = 8
_CHANNEL_FACTS = ("frequency", "incidence", "footprint_across_look_km", "footprint_along_look_km")


class DayPasses(NamedTuple):
    """All of a day's passes in one direction."""

    day: date
    direction: str


@dataclass(frozen=True, eq=False)
class Stack:
    name: str  # for messages
    window: Window
    variables: Mapping[str, Described]
    channels: Mapping[str, Mapping[str, xr.Variable]]  # each one's frequency, incidence and footprint
    attrs: Mapping[str, Any]
    readers: Mapping[DayPasses, Sequence[Callable[[], Reader]]]  # in order of time; one for each kind of file
    threads: int = 1
    box: Box | None = None  # that the products were made for
    moment: np.datetime64 | None = None  # of a single file
    directions: tuple[str, ...] = DIRECTIONS

    @property
    def provenance(self) -> str:
        """To end a summary with."""
        return ", from SIMULATED observations" if self.attrs.get("simulated") == "true" else ""

    def of_direction(self, asked: str | None) -> "Stack":
        if asked is None:
            return self
        direction = _SPELLINGS[choose("--pass", asked, _SPELLINGS)]
        if not (readers := {when: one for when, one in self.readers.items() if when.direction == direction}):
            raise InputError(f"--pass: {self.name} has no pass {direction} on those days")
        return replace(self, readers=readers, directions=(direction,))

    def gaps(self) -> list[str]:
        """A message, if there are days between the first and the last that have no product."""
        days = {when.day for when in self.readers}
        missing = [str(day) for day in days_from(min(days), max(days)) if day not in days]
        return [f"{self.name}: has no product for {some_of(missing)}"] if missing else []

    def read(self, when: DayPasses, layers: Sequence[Layer], rows: Index, columns: Index) -> list[np.ndarray]:
        """A map for each layer. One that the pass lacks has no value anywhere."""
        found: dict[Layer, np.ndarray] = {}
        for reader in self.readers.get(when, ()):
            if lacking := [layer for layer in layers if layer not in found]:
                found |= contents.read_layers(reader(), self.variables, lacking, rows, columns)
        shape = [
            len(np.arange(size)[index])
            for size, index in zip(self.window.shape, (rows, columns), strict=True)
        ]
        return [
            found[layer] if layer in found else np.full(shape, self.variables[layer.variable].missing)
            for layer in layers
        ]

    def read_static(self, variable: str, rows: Index, columns: Index) -> np.ndarray:
        return self.read(max(self.readers), [Layer(variable)], rows, columns)[0]

    def layers(self, variables: Sequence[str], channels: Sequence[str] = ()) -> list[Layer]:
        """What users' names mean. ``tb_land_36.5H`` is one channel; ``tb_land`` is ``channels``, or all."""
        chosen = [self._channel(label) for label in _listed(channels)]
        layers = []
        for name in _listed(variables):
            stem, _, ending = name.rpartition("_")
            own = [self._channel(ending)] if stem and parse_channel(ending) else []
            variable = choose("--variable", stem if own else name, self.variables)
            if "channel" in self.variables[variable].dims:
                layers += [Layer(variable, channel) for channel in own or chosen or self.channels]
            elif own:
                raise InputError(f"--variable: {variable} has no channels")
            else:
                layers.append(Layer(variable))
        if chosen and not any(layer.channel for layer in layers):
            raise InputError("--channel: none of the variables has channels")
        return list(dict.fromkeys(layers))

    def _channel(self, label: str) -> str:
        if not self.channels:
            raise InputError(f"--channel: the retrievals in {self.name} have no channels")
        exact = [name for name in self.channels if parse_channel(name) == parse_channel(label)]
        near = [
            name
            for name, facts in self.channels.items()
            if "frequency" in facts and Channel(name, float(facts["frequency"]), 0, 0, 0, 0).answers_to(label)
        ]
        return (exact or near)[0] if exact or len(near) == 1 else choose("--channel", label, self.channels)


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED_AT_MOST:,} more" if len(names) > _NAMED_AT_MOST else ""
    return ", ".join(names[:_NAMED_AT_MOST]) + more


def _listed(values: Sequence[str]) -> list[str]:
    return [part.strip() for value in values for part in value.split(",") if part.strip()]


def published_stack(dest: PathLike, sensor: str, kinds: Sequence[str], start: Day, end: Day) -> Stack:
    files = {kind: published_files(dest, sensor, kind, start, end) for kind in kinds}
    every = [file for of_kind in files.values() for file in of_kind]
    common_window(every)
    # The newest schema comes first, so that it describes the variables.
    examples = [file.open() for of_kind in files.values() for file in _one_of_each_schema(of_kind)]
    window, *others = set(map(_window_of, examples))
    if window is None or others:
        raise InputError(
            f"{every[0].dest}: its files are not all on the grid that its items name; run tbgrid verify"
        )
    readers: dict[DayPasses, list[Callable[[], Reader]]] = {}
    for file in sorted(every, key=lambda file: (file.day, file.direction)):
        readers.setdefault(DayPasses(file.day, file.direction), []).append(
            partial(contents.published_reader, file)
        )
    attrs = {name: examples[0].attrs[name] for name in _LASTING if name in examples[0].attrs}
    attrs["simulated"] = str(any(file.simulated for file in every)).lower()
    name = every[0].dest
    return Stack(
        name,
        window,
        _variables(examples),
        _channels(examples),
        attrs,
        readers,
        threads_for(name),
        every[0].box,
    )


def stack_for(
    dest: PathLike, sensor: str, variables: Sequence[str], channels: Sequence[str], start: Day, end: Day
) -> Stack:
    """Of the kinds of file that hold the variables. With none named, the retrievals if there are any."""
    names = [name.casefold() for name in _listed(variables)]
    names = [name for name in names if name not in (contents.SCAN_TIME, "land_fraction")]
    kinds = {TEMPERATURES if _ONLY_WITH_TEMPERATURES.fullmatch(name) else RETRIEVALS for name in names}
    try:
        return published_stack(
            dest, sensor, sorted(kinds) or [TEMPERATURES if channels else RETRIEVALS], start, end
        )
    except NothingPublished:
        if kinds or channels:
            raise
        return published_stack(dest, sensor, [TEMPERATURES], start, end)


@contextmanager
def file_stack(path: PathLike) -> Iterator[Stack]:
    with open_product(path) as product:
        window, variables = _window_of(product), contents.describe(product)
        if (
            window is None
            or not variables
            or product.sizes.get("time") != 1
            or product.time.dtype.kind != "M"
        ):
            raise InputError(f"{path}: is not one of tbgrid's files of gridded temperatures or retrievals")
        day = product.time.values[0].astype("M8[D]").item()
        reader = DatasetReader(product)
        readers = {DayPasses(day, ""): [lambda: reader]}
        yield Stack(
            str(path),
            window,
            variables,
            _channels([product]),
            product.attrs,
            readers,
            moment=product.time.values[0],
            directions=("",),
        )


def _one_of_each_schema(files: list[PublishedFile]) -> list[PublishedFile]:
    newest = {file.schema: file for file in files}
    return sorted(newest.values(), key=lambda file: file.day, reverse=True)


def _variables(products: list[xr.Dataset]) -> dict[str, Described]:
    variables: dict[str, Described] = {}
    for product in products:
        for name, described in contents.describe(product).items():
            known = variables.setdefault(name, described)
            method = described.attrs.get("source", "")
            if method not in known.attrs.get("source", method):
                attrs = {**known.attrs, "source": f"{known.attrs['source']}; on other days {method}"}
                variables[name] = Described(name, known.dims, known.dtype, attrs)
    return variables


def _channels(products: list[xr.Dataset]) -> dict[str, dict[str, xr.Variable]]:
    channels: dict[str, dict[str, xr.Variable]] = {}
    for product in products:
        for number, label in enumerate(contents.channels_of(product)):
            facts = {
                name: product.variables[name][number].load() for name in _CHANNEL_FACTS if name in product
            }
            channels.setdefault(label, facts)
    return channels


def _window_of(product: xr.Dataset) -> Window | None:
    if not {"crs", "x", "y"} <= set(product.variables) or product.x.ndim != 1 or product.y.ndim != 1:
        return None
    mapping, x, y = product["crs"].attrs, product.x.values, product.y.values
    named = GRIDS.get(str(mapping.get("long_name")))
    for grid in (
        [named] if named else [grid for grid in GRIDS.values() if grid.crs.to_wkt() == mapping.get("crs_wkt")]
    ):
        top = round(grid.rows / 2 - y[0] / grid.cell_size - 0.5)
        left = round(grid.columns / 2 + x[0] / grid.cell_size - 0.5)
        window = Window(grid, top, top + len(y), left, left + len(x))
        if np.allclose(np.r_[x, y], np.r_[window.x, window.y], rtol=0, atol=grid.cell_size / 100):
            return window
    return None
