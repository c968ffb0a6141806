"""Fits baselines, from a table's series or from one tile of many gridded files."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from tbcore.api.gridded_input import GriddedInput
from tbcore.api.table_input import channel_label, site_labels, table_pixels
from tbcore.errors import InputError
from tbcore.files import PathLike, check_output, sha256_of
from tbcore.products.baseline_file import BaselinePlaces, write_listed_baseline
from tbcore.retrievals.algorithms import ALGORITHMS, MULTITEMPORAL
from tbcore.retrievals.methods.multitemporal.unknowns import BASELINE_COLUMNS, MIN_DAYS, MIN_SPAN_DAYS
from tbcore.retrievals.pixels import Pixels
from tbcore.retrievals.screening import Thresholds
from tbcore.sources.cache import cache_folder
from tbcore.storage.addresses import absolute, scheme_of
from tbcore.storage.documents import digest
from tbcore.storage.opening import open_store
from tbcore.tables import Table, read_table

LONG_ENOUGH = (
    f"a record of at least {MIN_SPAN_DAYS} days, with {MIN_DAYS} days of thawed, rain-free ground in it"
)
_POSITION_DECIMALS = 3  # rows within about 100 m share a position

Product = TypeVar("Product")


@dataclass(frozen=True)
class BaselineSummary:
    """What a fit wrote. ``warnings`` include a table's ``bad_rows``."""

    out: str
    fitted: int  # places that have a baseline
    too_short: int
    warnings: list[str] = field(default_factory=list)
    bad_rows: int = 0

    def __str__(self) -> str:
        rest = f"; {self.too_short:,} have too short a record, and fall back" if self.too_short else ""
        return f"{self.fitted:,} of {self.fitted + self.too_short:,} places have a baseline{rest}"


class FittedTile(NamedTuple):
    values: np.ndarray  # (y, x, column)
    seen: int  # land cells that were observed, with or without a baseline


@dataclass(frozen=True)
class BaselineOutput:
    address: str
    local: Path  # the file itself, or where it is made before it goes to S3

    @classmethod
    def named(cls, out: PathLike) -> "BaselineOutput":
        address = absolute(out)
        if Path(address).suffix.casefold() not in (".nc", ".nc4"):
            raise InputError(f"{out}: a baseline is a NetCDF file; name a .nc file")
        if scheme_of(address) is None:
            return cls(address, check_output(address))
        open_store(address.rpartition("/")[0])
        return cls(address, cache_folder() / "baselines" / f"{digest(address)}.nc")

    @contextmanager
    def writing(self) -> Iterator[Path]:
        yield self.local
        if scheme_of(self.address):
            folder, _, name = self.address.rpartition("/")
            open_store(folder).upload(name, self.local)
            self.local.unlink()


def check_origin(table: PathLike | None, dest: PathLike | None, sensor: str | None) -> None:
    if table is None and not (dest and sensor):
        raise InputError("a baseline needs a record: give a table, or both --dest and --sensor")


def number_places(pixels: Pixels, sites: np.ndarray | None) -> np.ndarray:
    """Rows that share a site, or else a position, share a number. A row with neither, or no date, gets -1."""
    named = np.zeros(len(pixels), bool) if sites is None else sites != ""
    placed = ~named & np.isfinite(pixels.lat + pixels.lon)
    place = np.full(len(pixels), -1)
    if sites is not None:
        place[named] = np.unique(sites[named], return_inverse=True)[1]
    position = np.round(pixels.lat[placed] + 1j * (pixels.lon[placed] % 360), _POSITION_DECIMALS)
    place[placed] = place.max(initial=-1) + 1 + np.unique(position, return_inverse=True)[1]
    return np.where(np.isnat(pixels.time), -1, place)


def fit_rows(pixels: Pixels, place: np.ndarray, thresholds: Thresholds) -> np.ndarray:
    """The baseline of each numbered place, and one more row of NaN, which the number -1 selects."""
    places = place.max(initial=-1) + 2
    if np.bincount(place[place >= 0]).max(initial=0) < MIN_DAYS:
        return np.full((places, len(BASELINE_COLUMNS)), np.nan, np.float32)
    from tbcore.retrievals.methods.multitemporal.series import Series, fit_baselines

    return fit_baselines(Series.of(pixels, place, thresholds), places)


def table_to_baseline(path: PathLike, output: BaselineOutput, thresholds: Thresholds) -> BaselineSummary:
    table = read_table(path, lambda key: channel_label(key) is not None, wanted="columns such as tb_6.9V")
    pixels, sites = table_pixels(table, dated=True), site_labels(table)
    check_channels(table.name, pixels.tb)
    place = np.where(table.good, number_places(pixels, sites), -1)
    if (place < 0).all():
        raise InputError(f"{table.name}: has no series; its rows need a date, and a site or lat and lon")
    numbers, first_rows = np.unique(place, return_index=True)
    numbers, first_rows = numbers[numbers >= 0], first_rows[numbers >= 0]
    values = fit_rows(pixels, place, thresholds)[numbers]
    if not (fitted := np.isfinite(values[:, 0])).any():
        raise InputError(f"{table.name}: no place has a long enough series; a baseline needs {LONG_ENOUGH}")
    days = pixels.time[place >= 0].astype("datetime64[D]")
    origin = {
        "time_coverage_start": str(days.min()),
        "time_coverage_end": str(days.max()),
        "tbgrid_inputs": json.dumps([{"name": Path(path).name, "sha256": sha256_of(path)}]),
        "tbgrid_thresholds": json.dumps(asdict(thresholds)),
        **({"simulated": "true"} if _is_simulated(table) else {}),
    }
    # A place without a baseline stays in the list, or its rows would take a neighbour's.
    places = BaselinePlaces(
        pixels.lat[first_rows], pixels.lon[first_rows], None if sites is None else sites[first_rows]
    )
    with output.writing() as out:
        write_listed_baseline(out, places, values, origin)
    messages = table.assumptions + table.messages()
    return BaselineSummary(
        output.address, int(fitted.sum()), int((~fitted).sum()), messages, len(table.problems)
    )


def _is_simulated(table: Table) -> bool:
    """As the tables of ``tbgrid simulate`` say."""
    return table.has("simulated") and "true" in {str(cell).casefold() for cell in table.cells("simulated")}


def check_channels(name: str, channels: Iterable[str]) -> None:
    if not ALGORITHMS[MULTITEMPORAL].gives("soil_moisture", set(channels)):
        raise InputError(f"{name}: a baseline needs V and H of C, X or Ku band, such as 10.7V and 10.7H")


def fit_tile(
    read: Callable[[Product], GriddedInput],
    products: Sequence[Product],
    thresholds: Thresholds,
    each: Callable[..., Iterable] = map,
    threads: int = 1,
) -> FittedTile:
    """``read`` gives the tile of one product, and ``each`` may call it in several threads."""
    from tbcore.retrievals.methods.multitemporal.series import Series, fit_baselines

    height, width = (read(products[0]).dataset.sizes[axis] for axis in "yx")

    def series_of(product: Product) -> list[Series]:
        strips = (strip for strip in read(product).strips() if strip.cells.size)
        return [Series.of(s.pixels, s.cells + s.rows.start * width, thresholds) for s in strips]

    if not (parts := [part for of_product in each(series_of, products) for part in of_product]):
        return FittedTile(np.full((height, width, len(BASELINE_COLUMNS)), np.nan, np.float32), 0)
    series = Series.joined(parts)
    del parts
    baselines = fit_baselines(series, height * width, threads).reshape(height, width, -1)
    return FittedTile(baselines, int(np.count_nonzero(np.bincount(series.place))))
