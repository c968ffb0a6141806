"""The state of a sensor's archive in the Prefect UI, which otherwise shows only how the runs ended."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import ArtifactFilter
from prefect.client.schemas.sorting import ArtifactSort
from prefect.states import Failed, State

from tasks import monitoring
from tasks.day import survey
from tbcore.archive.audit import DAMAGED, concerns, mixtures, shown_state
from tbcore.archive.record import COMPLETE
from tbcore.production.job import Job
from tbcore.production.report import count
from tbcore.storage.documents import Document

# A survey reads every item, so a longer archive is surveyed less often: 5,000 days every 6 hours.
_PAUSE_PER_DAY = timedelta(seconds=4)
_DAYS_SURVEYED_AT_ONCE = 100  # up to this length, after every run that changed a day
_MOST_ROWS = 200


def show_archive(job: Job, days: int, changed: bool) -> None:
    """``days`` is the length of the collection."""
    key = monitoring.artifact_key(job.sensor, "archive")
    with monitoring.optional():
        if not (changed and days <= _DAYS_SURVEYED_AT_ONCE) and _age(key) < days * _PAUSE_PER_DAY:
            return
        rows = survey(job)
        states = Counter(map(shown_state, rows))
        totals = ", ".join(f"{number:,} {state}" for state, number in sorted(states.items())) or "no day yet"
        create_markdown_artifact("\n\n".join(_page(job, totals, rows)), key, f"{job.sensor}: {totals}")
        if damaged := [row for row in rows if shown_state(row) == DAMAGED]:
            for row in damaged[-monitoring.MOST_EVENTS :]:
                monitoring.raise_event(monitoring.DAMAGED, job.sensor, row["date"], "; ".join(row["damage"]))
            name = f"{job.sensor} archive: {count(len(damaged), 'damaged day')}"
            advice = f"{damaged[-1]['date']}: {damaged[-1]['damage'][0]}; the artifact {key} lists all"
            archive.with_options(flow_run_name=name)(advice, return_state=True)


@flow(name="archive", persist_result=False, timeout_seconds=60)
def archive(damage: str) -> State:
    """A failed run that stands for damaged days, so that the dashboard does not show all as well.

    Args:
        damage: The newest damaged day and its cause, which become the run's message.
    """
    return Failed(message=damage)


def _age(key: str) -> timedelta:
    with get_client(sync_client=True) as client:
        wanted = ArtifactFilter.model_validate({"key": {"any_": [key]}})
        newest = client.read_artifacts(artifact_filter=wanted, sort=ArtifactSort.CREATED_DESC, limit=1)
    return datetime.now(UTC) - newest[0].created if newest and newest[0].created else timedelta.max


def _page(job: Job, totals: str, rows: Sequence[Document]) -> Iterator[str]:
    yield f"## {monitoring.text(job.sensor)} archive: {totals}"
    span = f", from {rows[0]['date']} to {rows[-1]['date']}" if rows else ""
    yield f"{monitoring.text(job.dest)}{span}, as of {datetime.now(UTC):%Y-%m-%d %H:%M} UTC."
    amiss = [row for row in reversed(rows) if shown_state(row) != COMPLETE or concerns(row)]
    amiss.sort(key=lambda row: shown_state(row) != DAMAGED)
    yield monitoring.table(
        ("Day", "State", "Cause"),
        ((row["date"], shown_state(row), "; ".join(concerns(row))) for row in amiss[:_MOST_ROWS]),
    )
    if len(amiss) > _MOST_ROWS:
        yield f"`tbgrid status` lists the other {count(len(amiss) - _MOST_ROWS, 'day')}."
    yield from map(monitoring.text, mixtures(rows))
