"""Lost and old runs. test_serve.py has the heartbeats, which need a server that keeps events."""

import threading
import uuid
from datetime import UTC, datetime, timedelta

import pytest
from prefect.settings import temporary_settings

from flows.server import housekeeping
from flows.server import watch as server_watch
from tests.support.catalogues import Reply, web_server
from tests.support.services import api_client

OURS = {"sensor": "amsr2", "source": "in", "dest": "out"}


@pytest.fixture
def api(prefect_api):
    with api_client(prefect_api) as client:
        yield client


def create(api, kind, **fields):
    return api.post(f"/{kind}/", json=fields).raise_for_status().json()["id"]


def new_run(api, flow, parameters, state):
    state = {"type": state}
    return create(
        api, "flow_runs", flow_id=create(api, "flows", name=flow), parameters=parameters, state=state
    )


def test_only_tbgrids_old_runs_are_deleted_with_their_artifacts(api):
    old = new_run(api, "poll", OURS, "COMPLETED")
    old_notice = new_run(api, "archive", {"damage": "gone"}, "FAILED")
    kept = [new_run(api, *run) for run in (("daily", {}, "COMPLETED"), ("other", OURS, "COMPLETED"))]
    kept.append(new_run(api, "backfill", OURS, "RUNNING"))
    artifact = create(api, "artifacts", key="old-map", type="markdown", data="map", flow_run_id=old)

    housekeeping.delete_old_runs(datetime.now(UTC) + timedelta(days=29))
    with temporary_settings({"server.services.db_vacuum.retention_period": timedelta(days=60)}):
        housekeeping.delete_old_runs(datetime.now(UTC) + timedelta(days=59))
    assert api.get(f"/flow_runs/{old}").is_success
    housekeeping.delete_old_runs(datetime.now(UTC) + timedelta(days=31))
    assert api.get(f"/flow_runs/{old}").status_code == api.get(f"/artifacts/{artifact}").status_code == 404
    assert api.get(f"/flow_runs/{old_notice}").status_code == 404
    assert all(api.get(f"/flow_runs/{run}").is_success for run in kept)


def test_a_lost_poll_is_reported_and_gives_up_its_slot(api, monkeypatch):
    reported = []
    monkeypatch.setattr(
        housekeeping.monitoring, "report_failure", lambda flow, run, _: reported.append(run.id)
    )
    limit = {"concurrency_limit": 1, "concurrency_options": {"collision_strategy": "CANCEL_NEW"}}
    deployment = create(api, "deployments", name="lost", flow_id=create(api, "flows", name="poll"), **limit)

    def start():
        run = api.post(f"/deployments/{deployment}/create_flow_run", json={"parameters": OURS}).json()["id"]
        reply = api.post(f"/flow_runs/{run}/set_state", json={"state": {"type": "PENDING"}}).json()
        return uuid.UUID(run), reply["state"]["type"]

    lost, _ = start()
    housekeeping.crash_silent_runs(datetime.now(UTC))
    assert start()[1] == "CANCELLED" and lost not in reported
    housekeeping.crash_silent_runs(datetime.now(UTC) + timedelta(hours=2))
    assert start()[1] == "PENDING" and lost in reported
    assert api.get(f"/flow_runs/{lost}").json()["state_type"] == "CRASHED"


def test_serve_gives_up_on_another_server_only_once_it_has_stopped_answering(monkeypatch):
    monkeypatch.setattr(server_watch, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(server_watch, "_ASK_EVERY_SECONDS", 0.02)
    watch, gave_up = server_watch.ServerWatch(), threading.Event()
    monkeypatch.setattr(watch, "_exit", lambda cause: gave_up.set())
    with web_server(lambda request: Reply(b"true")) as server:
        settings = {"api.url": f"{server.url}/api", "client.max_retries": 0}
        with temporary_settings(settings), watch.while_it_answers(server.url):
            assert not gave_up.wait(0.5)
            server.answer = lambda request: Reply(status=502)
            assert gave_up.wait(60)
