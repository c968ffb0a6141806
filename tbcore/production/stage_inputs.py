"""What each stage's files are made from. Each ``find_`` function enters that in the plan's record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from tbcore.archive import destination
from tbcore.archive.record import RETRIEVALS, TEMPERATURES, DayRecord, SetAside
from tbcore.errors import TbgridError
from tbcore.production import work
from tbcore.production.job import Job
from tbcore.production.plan import Plan, with_gridding, with_set_aside, with_stale_parts
from tbcore.production.selection import Selection, set_aside
from tbcore.sources.granules import Granule
from tbcore.storage.documents import Document

# SMAP has no channel for the surface temperature, so a day without one borrows it from this sensor.
_TEMPERATURE_DONORS = {"smap": "amsr2"}

# A day's ancillary files, and those that cannot be had.
FindAncillaries = Callable[[date], tuple[list[Granule], list[Granule]]]


@dataclass(frozen=True)
class Available:
    """What a run can make the day from."""

    selection: Selection
    find_ancillaries: FindAncillaries


def find_temperature_inputs(job: Job, plan: Plan, available: Available) -> Plan:
    """The main product's granules are in the record already. Each enhanced product needs them too."""
    for product in job.enhancements:
        if (plan := _with_enhancement(product, plan, available.selection)).to_grid:
            break
    return plan


def _with_enhancement(product: Job, plan: Plan, selection: Selection) -> Plan:
    """Uses the main product's granules, except those that left the source before --enhance was given."""
    record, keys, unknown, lacking = plan.record, {}, [], []
    published = {key for part, held in plan.holdings.keys.items() if part[0] == product.stage for key in held}
    for used in record.granules:
        granule, usable = selection.granules[used.sha256], product.serving_keys(used.sha256)
        key = next((key for key in usable if work.has_values(product, key) or key in published), None)
        if key is not None:
            keys[used.sha256] = key
        elif (summary := work.read_summary(product, usable[0])) and not summary["days"]:
            continue
        elif granule.file is not None:
            unknown.append(granule)
        else:
            reason = f"lacks {used.name}, which has left the source"
            lacking.append(SetAside(product.stage, reason, corrupt=True))
    enhanced = {**record.enhanced, product.stage: {"settings": product.settings.describe(), "keys": keys}}
    record = with_set_aside(replace(record, enhanced=enhanced), [*record.set_aside, *lacking])
    return with_gridding(replace(plan, record=record), unknown, product.stage)


def find_retrieval_inputs(job: Job, plan: Plan, available: Available) -> Plan:
    """If ancillary files have vanished, the published retrievals are kept until they must be remade."""
    ancillaries, lacking = available.find_ancillaries(plan.record.day)
    previous, plan = plan.previous, replace(plan, ancillaries=tuple(ancillaries))
    record = plan.record
    found = [{"name": granule.name, "sha256": granule.sha256} for granule in ancillaries]
    # One new composite, nearer in time, may rightly replace the two on either side of the day.
    has_new = previous is not None and not lacking and any(new not in previous.ancillaries for new in found)
    if previous and not job.reprocess and len(found) < len(previous.ancillaries) and not has_new:
        unchanged = replace(plan, record=_with_retrieval(job, record, previous.ancillaries, previous))
        if not with_stale_parts(unchanged).directions(RETRIEVALS):
            record, lacking = unchanged.record, [granule for granule in lacking if granule.file]
            return replace(plan, record=_with_missing(record, lacking))
        if not lacking:
            raise TbgridError(
                f"the day was made with {len(previous.ancillaries)} ancillary file(s), but --ancillary now "
                f"has {len(found)}, so the published day was kept; --reprocess replaces it"
            )
    return replace(plan, record=_with_missing(_with_retrieval(job, record, found, previous), lacking))


def _with_missing(record: DayRecord, granules: Sequence[Granule]) -> DayRecord:
    return with_set_aside(record, [*map(set_aside, granules), *record.set_aside])


def _with_retrieval(
    job: Job, record: DayRecord, ancillaries: list[Document], previous: DayRecord | None
) -> DayRecord:
    """Another sensor's late day is used only if this one needed its temperature, or is remade anyway."""

    def borrowing(borrowed: dict[str, str]) -> DayRecord:
        retrieval = {**job.retrieval, "ancillaries": ancillaries, "borrowed_temperatures": borrowed}
        return replace(record, retrieval=retrieval)

    if previous and not previous.flags & {"no_temperature", "temperature_from_amsr2"}:
        unchanged = borrowing(previous.borrowed)
        if all(unchanged.recipe(RETRIEVALS, way) == previous.recipe(RETRIEVALS, way) for way in "AD"):
            return unchanged
    return borrowing(_borrowed_temperatures(job, record.day))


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


def find_region_inputs(job: Job, plan: Plan, available: Available) -> Plan:
    return replace(plan, record=replace(plan.record, regions=job.region_fingerprints(plan.record.day)))
