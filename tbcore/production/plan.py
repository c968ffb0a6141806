"""The plan of one day: its record as it should be, and the work that would bring it there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tbcore.archive.record import TEMPERATURES, Asset, DayRecord, Part, SetAside, stage_before
from tbcore.errors import TbgridError
from tbcore.production.holdings import Holdings
from tbcore.production.report import listed
from tbcore.sources.granules import Granule


@dataclass(frozen=True, eq=False)
class Plan:
    holdings: Holdings
    record: DayRecord  # the day as it should be, with only those assets that can stay
    offered: tuple[Granule, ...]  # what the source has for the day
    to_grid: tuple[Granule, ...] = ()  # if there are any, plan again afterwards: the rest is not yet known
    grid_for: str = TEMPERATURES  # the stage whose method and grid they need
    stale: tuple[Part, ...] = ()  # the parts whose files must be made
    pruned: frozenset[str] = frozenset()  # keys of deleted work files, read from the published files instead
    undrawn: tuple[Asset, ...] = ()  # files that stay, but whose quicklooks or GeoTIFFs must be remade
    ancillaries: tuple[Granule, ...] = ()
    untidy: bool = False  # stray files, or no link from the catalog

    @property
    def previous(self) -> DayRecord | None:
        return self.holdings.record

    @property
    def changes_day(self) -> bool:
        return bool(self.to_grid or self.stale or self.undrawn or self.record != self.previous)

    @property
    def is_current(self) -> bool:
        return not self.changes_day and not self.untidy

    def directions(self, stage: str) -> list[str]:
        """The directions for which this stage's files must be made."""
        return [direction for stale, direction in self.stale if stale == stage]


def with_stale_parts(plan: Plan) -> Plan:
    """Compare with the published day. A part is stale if its recipe changed, a file of it is damaged,
    or the part that it is made from is stale. The other parts keep their assets.
    """
    previous, record, intact = plan.previous, plan.record, plan.holdings.intact
    kept: list[Asset] = []
    stale: list[Part] = []
    undrawn: list[Asset] = []
    for part in record.parts:
        assets = [asset for asset in (previous.assets if previous else ()) if asset.part == part]
        data = [asset for asset in assets if asset.is_data]
        if (
            not previous
            or previous.recipe(*part) != record.recipe(*part)
            or any(asset.name not in intact for asset in data)
            or (stage_before(part[0]), part[1]) in stale
        ):
            stale.append(part)
        elif all(asset.name in intact for asset in assets):
            kept += assets
        else:
            kept += data
            undrawn += data
    known = previous.summaries if previous else {}
    summaries = {asset.label: known[asset.label] for asset in kept if asset.label in known}
    record = record.with_assets(kept, summaries)
    return replace(plan, record=record, stale=tuple(stale), undrawn=tuple(undrawn))


def with_gridding(plan: Plan, granules: Sequence[Granule], stage: str) -> Plan:
    if gone := [granule.name for granule in granules if granule.file is None]:
        raise TbgridError(
            f"{listed(gone)} would have to be gridded again but cannot be had from the source, so the "
            "published day was kept; --reprocess replaces it with one of fewer granules"
        )
    in_order = sorted(granules, key=lambda granule: (granule.start, granule.name))
    return replace(plan, to_grid=tuple(in_order), grid_for=stage)


def with_set_aside(record: DayRecord, entries: Sequence[SetAside]) -> DayRecord:
    """The record with exactly these entries, sorted by name. Of two with one name, the later is kept."""
    by_name = {entry.name: entry for entry in entries}
    return replace(record, set_aside=tuple(by_name[name] for name in sorted(by_name)))
