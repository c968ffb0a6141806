"""What a production run is asked to make, checked before any work starts."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from tbcore.api.ancillary_search import check_ancillary
from tbcore.archive.destination import product_name
from tbcore.archive.record import TEMPERATURES
from tbcore.errors import InputError, choose
from tbcore.files import PathLike
from tbcore.gridding import settings as gridding_settings
from tbcore.gridding.methods import METHODS
from tbcore.gridding.settings import GridSettings
from tbcore.production.enhancements import parse_enhancements
from tbcore.production.regions import Region, parse_regions
from tbcore.retrievals.screening import ChosenThresholds
from tbcore.sensors import CHANNELS, Channel, parse_channel
from tbcore.sources.granules import sensor_key
from tbcore.sources.local_copies import local_file
from tbcore.sources.opening import open_source
from tbcore.storage.addresses import absolute, scheme_of
from tbcore.storage.documents import Document, digest, encode
from tbcore.storage.opening import open_store
from tbcore.storage.store import Store
from tbcore.threads import available_cores

KEEP_WORK_DAYS = 30


@dataclass(frozen=True)
class RetrievalOptions:
    """The options of ``retrieve``, with each file as an absolute path or a URL, for remote workers."""

    algorithm: str | None
    model: tuple[str, ...]
    baseline: str | None
    indices: bool
    sharpen: bool
    snow_class: str | None
    surface_class: str | None
    thresholds: ChosenThresholds

    def local(self) -> dict[str, Any]:
        """As keyword arguments, with the files where this machine can read them."""
        baseline = local_file(self.baseline) if self.baseline else None
        return {**vars(self), "model": [*map(local_file, self.model)], "baseline": baseline}


@dataclass(frozen=True, eq=False)
class Job:
    sensor: str
    source: str
    dest: str
    settings: GridSettings
    retrieving: RetrievalOptions
    ancillary: str | None
    polygons: str | None  # the address of --partition or --water
    retrieval: Document  # the versions and checksums that decide the retrievals
    regions: tuple[Region, ...]
    reprocess: bool
    workers: int
    keep_work_days: int
    enhance: tuple[GridSettings, ...] = ()
    stage: str = TEMPERATURES  # the stage whose brightness temperatures ``settings`` make

    @classmethod
    def from_options(
        cls,
        sensor: str,
        source: PathLike,
        dest: PathLike,
        *,
        algorithm: str | None = None,
        ancillary: PathLike | None = None,
        model: Sequence[PathLike] | None = None,
        partition: PathLike | None = None,
        region: Sequence[str] | None = None,
        reprocess: bool = False,
        workers: int | None = None,
        keep_work_days: int = KEEP_WORK_DAYS,
        baseline: PathLike | None = None,
        indices: bool = False,
        sharpen: bool = False,
        snow_class: str | None = None,
        surface_class: str | None = None,
        thresholds: ChosenThresholds = None,
        enhance: str | Sequence[str] | None = None,
        water: PathLike | None = None,
        **gridding: Any,
    ) -> "Job":
        from tbcore.api.retrieval import retrieval_fingerprint

        if not 0 < len(key := sensor_key(sensor)) <= 40:
            raise InputError(f"--sensor: {sensor!r} is not a sensor's name, such as amsr2 or smap")
        for option, count in (("--workers", workers), ("--keep-work-days", keep_work_days)):
            if count is not None and count < 1:
                raise InputError(f"{option}: {count} is less than 1")
        named = {"partition": partition, "water": water}
        polygons = {name: absolute(path) for name, path in named.items() if path is not None}
        gridding |= {name: local_file(address) for name, address in polygons.items()}
        settings = GridSettings.from_options(key, **gridding)
        _check_channels(key, settings)
        open_source(source)
        if ancillary is not None:
            check_ancillary(absolute(ancillary))
        _check_class(surface_class, settings)
        retrieving = RetrievalOptions(
            algorithm=algorithm and ",".join(algorithm.casefold().replace(",", " ").split()),
            model=tuple(map(absolute, model or ())),
            baseline=None if baseline is None else absolute(baseline),
            indices=indices,
            sharpen=sharpen,
            snow_class=snow_class,
            surface_class=surface_class,
            thresholds=thresholds,
        )
        return cls(
            sensor=key,
            source=absolute(source),
            dest=_checked_destination(dest),
            settings=settings,
            retrieving=retrieving,
            ancillary=None if ancillary is None else absolute(ancillary),
            polygons=next(iter(polygons.values()), None),
            retrieval=json.loads(encode(retrieval_fingerprint(**retrieving.local()))),
            regions=parse_regions(region or ()),
            reprocess=reprocess,
            workers=workers or available_cores(),
            keep_work_days=keep_work_days,
            enhance=parse_enhancements([enhance] if isinstance(enhance, str) else enhance or (), settings),
        )

    @property
    def store(self) -> Store:
        return open_store(self.dest)

    @property
    def enhancements(self) -> list["Job"]:
        """The same job for the method and grid of each ``--enhance``."""
        return [
            replace(self, settings=settings, enhance=(), stage=f"tb-{settings.method}_{settings.grid.name}")
            for settings in self.enhance
        ]

    @property
    def products(self) -> list["Job"]:
        return [self, *self.enhancements]

    def product(self, stage: str) -> "Job":
        return next(product for product in self.products if product.stage == stage)

    def file_name(self, day: date, direction: str, kind: str | None = None) -> str:
        """The name of a pass's brightness temperature file, or of another kind of file on the same grid."""
        grid = self.settings.grid.name
        return product_name(self.sensor, kind or self.stage.removesuffix(f"_{grid}"), grid, day, direction)

    def spelt_as(self, settings: Document) -> "Job":
        """This job with the collection's channel labels, if both name the same channels (10.65V, 10.7V)."""
        ours, theirs = self.settings.channels, settings.get("channels")
        if not (ours and theirs and _are_same_channels(self.sensor, ours, theirs)):
            return self
        first, *others = (replace(each, channels=tuple(theirs)) for each in (self.settings, *self.enhance))
        return replace(self, settings=first, enhance=tuple(others))

    def region_fingerprints(self, day: date) -> dict[str, Document]:
        return {region.name: region.fingerprint(day) for region in self.regions}

    def local_settings(self) -> GridSettings:
        """The settings with the user's polygons where this machine can read them."""
        return self.settings.with_polygons_at(local_file(self.polygons)) if self.polygons else self.settings

    @property
    def collection_settings(self) -> Document:
        """What all days of a collection have in common."""
        return {**self.settings.describe(), "algorithm": self.retrieving.algorithm}

    def work_key(self, sha256: str) -> str:
        """The name under which the result of gridding a granule with this checksum is kept."""
        return digest(sha256, self.settings.describe(), gridding_settings.ALGORITHM_VERSION)

    def serving_keys(self, sha256: str) -> list[str]:
        """The work keys under which a granule's gridded result may be reused, newest version first.

        Older versions are reused unless ``--reprocess`` is given.
        """
        newest = gridding_settings.ALGORITHM_VERSION
        versions = [newest] if self.reprocess else range(newest, 0, -1)
        return [digest(sha256, self.settings.describe(), version) for version in versions]


