"""What a day needs: which granules to grid, and which of its files to make again. Nothing here writes."""

from collections.abc import Sequence
from dataclasses import replace

from tbcore.archive import destination
from tbcore.archive.destination import shown
from tbcore.archive.record import TEMPERATURES, DayRecord
from tbcore.errors import InputError, TbgridError
from tbcore.production import loss, stages, work
from tbcore.production.holdings import Holdings, with_scans
from tbcore.production.job import Job
from tbcore.production.plan import Plan, with_gridding, with_set_aside, with_stale_parts
from tbcore.production.report import listed
from tbcore.production.selection import Selection, are_contested, select_granules
from tbcore.production.stage_inputs import Available, FindAncillaries
from tbcore.sources.granules import Granule


def plan_day(job: Job, offered: Sequence[Granule], holdings: Holdings, find: FindAncillaries) -> Plan:
    """Planning stops at the first step that needs granules gridded. The caller grids them and plans again."""
    # 1. Choose the day's granules.
    plan, selection = _choose_granules(job, offered, holdings)
    if plan.to_grid or not plan.record.granules:
        return plan
    # 2. Record what each stage needs.
    for product in stages.PRODUCTS:
        if (plan := product.needs(job, plan, Available(selection, find))).to_grid:
            return plan
    # 3. Compare that record with the published one.
    plan = with_stale_parts(plan)
    # 4. Find the gridded values for the temperature files that must be made.
    for gridding in job.products:
        if (plan := _with_gridded_values(gridding, plan, selection)).to_grid:
            break
    return plan


def _choose_granules(job: Job, offered: Sequence[Granule], holdings: Holdings) -> tuple[Plan, Selection]:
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
        replaced_scans=selection.replaced_scans,
        empty=tuple(sorted(selection.empty)),
    )
    record = with_set_aside(record, selection.set_aside)
    plan = Plan(holdings, record, tuple(offered))
    if selection.unknown:
        return with_gridding(plan, selection.unknown, TEMPERATURES), selection
    if not job.reprocess:
        loss.refuse_loss(holdings.granules, record)
    unusable = [*(entry.name for entry in record.set_aside), *record.empty]
    if holdings.granules and unusable and not record.granules:
        raise TbgridError(f"{listed(unusable)} cannot be used, so the published day was kept")
    return plan, selection


def _with_gridded_values(product: Job, plan: Plan, selection: Selection) -> Plan:
    """Where the values of a granule come from once its work file is pruned.

    The published file holds the cells in which that granule was chosen, which is enough if granules are
    only added. Otherwise it may now be chosen in more cells, so it is gridded again if the source has it.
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
    return with_gridding(replace(plan, pruned=frozenset(pruned)), list(again.values()), product.stage)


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
        f"--{name.removesuffix('_sha256').replace('_', '-')} is {shown(found.get(name))} there, "
        f"not {shown(wanted.get(name))}"
        for name in wanted | found
        if found.get(name) != wanted.get(name)
    )
