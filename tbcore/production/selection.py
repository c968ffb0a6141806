"""Which granules make a day: the best whole release of each, and the best product for each scan."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from tbcore.archive import scans
from tbcore.archive.record import Input, SetAside
from tbcore.production import loss, work
from tbcore.production.holdings import Holdings
from tbcore.production.job import Job
from tbcore.readers.names import parse_name
from tbcore.sources.granules import Granule, are_rivals, releases_of
from tbcore.storage.documents import Document

# A release with less than this share of valid scans, or of an older release's bytes, is compared with that.
_SUSPECT_SHARE = 0.9


@dataclass
class Selection:
    inputs: list[Input] = field(default_factory=list)
    granules: dict[str, Granule] = field(default_factory=dict)  # the inputs as the source has them, by sha256
    replaced_scans: dict[str, list[scans.Span]] = field(default_factory=dict)
    set_aside: list[SetAside] = field(default_factory=list)
    empty: set[str] = field(default_factory=set)
    unknown: list[Granule] = field(default_factory=list)  # not yet gridded; the rest is provisional till then


def select_granules(job: Job, offered: Sequence[Granule], holdings: Holdings) -> Selection:
    """A granule that has left the source stays in its day, unless the day is being reprocessed."""
    sound = {granule.sha256 for granule in offered if granule.fault is None}
    staying = [] if job.reprocess else [old for old in holdings.granules if old.sha256 not in sound]
    chooser = _Chooser(job, holdings, [*offered, *(old.as_granule() for old in staying)])
    together = [old.sha256 for old in holdings.record.granules] if holdings.record else []
    for releases in releases_of(chooser.candidates, apart=together):
        chooser.consider(releases)
    return chooser.finish(offered)


def are_contested(granules: Sequence[Granule]) -> bool:
    """Whether the granules include two products or two releases, so that one may replace another."""
    return len({granule.rank for granule in granules if granule.product}) > 1 or any(
        len({granule.sha256 for granule in releases}) > 1 for releases in releases_of(granules)
    )


class _Chooser:
    """Considers the granules in order of rank, the best product first."""

    def __init__(self, job: Job, holdings: Holdings, candidates: list[Granule]) -> None:
        self._job, self._day, self._holdings, self.candidates = job, holdings.day, holdings, candidates
        self._published = {granule.key: granule.summary for granule in holdings.granules}
        self._selection = Selection()
        self._gridded: list[tuple[Granule, Document]] = []  # chosen releases, with cells in the day or not
        self._faulty: list[Granule] = []
        self._contested = are_contested(candidates)

    def consider(self, releases: list[Granule]) -> None:
        known: list[tuple[Granule, Input]] = []
        for granule in releases:
            if granule.fault is not None:
                self._faulty += [] if known else [granule]
            elif any(_is_copy(granule, better) for better, _ in known):
                continue
            elif (result := self._result(granule)) is not None:
                known.append((granule, result))
            elif self._needs_gridding(granule, known):
                if not any(pending.outranks(granule) for pending in self._selection.unknown):
                    self._selection.unknown.append(granule)
                return
        for number, (granule, result) in enumerate(known, 1):
            fuller = (
                older.name
                for _, older in known[number:]
                if not loss.can_replace(result.summary, older.summary, self._day)
            )
            if (name := next(fuller, None)) is None:
                self._use(granule, result)
                return
            lack = "holds nothing but fill" if _is_empty(result.summary) else "is much shorter"
            other = "the file that it replaced" if name == granule.name else name
            self._faulty.append(replace(granule, fault=f"{lack}, so {other} stays in use", corrupt=True))

    def finish(self, offered: Sequence[Granule]) -> Selection:
        selection = self._selection
        for granule, summary in self._gridded:
            if not _is_empty(summary):
                continue
            if any(are_rivals(granule, used) for used in selection.granules.values()):
                self._faulty.append(replace(granule, fault="holds nothing but fill", corrupt=True))
            else:
                selection.empty.add(granule.name)
        selection.set_aside = [set_aside(bad) for bad in self._faulty if not self._has_substitute(bad)]
        if (previous := self._holdings.record) and not self._job.reprocess:
            present = [*offered, *selection.granules.values()]
            selection.set_aside += _still_lacking(previous.set_aside, present)
            selection.empty |= {name for name in previous.empty if not _is_present(name, present)}
        selection.inputs.sort(key=lambda granule: (granule.start, granule.key))
        return selection

    def _use(self, granule: Granule, result: Input) -> None:
        self._gridded.append((granule, result.summary))
        if self._day.isoformat() not in result.summary["days"]:
            return
        selection = self._selection
        cover = _scans_of_better_products(
            granule, ((selection.granules[used.sha256], used.summary) for used in selection.inputs)
        )
        own = scans.spans_of(scans.parts_on(result.summary, self._day))
        if replaced := scans.shared(own, cover):
            if scans.is_covered(own, cover):
                return
            selection.replaced_scans[result.sha256] = replaced
        selection.inputs.append(result)
        selection.granules[result.sha256] = granule

    def _result(self, granule: Granule) -> Input | None:
        """The day's own result is preferred, unless it was pruned and a newer one has been made since."""
        job = self._job
        keys = job.serving_keys(granule.sha256) if granule.sha256 else []
        for key in keys:
            if key in self._published and (
                key == keys[0] or not work.has_values(job, keys[0]) or work.has_values(job, key)
            ):
                return _as_input(granule, key, self._published[key])
        for key in keys:
            summary = work.read_summary(job, key)
            if summary and ("parts" in summary or not self._contested):
                return _as_input(granule, key, summary)
        return None

    def _needs_gridding(self, granule: Granule, better: list[tuple[Granule, Input]]) -> bool:
        if better:
            size = granule.file.size or 0 if granule.file else 0
            return granule.file is not None and all(_is_suspect(new.summary, size) for _, new in better)
        return not self._is_outranked(granule)

    def _is_outranked(self, granule: Granule) -> bool:
        """Whether better products have every scan that it can hold of this day."""
        if granule.start is None or granule.end is None:
            return False
        midnight = datetime.combine(self._day, datetime.min.time(), UTC).timestamp()
        span = [max(granule.start.timestamp(), midnight), min(granule.end.timestamp(), midnight + 86400)]
        return scans.is_covered([span], _scans_of_better_products(granule, self._gridded))

    def _has_substitute(self, faulty: Granule) -> bool:
        """Whether a better product, or another provider's intact copy, replaces a faulty granule."""
        return any(
            (other.outranks(faulty) and are_rivals(other, faulty))
            or (faulty.named is not None and other.name == faulty.name and other.file is not None)
            for other, summary in self._gridded
            if not _is_empty(summary)
        )


