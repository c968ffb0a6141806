"""Keeps a Prefect server's list of runs true and short. Runs of the user's other flows are left alone."""

from collections.abc import Collection, Iterator
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import TERMINAL_STATES, FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.logging import get_logger
from prefect.runtime import deployment
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Crashed

from tasks import monitoring

# Four times the week over which Prefect keeps events, and as long as work files are kept.
KEEP_RUNS = timedelta(days=30)
# Of 3 minutes each by default, so that a server's restart does not make a live run look lost.
_MISSED_HEARTBEATS = 5
_LONGEST_START = timedelta(hours=1)
_FLOWS = FlowFilter.model_validate({"name": {"any_": ["poll", "daily", "backfill", "archive"]}})
_UNDER_WAY = (StateType.PENDING, StateType.RUNNING, StateType.CANCELLING)
_PAGE = 200  # the most that a server gives by default

_log = get_logger("tbgrid")


def crash_lost_runs() -> None:
    """A deployment's run does this for all, because no other process of a work pool runs tbgrid's code."""
    if deployment.id is None:
        return
    try:
        crash_silent_runs(datetime.now(UTC))
    except Exception as error:  # the run's own work matters more
        _log.warning("could not look for lost runs: %s", error)


def crash_silent_runs(now: datetime) -> None:
    with get_client(sync_client=True) as client:
        for run in list(_runs(client, _UNDER_WAY)):
            if is_lost(client, run, now):
                _end(client, run, "its process fell silent, as after a power cut")


def crash_runs_of(deployments: Collection[UUID]) -> None:
    """For a ``serve`` that is starting, so that none of its runs can be alive."""
    with get_client(sync_client=True) as client:
        for run in list(_runs(client, _UNDER_WAY, deployment_id={"any_": list(deployments)})):
            _end(client, run, "it was under way when tbgrid serve was killed, or the machine stopped")


def delete_old_runs(now: datetime) -> None:
    """With their tasks, logs and artifacts. Prefect's own vacuum would take other flows' runs too."""
    vacuum = get_current_settings().server.services.db_vacuum
    oldest = now - (vacuum.retention_period if "retention_period" in vacuum.model_fields_set else KEEP_RUNS)
    with get_client(sync_client=True) as client:
        for run in list(_runs(client, TERMINAL_STATES, expected_start_time={"before_": oldest})):
            if run.end_time is None or run.end_time < oldest:
                of_run = ArtifactFilter.model_validate({"flow_run_id": {"any_": [run.id]}})
                while artifacts := client.read_artifacts(artifact_filter=of_run, limit=10):
                    for artifact in artifacts:
                        client.delete_artifact(artifact.id)
                client.delete_flow_run(run.id)


def _runs(client: SyncPrefectClient, states: Collection[StateType], **conditions: Any) -> Iterator[FlowRun]:
    chosen = FlowRunFilter.model_validate({"state": {"type": {"any_": list(states)}}, **conditions})
    offset = 0
    while page := client.read_flow_runs(
        flow_filter=_FLOWS, flow_run_filter=chosen, sort=FlowRunSort.ID_DESC, offset=offset, limit=_PAGE
    ):
        yield from filter(_is_ours, page)
        if len(page) < _PAGE:
            return
        offset += _PAGE


def _is_ours(run: FlowRun) -> bool:
    """Another project may well have a flow named "daily" or "archive"."""
    return {"sensor", "source", "dest"} <= run.parameters.keys() or run.parameters.keys() == {"damage"}


def is_lost(client: SyncPrefectClient, run: FlowRun, now: datetime) -> bool:
    assert run.state is not None
    settings, in_this_state = get_current_settings(), now - run.state.timestamp
    if run.state.is_pending():
        return in_this_state > _LONGEST_START
    silence = timedelta(seconds=_MISSED_HEARTBEATS * max(settings.flows.heartbeat_frequency or 0, 180))
    if in_this_state < silence:
        return False
    heartbeats = {
        "event": {"name": ["prefect.flow-run.heartbeat"]},
        "resource": {"id": [f"prefect.flow-run.{run.id}"]},
        "order": "DESC",
    }
    reply = client.request("POST", "/events/filter", json={"filter": heartbeats, "limit": 1})
    newest = reply.json()["events"]
    if not newest:  # they are switched off, or so old that the server has dropped them
        return in_this_state > settings.server.events.retention_period
    return now - datetime.fromisoformat(newest[0]["occurred"]) > silence


def _end(client: SyncPrefectClient, run: FlowRun, cause: str) -> None:
    """This also frees the slot of a poll, whose lease a server that died with it has forgotten."""
    if run.state_type == StateType.CANCELLING:
        client.set_flow_run_state(run.id, Cancelled(message=cause), force=True)
        return
    state: Any = Crashed(message=f"{cause}; a poll mends recent days, and a backfill must be run again")
    client.set_flow_run_state(run.id, state, force=True)
    if "sensor" in run.parameters:
        monitoring.report_failure(SimpleNamespace(name=client.read_flow(run.flow_id).name), run, state)
