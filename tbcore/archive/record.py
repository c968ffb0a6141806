"""What a day was made from and what it consists of. A published day keeps this in its item.json."""

import re
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field, replace
from datetime import date, datetime
from typing import Any

from tbcore.archive import scans
from tbcore.sources.granules import Granule
from tbcore.storage.documents import Document, digest

COMPLETE, PARTIAL, MISSING = "complete", "partial", "missing"
TEMPERATURES, RETRIEVALS, DOWNSCALED = "tb", "land", "downscaled"
# A stage and a direction. Its files are remade only when its own recipe or an earlier stage changes.
Part = tuple[str, str]
NO_SOIL_MOISTURE = "no cell has soil moisture, because no surface temperature was found; see --ancillary"


@dataclass(frozen=True)
class Stage:
    """What decides one kind of published file, besides the day's granules."""

    made_from: str | None = None  # the earlier stage whose file it reads
    depends_on: Callable[["DayRecord"], object] = lambda record: None  # a change in this remakes the files
    is_wanted: Callable[["DayRecord"], bool] = lambda record: True
    is_on_day_grid: bool = True


# Each stage follows the one that it is made from. Each product of --enhance is a further, plain Stage().
STAGES = {
    TEMPERATURES: Stage(),
    RETRIEVALS: Stage(
        made_from=TEMPERATURES,
        depends_on=lambda record: [record.settings.get("algorithm"), record.retrieval],
    ),
    DOWNSCALED: Stage(
        made_from=RETRIEVALS,
        depends_on=lambda record: record.regions,
        is_wanted=lambda record: bool(record.regions),
        is_on_day_grid=False,
    ),
}


def stage_named(name: str) -> Stage:
    return STAGES.get(name, Stage())


def stage_before(name: str) -> str | None:
    return stage_named(name).made_from


def direction_of(file_name: str) -> str:
    return "".join(re.findall(r"_\d{8}_([AD])[._]", file_name)[-1:])


@dataclass(frozen=True)
class Input:
    """A granule that has cells in the day."""

    name: str
    sha256: str
    product: str | None
    start: str
    end: str
    key: str  # of its work file
    summary: Document

    @property
    def period(self) -> tuple[float, float]:
        return datetime.fromisoformat(self.start).timestamp(), datetime.fromisoformat(self.end).timestamp()

    def directions(self, day: date, replaced: list[scans.Span] | None = None) -> set[str]:
        """The directions in which it has cells of the day, not counting scans that are ``replaced``."""
        if not (parts := scans.parts_on(self.summary, day)):
            return set(self.summary["directions"])
        return {part["direction"] for part in parts if not scans.is_covered(part["spans"], replaced or [])}

    def as_granule(self) -> Granule:
        start, end = datetime.fromisoformat(self.start), datetime.fromisoformat(self.end)
        return Granule(self.name, self.product, start, end, self.sha256)


@dataclass(frozen=True)
class SetAside:
    """An input that the day was made without, and why."""

    name: str
    reason: str
    corrupt: bool  # if False, the next run tries the file again
    sha256: str | None = None


@dataclass(frozen=True)
class Asset:
    """A published file."""

    name: str
    stage: str
    label: str  # its key in the item, such as land_A
    title: str
    sha256: str
    size: int
    bands: tuple[tuple[str, str], ...] = ()  # of a GeoTIFF: name and unit

    @property
    def part(self) -> Part:
        return self.stage, direction_of(self.name)

    @property
    def is_data(self) -> bool:
        """True for a NetCDF file. Quicklooks and GeoTIFFs are derived from one."""
        return self.name.endswith(".nc")


