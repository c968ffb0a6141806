"""A Prefect server for runs that have none configured. It ends with the process that started it."""

import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from flows.server.login import new_login
from tbcore.errors import InputError, TbgridError
from tbcore.sources.cache import scratch
from tbgrid_login.servers import announced, login_for

LOOPBACK = "127.0.0.1"
_START_SECONDS = 300
_without_ui: set[str | None] = {None}  # Prefect's own temporary server, and the private ones of this process


def configured_api() -> str | None:
    """The address of the server that PREFECT_API_URL or the Prefect profile names."""
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def has_ui() -> bool:
    return configured_api() not in _without_ui


@contextmanager
def prefect_server() -> Iterator[str]:
    """Run flows against the configured server, or else against a private one. Yields the API's address.

    A private server has a database and a password of its own, so any number can run at once, and it keeps
    no history. Prefect's own log is kept off the console meanwhile.
    """
    with ExitStack() as stack:
        if (api := configured_api()) is None:
            api = stack.enter_context(started_server())
        else:
            check_server(api)
        stack.enter_context(_quiet_console())
        stack.enter_context(connected_to(api))
        yield api


def check_server(api: str) -> None:
    """Raise TbgridError unless the configured server answers, and lets this user in."""
    import httpx
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        try:
            client.hello()
        except Exception as error:
            status = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else None
            cure = (
                "set PREFECT_API_AUTH_STRING to its USER:PASSWORD, whose file tbgrid serve names at its start"
            )
            fault = f"refuses this login; {cure}"
            if status != httpx.codes.UNAUTHORIZED:
                cure = "start it, or unset PREFECT_API_URL to run without it"
                fault = f"does not answer ({status or type(error).__name__}); {cure}"
            raise TbgridError(f"the Prefect server at {host_and_port(api)} {fault}") from None


def host_and_port(api: str) -> str:
    """Without any credentials."""
    return urlsplit(api).netloc.rpartition("@")[2]


def load_served_secrets(*addresses: str | None) -> None:
    """For a command that runs no flow: the configured server's secret blocks, if these sources need any."""
    from tasks.secrets import load_secrets, needs_account

    if not needs_account(*addresses) or (api := configured_api()) is None:
        return
    try:
        check_server(api)
    except TbgridError as error:
        print(f"tbgrid: no secret block is read, because {error}", file=sys.stderr)
    else:
        load_secrets(*addresses)


@contextmanager
def connected_to(api: str) -> Iterator[None]:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    settings: dict[Any, str] = {PREFECT_API_URL: api}
    if login := login_for(api):  # as a setting, it also reaches the runs' processes and Dask's workers
        settings[PREFECT_API_AUTH_STRING] = login
    with temporary_settings(settings):
        try:
            yield
        finally:
            # Both would otherwise report to a stopped server when Python exits.
            EventsWorker.drain_all()
            APILogWorker.drain_all()


@contextmanager
def started_server(
    host: str = LOOPBACK,
    port: int = 0,
    lasting: bool = False,
    login: Callable[[], str | None] = new_login,
    when_it_dies: Callable[[int], None] | None = None,
) -> Iterator[str]:
    """Start a server and yield its API's address. A lasting one has the UI, the scheduler and a history.

    ``when_it_dies`` is called in another thread, with the exit status, if the server ends before the block.
    """
    with ExitStack() as stack:
        folder = stack.enter_context(scratch())
        log = stack.enter_context((folder / "server.log").open("w"))
        with _listener(host, port) as listener:
            address, port = listener.getsockname()
            reached_at = LOOPBACK if address == "0.0.0.0" else host
            api = f"http://{reached_at}:{port}/api"
            if not lasting:
                _without_ui.add(api)
                stack.callback(_without_ui.discard, api)
            environment = dict(os.environ)
            if (chosen := login()) is not None:
                environment["PREFECT_SERVER_API_AUTH_STRING"] = chosen
                stack.enter_context(announced(address, port, chosen))
            arguments = [str(listener.fileno()), *([] if lasting else [str(folder)])]
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "flows.server.process", *arguments],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=None if lasting else log,
                env=environment,
                pass_fds=[listener.fileno()],
                start_new_session=True,  # so that Ctrl-C reaches the flows first
            )
        stack.callback(_stop, process)
        _bypass_proxy(reached_at)
        import_module("prefect.main")  # while the server starts on another core
        _wait_until_healthy(api, process, Path(log.name))
        if when_it_dies is not None:
            stack.enter_context(_watching(process, when_it_dies))
        yield api


@contextmanager
def _watching(process: subprocess.Popen, when_it_dies: Callable[[int], None]) -> Iterator[None]:
    done = threading.Event()

    def watch() -> None:
        status = process.wait()
        if not done.is_set():
            when_it_dies(status)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _listener(host: str, port: int) -> socket.socket:
    """Binding here, not in the server, leaves no moment in which another process can take the port."""
    try:
        return socket.create_server((host, port), backlog=512)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise InputError(f"--host, --port: cannot listen on {host}:{port} ({cause})") from None


def _bypass_proxy(host: str) -> None:
    for name in ("no_proxy", "NO_PROXY"):
        listed = os.environ.get(name) or os.environ.get(name.swapcase(), "")
        if listed != "*" and host not in listed.split(","):
            os.environ[name] = f"{listed},{host}".lstrip(",")


def _wait_until_healthy(api: str, process: subprocess.Popen, log: Path) -> None:
    import httpx

    deadline = time.monotonic() + _START_SECONDS
    with httpx.Client(trust_env=False, timeout=5) as client:
        while process.poll() is None and time.monotonic() < deadline:
            try:
                if client.get(f"{api}/health").is_success:
                    return
            except httpx.TransportError:
                pass
            time.sleep(0.1)
    last_words = log.read_text().strip().rpartition("\n")[2]
    raise TbgridError(f"the Prefect server did not start. {last_words}".strip())


def _stop(process: subprocess.Popen) -> None:
    try:
        process.communicate(timeout=20)  # closes its standard input, which is its signal to stop
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


@contextmanager
def _quiet_console() -> Iterator[None]:
    """A retried or failed task would print a traceback. PREFECT_LOGGING_LEVEL asks for them back."""
    import_module("prefect.main")  # sets up the handlers
    from prefect.logging.handlers import PrefectConsoleHandler

    def hide(record: logging.LogRecord) -> bool:
        return "PREFECT_LOGGING_LEVEL" in os.environ

    handlers = [handler for handler in logging.root.handlers if isinstance(handler, PrefectConsoleHandler)]
    for handler in handlers:
        handler.addFilter(hide)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(hide)
