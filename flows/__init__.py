"""The Prefect flows of tbgrid. The names in ``__all__`` are public; every submodule is private."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

import tbgrid_login
from flows.server.lifeline import end_with_holder

if TYPE_CHECKING:
    from flows.baselines import baseline
    from flows.fieldscale import downscale, fields, sar
    from flows.production import backfill, daily, poll
    from flows.server.starting import prefect_server

__all__ = ["backfill", "baseline", "daily", "downscale", "fields", "poll", "prefect_server", "sar"]

_HOMES = {
    **dict.fromkeys(("backfill", "daily", "poll"), "flows.production"),
    **dict.fromkeys(("downscale", "fields", "sar"), "flows.fieldscale"),
    "baseline": "flows.baselines",
    "prefect_server": "flows.server.starting",
}

# Prefect reads these when it is first imported. A value that the user has set stands.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
}.items():
    os.environ.setdefault(_name, _value)

tbgrid_login.install()  # its .pth file has done so already, except in a checkout that is not installed
end_with_holder()


def __getattr__(name: str) -> Any:
    """Import on first use, so that a command that runs no flow imports no Prefect."""
    if name not in __all__:
        raise AttributeError(f"module 'flows' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
