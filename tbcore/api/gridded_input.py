"""The land cells of a gridded file as pixels, a strip of rows at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache

import numpy as np
import pyproj
import xarray as xr

from tbcore.errors import InputError, choose
from tbcore.geometry.class_names import UNCOVERED, is_water
from tbcore.geometry.grids import KM_PER_DEGREE
from tbcore.geometry.land_mask import is_land
from tbcore.gridding.methods import OPEN_WATER
from tbcore.netcdf.conventions import CHUNK_CELLS
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.footprint import DEFAULT_FOOTPRINT_KM, RoundFootprint, sfim_factor
from tbcore.retrievals.mixed_cells import (
    LEAST_DRIED,
    area_weighted_mean,
    flood_flags,
    water_flags,
    water_in_mixed_tb,
    water_in_uncovered_tb,
    water_outside_polygons,
)
from tbcore.retrievals.pixels import DEFAULT_TB_UNCERTAINTY, Pixels, default_incidence, plausible_tb
from tbcore.sensors import NOMINAL_GHZ, assign_bands

_ROUNDING = 1e-3  # of a stored share


@dataclass(frozen=True)
class Strip:
    rows: slice
    land_fraction: np.ndarray
    scan_time: np.ndarray
    flags: np.ndarray
    cells: np.ndarray  # where the pixels lie in the flattened strip
    pixels: Pixels
    open_water: dict[str, np.ndarray]  # the maps of OPEN_WATER, if the file has them


class GriddedInput:
    """Takes ``tb_land``; else the mean over the classes that are not water; else ``tb``, water and all."""

    def __init__(self, dataset: xr.Dataset, name: str, surface_class: str | None = None) -> None:
        self.dataset, self.name = dataset, name
        self._check()
        self.labels: list[str] = dataset["channel_name"].values.astype(str).ravel().tolist()
        self.channels = {key: self.labels.index(label) for key, label in assign_bands(self.labels).items()}
        maps = [str(name) for name, values in dataset.data_vars.items() if "channel" not in values.dims]
        self.open_water = OPEN_WATER if set(OPEN_WATER) <= set(maps) else ()
        maps = [name for name in maps if name not in self.open_water]
        classes = [name.removesuffix("_fraction") for name in maps if name.endswith("_fraction")]
        self._all_classes, self._class_was_chosen = classes, surface_class is not None
        separated = [name for name in classes if f"tb_{name}" in dataset]
        if surface_class is not None:
            if not separated:
                raise InputError(f"--class: {name} has no temperatures by class; grid it with --method stat")
            self._classes = [choose("--class", surface_class, separated)]
        elif "land" in classes or "tb_land" in dataset:
            self._classes = ["land"]
        else:
            self._classes = [name for name in classes if not is_water(name)]
        # A partition that names no water may well hold some.
        self._classes_are_land = self._classes == ["land"] or 0 < len(self._classes) < len(classes)
        by_class = [f"tb_{name}" for name in self._classes]
        self._water_removed = self._classes_are_land and all(name in dataset for name in by_class)
        self.variables = by_class if self._water_removed else ["tb"]
        if self.variables[0] not in dataset:
            raise InputError(f"{name}: has neither tb_land nor tb")

    def _check(self) -> None:
        dataset = self.dataset
        if "retrieval_flag" in dataset:
            raise InputError(f"{self.name}: already holds retrievals; give the gridded temperatures")
        if not {"channel_name", "x", "y"} <= set(dataset.variables) or not {"x", "y"} <= set(dataset.dims):
            raise InputError(f"{self.name}: is not a gridded file; make one from granules with 'tbgrid grid'")
        if dataset.sizes.get("time", 1) != 1:
            raise InputError(f"{self.name}: has {dataset.sizes['time']} time steps; retrieve one at a time")

    @property
    def calibration(self) -> dict[str, str]:
        """A baseline absorbs the biases of these, so it serves only files that have the same."""
        sensor = self.dataset.attrs.get("sensor")
        return {"tbgrid_temperatures": " ".join(self.variables)} | ({"sensor": str(sensor)} if sensor else {})

    @property
    def assumptions(self) -> list[str]:
        """How a user's classes were understood."""
        if set(self._all_classes) <= {"land", "water"} or self._class_was_chosen:
            return []
        if not self._classes_are_land:
            return ["no class is named as water, so the built-in mask tells land from water"]
        others = ", ".join(name for name in self._all_classes if name not in self._classes)
        masked = f"; in {UNCOVERED}, the built-in mask's water counts as water" * (UNCOVERED in self._classes)
        return [f"classes taken as land: {', '.join(self._classes)}; left out as water: {others}{masked}"]

    def days(self) -> list[date]:
        days = np.array([], "datetime64[D]")
        for rows in self._row_strips():
            times = self._scan_time(rows)
            days = np.union1d(days, times[~np.isnat(times)].astype("datetime64[D]"))
        return days.tolist()

    def strips(self, sharpen: bool = False) -> Iterator[Strip]:
        for rows in self._row_strips():
            land, scan_time = self._land_fraction(rows), self._scan_time(rows)
            seen = ~np.isnat(scan_time) | ("scan_time" not in self.dataset)
            open_water = {name: self._read(name, rows) for name in self.open_water}
            added, deviation = self._added_water(rows, *open_water.values())
            is_dry = (land > np.where(added > 0, added + _ROUNDING, 0)) | (added < -LEAST_DRIED)
            cells = np.flatnonzero(is_dry & seen)
            pixels = self._pixels(rows, cells, scan_time, sharpen)
            observed = np.isfinite(np.fmax.reduce(list(pixels.tb.values())))
            cells, pixels = cells[observed], pixels.take(observed)
            flags = np.where(is_dry, Flag.NOT_OBSERVED, Flag.WATER).astype(np.int32)
            flags.flat[cells] = 0
            if cells.size and (not self._water_removed or UNCOVERED in self._classes):
                water = self._with_halo(self._remaining_water, rows)
                flags.flat[cells] = water_flags(water.flat[cells])
            yield Strip(
                rows, land, scan_time, flags | flood_flags(added, deviation), cells, pixels, open_water
            )

    def _added_water(self, rows: slice, *open_water: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The share of water beyond the map's, and its deviation. Both are 0 where it was not looked for."""
        mapped = [f"{name}_fraction" for name in self._all_classes if is_water(name)]
        if not (open_water and mapped):
            return np.zeros(()), np.zeros(())
        return np.nan_to_num(open_water[0] - self._read(mapped[0], rows)), np.nan_to_num(open_water[1])

    def _row_strips(self) -> list[slice]:
        height = self.dataset.sizes["y"]
        return [slice(top, min(top + CHUNK_CELLS, height)) for top in range(0, height, CHUNK_CELLS)]

    def _read(self, name: str, rows: slice, key: str | None = None) -> np.ndarray:
        where = {"y": rows, "time": 0} | ({"channel": self.channels[key]} if key else {})
        try:
            return self.dataset.variables[name].isel(where, "ignore").load().transpose("y", "x").values
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"{self.name}: {name} is damaged, or not on (y, x) ({error})") from None

    def _scan_time(self, rows: slice) -> np.ndarray:
        if "scan_time" in self.dataset and self.dataset["scan_time"].dtype.kind == "M":
            return self._read("scan_time", rows).astype("datetime64[ms]")
        time = self.dataset.variables.get("time")
        moment = time.values.flat[0] if time is not None and time.dtype.kind == "M" else "NaT"
        return np.full((rows.stop - rows.start, self.dataset.sizes["x"]), np.datetime64(moment, "ms"))

    def _remaining_water(self, rows: slice) -> np.ndarray:
        """The fraction of water that gridding has not taken out, in the cell or its footprint."""
        if not self._water_removed:
            return water_in_mixed_tb(self._land_fraction(rows), self._footprint)
        uncovered = self._read(f"{UNCOVERED}_fraction", rows)
        return water_in_uncovered_tb(self._uncovered_water(rows), uncovered, self._footprint)

    def _land_fraction(self, rows: slice) -> np.ndarray:
        names = [f"{name}_fraction" for name in self._classes]
        if self._classes_are_land and all(name in self.dataset for name in names):
            land = np.sum([self._read(name, rows) for name in names], axis=0)
            return np.round(land - self._uncovered_water(rows), 5) if UNCOVERED in self._classes else land
        return self._built_in_land(rows, known=not self._water_removed)

    def _uncovered_water(self, rows: slice) -> np.ndarray:
        drawn = sum(self._read(f"{name}_fraction", rows) for name in self._all_classes if is_water(name))
        land, uncovered = self._built_in_land(rows), self._read(f"{UNCOVERED}_fraction", rows)
        return water_outside_polygons(land, drawn, uncovered)

    def _built_in_land(self, rows: slice, known: bool = True) -> np.ndarray:
        x, y = np.meshgrid(self.dataset["x"].values, self.dataset["y"].values[rows])
        if self._crs is None or not known:
            return np.ones(x.shape, np.float32)
        offsets, land = self._cell_size * np.array([-1 / 3, 0, 1 / 3]), np.zeros(x.shape, np.float32)
        for east in offsets:
            for north in offsets:
                land += is_land(*np.nan_to_num(self._lat_lon(x + east, y + north), posinf=0, neginf=0))
        return land / offsets.size**2

    def _land_mean(self, rows: slice, key: str, suffix: str = "") -> np.ndarray:
        if len(self.variables) == 1:
            return self._read(self.variables[0] + suffix, rows, key)
        values = np.array([self._read(name + suffix, rows, key) for name in self.variables])
        fractions = np.array([self._read(f"{name}_fraction", rows) for name in self._classes])
        return area_weighted_mean(values, fractions)

    def _pixels(self, rows: slice, cells: np.ndarray, scan_time: np.ndarray, sharpen: bool) -> Pixels:
        tb, uncertainty = {}, {}

        def land_mean(key: str, suffix: str = "") -> np.ndarray:
            return self._land_mean(rows, key, suffix).ravel()[cells] if cells.size else np.empty(0, "f4")

        stated = all(f"{name}_uncertainty" in self.dataset for name in self.variables)
        for key in self.channels:
            values = land_mean(key)
            tb[key] = plausible_tb(values)
            deviation = land_mean(key, "_uncertainty") if stated else values * np.nan
            uncertainty[key] = np.where(
                np.isnan(deviation) & np.isfinite(values), DEFAULT_TB_UNCERTAINTY, deviation
            )
        row, column = np.divmod(cells, self.dataset.sizes["x"])
        lat, lon = self._lat_lon(self.dataset["x"].values[column], self.dataset["y"].values[rows][row])
        ascending = (
            self._read("ascending", rows).ravel()[cells] == 1 if "ascending" in self.dataset else cells < 0
        )
        incidence = np.full(
            cells.size, self._of_lowest_band("incidence", default_incidence(self.channels)), np.float32
        )
        sharpening = {
            f"sharpening_{p}": self._sharpening(rows, f"Ka{p}").ravel()[cells]
            for p in "VH"
            if sharpen and f"Ka{p}" in tb
        }
        return Pixels(tb, uncertainty, incidence, ascending, scan_time.ravel()[cells], lat, sharpening, lon)

    def _sharpening(self, rows: slice, key: str) -> np.ndarray:
        return self._with_halo(lambda wider: sfim_factor(self._land_mean(wider, key), self._footprint), rows)

    def _with_halo(self, compute: Callable[[slice], np.ndarray], rows: slice) -> np.ndarray:
        """Computes a map on enough further rows that the footprints of these lie within them."""
        halo = self._footprint.radius_cells
        top = max(rows.start - halo, 0)
        values = compute(slice(top, min(rows.stop + halo, self.dataset.sizes["y"])))
        return values[rows.start - top : rows.stop - top]

    @cached_property
    def _footprint(self) -> RoundFootprint:
        across, along = (
            self._of_lowest_band(f"footprint_{way}_look_km", DEFAULT_FOOTPRINT_KM)
            for way in ("across", "along")
        )
        return RoundFootprint.of_equal_area(across, along, self.cell_km)

    def _of_lowest_band(self, name: str, default: float) -> float:
        lowest = next(key for band in NOMINAL_GHZ for key in self.channels if key[:-1] == band)
        if name not in self.dataset.variables:
            return default
        return float(self.dataset.variables[name].isel({"channel": self.channels[lowest]}, "ignore").mean())

    @property
    def cell_km(self) -> float:
        return self._cell_size * (KM_PER_DEGREE if self._crs and self._crs.is_geographic else 1e-3)

    @cached_property
    def _cell_size(self) -> float:
        steps = [
            abs(axis[1] - axis[0])
            for axis in (self.dataset["x"].values, self.dataset["y"].values)
            if axis.size > 1
        ]
        return float(steps[0]) if steps else 1.0

    @cached_property
    def _crs(self) -> pyproj.CRS | None:
        try:
            mapping = self.dataset.variables["crs"].attrs
            return _crs_of(mapping["crs_wkt"]) if "crs_wkt" in mapping else pyproj.CRS.from_cf(mapping)
        except (KeyError, pyproj.exceptions.CRSError):
            return None

    def _lat_lon(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if self._crs is None:
            return np.full((2, *x.shape), np.nan)
        return np.array(_to_lon_lat(self._crs.srs).transform(x, y))[::-1]


# A baseline reads thousands of tiles of one grid, and these take longer to make than a tile to read.
_crs_of = lru_cache(maxsize=8)(pyproj.CRS)


@lru_cache(maxsize=8)
def _to_lon_lat(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
