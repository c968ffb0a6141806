"""tbgrid serve."""

import os
import re
import signal
import socket
import sys
from contextlib import ExitStack
from datetime import time, timedelta
from ipaddress import ip_address
from typing import Any

import click
from click.core import ParameterSource

from flows.cli.configuration import CONFIG, command_named, defaults_for
from flows.cli.options import taking
from flows.cli.production import flow_parameters
from flows.options import DEST, SENSOR, SOURCE, TRAILING_DAYS
from tbcore.errors import InputError

# The options of the commands that a schedule sets for itself, or that must not apply to every run.
_PER_RUN = ("date", "start", "end", "dry_run", "reprocess")


@click.command("serve")
@taking(
    SENSOR.but(default=None, help="The one sensor to serve.", unset="every [sensors.NAME] of the file"),
    SOURCE.but(default=None),
    DEST.but(default=None),
    TRAILING_DAYS.but(default=5),
)
@click.option(
    "--poll-minutes", type=click.FloatRange(0.1, 1440), default=15, show_default=True, help="Between polls."
)
@click.option(
    "--daily-at", default="06:00", show_default=True, metavar="HH:MM", help="In UTC, for yesterday."
)
@click.option("--host", default="127.0.0.1", show_default=True, help="Where its own server listens.")
@click.option("--port", type=click.IntRange(0, 65535), default=4200, show_default=True, help="0 for any.")
@click.option("--no-login", is_flag=True, help="Ask for no password. Only on a loopback address.")
@click.pass_context
def serve_command(
    context: click.Context, poll_minutes: float, daily_at: str, host: str, port: int, no_login: bool, **_: Any
) -> None:
    """Run the schedules, with the Prefect UI.

    It starts a Prefect server unless PREFECT_API_URL names one. That server asks for a password, which is
    made on the first start and kept in ~/.prefect/tbgrid/password. The runs take their other options from
    tbgrid.toml or the environment.

    \b
    Examples:
      tbgrid serve --sensor smap --source cmr://SPL1BTB --dest products
      tbgrid serve --config tbgrid.toml
    """
    if not (clock := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", daily_at)):
        raise InputError(f"--daily-at: {daily_at!r} is not a time of day such as 06:00")
    if no_login and not _is_loopback(host):
        raise InputError(
            f"--no-login: is allowed only on a loopback address such as 127.0.0.1, not on {host}"
        )
    parameters = [_parameters(context, sensor) for sensor in _sensors(context)]
    _serve(parameters, poll_minutes, time(int(clock[1]), int(clock[2])), host, port, no_login)


def _serve(
    parameters: list[dict[str, Any]],
    poll_minutes: float,
    daily_at: time,
    host: str,
    port: int,
    no_login: bool,
) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # until the runner takes over

    from flows.server.starting import check_server, configured_api, connected_to, started_server
    from flows.server.watch import ServerWatch

    watch = ServerWatch()
    about_login: list[str] = []
    with ExitStack() as stack:
        if (configured := configured_api()) is not None:
            check_server(api := configured)
        else:
            login, about_login = _login(host, no_login)
            click.echo("Starting a Prefect server ...", err=True)
            api = stack.enter_context(started_server(host, port, True, lambda: login, watch.died))
            if login and "PREFECT_API_AUTH_STRING" in os.environ:
                # It is meant for another server, and the runs' processes would send it to this one.
                os.environ["PREFECT_API_AUTH_STRING"] = login
        os.environ["PREFECT_API_URL"] = api  # for the runs' processes
        stack.enter_context(connected_to(api))
        stack.enter_context(watch.while_it_answers(api))

        from flows.schedules import Service, deployments, run_until_stopped

        services = [Service(**service) for service in parameters]
        every = timedelta(minutes=poll_minutes)
        planned = [new for service in services for new in deployments(service, every, daily_at)]
        lines = [
            *(
                f"{service.sensor}: {service.poll['source']} -> {service.poll['dest']}"
                for service in services
            ),
            f"Polling every {poll_minutes:g} minutes; the daily run is at {daily_at:%H:%M} UTC.",
            *about_login,
            f"The Prefect UI is at {_ui_address(api)} (Ctrl-C stops)",
        ]

        def ready(runner: Any) -> None:
            watch.is_stopping = lambda: runner.stopping
            click.echo("\n".join(lines))

        run_until_stopped(planned, own_server=configured is None, ready=ready)
    click.echo("Stopped.")


def _login(host: str, no_login: bool) -> tuple[str | None, list[str]]:
    """The login of its own server, and what to say of it."""
    from prefect.settings import PREFECT_SERVER_API_AUTH_STRING as setting

    from flows.server.login import kept_login, login_file

    if no_login:
        if setting.value() is not None:
            raise InputError(f"--no-login: {setting.name} asks for a login; leave out one of them")
        return None, ["There is no login, so every user of this machine can start runs and read the secrets."]
    lines = [f"The password is {f'that of {setting.name}' if setting.value() else f'in {login_file()}'}"]
    if not _is_loopback(host):
        lines.append(
            f"Warning: other machines can reach {host}, and the password travels unencrypted; "
            "use an SSH tunnel or an HTTPS proxy."
        )
    return setting.value() or kept_login(), lines


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(socket.gethostbyname(host)).is_loopback
    except (OSError, ValueError):
        return False


def _ui_address(api: str) -> str:
    from prefect.settings import get_current_settings

    address = api.removesuffix("/").removesuffix("/api")
    return re.sub(r"//[^/]*@", "//", address if "/api/" not in api else str(get_current_settings().ui_url))


def _typed(context: click.Context, name: str) -> bool:
    return context.get_parameter_source(name) == ParameterSource.COMMANDLINE


def _sensors(context: click.Context) -> list[str]:
    tables, sensor = list(context.meta[CONFIG].sensors), context.params["sensor"]
    if tables and not _typed(context, "sensor"):
        return tables
    if sensor is None:
        raise InputError("nothing to serve: give --sensor, --source and --dest, or put them in tbgrid.toml")
    return [sensor]


def _parameters(context: click.Context, sensor: str) -> dict[str, Any]:
    """Each flow's parameters, from the same file and variables as its command, and checked alike."""
    from flows.request import Request

    config = context.meta[CONFIG]
    serve_options = {**context.params, **defaults_for(context, context.command, "serve", config, sensor)}
    dates = {
        "poll": {},
        "daily": {"date": "yesterday"},
        "backfill": {"start": "yesterday", "end": "yesterday"},
    }
    service: dict[str, Any] = {}
    for name, days in dates.items():
        options = defaults_for(context, command_named(context, name), name, config, sensor)
        for key in ("source", "dest", *(["trailing_days"] if name == "daily" else [])):
            options[key] = (
                context.params[key] if _typed(context, key) else options.get(key, serve_options[key])
            )
            if options[key] is None:
                raise InputError(f"--{key}: is not set for {sensor}; give it, or put it in tbgrid.toml")
        options = {key: value for key, value in options.items() if key not in _PER_RUN}
        request = getattr(Request, name)(**(given := flow_parameters({**options, **days, "sensor": sensor})))
        service |= {"sensor": request.job.sensor, name: given}
    return service
