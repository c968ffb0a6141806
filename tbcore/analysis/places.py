"""Users' points and polygons as weights on the cells of a product."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tbcore.analysis.cell_reading import CellReader
from tbcore.analysis.stack import Stack, some_of
from tbcore.errors import InputError
from tbcore.files import PathLike, check_input
from tbcore.geometry.grids import Window
from tbcore.tables import read_table
from tbcore.tables.ids import ids_of

_POLYGON_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".kml", ".kmz")


@dataclass(frozen=True)
class Places:
    """Each of the arrays has an entry for each pair of a place and a cell of the window, place by place."""

    ids: list[str]
    place: np.ndarray  # a position in ``ids``
    cell: np.ndarray  # flat, in the window
    # The rest is for polygons: areas by surface, "land" or "water", in any one unit.
    shared_area: dict[str, np.ndarray] = field(default_factory=dict)
    whole_area: dict[str, np.ndarray] = field(default_factory=dict)  # by place, beyond the window too
    messages: list[str] = field(default_factory=list)
    bad_rows: int = 0

    @property
    def are_polygons(self) -> bool:
        return bool(self.shared_area)


def read_places(path: PathLike, stack: Stack) -> Places:
    path = check_input(path)
    with path.open("rb") as stream:
        is_json = stream.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    if is_json or path.suffix.casefold() in _POLYGON_SUFFIXES:
        return _polygons(path, stack)
    table = read_table(path, ["lat", "lon", "id", "site"], "lat and lon")
    table.require("lat", "lon")
    lat, lon = table.positions()
    ids = ids_of(table) or [str(row + 1) for row in range(len(table))]
    for row in np.flatnonzero(np.isnan(lat + lon) | (np.array(ids) == "")).tolist():
        table.reject(row, "has no position" if ids[row] else "has no id")
    if not table.good.any():
        raise InputError(table.messages()[-1] + ", and no other row can be used")
    # A table of measurements repeats its places.
    unique = dict.fromkeys((ids[row], lat[row], lon[row]) for row in np.flatnonzero(table.good))
    ids, lat, lon = ([place[part] for place in unique] for part in range(3))  # type: ignore[assignment]
    check_unique(path, ids, "positions")
    points = locate(path, ids, np.array(lat), np.array(lon), stack)
    messages = table.assumptions + table.messages() + points.messages
    return Places(ids, points.place, points.cell, messages=messages, bad_rows=len(table.problems))


def check_unique(path: PathLike, ids: list[str], things: str) -> None:
    label, count = Counter(ids).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path}: {count} {things} have the id {label!r}; each needs its own")


def locate(path: PathLike, ids: list[str], lat: np.ndarray, lon: np.ndarray, stack: Stack) -> Places:
    """Each point takes the cell that holds it."""
    cell = _cells(stack.window, lat, lon)
    inside = np.flatnonzero(cell >= 0)
    if not inside.size and (_cells(stack.window, np.clip(lon, -90, 90), lat) >= 0).any():
        raise InputError(f"{path}: latitude and longitude seem to be swapped; {_extent(stack)}")
    return Places(ids, inside, cell[inside], messages=_off_the_grid(path, ids, inside, stack))


def _cells(window: Window, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    return window.index_of(window.grid.cell_of(lat, lon))


def _polygons(path: Path, stack: Stack) -> Places:
    from tbcore.analysis.overlap import jumps_at_180, land_share_of_cells, overlap
    from tbcore.geometry.polygons import across_antimeridian, read_polygons

    polygons, grid = read_polygons(path, "id"), stack.window.grid
    check_unique(path, polygons.labels, "polygons")
    shapes = dict(zip(polygons.labels, polygons.geometries, strict=True))
    crossing = [label for label, shape in shapes.items() if jumps_at_180(shape)]
    shapes |= {label: across_antimeridian(shapes[label]) for label in crossing}
    parts = [overlap(shape, grid, f"{path}: {label!r}") for label, shape in shapes.items()]
    place = np.repeat(np.arange(len(parts)), [len(part.cells) for part in parts])
    cells, area, land_weight = (np.concatenate(column) for column in zip(*parts, strict=True))
    cell = stack.window.index_of(cells)
    inside = cell >= 0
    messages = _off_the_grid(path, polygons.labels, place[inside], stack)
    if crossing:
        messages.append(
            f"{path}: taken to cross 180°, for an edge spans over half the Earth: {some_of(crossing)}"
        )
    # The products' own share of land counts where they have one, since they may use a user's partition.
    from_products = inside & ("land_fraction" in stack.variables)
    land_share = np.empty(len(cells))
    if from_products.any():
        land_share[from_products] = CellReader(stack, cell[from_products]).static("land_fraction")
    if not from_products.all():
        land_share[~from_products] = land_share_of_cells(grid, cells[~from_products])
    land = area * np.clip(np.nan_to_num(land_share) * land_weight, 0, 1)
    areas = {"land": land, "water": area - land}
    whole = {surface: np.bincount(place, shared, len(parts)) for surface, shared in areas.items()}
    shared_area = {surface: shared[inside] for surface, shared in areas.items()}
    return Places(polygons.labels, place[inside], cell[inside], shared_area, whole, messages)


def _off_the_grid(path: PathLike, ids: list[str], on_grid: np.ndarray, stack: Stack) -> list[str]:
    if not on_grid.size:
        raise InputError(f"{path}: every place lies off the grid; {_extent(stack)}")
    off = [ids[number] for number in np.setdiff1d(np.arange(len(ids)), on_grid)]
    return [f"{path}: off the grid, and left out: {some_of(off)}; {_extent(stack)}"] if off else []


def _extent(stack: Stack) -> str:
    west, south, east, north = stack.window.bounds()
    return f"{stack.name} covers longitudes {west:.2f} to {east:.2f} and latitudes {south:.2f} to {north:.2f}"
