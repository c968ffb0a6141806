"""The ancillary fields inside SMAP's soil-moisture granules, SPL2SMP and SPL3SMP, at 36 or 9 km."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from tbcore.ancillary.snapshot import TEMPERATURE, AncillaryFile, Snapshot, within_range
from tbcore.ancillary.steps import Step
from tbcore.errors import InputError
from tbcore.geometry.grids import GRIDS, Grid
from tbcore.netcdf.hdf5 import is_hdf5, read_hdf5
from tbcore.readers.names import parse_name

Fields = dict[str, np.ndarray]
_GROUP = "Soil_Moisture_Retrieval_Data"
_GRIDS = (GRIDS["EASE2_M36km"], GRIDS["EASE2_M09km"])
_MAX_VALUES = 30_000_000
_INCIDENCE = 40.0

# Each field's datasets, in order of preference. The plain "vegetation_opacity" is a result, not an input.
_DATASETS = {
    TEMPERATURE: ("surface_temperature",),
    "clay_fraction": ("clay_fraction",),
    "bulk_density": ("bulk_density",),
    "vegetation_water_content": ("vegetation_water_content",),
    "vegetation_opacity": ("vegetation_opacity_option2", "vegetation_opacity_scav"),
    "land_cover": ("landcover_class",),
    "albedo": ("albedo_scav", "albedo"),
    "roughness": ("roughness_coefficient_scav", "roughness_coefficient"),
    "albedo_dca": ("albedo_option3", "albedo_dca"),
    "roughness_dca": ("roughness_coefficient_option3", "roughness_coefficient_dca"),
}


def is_smap_granule(path: Path) -> bool:
    if not is_hdf5(path):
        return False
    with _opened(path) as file:
        return any(name.startswith(_GROUP) for name in file)


def granule_days(path: Path) -> frozenset[date] | None:
    with _opened(path) as file:
        return _days(path, file)


def smap_snapshots(files: Iterable[AncillaryFile]) -> list[Snapshot]:
    """The granules of the same day, direction and grid make one map."""
    maps = defaultdict(list)
    for granule in files:
        with _opened(granule.path) as file:
            for group, ascending in _groups(granule.path, file):
                grid, cells, fields = _read_group(granule.path, group)
                days: list[date | None] = [*sorted(_days(granule.path, file) or ())]
                for day in days or [None]:
                    maps[day, ascending, grid.name].append((granule, cells, fields))
    snapshots = []
    for (day, ascending, grid_name), parts in maps.items():
        granules, cells_of, fields_of = zip(*parts, strict=True)
        cells, layers = _merged(cells_of, fields_of)
        step = Step.of_days([day]) if day else None
        sample = partial(_sample, GRIDS[grid_name], cells, layers)
        snapshots.append(Snapshot(granules, layers, sample, step, ascending))
    return snapshots


def _merged(cells_of: Iterable[np.ndarray], fields_of: Iterable[Fields]) -> tuple[np.ndarray, Fields]:
    """On sorted cells, after one at -1 that has no values. A later granule's value replaces an earlier's."""
    cells = np.unique(np.concatenate([[-1], *cells_of]))
    layers: Fields = {}
    for own, fields in zip(cells_of, fields_of, strict=True):
        places = np.searchsorted(cells, own)
        for field, values in fields.items():
            known = np.isfinite(values)
            layers.setdefault(field, np.full(cells.size, np.nan, np.float32))[places[known]] = values[known]
    return cells, layers


def _sample(
    grid: Grid, cells: np.ndarray, layers: Fields, fields: list[str], lat: np.ndarray, lon: np.ndarray
) -> list[np.ndarray]:
    asked = grid.cell_of(lat, lon)
    places = np.searchsorted(cells, asked, side="right") - 1
    return [np.where(cells[places] == asked, layers[field][places], np.nan) for field in fields]


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with read_hdf5(path) as file:
            yield file
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError) as error:
        raise InputError(f"{path}: is truncated, damaged or lacks a dataset ({error})") from None


def _groups(path: Path, file: h5py.File) -> list[tuple[h5py.Group, bool | None]]:
    """SMAP descends in the morning and ascends in the evening."""
    named = parse_name(path.name)
    stated = str(_metadata(file, "OrbitMeasuredLocation", "orbitDirection") or (named and named.direction))
    directions = {
        _GROUP: {"A": True, "D": False}.get(stated[:1]),
        f"{_GROUP}_AM": False,
        f"{_GROUP}_PM": True,
    }
    return [(file[name], ascending) for name, ascending in directions.items() if name in file]


def _metadata(file: h5py.File, group: str, name: str) -> str | None:
    if f"Metadata/{group}" not in file or name not in file[f"Metadata/{group}"].attrs:
        return None
    return str(np.ravel(file[f"Metadata/{group}"].attrs[name]).astype(str)[0])


def _days(path: Path, file: h5py.File) -> frozenset[date] | None:
    if named := parse_name(path.name):
        return frozenset({named.start.date(), named.end.date()})
    ends = [_metadata(file, "Extent", name) for name in ("rangeBeginningDateTime", "rangeEndingDateTime")]
    return frozenset(date.fromisoformat(end[:10]) for end in ends if end) or None


def _read_group(path: Path, group: h5py.Group) -> tuple[Grid, np.ndarray, Fields]:
    """The file's own grid, the cells that have any value, and each field's values there."""
    datasets = {name.removesuffix("_pm"): dataset for name, dataset in group.items()}
    if any(getattr(dataset, "size", 0) > _MAX_VALUES for dataset in datasets.values()):
        raise InputError(f"{path}: has a dataset over the limit of {_MAX_VALUES:,} values")
    grid, cells = _cells(path, datasets)
    fields = {}
    for field, names in _DATASETS.items():
        if name := next((name for name in names if name in datasets), None):
            values = within_range(field, datasets[name][...].astype(np.float32).reshape(cells.size, -1))
            # Land cover lists the three commonest classes; along a coast the first is water.
            fields[field] = values[np.arange(cells.size), np.isfinite(values).argmax(axis=1)]
    if "vegetation_opacity" in fields:
        fields["vegetation_opacity"] *= np.cos(np.radians(_INCIDENCE))  # stored along the line of sight
    if "land_cover" in fields and TEMPERATURE in fields:
        all_water = np.isnan(fields["land_cover"]) & (
            datasets["landcover_class"][...].reshape(cells.size, -1)[:, 0] == 0
        )
        fields[TEMPERATURE][all_water] = np.nan
    kept = (cells >= 0) & np.logical_or.reduce([np.isfinite(values) for values in fields.values()])
    return grid, cells[kept], {field: values[kept] for field, values in fields.items()}


def _cells(path: Path, datasets: dict[str, h5py.Dataset]) -> tuple[Grid, np.ndarray]:
    for grid in _GRIDS:
        if datasets[TEMPERATURE].shape == (grid.rows, grid.columns):
            return grid, np.arange(grid.rows * grid.columns)
    coarse, fine = _GRIDS
    if "latitude" in datasets:
        lat, lon = (datasets[name][...].astype(float).ravel() for name in ("latitude", "longitude"))
        # Positions are the centres of cells, and a coarse cell's centre is a corner of fine ones.
        placed = np.abs(lat) <= 90
        off_centre = [np.abs(np.array(grid.position(lat[placed], lon[placed])) % 1 - 0.5) for grid in _GRIDS]
        grid = fine if placed.any() and np.median(off_centre[1]) < 0.05 < np.median(off_centre[0]) else coarse
        return grid, np.where(placed, grid.cell_of(lat, lon), -1)
    row, column = (datasets[f"EASE_{name}_index"][...].astype(int).ravel() for name in ("row", "column"))
    on_fine = (row >= 0) & (row < fine.rows) & (column >= 0) & (column < fine.columns)
    on_coarse = on_fine & (row < coarse.rows) & (column < coarse.columns)
    is_fine = "_SM_P_E_" in path.name or (on_fine & ~on_coarse).any()
    grid, inside = (fine, on_fine) if is_fine else (coarse, on_coarse)
    return grid, np.where(inside, row * grid.columns + column, -1)
