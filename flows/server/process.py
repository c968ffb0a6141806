"""The process of a server that tbgrid starts: ``python -m flows.server.process SOCKET [PRIVATE_FOLDER]``.

It stops when its standard input closes, which happens even if its parent is killed.
"""

import asyncio
import gc
import os
import shutil
import socket
import sqlite3
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import uvicorn

from flows.server.origins import OwnPagesOnly
from tbcore.files import atomic_output
from tbcore.sources.cache import cache_folder

_STOP_SECONDS = 10
_LEASES_ON_DISK = "prefect.server.concurrency.lease_storage.filesystem"


def main(descriptor: str, private_folder: str | None = None) -> None:
    listener = socket.socket(fileno=int(descriptor))
    if private_folder is not None:
        _serve_privately(listener, Path(private_folder))
    else:
        _serve_lastingly(listener)


def _serve_privately(listener: socket.socket, folder: Path) -> None:
    for name in [name for name in os.environ if name.startswith("PREFECT_") and "DATABASE" in name]:
        del os.environ[name]
    os.environ.update(
        PREFECT_HOME=str(folder),
        PREFECT_SERVER_UI_ENABLED="false",
        PREFECT_API_BLOCKS_REGISTER_ON_START="false",
        PREFECT_API_DATABASE_MIGRATE_ON_START="false",
    )
    _when_parent_ends(lambda: shutil.rmtree(folder, ignore_errors=True))
    server = _server(listener, private=True)
    _create_database(folder / "prefect.db")
    server.run([listener])


def _create_database(path: Path) -> None:
    """Prefect's migrations take seconds, so the empty database that they make is kept in the cache."""
    from prefect import __version__
    from prefect.server.database import provide_database_interface

    empty = cache_folder() / f"empty-prefect-{__version__}.sqlite"
    if empty.exists():
        shutil.copyfile(empty, path)
        return
    asyncio.run(provide_database_interface().create_db())
    with atomic_output(empty) as copy, closing(sqlite3.connect(path)) as database:
        database.execute("VACUUM INTO ?", (str(copy),))


def _serve_lastingly(listener: socket.socket) -> None:
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    # The UI is otherwise unpacked into the installation, which may be read-only.
    os.environ.setdefault("PREFECT_UI_STATIC_DIRECTORY", str(home / "ui"))
    os.environ.setdefault("PREFECT_UI_API_URL", "/api")
    # A poll's slot is in the database. Were its lease in memory, a crash would leave it taken for good.
    os.environ.setdefault("PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE", _LEASES_ON_DISK)
    server = _server(listener, private=False)

    def stop() -> None:
        server.should_exit = True
        time.sleep(_STOP_SECONDS)

    _when_parent_ends(stop)
    server.run([listener])


def _server(listener: socket.socket, private: bool) -> uvicorn.Server:
    gc.disable()  # collecting while thousands of classes are defined only slows the start
    own_origin = "http://{}:{}".format(*listener.getsockname())
    settings = _api_settings(own_origin, private)
    from prefect.server.api.server import create_app

    app: Any = create_app(ephemeral=private, webserver_only=private, final=True)
    if settings.auth_string is None:
        app = OwnPagesOnly(app, [own_origin, *settings.cors_allowed_origins.split(",")])
    gc.freeze()
    gc.enable()
    return uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2))


def _api_settings(own_origin: str, private: bool) -> Any:
    """Prefect lets every web page read its replies. Only origins that the user has named may here."""
    from prefect.context import refresh_global_settings_context
    from prefect.settings import get_current_settings

    named = [] if private else get_current_settings().server.api.cors_allowed_origins.split(",")
    origins = [origin.strip() for origin in named if origin.strip() not in ("", "*")]
    os.environ["PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS"] = ",".join(origins or [own_origin])
    os.environ.pop("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", None)  # its other name
    refresh_global_settings_context()
    return get_current_settings().server.api


def _when_parent_ends(last_act: Callable[[], None]) -> None:
    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        last_act()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    main(*sys.argv[1:])