@dataclass(frozen=True)
class DayRecord:
    sensor: str
    day: date
    settings: Document
    granules: tuple[Input, ...] = ()
    set_aside: tuple[SetAside, ...] = ()
    retrieval: Document = field(default_factory=dict)  # versions, and checksums of models and ancillaries
    summaries: dict[str, Document] = field(default_factory=dict)  # coverage or flag counts, by asset label
    assets: tuple[Asset, ...] = ()
    # By a granule's checksum, the times at which a better product gives the scans instead.
    replaced_scans: dict[str, list[scans.Span]] = field(default_factory=dict)
    empty: tuple[str, ...] = ()  # the granules of nothing but fill
    enhanced: dict[str, Document] = field(default_factory=dict)  # by stage: settings, and keys by checksum
    regions: dict[str, Document] = field(default_factory=dict)  # by name: versions and checksums

    @property
    def state(self) -> str:
        return PARTIAL if self.set_aside else COMPLETE if self.granules else MISSING

    @property
    def ancillaries(self) -> list[Document]:
        return self.retrieval.get("ancillaries", [])

    @property
    def borrowed(self) -> dict[str, str]:
        """The key and checksum of each file of another sensor that may lend a surface temperature."""
        return self.retrieval.get("borrowed_temperatures", {})

    @property
    def flags(self) -> set[str]:
        """The quality flags that are set in at least one cell."""
        counts = (summary.get("flags", {}) for summary in self.summaries.values())
        return {flag for flags in counts for flag, cells in flags.items() if cells}

    @property
    def lacks_ancillary(self) -> bool:
        """Whether no cell has soil moisture, for want of a surface temperature."""
        values = (summary.get("values", {}).get("soil_moisture") for summary in self.summaries.values())
        return "no_temperature" in self.flags and not any(values)

    @property
    def parts(self) -> list[Part]:
        """Each stage and direction that has granules, in the order of the item's assets."""
        stages = [*(name for name, stage in STAGES.items() if stage.is_wanted(self)), *self.enhanced]
        return [(stage, way) for stage in stages for way in "AD" if self.work_keys(stage, way)]

    def work_keys(self, stage: str, direction: str) -> dict[str, str]:
        """The key of each gridded result that a part is made from, by its granule's checksum."""
        keys = {
            used.sha256: used.key
            for used in self.granules
            if direction in used.directions(self.day, self.replaced_scans.get(used.sha256))
        }
        if stage in STAGES:
            return keys
        enhanced = self.enhanced.get(stage, {}).get("keys", {})
        return {sha256: enhanced[sha256] for sha256 in keys if sha256 in enhanced}

    def recipe(self, stage: str, direction: str) -> str:
        """A digest of all that decides a part's files."""
        keys = self.work_keys(stage, direction)
        earlier = stage_before(stage)
        return digest(
            {key: self.replaced_scans.get(sha256) for sha256, key in keys.items()},
            stage_named(stage).depends_on(self),
            earlier and self.recipe(earlier, direction),
        )

    def with_assets(self, assets: Iterable[Asset], summaries: dict[str, Document]) -> "DayRecord":
        """A copy of the record with these assets and summaries added."""
        parts = self.parts
        ordered = sorted([*self.assets, *assets], key=lambda asset: parts.index(asset.part))
        return replace(self, assets=tuple(ordered), summaries=self.summaries | summaries)

    def properties(self) -> Document:
        """Everything but the assets, as STAC properties."""
        values: dict[str, Any] = {"state": self.state, **asdict(self), "day": self.day.isoformat()}
        values["recipes"] = {"_".join(part): self.recipe(*part) for part in self.parts}
        return {f"tbgrid:{name}": value for name, value in values.items() if name != "assets"}

    @classmethod
    def from_properties(cls, properties: Document, assets: tuple[Asset, ...] = ()) -> "DayRecord":
        return cls(
            sensor=properties["tbgrid:sensor"],
            day=date.fromisoformat(properties["tbgrid:day"]),
            settings=properties["tbgrid:settings"],
            granules=tuple(Input(**row) for row in properties["tbgrid:granules"]),
            set_aside=tuple(SetAside(**row) for row in properties["tbgrid:set_aside"]),
            retrieval=properties["tbgrid:retrieval"],
            summaries=properties["tbgrid:summaries"],
            assets=assets,
            replaced_scans=properties.get("tbgrid:replaced_scans", {}),
            empty=tuple(properties.get("tbgrid:empty", ())),
            enhanced=properties.get("tbgrid:enhanced", {}),
            regions=properties.get("tbgrid:regions", {}),
        )
