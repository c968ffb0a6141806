"""Faults of the source, the destination and the machine. None may lose anything."""

import errno
import hashlib
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import flows
from tbcore.errors import TransientError
from tbcore.sources.source import RemoteFile
from tbcore.storage import s3 as s3_module
from tbcore.storage.folder import FolderStore
from tests.support.production import BOX, DAY, amsr2_name, write_swath
from tests.support.services import BIN, wait_for

NAME = amsr2_name()
with_retries = pytest.mark.usefixtures("prefect_api")  # it is Prefect that retries


class ScriptedSource:
    """Serves one granule. Each search and each download first takes its next mishap, if any is left."""

    def __init__(self, content):
        self.content, self.searches, self.downloads, self.served = content, [], [], 0
        self.checksum, self.providers = ("md5", hashlib.md5(content).hexdigest()), ["first"]

    def find(self, first, last, box=None):
        if self.searches:
            raise self.searches.pop(0)
        return [
            RemoteFile(NAME, f"{name}/{NAME}", "1", len(self.content), self.checksum)
            for name in self.providers
        ]

    def read(self, file):
        self.served += 1
        mishap = self.downloads.pop(0) if self.downloads else self.content
        if isinstance(mishap, Exception):
            yield self.content[:100]
            raise mishap
        yield mishap


@pytest.fixture
def remote(site, tmp_path, monkeypatch):
    source = ScriptedSource(write_swath(tmp_path / "served.nc").read_bytes())
    monkeypatch.setattr("tbcore.sources.cmr.open_source", lambda address, *more, **options: source)
    site.source = "cmr://SCRIPTED"
    return source


@with_retries
def test_a_search_is_retried_after_the_wait_that_the_server_asks_for(site, remote):
    remote.searches = [
        TransientError("cut short"),
        TransientError("429", retry_after=1.5),
        TransientError("503"),
    ]
    started = time.monotonic()
    site.run("daily")
    assert time.monotonic() - started >= 1.5
    assert site.states() == {DAY: "complete"}


@with_retries
def test_a_catalogue_that_stays_down_is_never_read_as_no_granules(site, remote):
    remote.searches = [TransientError("down for maintenance")] * 20
    assert site.run("daily", status=1).err == "tbgrid: down for maintenance\n"
    assert len(remote.searches) == 15
    assert not Path(site.dest).exists()


def test_a_granule_of_two_providers_is_downloaded_once(site, remote):
    remote.providers = ["first", "second"]
    site.run("daily")
    site.run("daily")
    assert (remote.served, site.inputs()) == (1, [NAME])


@with_retries
def test_a_download_that_drops_is_short_or_is_altered_is_retried(site, remote):
    remote.downloads = [TransientError("stalled"), remote.content[:-9], remote.content[:-1] + b"?"]
    site.run("daily")
    assert (remote.served, site.temperatures()) == (4, {250})


@with_retries
def test_retries_are_bounded_and_the_next_run_tries_again(site, remote):
    remote.downloads = [remote.content[:-1] + b"?"] * 5
    assert "does not match the source's md5 checksum" in site.run("daily", status=1).err
    assert remote.served == 5
    site.run("daily")
    assert site.states() == {DAY: "complete"}


@with_retries
def test_a_corrupt_granule_is_fetched_once_more_and_then_left_alone(site, remote):
    remote.content, remote.checksum = remote.content[:2000], None
    site.run("daily", status=1)
    site.run("daily")
    assert (remote.served, site.states()) == (2, {DAY: "partial"})


def test_a_granule_that_was_spoilt_on_the_way_is_mended_by_the_second_fetch(site, remote):
    remote.downloads, remote.checksum = [bytes(len(remote.content))], None
    site.run("daily")
    assert (remote.served, site.states()) == (2, {DAY: "complete"})


def test_a_full_disk_leaves_the_published_day_whole(site, monkeypatch):
    write_swath(site.source / "first.nc")
    site.run("daily")
    write_swath(site.source / "late.nc", west=6, tb=260)

    def copy_until_full(source, target):
        Path(target).write_bytes(Path(source).read_bytes()[: 100 if "tbgrid_" in str(target) else None])
        if "tbgrid_" in str(target):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr("shutil.copyfile", copy_until_full)
        assert "No space left" in site.run("daily", status=1).err
    site.assert_consistent()
    site.run("daily")
    assert (site.gridded, site.temperatures()) == ([], {250, 260})


@with_retries
def test_s3_errors_are_retried_and_a_day_that_they_stop_is_mended(site, s3):
    site.dest = s3
    write_swath(site.source / "first.nc")
    refusals = {"item.json": 1}

    def refuse(params, **_):
        for ending in [
            ending for ending, left in refusals.items() if left and params["url"].endswith(ending)
        ]:
            refusals[ending] -= 1
            error = {"Error": {"Code": "SlowDown"}, "ResponseMetadata": {"HTTPStatusCode": 503}}
            return SimpleNamespace(status_code=503), error
        return None

    events = s3_module._client().meta.events
    events.register("before-call.s3.PutObject", refuse)
    try:
        site.run("daily")
        assert refusals == {"item.json": 0}
        write_swath(site.source / "late.nc", west=6, tb=260)
        refusals[".png"] = 99
        assert "503 SlowDown" in site.run("daily", status=1).err
    finally:
        events.unregister("before-call.s3.PutObject", refuse)
    assert site.tbgrid("verify", "--dest", s3).status == 1
    site.run("daily")
    site.assert_consistent()
    assert (site.gridded, site.temperatures()) == ([], {250, 260})


