"""The real CMR and G-Portal clients under the daily flow, whose tasks do the retrying."""

import os
from contextlib import ExitStack, nullcontext

import pytest

from tests.support import catalogues
from tests.support.catalogues import MAINTENANCE, Reply, cmr_pages, cmr_record, web_server
from tests.support.production import amsr2_name, write_swath

NAMES = [amsr2_name(f"202406020{hour}00") for hour in range(7)]


@pytest.fixture
def servers(site, monkeypatch, tmp_path):
    catalogues.isolate_accounts(monkeypatch, tmp_path)
    with ExitStack() as stack:
        yield stack


def granules_in(folder, names):
    return {
        name: write_swath(folder / name, f"2024-06-02T0{hour}:00", west=1 + 2 * hour).read_bytes()
        for hour, name in enumerate(names)
    }


def serve_cmr(site, servers, monkeypatch, names):
    """The first granule is listed by two providers."""
    contents = granules_in(site.source, names)
    data = servers.enter_context(web_server(lambda request: Reply(contents[request.path.rpartition("/")[2]])))
    records = [cmr_record(name, content, data.url) for name, content in contents.items()]
    twin = cmr_record(names[0], contents[names[0]], data.url, "OTHER")
    cmr = servers.enter_context(web_server(cmr_pages([twin, *records[:3]], records[3:5], records[5:])))
    monkeypatch.setenv("TBGRID_CMR_URL", cmr.url)
    monkeypatch.setenv("EARTHDATA_TOKEN", "sesame")
    site.source = "cmr://TEST"
    return cmr, data, contents


def test_every_granule_arrives_once_through_a_troubled_cmr(site, servers, monkeypatch):
    cmr, data, _ = serve_cmr(site, servers, monkeypatch, NAMES)
    timed_out = Reply({"hits": 0, "items": []}, headers={"CMR-Timed-Out": "true"})
    cmr.faults.extend([None, timed_out, Reply(status=429, headers={"Retry-After": "1"}), Reply(MAINTENANCE)])
    site.run("daily")
    assert site.inputs() == NAMES and len(data.requests) == 7
    assert all("bounding_box" in request.query for request in cmr.requests)
    site.run("daily")
    assert len(data.requests) == 7 and not site.gridded


def test_maintenance_that_outlasts_the_retries_does_not_mark_the_day_missing(site, servers, monkeypatch):
    cmr, _, _ = serve_cmr(site, servers, monkeypatch, NAMES[:1])
    cmr.answer = lambda request: Reply(MAINTENANCE)
    assert "maintenance" in site.run("daily", status=1).err
    assert len(cmr.requests) == 5 and not list(site.store.entries())


def test_faulty_downloads_are_retried(site, servers, monkeypatch):
    _, data, contents = serve_cmr(site, servers, monkeypatch, NAMES[:1])
    monkeypatch.setenv("TBGRID_NETWORK_TIMEOUT", "2")
    whole = contents[NAMES[0]]
    data.faults.extend([Reply(whole, breaks="drop"), Reply(whole, breaks="stall"), Reply(whole[::-1])])
    site.run("daily")
    assert site.inputs() == NAMES[:1] and len(data.requests) == 4


def test_a_refused_token_is_not_retried_and_does_not_condemn_the_granule(site, servers, monkeypatch):
    _, data, _ = serve_cmr(site, servers, monkeypatch, NAMES[:1])
    data.faults.append(Reply(status=401))
    outcome = site.run("daily", status=1)
    assert "EARTHDATA_TOKEN" in outcome.err and "sesame" not in outcome.err and len(data.requests) == 1
    site.run("daily")
    assert site.states() == {"2024-06-02": "complete"}


@pytest.fixture
def earthdata_login(site, servers, monkeypatch):
    """The login host of a day of four granules, for which the user name is set."""
    contents = granules_in(site.source, NAMES[:4])
    data, login = servers.enter_context(catalogues.earthdata_hosts(contents, password="12.50"))
    records = [cmr_record(name, content, data.url) for name, content in contents.items()]
    monkeypatch.setenv("TBGRID_CMR_URL", servers.enter_context(web_server(cmr_pages(records))).url)
    monkeypatch.setenv("TBGRID_EARTHDATA_LOGIN_URL", login.url)
    monkeypatch.setenv("EARTHDATA_USERNAME", "someone")
    site.source = "cmr://TEST"
    return login


def test_a_wrong_password_is_sent_once_in_each_run(site, earthdata_login, monkeypatch):
    monkeypatch.setenv("EARTHDATA_PASSWORD", "hunter2")
    for runs in (1, 2):
        outcome = site.run("daily", "--workers", "2", status=1)
        assert "EARTHDATA_PASSWORD" in outcome.err and "hunter2" not in outcome.err
        assert len(earthdata_login.requests) == runs


def test_a_look_for_work_and_the_run_after_it_send_a_wrong_password_once(site, earthdata_login, monkeypatch):
    """With no server configured a command looks first, and for that it fetches the ancillary."""
    monkeypatch.setenv("EARTHDATA_PASSWORD", "12.50")
    site.run("daily")
    earthdata_login.requests.clear()
    monkeypatch.setenv("EARTHDATA_PASSWORD", "hunter2")
    monkeypatch.setattr("flows.server.starting.configured_api", lambda: None)
    monkeypatch.setattr(
        "flows.server.starting.started_server", lambda: nullcontext(os.environ["PREFECT_API_URL"])
    )
    monkeypatch.setattr("tbcore.api.ancillary_search._may_be_ancillary", lambda name: True)
    site.run("daily", "--ancillary", "cmr://OTHER", status=1)
    assert len(earthdata_login.requests) == 1


def test_a_password_in_a_secret_block_is_taken_as_it_was_typed(site, earthdata_login, servers, monkeypatch):
    from prefect.blocks.system import Secret

    from tasks.secrets import load_secrets

    monkeypatch.setenv("EARTHDATA_PASSWORD", "")
    Secret(value="12.50").save("earthdata-password")
    try:
        site.run("daily", "--dry-run")
        assert os.environ["EARTHDATA_PASSWORD"] == "12.50"
        site.run("daily", "--workers", "2")
    finally:
        Secret.delete("earthdata-password")
        load_secrets(site.source)
    assert site.inputs() == NAMES[:4] and len(earthdata_login.requests) == 1
    assert "EARTHDATA_PASSWORD" not in os.environ


def test_a_day_comes_from_g_portal(site, servers, monkeypatch):
    granules_in(site.source / "product/Standard/GCOM-W/GCOM-W.AMSR2/L1B/2/2024/06", NAMES[:2])
    sftp = servers.enter_context(catalogues.sftp_server(str(site.source)))
    listing = servers.enter_context(
        web_server(catalogues.gportal_pages([name[:-3] for name in NAMES[:2]], 1))
    )
    listing.faults.append(Reply(MAINTENANCE, 503))
    monkeypatch.setenv("TBGRID_GPORTAL_URL", listing.url)
    sftp.configure(monkeypatch)
    site.source = "gportal://L1B"
    site.run("daily")
    assert site.inputs() == NAMES[:2] and all("bbox" in request.query for request in listing.requests)
