"""What a day needs: which granules to grid, and which of its files to make again. Nothing here writes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from tbcore.archive import destination
from tbcore.archive.destination import shown
from tbcore.archive.record import RETRIEVALS, TEMPERATURES, Asset, DayRecord, Part, SetAside, stage_before
from tbcore.errors import InputError, TbgridError
from tbcore.production import loss, work
from tbcore.production.holdings import Holdings, with_scans
from tbcore.production.job import Job
from tbcore.production.report import listed
from tbcore.production.selection import Selection, are_contested, select_granules, set_aside
from tbcore.sources.granules import Granule
from tbcore.storage.documents import Document

# SMAP has no channel for the surface temperature, so a day without one borrows it from this sensor.
_TEMPERATURE_DONORS = {"smap": "amsr2"}

# A day's ancillary files, and those that cannot be had.
FindAncillaries = Callable[[date], tuple[list[Granule], list[Granule]]]


@dataclass(frozen=True, eq=False)
class Plan:
    holdings: Holdings
    record: DayRecord  # the day as it should be, with only those assets that can stay
    offered: tuple[Granule, ...]
    to_grid: tuple[Granule, ...] = ()  # if there are any, plan again afterwards: the rest is not yet known
    grid_for: str = TEMPERATURES  # the stage whose method and grid they need
    stale: tuple[Part, ...] = ()  # whose files must be made
    pruned: frozenset[str] = frozenset()  # the results that are taken from the published files instead
    undrawn: tuple[Asset, ...] = ()  # files that stay, but whose maps must be made again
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
        """Those whose files of this stage must be made."""
        return [direction for stale, direction in self.stale if stale == stage]


def check_settings(job: Job, collection: destination.Collection | None) -> None:
    """Refuse to mix other settings into a collection."""
    if not job.reprocess and (changes := changed_settings(job, collection)):
        raise InputError(
            f"{job.dest}/{job.sensor}: was made with other settings ({changes}). "
            "Use another --dest, or give --reprocess to replace the days named"
        )


def changed_settings(job: Job, collection: destination.Collection | None) -> str:
    wanted, found = job.collection_settings, collection.settings if collection else job.collection_settings
    return "; ".join(
        f"--{name.removesuffix('_sha256')} is {shown(found.get(name))} there, not {shown(wanted.get(name))}"
        for name in wanted | found
        if found.get(name) != wanted.get(name)
    )


def plan_day(job: Job, offered: Sequence[Granule], holdings: Holdings, find: FindAncillaries) -> Plan:
    if job.reprocess and holdings.granules and not offered:
        raise TbgridError(f"{job.source} has no granule of this day, so the published day was kept")
    if are_contested([*offered, *(old.as_granule() for old in holdings.granules)]):
        holdings = with_scans(job, holdings)
    selection = select_granules(job, offered, holdings)
    record = DayRecord(
        job.sensor,
        holdings.day,
        job.collection_settings,
        tuple(selection.inputs),
        _in_order(selection.set_aside),
        replaced_scans=selection.replaced_scans,
        empty=tuple(sorted(selection.empty)),
    )
    plan = Plan(holdings, record, tuple(offered))
    if selection.unknown:
        return _to_grid(plan, selection.unknown, TEMPERATURES)
    if not job.reprocess:
        loss.refuse_loss(holdings.granules, record)
    if not record.granules:
        if holdings.granules and (unusable := [*(entry.name for entry in record.set_aside), *record.empty]):
            raise TbgridError(f"{listed(unusable)} cannot be used, so the published day was kept")
        return plan
    for product in job.enhancements:
        if (plan := _with_enhancement(product, plan, selection)).to_grid:
            return plan
    plan = _with_files(_with_retrieval(job, plan, *find(record.day)))
    for product in job.products:
        if (plan := _with_values(product, plan, selection)).to_grid:
            break
    return plan


def _with_enhancement(product: Job, plan: Plan, selection: Selection) -> Plan:
    """It has the granules of the day's main product, but for any that left the source before it was asked."""
    record, keys, unknown, lacking = plan.record, {}, [], []
    published = {key for part, held in plan.holdings.keys.items() if part[0] == product.stage for key in held}
    for used in record.granules:
        granule, serving = selection.granules[used.sha256], product.serving_keys(used.sha256)
        key = next((key for key in serving if work.has_values(product, key) or key in published), None)
        if key is not None:
            keys[used.sha256] = key
        elif (summary := work.read_summary(product, serving[0])) and not summary["days"]:
            continue
        elif granule.file is not None:
            unknown.append(granule)
        else:
            reason = f"lacks {used.name}, which has left the source"
            lacking.append(SetAside(product.stage, reason, corrupt=True))
    enhanced = {**record.enhanced, product.stage: {"settings": product.settings.describe(), "keys": keys}}
    record = replace(record, enhanced=enhanced, set_aside=_in_order([*record.set_aside, *lacking]))
    return _to_grid(replace(plan, record=record), unknown, product.stage)


