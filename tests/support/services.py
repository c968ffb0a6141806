"""Real servers on loopback, each started once for a test process. Import the fixtures by name."""

import atexit
import json
import os
import random
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import pytest

from tests.support.programs import program

BIN = Path(sys.executable).parent
_running = ExitStack()
atexit.register(_running.close)


def wait_for(condition, seconds=120, what="the condition"):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return result


def stop(process):
    process.kill()
    process.wait()


def _folder():
    return Path(_running.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))


@contextmanager
def own_prefect_server(lasting=False):
    """A lasting server also records tasks and events, at twice the cost of each run."""
    from flows.server.starting import started_server

    home = str(_folder())
    with ExitStack() as stack:
        with mock.patch.dict(
            os.environ, PREFECT_HOME=home, TBGRID_CACHE=home, PREFECT_SERVER_UI_ENABLED="false"
        ):
            api = stack.enter_context(started_server(lasting=lasting))
        yield api


def api_client(api):
    """Logged in to a server that this process started."""
    import httpx

    from tbgrid_login.servers import login_for

    return httpx.Client(base_url=api, auth=tuple(login_for(api).split(":")), trust_env=False, timeout=60)


@cache
def _shared_prefect_server():
    return _running.enter_context(own_prefect_server())


@pytest.fixture
def prefect_api(request, monkeypatch, tmp_path_factory):
    """Makes the flows of this test, and of the commands that it starts, use the shared Prefect server."""
    from flows.server.starting import connected_to
    from tbgrid_login.servers import login_for

    own = "own_api" in request.fixturenames  # a fixture by which a module chooses another server
    api = request.getfixturevalue("own_api") if own else _shared_prefect_server()
    monkeypatch.setenv("PREFECT_API_URL", api)
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", login_for(api))  # the server has another PREFECT_HOME
    monkeypatch.setenv("TBGRID_CACHE", str(tmp_path_factory.mktemp("cache")))
    with connected_to(api):
        yield api


def _is_free(port):
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def _weed_ports():
    """SeaweedFS also takes each port + 10000. Both lie below the range that the system hands out."""
    candidates = random.SystemRandom().sample(range(12000, 20000), 200)
    return [port for port in candidates if _is_free(port) and _is_free(port + 10000)][:4]


@cache
def _s3_endpoint():
    import boto3
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, ClientError

    weed, folder = program("weed"), _folder()
    login = {"accessKey": "testing", "secretKey": "testing"}
    identity = {"name": "t", "credentials": [login], "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
    master, volume, filer, s3 = _weed_ports()
    options = (
        f"-dir={folder} -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -master.port={master} "
        f"-volume.port={volume} -filer.port={filer} -s3 -s3.port={s3} "
        f"-s3.config={folder / 's3.json'} -master.volumeSizeLimitMB=256 -volume.max=50 "
        "-master.raftHashicorp -master.electionTimeout=500ms"  # or electing its one master takes 20 s
    )
    usage = subprocess.run([weed, "server", "-h"], capture_output=True, text=True).stderr
    # Each version has more services, whose fixed ports would keep a second server from starting.
    options += "".join(f" {port}=0" for port in ("-s3.port.iceberg", "-s3.port.lance") if port in usage)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _running.callback(stop, subprocess.Popen([weed, "server", *options.split()], cwd=folder, **quiet))
    endpoint = f"http://127.0.0.1:{s3}"
    client = boto3.client("s3", endpoint_url=endpoint, config=Config(retries={"total_max_attempts": 1}))

    def writable():
        try:
            if not client.list_buckets()["Buckets"]:
                client.create_bucket(Bucket="tests")
            return client.put_object(Bucket="tests", Key="ready", Body=b"ready")
        except (BotoCoreError, ClientError):
            return False

    wait_for(writable, what="SeaweedFS")
    return endpoint


@pytest.fixture
def s3(monkeypatch):
    """An unused address s3://tests/PREFIX on the shared SeaweedFS server."""
    return use_s3(monkeypatch)


def use_s3(monkeypatch):
    isolate_aws(monkeypatch)
    monkeypatch.setenv("AWS_ENDPOINT_URL", _s3_endpoint())
    return f"s3://tests/{uuid.uuid4().hex}"


def isolate_aws(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }.items():
        monkeypatch.setenv(name, value)
