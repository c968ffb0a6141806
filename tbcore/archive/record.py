"""What a day was made from and what it consists of. A published day keeps this in its item.json."""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from datetime import date, datetime
from typing import Any

from tbcore.archive import scans
from tbcore.sources.granules import Granule
from tbcore.storage.documents import Document, digest

COMPLETE, PARTIAL, MISSING = "complete", "partial", "missing"
# The stages of a day's files. Each product of --enhance is one more.
TEMPERATURES, RETRIEVALS, DOWNSCALED = "tb", "land", "downscaled"
# A stage and a direction. Its files are remade only when its own recipe or an earlier stage changes.
Part = tuple[str, str]
NO_SOIL_MOISTURE = "no cell has soil moisture, because no surface temperature was found; see --ancillary"


def stage_before(stage: str) -> str | None:
    return {RETRIEVALS: TEMPERATURES, DOWNSCALED: RETRIEVALS}.get(stage)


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
        """Those in which it has cells of the day, apart from the scans that are ``replaced``."""
        if not (parts := scans.parts_on(self.summary, day)):
            return set(self.summary["directions"])
        return {part["direction"] for part in parts if not scans.is_covered(part["spans"], replaced or [])}

    def as_granule(self) -> Granule:
        start, end = datetime.fromisoformat(self.start), datetime.fromisoformat(self.end)
        return Granule(self.name, self.product, start, end, self.sha256)


@dataclass(frozen=True)
class SetAside:
    name: str
    reason: str
    corrupt: bool  # if not, it is tried again by the next run
    sha256: str | None = None


@dataclass(frozen=True)
class Asset:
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
        """If not, it is a map or a copy, made from a file of its part."""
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
        """Those that any cell's retrieval has."""
        counts = (summary.get("flags", {}) for summary in self.summaries.values())
        return {flag for flags in counts for flag, cells in flags.items() if cells}

    @property
    def lacks_ancillary(self) -> bool:
        """Whether no cell has soil moisture, for want of a surface temperature."""
        values = (summary.get("values", {}).get("soil_moisture") for summary in self.summaries.values())
        return "no_temperature" in self.flags and not any(values)

    @property
    def parts(self) -> list[Part]:
        """In the order in which they are made."""
        stages = [TEMPERATURES, RETRIEVALS, *([DOWNSCALED] if self.regions else []), *self.enhanced]
        return [(stage, way) for stage in stages for way in "AD" if self.work_keys(stage, way)]

    def work_keys(self, stage: str, direction: str) -> dict[str, str]:
        """The key of each gridded result that a part is made from, by its granule's checksum."""
        keys = {
            used.sha256: used.key
            for used in self.granules
            if direction in used.directions(self.day, self.replaced_scans.get(used.sha256))
        }
        if stage in (TEMPERATURES, RETRIEVALS, DOWNSCALED):
            return keys
        enhanced = self.enhanced.get(stage, {}).get("keys", {})
        return {sha256: enhanced[sha256] for sha256 in keys if sha256 in enhanced}

    def recipe(self, stage: str, direction: str) -> str:
        """A digest of all that decides a part's files."""
        keys = self.work_keys(stage, direction)
        choices = {RETRIEVALS: [self.settings.get("algorithm"), self.retrieval], DOWNSCALED: self.regions}
        earlier = stage_before(stage)
        return digest(
            {key: self.replaced_scans.get(sha256) for sha256, key in keys.items()},
            choices.get(stage),
            earlier and self.recipe(earlier, direction),
        )

    def with_assets(self, assets: Iterable[Asset], summaries: dict[str, Document]) -> "DayRecord":
        """With these as well as its own."""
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