def _with_retrieval(job: Job, plan: Plan, ancillaries: list[Granule], lacking: list[Granule]) -> Plan:
    """Retrievals that were made with more ancillary files than can be had now stay as long as they can."""
    previous, plan = plan.previous, replace(plan, ancillaries=tuple(ancillaries))
    record = replace(plan.record, regions=job.region_fingerprints(plan.record.day))
    found = [{"name": granule.name, "sha256": granule.sha256} for granule in ancillaries]
    # One new composite, nearer in time, may rightly replace the two on either side of the day.
    has_new = previous is not None and not lacking and any(new not in previous.ancillaries for new in found)
    if previous and not job.reprocess and len(found) < len(previous.ancillaries) and not has_new:
        unchanged = replace(plan, record=_with_donors(job, record, previous.ancillaries, previous))
        if not _with_files(unchanged).directions(RETRIEVALS):
            record, lacking = unchanged.record, [granule for granule in lacking if granule.file]
            return replace(plan, record=_lacking(record, lacking))
        if not lacking:
            raise TbgridError(
                f"the day was made with {len(previous.ancillaries)} ancillary file(s), but --ancillary now "
                f"has {len(found)}, so the published day was kept; --reprocess replaces it"
            )
    return replace(plan, record=_lacking(_with_donors(job, record, found, previous), lacking))


def _lacking(record: DayRecord, granules: Sequence[Granule]) -> DayRecord:
    return replace(record, set_aside=_in_order([*map(set_aside, granules), *record.set_aside]))


def _with_donors(
    job: Job, record: DayRecord, ancillaries: list[Document], previous: DayRecord | None
) -> DayRecord:
    """A donor that arrives later matters only to a day that lacked a temperature, or is remade anyway."""

    def borrowing(borrowed: dict[str, str]) -> DayRecord:
        retrieval = {**job.retrieval, "ancillaries": ancillaries, "borrowed_temperatures": borrowed}
        return replace(record, retrieval=retrieval)

    if previous and not previous.flags & {"no_temperature", "temperature_from_amsr2"}:
        unchanged = borrowing(previous.borrowed)
        if all(unchanged.recipe(RETRIEVALS, way) == previous.recipe(RETRIEVALS, way) for way in "AD"):
            return unchanged
    return borrowing(_borrowed_temperatures(job, record.day))


def _with_files(plan: Plan) -> Plan:
    """A part's files stay if its recipe is the same, they are intact, and what they came from stays."""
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


def _with_values(product: Job, plan: Plan, selection: Selection) -> Plan:
    """Where the values of a granule come from once its work file is pruned.

    The published file has the cells that it won. They serve if granules are only added; otherwise it may
    win more now, and is gridded again if the source still has it.
    """
    pruned, again = set(plan.pruned), {}
    for direction in plan.directions(product.stage):
        published = plan.holdings.keys.get((product.stage, direction), frozenset())
        only_added = _only_adds(plan, product.stage, direction)
        for sha256, key in plan.record.work_keys(product.stage, direction).items():
            granule = selection.granules[sha256]
            if work.has_values(product, key):
                continue
            if key in published and (only_added or granule.file is None):
                pruned.add(key)
            else:
                again[sha256] = granule
    return _to_grid(replace(plan, pruned=frozenset(pruned)), list(again.values()), product.stage)


def _only_adds(plan: Plan, stage: str, direction: str) -> bool:
    previous, record = plan.previous, plan.record
    if previous is None or not previous.summaries.get(f"{stage}_{direction}", {}).get("has_input_number"):
        return False
    before, after = (each.work_keys(stage, direction) for each in (previous, record))
    return (
        all(a.name in plan.holdings.intact for a in previous.assets if a.label == f"{stage}_{direction}")
        and before.items() <= after.items()
        and all(previous.replaced_scans.get(sha256) == record.replaced_scans.get(sha256) for sha256 in before)
    )


def _borrowed_temperatures(job: Job, day: date) -> dict[str, str]:
    """The checksum of each published file that may stand in for a missing surface temperature."""
    if (donor := _TEMPERATURE_DONORS.get(job.sensor)) is None:
        return {}
    record, _ = destination.read_item(job.store, donor, day)
    return {
        f"{destination.day_folder(donor, day)}/{asset.name}": asset.sha256
        for asset in (record.assets if record else ())
        if asset.stage == TEMPERATURES and asset.is_data
    }


def _to_grid(plan: Plan, granules: Sequence[Granule], stage: str) -> Plan:
    if gone := [granule.name for granule in granules if granule.file is None]:
        raise TbgridError(
            f"{listed(gone)} would have to be gridded again but cannot be had from the source, so the "
            "published day was kept; --reprocess replaces it with one of fewer granules"
        )
    in_order = sorted(granules, key=lambda granule: (granule.start, granule.name))
    return replace(plan, to_grid=tuple(in_order), grid_for=stage)


def _in_order(entries: Sequence[SetAside]) -> tuple[SetAside, ...]:
    return tuple(entry for _, entry in sorted({entry.name: entry for entry in entries}.items()))
