"""What reprocessing takes out of a published day, in words for the run and for its dry run."""

from tbcore.archive.record import DOWNSCALED, STAGES, DayRecord, Input, direction_of
from tbcore.production import loss
from tbcore.production.job import Job
from tbcore.production.plan import Plan
from tbcore.sources.granules import are_rivals


def removed(plan: Plan, record: DayRecord) -> list[str]:
    """The granules and files that publishing the record took away."""
    files = plan.holdings.revisions.keys() - {asset.name for asset in record.assets}
    return [*_removed_granules(plan, record), *(name for name in sorted(files) if direction_of(name))]


def to_be_removed(job: Job, plan: Plan) -> list[str]:
    """What a dry run says would go. A removal that depends on gridding is named with its condition."""
    day = plan.record.day
    directions = {way for _, way in plan.record.parts}
    if not plan.to_grid:
        granules = _removed_granules(plan, plan.record)
    else:
        removals = [(old, _removal(job, plan, old)) for old in plan.holdings.granules]
        granules = [removal for _, removal in removals if removal]
        directions |= {way for old, removal in removals if removal != old.name for way in old.directions(day)}
    stages = {asset.name: asset.stage for asset in (plan.previous.assets if plan.previous else ())}

    def stays(name: str) -> bool:
        way = direction_of(name)
        stems = [job.file_name(day, way, stage) for stage in STAGES if STAGES[stage].is_on_day_grid]
        stems += [each.file_name(day, way) for each in job.enhancements]
        if stages.get(name) == DOWNSCALED:
            wanted = any(f"_{DOWNSCALED}_{region.name}_{day:%Y%m%d}" in name for region in job.regions)
        else:
            wanted = name.startswith(tuple(stem.removesuffix(".nc") for stem in stems))
        return wanted and way in directions

    files = (name for name in sorted(plan.holdings.revisions) if direction_of(name) and not stays(name))
    return [*granules, *files]


def _removed_granules(plan: Plan, record: DayRecord) -> list[str]:
    held, staying = plan.holdings.granules, {new.sha256 for new in record.granules}
    lost = {old.sha256 for old in loss.lost(held, record)}
    return [
        old.name if old.sha256 in lost else f"{old.name} (whose scans another file gives)"
        for old in held
        if old.sha256 not in staying
    ]


def _removal(job: Job, plan: Plan, old: Input) -> str | None:
    """How a dry run describes the removal of a published granule, or None if it stays."""
    sound = [granule for granule in plan.offered if granule.fault is None]
    if any(granule.sha256 == old.sha256 for granule in sound):
        coverage = ("grid", "bbox", "channels")
        before = plan.previous.settings if plan.previous else job.collection_settings
        if any(before.get(name) != job.collection_settings[name] for name in coverage):
            return f"{old.name} (if the new settings leave it no cell)"
        return None
    if rival := next((granule for granule in sound if are_rivals(granule, old.as_granule())), None):
        return f"{old.name} (for {rival.name}, whatever that proves to hold)"
    return old.name
