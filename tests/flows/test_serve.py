import json
import os
import signal
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import psutil
import pytest

from tests.support.production import BOX, write_swath
from tests.support.services import BIN, wait_for

CONFIG = f"""
dest = "dest"
method = "bucket"
bbox = "{BOX}"

[serve]
port = 0
poll_minutes = 0.2

[sensors.amsr2]
source = "source"
"""


@pytest.fixture
def webhook():
    received = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", received
        server.shutdown()


def test_serve_publishes_a_dropped_granule_sends_an_alarm_and_stops_cleanly(tmp_path, webhook):
    (tmp_path / "source").mkdir()
    (tmp_path / "tbgrid.toml").write_text(CONFIG)
    settings = {"PREFECT_HOME": str(tmp_path / "prefect"), "TBGRID_CACHE": str(tmp_path / "cache")}
    environment = {**os.environ, **settings, "TBGRID_ALARM_WEBHOOK": webhook[0]}
    log = tmp_path / "log"
    with log.open("w") as stream:
        serve = psutil.Popen(
            [BIN / "tbgrid", "serve"], cwd=tmp_path, env=environment, stdout=stream, stderr=subprocess.STDOUT
        )
    try:
        wait_for(lambda: "UI is at" in log.read_text() or serve.poll() is not None, 300, "the address")
        address = log.read_text().split("UI is at ")[1].split()[0]
        assert address.startswith("http://127.0.0.1:")
        with httpx.Client(base_url=address, trust_env=False, follow_redirects=True, timeout=60) as client:
            assert "<html" in client.get("/", headers={"Accept": "text/html"}).text
            assert len(client.post("/api/deployments/filter").json()) == 3

        # The first poll finds the source empty, so only a scheduled one can publish the granule.
        (alarm,) = wait_for(lambda: webhook[1], 300, "the alarm")
        assert alarm["event"] == "tbgrid.source.silent" and "no amsr2 observation" in alarm["text"]
        swath = write_swath(tmp_path / "swath.nc", start=time.strftime("%Y-%m-%dT00:00", time.gmtime()))
        swath.rename(tmp_path / "source/swath.nc")
        wait_for(lambda: list(tmp_path.glob("dest/amsr2/*/*/*/item.json")), 300, "the day")

        children = serve.children(recursive=True)
        serve.send_signal(signal.SIGTERM)
        assert serve.wait(120) == 0
        wait_for(lambda: not any(child.is_running() and child.status() != "zombie" for child in children), 30)
        assert log.read_text().endswith("Stopped.\n")
        assert "Traceback" not in log.read_text()
    finally:
        if serve.poll() is None:
            for process in [*serve.children(recursive=True), serve]:
                process.kill()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "nothing to serve"),
        ("[sensors.smap]\nsource = '.'", "--dest: is not set for smap"),
        ("dest = 'd'\n[sensors.smap]\nsource = '.'\ngrid = 'fine'", "--grid"),
        ("[serve]\ndaily_at = 'dawn'", "--daily-at"),
    ],
)
def test_a_bad_configuration_is_refused_before_a_server_starts(tbgrid, tmp_path, text, expected):
    (tmp_path / "other.toml").write_text(text)
    outcome = tbgrid("serve", "--config", "other.toml")
    assert outcome.status == 2 and expected in outcome.err and outcome.err.count("\n") == 1
