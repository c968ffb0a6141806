"""Turns a composite into a gridded NetCDF file or an xarray dataset."""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from isal import isal_zlib

from tbcore.errors import InputError
from tbcore.files import PathLike, atomic_output
from tbcore.geometry.cell_classes import fractions_in_window
from tbcore.gridding.composite import Composite
from tbcore.gridding.methods import METHODS
from tbcore.gridding.result import NO_CHANNEL
from tbcore.netcdf.conventions import CHUNK_CELLS, with_encodings
from tbcore.netcdf.hdf5 import chunk_writer
from tbcore.netcdf.writing import NetcdfWriter, create_netcdf
from tbcore.products.gridded_layout import Variable, global_attributes, map_variables, small_variables
from tbcore.threads import ordered_map

if TYPE_CHECKING:
    import xarray as xr

MAX_DATASET_BYTES = 8_000_000_000

Chunk = tuple[str, tuple[int, ...], bytes]  # variable, offset, compressed values


class _Layer(NamedTuple):
    variable: str
    offset: tuple[int, ...]  # on the dimensions before y and x
    gather: Callable[[], np.ndarray]  # the values at Composite.index


def _layers(composite: Composite, classes: tuple[str, ...]) -> Iterator[_Layer]:
    for name in METHODS[composite.settings.method].variables(classes):
        for number, channel in enumerate(composite.channels):
            yield _Layer(name, (number, 0), partial(composite.layer, name, channel.name))
    for name in METHODS[composite.settings.method].maps(classes):
        yield _Layer(name, (0,), partial(composite.layer, name, NO_CHANNEL))
    yield _Layer("scan_time", (0,), lambda: composite.scan_time)
    yield _Layer("ascending", (0,), lambda: composite.ascending)
    if composite.day is not None:
        yield _Layer("off_centre_km", (0,), lambda: composite.off_centre_km)
        yield _Layer("input_number", (0,), lambda: composite.input_number)


def _fraction_rows(composite: Composite, top: int) -> dict[str, np.ndarray]:
    """Each class's share in one chunk's height of the window, seen or not."""
    window, partition = composite.window, composite.settings.load_partition()
    start = window.row_start + top
    shares = fractions_in_window(
        partition, replace(window, row_start=start, row_stop=min(start + CHUNK_CELLS, window.row_stop))
    )
    return {f"{name}_fraction": share for name, share in zip(partition.classes, shares, strict=True)}


def _sizes(composite: Composite) -> dict[str, int]:
    rows, columns = composite.window.shape
    return {"channel": len(composite.channels), "time": 1, "y": rows, "x": columns}


def gridded_dataset(composite: Composite) -> "xr.Dataset":
    """What ``write_gridded`` writes, in memory and decoded."""
    import xarray as xr

    classes, sizes = composite.settings.load_partition().classes, _sizes(composite)
    maps = map_variables(composite, classes)
    shapes = {
        name: [sizes[dimension] for dimension in variable.dimensions] for name, variable in maps.items()
    }
    if (size := 4 * sum(map(math.prod, shapes.values()))) > MAX_DATASET_BYTES:
        raise InputError(
            f"--grid: the result would take {size / 1e9:.0f} GB of memory, over the limit of "
            f"{MAX_DATASET_BYTES / 1e9:.0f} GB; choose a box or fewer channels, or pass 'out'"
        )
    values = {name: np.full(shapes[name], variable.fill) for name, variable in maps.items()}
    for name, offset, gather in _layers(composite, classes):
        values[name][offset].ravel()[composite.index] = gather()
    for top in range(0, sizes["y"], CHUNK_CELLS):
        for name, rows in _fraction_rows(composite, top).items():
            values[name][top : top + CHUNK_CELLS] = rows
    variables = {
        name: (v.dimensions, v.values, v.attributes) for name, v in small_variables(composite).items()
    }
    variables |= {
        name: (v.dimensions, values[name], {**v.attributes, "_FillValue": v.fill}) for name, v in maps.items()
    }
    return with_encodings(xr.decode_cf(xr.Dataset(variables, attrs=global_attributes(composite))).load())


def write_gridded(composite: Composite, path: PathLike, workers: int = 1) -> None:
    """The NetCDF library lays the file out; the maps' chunks are compressed here.

    That way several cores can compress, and chunks with no data cost nothing.
    """
    classes = composite.settings.load_partition().classes
    maps = map_variables(composite, classes)
    chunker = _Chunker(composite)
    jobs: list[Callable[[], list[Chunk]]] = [
        partial(chunker.sparse, layer, maps[layer.variable].fill) for layer in _layers(composite, classes)
    ]
    jobs += [partial(chunker.fractions, top) for top in range(0, composite.window.shape[0], CHUNK_CELLS)]
    with atomic_output(path) as temporary:
        with create_netcdf(temporary, path) as file:
            _lay_out(file, composite, {**small_variables(composite), **maps}, chunker.shape)
        with chunk_writer(temporary) as write:
            for chunks in ordered_map(operator.call, jobs, workers):
                for chunk in chunks:
                    write(*chunk)


def _lay_out(
    file: NetcdfWriter, composite: Composite, variables: dict[str, Variable], chunk: tuple[int, int]
) -> None:
    file.set_attributes(global_attributes(composite))
    file.add_dimensions(_sizes(composite))
    for name, (dimensions, attributes, values, fill) in variables.items():
        if values is None:
            chunks = (1,) * (len(dimensions) - 2) + chunk
            file.add_chunked(name, dimensions, fill.dtype, chunks, fill, attributes)
        else:
            file.add_values(name, dimensions, values, attributes)


class _Chunker:
    """Cuts maps into chunks, filtered as HDF5 would: bytes shuffled, then deflated."""

    def __init__(self, composite: Composite) -> None:
        self._composite = composite
        rows, columns = composite.window.shape
        self.shape = height, width = min(rows, CHUNK_CELLS), min(columns, CHUNK_CELLS)
        row, column = np.divmod(composite.index, columns)
        number = row // height * columns + column // width
        used = np.bincount(number) > 0
        self._corners = [(int(n // columns * height), int(n % columns * width)) for n in np.flatnonzero(used)]
        self._slots = (np.cumsum(used) - 1)[number] * (height * width) + row % height * width + column % width

    def sparse(self, layer: _Layer, fill: Any) -> list[Chunk]:
        blocks = np.full((len(self._corners), *self.shape), fill)
        blocks.ravel()[self._slots] = layer.gather()
        empty = np.isnan(blocks).all(axis=(1, 2))
        return [
            (layer.variable, layer.offset + corner, _compress(block))
            for corner, block, skip in zip(self._corners, blocks, empty, strict=True)
            if not skip
        ]

    def fractions(self, top: int) -> list[Chunk]:
        height, width = self.shape
        chunks: list[Chunk] = []
        for name, rows in _fraction_rows(self._composite, top).items():
            padded = np.pad(rows, ((0, height - len(rows)), (0, -rows.shape[1] % width)))
            for left in range(0, padded.shape[1], width):
                chunks.append((name, (top, left), _compress(padded[:, left : left + width])))
        return chunks


def _compress(block: np.ndarray) -> bytes:
    shuffled = np.ascontiguousarray(block).view(np.uint8).reshape(-1, block.itemsize).T
    # Shuffled bytes are either runs or noise, so a search for longer matches gains nothing.
    return isal_zlib.compress(np.ascontiguousarray(shuffled).tobytes(), 1)
