"""The baseline file: what changes slowly at each place, on a grid or for a list of places."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tbcore.errors import InputError
from tbcore.files import PathLike, atomic_output
from tbcore.geometry.grids import KM_PER_DEGREE, Grid, grid_named
from tbcore.netcdf.conventions import CHUNK_CELLS, derived_attributes, grid_mapping
from tbcore.netcdf.reading import open_product
from tbcore.netcdf.writing import create_netcdf
from tbcore.retrievals.methods.multitemporal.unknowns import BASELINE_COLUMNS, BaselineColumn

# Raise this, and migrate, if a column's meaning changes: only the model that made it can read it.
BASELINE_VERSION = 1
_VERSION_ATTRIBUTE = "tbgrid_baseline_version"
# A site of the same name that lies further off than this is another site.
_SAME_SITE_KM = 50.0

Tile = tuple[slice, slice]


@dataclass(frozen=True)
class BaselinePlaces:
    """Positions are NaN, and a site is empty, where unknown."""

    lat: np.ndarray
    lon: np.ndarray
    site: np.ndarray | None = None


def write_listed_baseline(
    path: PathLike, places: BaselinePlaces, values: np.ndarray, origin: Mapping[str, Any]
) -> None:
    with atomic_output(path) as temporary, create_netcdf(temporary, path) as file:
        file.set_attributes(_attributes(origin))
        for name, degrees, way in (("latitude", places.lat, "north"), ("longitude", places.lon, "east")):
            described = {"standard_name": name, "long_name": name, "units": f"degrees_{way}"}
            file.add_values(name[:3], ["place"], degrees, described)
        site = np.full(len(values), "") if places.site is None else places.site
        file.add_values("site", ["place"], site.astype(object), {"long_name": "the table's name for it"})
        for column, stored in zip(BASELINE_COLUMNS, values.T, strict=True):
            described = _described(column) | {"coordinates": "lat lon site"}
            file.add_values(column.name, ["place"], stored, described)


def write_gridded_baseline(
    path: PathLike, like: xr.Dataset, tiles: Iterable[tuple[Tile, np.ndarray]], origin: Mapping[str, Any]
) -> None:
    """On the grid of the product ``like``. Each tile's values are on (y, x, column)."""
    grid = like["crs"].attrs["long_name"]
    with atomic_output(path) as temporary, create_netcdf(temporary, path) as file:
        file.set_attributes(_attributes({**origin, "tbgrid_grid": grid}))
        for axis in "yx":
            file.add_values(axis, [axis], like[axis].values, like[axis].attrs)
        mapping = grid_mapping(like["crs"].attrs, (like.sizes["y"], like.sizes["x"]))
        file.add_values("crs", [], like["crs"].values, mapping)
        chunks = [min(like.sizes[axis], CHUNK_CELLS) for axis in "yx"]
        for column in BASELINE_COLUMNS:
            described = _described(column) | {"grid_mapping": "crs"}
            file.add_chunked(column.name, ("y", "x"), "f4", chunks, np.nan, described)
        for tile, values in tiles:
            for number, column in enumerate(BASELINE_COLUMNS):
                file.write(column.name, tile, values[..., number])


def _described(column: BaselineColumn) -> dict[str, str]:
    return {"long_name": column.long_name, "units": column.units, "coverage_content_type": "modelResult"}


def _attributes(origin: Mapping[str, Any]) -> dict[str, Any]:
    return derived_attributes(
        {**origin, _VERSION_ATTRIBUTE: BASELINE_VERSION},
        title="baseline for the multitemporal retrieval",
        summary="The parameters of the tau-omega model that change slowly at each place, fitted to a record "
        "of brightness temperatures. They are effective values, not measurements of the ground.",
        keywords="soil moisture, vegetation optical depth, passive microwave",
    )


