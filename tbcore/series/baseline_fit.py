"""A baseline from a destination's published temperatures: planned once, fitted by tile, then assembled."""

import json
import shutil
import zipfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import timedelta
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tbcore.api.baseline import (
    LONG_ENOUGH,
    BaselineOutput,
    BaselineSummary,
    FittedTile,
    check_channels,
    fit_tile,
)
from tbcore.api.gridded_input import GriddedInput
from tbcore.archive.published import Day, PublishedFile, common_window, published_files, threads_for
from tbcore.archive.record import TEMPERATURES
from tbcore.days import today
from tbcore.errors import InputError
from tbcore.files import PathLike, atomic_output
from tbcore.netcdf.conventions import CHUNK_CELLS
from tbcore.products.baseline_file import BASELINE_VERSION, Tile, write_gridded_baseline
from tbcore.retrievals.methods.multitemporal.unknowns import MIN_DAYS, MIN_SPAN_DAYS, thin_evenly
from tbcore.retrievals.screening import Thresholds
from tbcore.retrievals.settings import RETRIEVAL_VERSION
from tbcore.storage.documents import digest
from tbcore.threads import ordered_map

# About half of a day's files see a cell at low latitudes, so this many give a fit all that it uses.
_MAX_FILES = 240
# A poll may still replace the files of these last days, so they are left out unless the user names them.
_PROVISIONAL_PERIOD = timedelta(days=8)


@dataclass(frozen=True)
class BaselineFit:
    """Is sent to the workers. Only the machine that runs the flow touches the output and its tiles."""

    files: tuple[PublishedFile, ...]
    thresholds: Thresholds
    surface_class: str | None
    output: BaselineOutput

    @classmethod
    def plan(
        cls,
        output: BaselineOutput,
        dest: PathLike,
        sensor: str,
        start: Day,
        end: Day,
        thresholds: Thresholds,
        surface_class: str | None,
    ) -> "BaselineFit":
        files = published_files(dest, sensor, TEMPERATURES, start, end)
        if end is None:
            files = [file for file in files if file.day <= today() - _PROVISIONAL_PERIOD] or files
        common_window(files)
        first, last, days = files[0].day, files[-1].day, len({file.day for file in files})
        if days < MIN_DAYS or (last - first).days < MIN_SPAN_DAYS:
            raise InputError(
                f"{files[0].dest}: has {sensor} on {days} of the days from {first} to {last}; "
                f"a baseline needs {LONG_ENOUGH}"
            )
        chosen = thin_evenly(np.arange(len(files)), len(files), _MAX_FILES)
        chosen[[0, -1]] = True
        fit = cls(tuple(files[i] for i in np.flatnonzero(chosen)), thresholds, surface_class, output)
        check_channels(files[0].address, fit._input(files[0]).channels)
        return fit

    def tiles(self) -> list[Tile]:
        height, width = common_window(list(self.files[:1])).shape
        return [
            (slice(top, min(top + CHUNK_CELLS, height)), slice(left, min(left + CHUNK_CELLS, width)))
            for top in range(0, height, CHUNK_CELLS)
            for left in range(0, width, CHUNK_CELLS)
        ]

    def fit(self, tile: Tile, threads: int = 1) -> FittedTile:
        expected = self._input(self.files[0]).variables

        def read(file: PublishedFile) -> GriddedInput:
            gridded = self._input(file, y=tile[0], x=tile[1])
            if gridded.variables != expected:
                raise InputError(
                    f"{file.address}: gives {' '.join(gridded.variables)}, but {self.files[0].day} gives "
                    f"{' '.join(expected)}; choose days of one method with --start and --end"
                )
            return gridded

        each = partial(ordered_map, workers=threads_for(self.files[0].dest))
        return fit_tile(read, self.files, self.thresholds, each, threads)

    def keep(self, tile: Tile, fitted: FittedTile) -> None:
        with atomic_output(self._tile_path(tile)) as temporary, temporary.open("wb") as stream:
            np.savez_compressed(stream, values=fitted.values, seen=fitted.seen, version=BASELINE_VERSION)

    def kept(self, tile: Tile) -> FittedTile | None:
        """The tile that an earlier run saved for the same files and settings, if it is undamaged."""
        try:
            with np.load(self._tile_path(tile)) as stored:
                return FittedTile(stored["values"], int(stored["seen"]))
        except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
            return None

    def assemble(self) -> BaselineSummary:
        fitted = seen = 0

        def tiles() -> Iterator[tuple[Tile, np.ndarray]]:
            nonlocal fitted, seen
            for tile in self.tiles():
                values, cells = self.kept(tile) or self.fit(tile)
                fitted, seen = fitted + int(np.isfinite(values[..., 0]).sum()), seen + cells
                yield tile, values
            if not fitted:
                raise InputError(f"{self.files[0].dest}: no land cell has {LONG_ENOUGH}")

        with self.output.writing() as path:
            write_gridded_baseline(path, _opened(self.files[0]), tiles(), self._origin())
        shutil.rmtree(self._tiles_folder, ignore_errors=True)
        return BaselineSummary(self.output.address, fitted, seen - fitted)

    def _input(self, file: PublishedFile, **where: slice) -> GriddedInput:
        return GriddedInput(_opened(file).isel(where), file.address, self.surface_class)

    def _origin(self) -> dict[str, Any]:
        gridded = self._input(self.files[0])
        inputs = [{"name": Path(file.key).name, "sha256": file.sha256} for file in self.files]
        return {
            **gridded.calibration,
            **({"simulated": "true"} if any(file.simulated for file in self.files) else {}),
            "time_coverage_start": str(self.files[0].day),
            "time_coverage_end": str(self.files[-1].day),
            "tbgrid_inputs": json.dumps(inputs),
            "tbgrid_thresholds": json.dumps(asdict(self.thresholds)),
        }

    @property
    def _tiles_folder(self) -> Path:
        return self.output.local.with_name(f"{self.output.local.name}.tiles")

    def _tile_path(self, tile: Tile) -> Path:
        settings = asdict(self.thresholds), self.surface_class, BASELINE_VERSION, RETRIEVAL_VERSION
        inputs = digest([file.sha256 for file in self.files], *settings)
        return self._tiles_folder / inputs / f"{tile[0].start}_{tile[1].start}.npz"


@lru_cache(maxsize=_MAX_FILES + 8)
def _opened(file: PublishedFile) -> xr.Dataset:
    """A worker reads each file's index once, for all its tiles."""
    return file.open()
