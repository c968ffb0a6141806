"""The rule against loss: a published day keeps every granule's observations, unless it is reprocessed.

Planning follows the rule when it chooses among releases, and publishing refuses whatever breaks it.
"""

from collections.abc import Sequence
from datetime import date

from tbcore.archive import scans
from tbcore.archive.record import DayRecord, Input
from tbcore.errors import TbgridError
from tbcore.production.report import listed
from tbcore.sources.granules import are_releases
from tbcore.storage.documents import Document

# A release may flag more than the one before it. Below these shares of the older, it is truncated.
_LEAST_DURATION = 0.8
_LEAST_CELLS = 0.6
_DURATION_TOLERANCE_S = 3.0  # two scans: a better geolocation moves the edge of a small box by as much


def can_replace(new: Document, old: Document, day: date) -> bool:
    """Whether one release of a granule holds the other's observations of the day, by their summaries."""
    parts = {part["direction"]: part for part in scans.parts_on(new, day)}
    for before in scans.parts_on(old, day):
        if (after := parts.get(before["direction"])) is None:
            # Near a pole, two releases may give the same scans different directions.
            if not scans.is_covered(before["spans"], scans.spans_of(parts.values())):
                return False
            continue
        least_duration = _LEAST_DURATION * scans.duration(before["spans"]) - _DURATION_TOLERANCE_S
        if scans.duration(after["spans"]) < least_duration or after["cells"] < _LEAST_CELLS * before["cells"]:
            return False
    return True


def lost(held: Sequence[Input], record: DayRecord) -> list[Input]:
    """The granules of the published day whose observations the new record lacks."""
    staying = {new.sha256 for new in record.granules}
    return [old for old in held if old.sha256 not in staying and not _is_superseded(old, record)]


def refuse_loss(held: Sequence[Input], record: DayRecord) -> None:
    if gone := lost(held, record):
        raise TbgridError(
            f"the day would lose the observations of {listed([old.name for old in gone])}, so the published "
            "day was kept; --reprocess replaces it all the same"
        )


def _is_superseded(old: Input, record: DayRecord) -> bool:
    """Whether another release replaces the granule, or a better product has all its scans."""
    if "parts" not in old.summary:
        return False  # nothing is known of its scans
    granule, cover = old.as_granule(), []
    for new in record.granules:
        rival = new.as_granule()
        if are_releases(rival, granule) and can_replace(new.summary, old.summary, record.day):
            return True
        if rival.outranks(granule):
            cover += new.summary.get("scans", ())
    return scans.is_covered(scans.spans_of(scans.parts_on(old.summary, record.day)), scans.joined(cover))
