"""tbgrid serve as an operator meets it. A server is slow to start, so one story uses two in turn."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil
import pytest

from tests.support.catalogues import Reply, cmr_pages, cmr_record, web_server
from tests.support.production import amsr2_name, write_swath
from tests.support.services import wait_for
from tests.support.serving import Operator

# The runbook's line, which imports nothing of tbgrid. The first line stands in for an installation.
SAVE_SECRET = f"""import site; site.addsitedir({str(Path(__file__).parents[2] / "tbgrid_login")!r})
from prefect.blocks.system import Secret
Secret(value="sesame").save("earthdata-token", overwrite=True)"""
FOREIGN = {"Origin": "https://stranger.example"}


@pytest.fixture
def operator(tmp_path):
    with ExitStack() as stack:
        yield Operator(tmp_path, stack)


def test_serve_lets_only_its_user_in_and_recovers_from_being_killed_in_a_run(operator, tmp_path):
    others = {"PREFECT_API_AUTH_STRING": "me:for my other server"}  # which its runs must not send
    client = operator.serve(TBGRID_ALARM_WEBHOOK=operator.webhook.url, **others)
    login = check_the_login(operator, client)
    assert "no amsr2 observation" in operator.alarm("tbgrid.source.silent")

    # The first poll found nothing, so a scheduled one meets this granule, whose download hangs.
    start = datetime.now(UTC) - timedelta(days=1)
    name = amsr2_name(f"{start:%Y%m%d}1200")
    content = write_swath(tmp_path / name, f"{start:%Y-%m-%d}T12:00").read_bytes()
    released = threading.Event()
    data = operator.stack.enter_context(web_server(lambda request: released.wait(600) and Reply(content)))
    operator.stack.callback(released.set)
    operator.catalogue.answer = cmr_pages([cmr_record(name, content, data.url)])
    wait_for(lambda: data.requests, 300, "the download")
    assert data.requests[0].headers["authorization"] == "Bearer sesame"
    running = {"flow_runs": {"state": {"type": {"any_": ["RUNNING"]}}}}
    (killed,) = client.post("/api/flow_runs/filter", json=running, auth=login).json()
    check_the_heartbeat(operator, login, killed)
    client.post("/api/v2/concurrency_limits/", json={"name": "pool", "limit": 1}, auth=login)
    slot = {"names": ["pool"], "slots": 1, "lease_duration": 3600}
    lease = client.post("/api/v2/concurrency_limits/increment-with-lease", json=slot, auth=login).json()
    operator.ends(operator.process.kill)
    assert not list(tmp_path.glob("dest/amsr2/*/*/*/item.json"))

    released.set()
    client = operator.serve("--no-login", TBGRID_ALARM_WEBHOOK=operator.webhook.url)
    assert client.get(f"/api/flow_runs/{killed['id']}").json()["state_type"] == "CRASHED"
    renewal = f"/api/v2/concurrency_limits/leases/{lease['lease_id']}/renew"
    assert client.post(renewal, json={"lease_duration": 60}).is_success  # so its slot can still expire
    wait_for(lambda: list(tmp_path.glob("dest/amsr2/*/*/*/item.json")), 300, "the day")
    assert "was killed" in operator.alarm("tbgrid.run.failed")
    for headers in (FOREIGN, {"Host": "stranger.example"}):
        assert client.post("/api/deployments/filter", headers=headers).status_code == 403
    assert client.post("/api/deployments/filter", headers={"Origin": operator.address}).is_success

    (server,) = (child for child in operator.process.children() if "flows.server.process" in command(child))
    assert operator.ends(server.kill) == 1
    log = operator.log.read_text()
    assert "the Prefect server was killed" in log.splitlines()[-1] and "Traceback" not in log


def command(process):
    with suppress(psutil.NoSuchProcess):
        return process.cmdline()
    return []


def check_the_login(operator, client):
    path = Path(operator.log.read_text().split("The password is in ")[1].splitlines()[0])
    login = tuple(path.read_text().strip().split(":"))
    assert path.stat().st_mode & 0o777 == 0o600 and login[1] not in operator.log.read_text()
    assert operator.address.startswith("http://127.0.0.1:")
    assert "<html" in client.get("/", headers={"Accept": "text/html"}).text
    assert client.get("/api/health").is_success
    for wrong in (None, ("tbgrid", "guess")):
        assert client.post("/api/deployments/filter", auth=wrong).status_code == 401
    reply = client.post("/api/deployments/filter", auth=login, headers=FOREIGN)
    assert len(reply.json()) == 3 and "access-control-allow-origin" not in reply.headers
    environment = {**operator.environment, "PREFECT_API_URL": f"{operator.address}/api"}
    subprocess.run([sys.executable, "-c", SAVE_SECRET], env=environment, check=True)
    assert not (operator.folder / "prefect/profiles.toml").exists()
    return login


def check_the_heartbeat(operator, login, run):
    """What a work pool's runs judge each other by."""
    from prefect.client.orchestration import SyncPrefectClient

    from flows.server.housekeeping import is_lost

    with SyncPrefectClient(f"{operator.address}/api", auth_string=":".join(login)) as prefect:
        alive, now = prefect.read_flow_run(run["id"]), datetime.now(UTC)
        wait_for(lambda: is_lost(prefect, alive, now + timedelta(minutes=20)), 60, "the first heartbeat")
        alive.state.timestamp -= timedelta(hours=5)
        assert not is_lost(prefect, alive, now + timedelta(minutes=5))


def test_serve_on_another_server_stops_cleanly(operator, prefect_api):
    variables = {name: os.environ[name] for name in ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING")}
    operator.serve("--sensor", "other", "--source", "cmr://TEST", **variables)
    wait_for(lambda: "Finished in state Completed" in operator.log.read_text(), 300, "the first poll")
    assert operator.ends(lambda: operator.process.send_signal(signal.SIGTERM)) == 0
    log = operator.log.read_text()
    assert log.endswith("Stopped.\n") and "Traceback" not in log and "password" not in log


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "nothing to serve"),
        ("[sensors.smap]\nsource = '.'", "--dest: is not set for smap"),
        ("dest = 'd'\n[sensors.smap]\nsource = '.'\ngrid = 'fine'", "--grid"),
        ("[serve]\ndaily_at = 'dawn'", "--daily-at"),
        ("[serve]\nno_login = true\nhost = '0.0.0.0'", "--no-login: is allowed only on a loopback address"),
    ],
)
def test_a_bad_configuration_is_refused_before_a_server_starts(tbgrid, tmp_path, text, expected):
    (tmp_path / "other.toml").write_text(text)
    outcome = tbgrid("serve", "--config", "other.toml")
    assert outcome.status == 2 and expected in outcome.err and outcome.err.count("\n") == 1
