"""The deployments that ``tbgrid serve`` registers, and the loop that runs them."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Callable, Sequence
from contextvars import copy_context
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from time import sleep
from typing import Any

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.deployments.runner import RunnerDeployment
from prefect.logging import get_logger
from prefect.runner import Runner
from prefect.schedules import Cron, Interval
from prefect.types.entrypoint import EntrypointType

from flows.production import backfill, daily, poll
from flows.server import housekeeping
from flows.server.lifeline import held_for_children
from tasks.monitoring import forward_alarms

_PRUNE_EVERY = timedelta(hours=1)


@dataclass(frozen=True)
class Service:
    """The flow parameters for one sensor."""

    sensor: str
    poll: dict[str, Any]
    daily: dict[str, Any]
    backfill: dict[str, Any]


def deployments(service: Service, poll_every: timedelta, daily_at: time) -> list[RunnerDeployment]:
    # A poll that falls due during a long one is dropped, because the next will find the same.
    skip = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    rows: list[tuple[Any, dict[str, Any], dict[str, Any]]] = [
        (poll, service.poll, {"schedule": Interval(poll_every), "concurrency_limit": skip}),
        (
            daily,
            service.daily,
            {"schedule": Cron(f"{daily_at.minute} {daily_at.hour} * * *", timezone="UTC")},
        ),
        (backfill, service.backfill, {}),
    ]
    return [
        flow.to_deployment(
            service.sensor,
            parameters=parameters,
            tags=["tbgrid", service.sensor],
            entrypoint_type=EntrypointType.MODULE_PATH,
            **timing,
        )
        for flow, parameters, timing in rows
    ]


def run_until_stopped(
    planned: Sequence[RunnerDeployment], own_server: bool, ready: Callable[[Runner], None]
) -> None:
    """Return after SIGINT or SIGTERM, with the schedules paused and the runs under way cancelled."""
    runner = Runner(name="tbgrid", query_seconds=5, limit=len(planned))
    if url := os.environ.get("TBGRID_ALARM_WEBHOOK"):
        forward_alarms(url)
    identifiers: list[Any] = [runner.add_deployment(deployment) for deployment in planned]
    polls = [key for key, plan in zip(identifiers, planned, strict=True) if plan.flow_name == poll.name]
    # On another's server a worker may be running a backfill, so that is left to be judged by its heartbeat.
    housekeeping.crash_runs_of(identifiers if own_server else polls)
    with get_client(sync_client=True) as client:
        for identifier in polls:
            # A slot that was held when a server was killed has no lease, and would never come free.
            update = GlobalConcurrencyLimitUpdate(active_slots=0)
            client.update_global_concurrency_limit(f"deployment:{identifier}", update)
            client.create_flow_run_from_deployment(identifier)
    _treat_interrupt_as_termination()
    if own_server:
        threading.Thread(target=copy_context().run, args=(_keep_history_short,), daemon=True).start()
    ready(runner)
    with held_for_children():
        logging.getLogger("asyncio").addFilter(_is_not_a_cancellation)
        asyncio.run(runner.start())


def _is_not_a_cancellation(record: logging.LogRecord) -> bool:
    """Python 3.11 logs a traceback if a run is still connected to the runner when that stops."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def _keep_history_short() -> None:
    while True:
        try:
            housekeeping.delete_old_runs(datetime.now(UTC))
        except Exception as error:
            get_logger("tbgrid").warning("could not delete old runs: %s", error)
        sleep(_PRUNE_EVERY.total_seconds())


def _treat_interrupt_as_termination() -> None:
    """Ctrl-C also goes to the runs' processes. They inherit this mask, and are cancelled in order instead."""
    signal.signal(signal.SIGINT, lambda *_: signal.raise_signal(signal.SIGTERM))
    # Started before the mask is set, this thread is one that can still take the signal.
    threading.Thread(target=threading.Event().wait, daemon=True).start()
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