def test_two_runs_at_once_leave_one_day_with_the_granules_of_both(any_site, tmp_path, monkeypatch):
    from tbcore.production import publishing

    site = any_site
    write_swath(tmp_path / "one/a.nc")
    write_swath(tmp_path / "two/b.nc", west=6, tb=260)
    both_planned, publish, calls = threading.Barrier(2), publishing.publish, []

    def together(*arguments):
        calls.append(None)
        if len(calls) <= 2:
            both_planned.wait(60)
        publish(*arguments)

    monkeypatch.setattr(publishing, "publish", together)
    options = {"method": "bucket", "grid": "latlon_0.25deg", "bbox": BOX, "geocorrect": False}
    with ThreadPoolExecutor(2) as pool:
        runs = [
            pool.submit(copy_context().run, flows.daily, "amsr2", DAY, tmp_path / name, site.dest, **options)
            for name in ("one", "two")
        ]
    assert sorted(run.result()[0].granules for run in runs) == [1, 2]
    site.assert_consistent()
    assert site.temperatures() == {250, 260}


# Runs tbgrid, and kills it outright when a function is called with a text among its arguments.
KILLED = """
import os, pkgutil, signal, sys
from pytest import MonkeyPatch
from flows.cli.app import run
from tests.support.direct import bypass_prefect

bypass_prefect(MonkeyPatch())
owner, _, name = sys.argv[1].rpartition(".")
owner = pkgutil.resolve_name(owner)
real = getattr(owner, name)

def fatal(*arguments):
    if sys.argv[2] in repr(arguments):
        os.kill(os.getpid(), signal.SIGKILL)
    return real(*arguments)

setattr(owner, name, fatal)
run(sys.argv[3:])
"""


@pytest.mark.parametrize(
    ("function", "text", "left_to_grid"),
    [("tbcore.gridding.pipeline.solve", "second.nc", ["second.nc"]), ("shutil.copyfile", ".png.", [])],
    ids=["while gridding", "between uploads"],
)
def test_the_run_after_a_kill_mends_the_day(site, function, text, left_to_grid):
    write_swath(site.source / "old.nc")
    site.run("daily")
    write_swath(site.source / "first.nc", start=f"{DAY}T13:00", west=6, tb=260)
    write_swath(site.source / "second.nc", start=f"{DAY}T14:00", west=10, tb=270)
    command = [sys.executable, "-c", KILLED, function, text, *site.arguments("daily", "--workers", "1")]
    if left_to_grid:
        command[2] = KILLED.replace("repr(arguments)", "arguments[0].placed.granule.name")
    assert subprocess.run(command, cwd=Path(__file__).parents[2], check=False).returncode == -9
    assert 250 in site.temperatures()

    site.run("daily")
    assert (site.gridded, site.temperatures()) == (left_to_grid, {250, 260, 270})
    site.assert_consistent()


def test_with_no_server_a_run_is_tidy_and_needs_no_history(site, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    write_swath(site.source / "one.nc")
    (site.source / amsr2_name()).write_text("<html>Log in</html>")
    command = [BIN / "tbgrid", *site.arguments("daily")]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(command, **pipes) as process:
        (server,) = wait_for(process.children)
        out, err = process.communicate()
    assert process.returncode == 1
    assert out.startswith(f"amsr2 {DAY}: partial (1 granule, 1 set aside)") and out.count("\n") == 1
    assert [line for line in err.splitlines() if "gridded" not in line and "a login page" not in line] == []
    assert not server.is_running()
    assert not list(tmp_path.rglob("prefect.db"))

    before = site.snapshot()
    again = subprocess.run(command, capture_output=True, text=True, check=True)
    assert (again.stdout.endswith("up to date\n"), again.stderr) == (True, "")
    assert site.snapshot() == before


def test_a_private_server_ends_when_its_run_is_killed(site, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    write_swath(site.source / "one.nc")
    with psutil.Popen([BIN / "tbgrid", *site.arguments("daily")]) as process:
        (server,) = wait_for(process.children)
        process.kill()
    wait_for(lambda: not server.is_running() or server.status() == "zombie", 30, "the server's end")


def test_a_poll_reads_as_much_with_a_thousand_published_days_as_with_ten(site, monkeypatch):
    from tests.benchmarks.idle_poll import publish_history

    touched = []
    for name in ("read", "entries", "sha256", "exists"):
        real = getattr(FolderStore, name)
        monkeypatch.setattr(FolderStore, name, lambda *a, real=real, **k: touched.append(a) or real(*a, **k))
    write_swath(site.source / "now.nc", start=time.strftime("%Y-%m-%dT00:00", time.gmtime()))
    site.run("poll")
    counts = []
    for days in (10, 1000):
        publish_history(site.store, "amsr2", days)
        touched.clear()
        assert "up to date" in site.run("poll").out
        counts.append(len(touched))
    assert counts[0] == counts[1]
    assert [*site.states().values()].count("complete") == 1000