def _checked_destination(dest: PathLike) -> str:
    address = open_store(dest).address
    if scheme_of(address) is None:
        folder = next(path for path in (Path(address), *Path(address).parents) if path.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"--dest: {dest} cannot be written, because {folder} is not a writable folder")
    return address


def _check_channels(sensor: str, settings: GridSettings) -> None:
    """A sensor that is not in the table is checked when its first granule is read."""
    known = CHANNELS.get(sensor, {})
    for label in settings.channels or ():
        if known and not any(channel.answers_to(label) for channel in known.values()):
            raise InputError(f"--channels: {sensor} has no channel {label}; it has {', '.join(known)}")


def _are_same_channels(sensor: str, ours: Sequence[str], theirs: Sequence[str]) -> bool:
    """A sensor that is not in the table is taken to have channels at the labels' frequencies."""
    channels = list(CHANNELS.get(sensor, {}).values()) or [
        Channel(label, parsed[0], 0, 0, 0, 0)
        for label in (*ours, *theirs)
        if (parsed := parse_channel(label))
    ]
    return all(any(map(each.answers_to, ours)) == any(map(each.answers_to, theirs)) for each in channels)


def _check_class(surface_class: str | None, settings: GridSettings) -> None:
    """Refuse an unknown ``--class`` now, and not after a whole day has been gridded."""
    if surface_class is None:
        return
    if not METHODS[settings.method].uses_partition:
        raise InputError(f"--class: {settings.method} gives no temperatures by class; use --method stat")
    choose("--class", surface_class, settings.load_partition().classes)