class Baseline:
    """An open baseline file. Only the parts that are asked for are read."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._dataset = dataset = open_product(path)
        version = dataset.attrs.get(_VERSION_ATTRIBUTE)
        if str(version) != str(BASELINE_VERSION) or any(
            column.name not in dataset for column in BASELINE_COLUMNS
        ):
            self.close()
            if version is None or str(version) == str(BASELINE_VERSION):
                raise InputError(f"{path}: is not a baseline; make one with 'tbgrid baseline'")
            raise InputError(f"{path}: has baseline version {version}, newer than this tbgrid; upgrade it")
        self.attrs = dataset.attrs

    def close(self) -> None:
        self._dataset.close()

    def at(self, places: BaselinePlaces, reach_km: float) -> np.ndarray:
        """On (place, column), NaN for a place that has none. A listed place serves within ``reach_km``."""
        values = np.full((len(places.lat), len(BASELINE_COLUMNS)), np.nan, np.float32)
        if "place" in self._dataset.dims:
            index = self._nearest(places, reach_km) if places.site is None else self._named(places, reach_km)
            values[index >= 0] = self._listed[index[index >= 0]]
            return values
        row, column = self._cells(places)
        for top in np.unique(row[row >= 0] // CHUNK_CELLS) * CHUNK_CELLS:
            here = (row >= top) & (row < top + CHUNK_CELLS)
            left = column[here].min()
            block = self._read(y=slice(top, row[here].max() + 1), x=slice(left, column[here].max() + 1))
            values[here] = block[row[here] - top, column[here] - left]
        return values

    def _read(self, **where: slice) -> np.ndarray:
        try:
            return np.stack(
                [self._dataset.variables[c.name].isel(where).values for c in BASELINE_COLUMNS], -1
            )
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"{self.path}: is damaged ({error}); fit it again") from None

    def _cells(self, places: BaselinePlaces) -> tuple[np.ndarray, np.ndarray]:
        """Row and column in this file, with a row of -1 outside it."""
        grid: Grid = grid_named(self.attrs["tbgrid_grid"])
        cell = grid.cell_of(places.lat, places.lon)
        row, column = np.divmod(cell, grid.columns)
        row -= round((grid.y(np.array(0)) - self._dataset["y"].values[0]) / grid.cell_size)
        column -= round((self._dataset["x"].values[0] - grid.x(np.array(0))) / grid.cell_size)
        height, width = self._dataset.sizes["y"], self._dataset.sizes["x"]
        inside = (cell >= 0) & (row >= 0) & (row < height) & (column >= 0) & (column < width)
        return np.where(inside, row, -1), column

    @cached_property
    def _listed(self) -> np.ndarray:
        return self._read()

    @cached_property
    def _points(self) -> np.ndarray:
        return _in_space_km(self._dataset["lat"].values, self._dataset["lon"].values)

    def _nearest(self, places: BaselinePlaces, reach_km: float) -> np.ndarray:
        from scipy.spatial import KDTree

        points, index = _in_space_km(places.lat, places.lon), np.full(len(places.lat), -1)
        asked, offered = (np.flatnonzero(np.isfinite(p[:, 0])) for p in (points, self._points))
        if offered.size:
            km, nearest = KDTree(self._points[offered]).query(points[asked], distance_upper_bound=reach_km)
            index[asked[np.isfinite(km)]] = offered[nearest[np.isfinite(km)]]
        return index

    def _named(self, places: BaselinePlaces, reach_km: float) -> np.ndarray:
        """By the site's name, or else by position."""
        assert places.site is not None
        known = {site: number for number, site in enumerate(self._dataset["site"].values.tolist()) if site}
        index = np.array([known.get(site, -1) for site in places.site.tolist()], int)
        apart = np.linalg.norm(_in_space_km(places.lat, places.lon) - self._points[index], axis=1)
        return np.where((index < 0) | (apart > _SAME_SITE_KM), self._nearest(places, reach_km), index)


def _in_space_km(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    north, east = np.radians(lat), np.radians(lon)
    unit = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
    return np.asarray(np.degrees(KM_PER_DEGREE) * unit)


def open_baseline(path: Path | None) -> AbstractContextManager[Baseline | None]:
    return nullcontext() if path is None else closing(Baseline(path))