def _scans_of_better_products(
    granule: Granule, others: Iterable[tuple[Granule, Document]]
) -> list[scans.Span]:
    better = (summary for other, summary in others if other.outranks(granule))
    return scans.joined(span for summary in better for span in summary.get("scans", ()))


def _is_copy(granule: Granule, other: Granule) -> bool:
    return granule.sha256 == other.sha256 or (granule.name == other.name and granule.sha256 is None)


def _is_empty(summary: Document) -> bool:
    return summary.get("valid_share") == 0


def _is_suspect(summary: Document, older_bytes: int) -> bool:
    smaller = summary.get("bytes", older_bytes) < _SUSPECT_SHARE * older_bytes
    return smaller or summary.get("valid_share", 1) < _SUSPECT_SHARE


def _still_lacking(entries: Sequence[SetAside], present: Sequence[Granule]) -> list[SetAside]:
    """A half orbit that was set aside and then left the source is still a gap in the day."""
    return [
        replace(entry, corrupt=True)
        for entry in entries
        if (named := parse_name(entry.name)) and named.level1 and not _is_present(entry.name, present)
    ]


def _is_present(name: str, granules: Sequence[Granule]) -> bool:
    """Whether the granule is among these, by name or as another release or product of its scans."""
    named = parse_name(name)
    wanted = named and Granule(name, named.product, named.start, named.end)
    return any(other.name == name or (wanted and are_rivals(wanted, other)) for other in granules)


def _as_input(granule: Granule, key: str, summary: Document) -> Input:
    assert granule.sha256 and granule.start and granule.end
    start, end = granule.start.isoformat(), granule.end.isoformat()
    return Input(granule.name, granule.sha256, granule.product, start, end, key, summary)


def set_aside(granule: Granule) -> SetAside:
    return SetAside(granule.name, granule.fault or "", granule.corrupt, granule.sha256)
