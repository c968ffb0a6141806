"""Granules to one gridded result: what ``tbgrid grid`` and ``tbcore.grid`` do."""

import operator
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tbcore.compiled import start_numba
from tbcore.errors import InputError, ResultWarning
from tbcore.files import PathLike, check_output
from tbcore.gridding.composite import Composite, check_one_sensor, composite
from tbcore.gridding.pipeline import Progress, grid_swath
from tbcore.gridding.result import warnings_of
from tbcore.gridding.settings import GridSettings
from tbcore.products.gridded import gridded_dataset, write_gridded
from tbcore.products.work_file import read_work_file, write_work_file
from tbcore.readers.detect import describe_granule, read_granule
from tbcore.swath import Swath
from tbcore.threads import available_cores, ordered_map

if TYPE_CHECKING:
    import xarray as xr

_GRANULES_IN_MEMORY = 3
_OTHER_FORMATS = (
    ".tif",
    ".tiff",
    ".zarr",
    ".png",
    ".jpg",
    ".pdf",
    ".csv",
    ".tsv",
    ".xlsx",
    ".json",
    ".geojson",
)


def grid(
    granules: "PathLike | xr.Dataset | Iterable[PathLike | xr.Dataset]",
    *,
    out: PathLike | None = None,
    method: str = "stat",
    grid: str | None = None,
    bbox: str | Sequence[float] | None = None,
    channels: str | Sequence[str] | None = None,
    partition: PathLike | None = None,
    geocorrect: bool = True,
    workers: int | None = None,
    guide: bool = True,
    fixed_coast: bool = False,
    water: PathLike | None = None,
    **parameters: float | None,
) -> "xr.Dataset":
    """Grid the footprints of one sensor's granules, as ``tbgrid grid`` does.

    Args:
        granules: One or several granule files, or datasets from ``read_swath``.
        out: A NetCDF file to write. The result is then opened lazily, and otherwise it is held in memory.
        method: ``stat``, ``stat-cells``, ``lsqr``, ``backus-gilbert``, ``rsir``, ``bucket``, ``landweber``,
            ``landweber-lp`` or ``landweber-variable-lp``.
        grid: Such as ``EASE2_N25km`` or ``latlon_0.25deg``. The default is ``EASE2_M12.5km``, and for SMAP
            ``EASE2_M09km``.
        bbox: West, south, east and north in degrees. West greater than east crosses 180°.
        channels: Such as ``["18.7H", "36.5V"]``. The default is all of them.
        partition: A file of polygons with a ``class``, to separate instead of land and water.
        geocorrect: Whether to correct the geolocation against the coastline.
        workers: The number of cores to use. The default is all of them.
        guide: Whether sharp channels guide the coarse ones, in ``stat``.
        fixed_coast: Whether ``stat`` trusts the map, and looks for no water that has moved.
        water: A file of polygons of water, to add to the built-in coast.
        **parameters: The method's own, such as ``coast_error=0.5``. ``tbgrid grid --help`` lists them.

    Returns:
        Brightness temperatures in K: ``tb``, and from a method that separates classes also ``tb_land``,
        ``tb_water`` or those of the partition. ``stat`` adds ``open_water_fraction``.

    Raises:
        InputError: A file or option cannot be used.
    """
    single = isinstance(granules, str | os.PathLike) or hasattr(granules, "data_vars")
    sources: list[Any] = [granules] if single else list(granules)  # type: ignore[arg-type]
    options: dict[str, Any] = dict(parameters, method=method, grid=grid, bbox=bbox, channels=channels)
    options.update(
        partition=partition, geocorrect=geocorrect, guide=guide, fixed_coast=fixed_coast, water=water
    )
    if out is not None:
        from tbcore.netcdf.reading import open_product  # the command does without xarray

        grid_to_file(sources, out, options, workers)
        return open_product(out)
    with _gridded(sources, options, workers or available_cores(), None) as result:
        return gridded_dataset(result)


