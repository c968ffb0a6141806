"""Who is given the password of a server that tbgrid starts, and who is not."""

import asyncio
import json
import socket
from types import SimpleNamespace

import httpx
import pytest
from prefect.settings import Settings, get_current_settings, temporary_settings

import tbgrid_login
from flows.server.login import kept_login, login_file
from flows.server.origins import OwnPagesOnly
from flows.server.starting import check_server, connected_to
from tbcore.errors import InputError, TbgridError
from tbgrid_login import servers
from tests.support.services import api_client

OURS = "http://127.0.0.1:4200/api"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))


def test_the_password_is_made_once_and_only_its_user_can_read_it():
    first = kept_login()
    login_file().chmod(0o644)
    assert kept_login() == first and len(first) > 30
    assert login_file().stat().st_mode & 0o777 == 0o600
    login_file().unlink()
    assert kept_login() != first


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_of_ones_own_may_be_saved_by_any_editor(encoding):
    kept_login()
    login_file().write_text("me:open sesame\n\n", encoding, newline="\r\n")
    assert kept_login() == "me:open sesame"


@pytest.mark.parametrize("text", ["", "\n", "me:sésame", "me\nsesame", "me:" + "sesame" * 999])
def test_a_password_file_that_cannot_serve_is_refused_and_not_quoted(text):
    kept_login()
    login_file().write_text(text)
    with pytest.raises(InputError, match="USER:PASSWORD") as refusal:
        kept_login()
    assert "same" not in str(refusal.value).replace(str(login_file()), "")


def test_prefect_is_given_the_password_for_that_server_alone():
    def password(settings):
        return settings.api.auth_string and settings.api.auth_string.get_secret_value()

    with servers.announced("127.0.0.1", 4200, "tbgrid:sesame"):
        ours = Settings(api={"url": OURS, "auth_string": None})
        assert password(ours) == "tbgrid:sesame"
        assert password(ours.copy_with_update({"api.url": "http://localhost:4200/api/"})) == "tbgrid:sesame"
        for other in ("http://127.0.0.1:4201/api", "http://127.0.0.2:4200/api", "https://cloud.example/api"):
            assert password(ours.copy_with_update({"api.url": other})) is None
    assert password(Settings(api={"url": OURS})) is None


@pytest.mark.parametrize(("chosen", "sent"), [("me:my own", "me:my own"), ("", "tbgrid:sesame")])
def test_a_password_that_the_user_set_wins(monkeypatch, chosen, sent):
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", chosen)
    with servers.announced("127.0.0.1", 4200, "tbgrid:sesame"):
        assert Settings(api={"url": OURS}).api.auth_string.get_secret_value() == sent


def test_a_command_enters_its_own_server_despite_a_password_for_another(prefect_api):
    with temporary_settings({"api.auth_string": "me:for my other server"}), connected_to(prefect_api):
        check_server(prefect_api)
        assert get_current_settings().api.auth_string.get_secret_value() == servers.login_for(prefect_api)


def test_a_prefect_whose_settings_are_built_otherwise_is_left_alone():
    class Renamed:
        model_fields = dict.fromkeys(("address", "auth_string"))

    for module in (SimpleNamespace(), SimpleNamespace(APISettings=Renamed)):
        tbgrid_login._extend(module)
    assert not hasattr(Renamed, "auth_string")


def test_another_process_finds_the_password_only_while_the_server_runs(monkeypatch):
    with servers.announced("0.0.0.0", 4200, "tbgrid:sesame"), monkeypatch.context() as another_process:
        another_process.setattr(servers, "_of_this_process", {})
        (note,) = (servers.own_folder() / "servers" / socket.gethostname()).iterdir()
        assert servers.login_for(OURS) == "tbgrid:sesame" and note.stat().st_mode & 0o777 == 0o600
        left_by_a_kill = note.read_text()
    note.write_text(left_by_a_kill)
    assert json.loads(left_by_a_kill)["format_version"] == 1 and servers.login_for(OURS) is None


def test_the_private_server_wants_its_password_and_allows_no_foreign_page(prefect_api):
    with api_client(prefect_api) as client:
        assert client.post("/flows/filter", auth=httpx.Auth()).status_code == 401
        reply = client.post("/flows/filter", headers={"Origin": "https://stranger.example"})
    assert reply.is_success and "access-control-allow-origin" not in reply.headers


def test_anyone_else_is_told_how_to_pass_the_password(prefect_api, monkeypatch):
    monkeypatch.setattr(servers, "_of_this_process", {})
    with temporary_settings({"api.auth_string": "tbgrid:guess"}), pytest.raises(TbgridError) as refusal:
        check_server(prefect_api)
    assert "PREFECT_API_AUTH_STRING" in str(refusal.value) and "guess" not in str(refusal.value)
    check_server(prefect_api)


@pytest.mark.parametrize("kind", ["http", "websocket"])
@pytest.mark.parametrize(
    ("headers", "allowed"),
    [
        ({"host": "localhost:9000", "origin": "http://localhost:9000"}, True),  # an SSH tunnel
        ({"host": "127.0.0.1:4200", "origin": "https://a.example", "sec-fetch-site": "same-origin"}, True),
        ({"host": "proxy.example", "origin": "https://proxy.example"}, True),
        ({"host": "127.0.0.1:4200", "origin": "http://127.0.0.1:8888"}, False),
        ({"host": "127.0.0.1:4200", "origin": "null"}, False),
        (
            {"host": "a.example:4200", "origin": "http://a.example:4200", "sec-fetch-site": "same-origin"},
            False,
        ),
        ({"host": "[::"}, False),
    ],
)
def test_with_no_login_only_the_servers_own_pages_get_through(kind, headers, allowed):
    seen = []

    async def note(first, *_):
        seen.append(first["type"])

    scope = {
        "type": kind,
        "path": "/api/x",
        "headers": [(k.encode(), v.encode()) for k, v in headers.items()],
    }
    asyncio.run(OwnPagesOnly(note, ["https://proxy.example"])(scope, None, note))
    assert seen and (seen == [kind]) == allowed
