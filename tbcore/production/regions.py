"""The regions for which each day's soil moisture is also downscaled."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from tbcore.days import FIRST_DAY, day_in_name
from tbcore.errors import InputError, choose
from tbcore.files import check_input, sha256_of
from tbcore.sources.local_copies import local_file
from tbcore.storage.addresses import absolute
from tbcore.storage.documents import Document, digest
from tbcore.storage.folder import entry_of
from tbcore.storage.opening import open_store

FORM = "NAME=PREDICTORS[,training=TABLE][,method=srrm|pri][,keep-mean]"
_RASTER_SUFFIXES = (".nc", ".nc4", ".tif", ".tiff")


@dataclass(frozen=True, eq=False)
class Region:
    name: str
    predictors: dict[date, str]  # the address of each file by the day in its name; a lone one serves all days
    training: str | None
    method: str
    keep_mean: bool

    def fingerprint(self, day: date) -> Document:
        """All that decides its values on that day, apart from the day's retrievals."""
        from tbcore.fieldscale.downscaling.api import DOWNSCALING_VERSION

        return {
            "version": DOWNSCALING_VERSION,
            "method": self.method,
            "keep_mean": self.keep_mean,
            "predictors": _checksum(self._predictors_of(day)),
            "rows": self.training and _rows_digest(local_file(self.training), day),
        }

    def downscale(self, day: date, land: Path, out: Path) -> bool:
        """False, with nothing written, if this pass has too little soil moisture over the region."""
        from tbcore.fieldscale.downscaling.api import NoSoilMoistureError, downscale_file

        training = local_file(self.training) if self.training else None
        try:
            downscale_file(
                land,
                self._predictors_of(day),
                out,
                training=training,
                method=self.method,
                keep_mean=self.keep_mean,
                day=day,
            )
        except NoSoilMoistureError:
            return False
        return True

    def _predictors_of(self, day: date) -> Path:
        return local_file(self.predictors[min(sorted(self.predictors), key=lambda other: abs(other - day))])


def parse_regions(texts: Sequence[str]) -> tuple[Region, ...]:
    regions = sorted(map(_parse, texts), key=lambda region: region.name)
    if len({region.name for region in regions}) < len(regions):
        raise InputError("--region: two regions have the same name")
    return tuple(regions)


def _parse(text: str) -> Region:
    from tbcore.fieldscale.downscaling.api import METHODS
    from tbcore.fieldscale.downscaling.by_day import nearest_time
    from tbcore.rasters.reading import open_raster

    (name, predictors), *rest = [map(str.strip, part.partition("=")[::2]) for part in text.split(",")]
    options = {key.casefold().replace("_", "-"): value for key, value in rest}
    known = options.keys() <= {"training", "method", "keep-mean"} and not options.get("keep-mean")
    if not (known and predictors and re.fullmatch(r"[A-Za-z0-9][\w-]{0,39}", name, re.ASCII)):
        raise InputError(f"--region: {text!r} is not {FORM}, with a NAME of letters, digits and hyphens")
    method, keep_mean = (
        choose("--region method", options.get("method", "srrm"), METHODS),
        "keep-mean" in options,
    )
    training = absolute(options["training"]) if options.get("training") else None
    region = Region(name.casefold(), _dated_files(absolute(predictors)), training, method, keep_mean)
    day, address = min(region.predictors.items())
    with open_raster(local_file(address), partial(nearest_time, day=day)):
        region.fingerprint(day)  # refuses a bad table now
    return region


def _dated_files(address: str) -> dict[date, str]:
    if not (address.endswith("/") or Path(address).is_dir()):
        return {FIRST_DAY: address}
    store, files = open_store(address), dict[date, str]()
    for entry in store.entries(
        wanted=lambda name: name[0] != "." and name.lower().endswith(_RASTER_SUFFIXES)
    ):
        if (day := day_in_name(entry.name)) in files:
            raise InputError(f"--region: {address} has two files of {day}; put a day's predictors in one")
        files |= {day: f"{store.address}/{entry.key}"} if day else {}
    if not files:
        raise InputError(f"--region: {address} has no NetCDF or GeoTIFF file with a date in its name")
    return files


def _checksum(path: Path) -> str:
    return _read_cached(sha256_of, check_input(path), entry_of(path, "").revision)


def _rows_digest(path: Path, day: date) -> str:
    """Rows that are added for other days change nothing."""
    from tbcore.fieldscale.downscaling.by_day import rows_of_day
    from tbcore.fieldscale.downscaling.inputs import read_training

    points, _ = rows_of_day(_read_cached(read_training, check_input(path), entry_of(path, "").revision), day)
    return digest([column.tolist() for column in (points.lat, points.lon, *points.values.values())])


@lru_cache(maxsize=32)
def _read_cached(read: Callable[[Path], Any], path: Path, revision: str) -> Any:
    return read(path)