def grid_to_file(
    sources: Sequence[Any],
    out: PathLike,
    options: dict[str, Any],
    workers: int | None,
    progress: Progress | None = None,
) -> None:
    check_output(out, [source for source in sources if isinstance(source, str | os.PathLike)])
    if Path(out).suffix.casefold() in _OTHER_FORMATS:
        raise InputError(f"{out}: a gridded file is NetCDF; name a .nc file ('tbgrid export' converts it)")
    workers = workers or available_cores()
    with _gridded(sources, options, workers, progress) as result:
        write_gridded(result, out, workers)


@contextmanager
def _gridded(
    sources: Sequence[Any], options: dict[str, Any], workers: int, progress: Progress | None
) -> Iterator[Composite]:
    if not sources:
        raise InputError("no granule was given")
    inputs = [
        source if isinstance(source, str | os.PathLike) else _from_dataset(source, n)
        for n, source in enumerate(sources, 1)
    ]
    # Every file is looked at before the first is gridded, so that a bad one is refused at once.
    sensors = [
        (s.name, s.sensor) if isinstance(s, Swath) else (str(s), describe_granule(s).sensor) for s in inputs
    ]
    check_one_sensor(sensors)
    settings = GridSettings.from_options(sensors[0][1], **options)
    with tempfile.TemporaryDirectory(prefix="tbgrid-") as folder:
        results, empty = [], []
        swaths = _swaths(inputs, settings)
        for number in range(len(inputs)):
            # Waiting for files needs no interpreter, so it overlaps with loading the compiled code.
            steps: list[Callable[[], Any]] = [start_numba, partial(next, swaths), settings.load_partition]
            swath = list(ordered_map(operator.call, steps, workers))[1]
            share = (
                (lambda done, before=number: progress((before + done) / len(inputs))) if progress else None
            )
            if not any(np.isfinite(beam.tb).any() for beam in swath.beams):
                empty.append(f"{swath.name} holds nothing but fill")
            results.append(grid_swath(swath, settings, workers, share, by_day=False))
            if len(inputs) > _GRANULES_IN_MEMORY:
                write_work_file(results[-1], Path(folder, str(number)))
                results[-1] = read_work_file(Path(folder, str(number)))
        result = composite(results, settings)
        if result is None:
            names = ", ".join(name for name, _ in sensors)
            if settings.bbox:
                raise InputError(
                    f"--bbox: {settings.bbox} is off the swath: it holds no observation of {names}"
                )
            raise InputError(f"{names}: every observation is fill, flagged or outside {settings.grid.name}")
        for warning in empty + warnings_of(source for _, source, _ in result.contributions):
            warnings.warn(warning, ResultWarning, stacklevel=4)
        if message := settings.why_partition_misses(result.window.bounds()):
            warnings.warn(message, ResultWarning, stacklevel=4)
        yield result


def _from_dataset(dataset: "xr.Dataset", number: int) -> Swath:
    from tbcore.netcdf.reading import guarded
    from tbcore.readers.cf_swath import swath_from_dataset

    return swath_from_dataset(guarded(dataset), f"dataset {number}")


def _swaths(inputs: Sequence[Swath | PathLike], settings: GridSettings) -> Iterator[Swath]:
    """Reads one at a time. Each must have a channel that was asked for, and none may be lacking in all."""
    labels = settings.channels
    lacking = list(labels or ())
    for number, source in enumerate(inputs, 1):
        swath = source if isinstance(source, Swath) else read_granule(source, settings.channels_read)
        absent = [label for label in labels or () if not any(c.answers_to(label) for c in swath.channels)]
        lacking = [label for label in lacking if label in absent]
        if absent and (len(absent) == len(labels or ()) or (lacking and number == len(inputs))):
            whole = source if isinstance(source, Swath) else read_granule(source)
            raise InputError(
                f"--channels: unknown channel {', '.join(lacking or absent)}; "
                f"{swath.name} has {', '.join(channel.name for channel in whole.channels)}"
            )
        yield swath
