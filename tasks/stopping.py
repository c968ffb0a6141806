"""Lets an interrupted run end soon. Threads cannot be killed, so its tasks look for the request."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event

_requested: ContextVar[Event | None] = ContextVar("stop requested", default=None)


@contextmanager
def stopping_tasks_afterwards() -> Iterator[None]:
    """Whatever was started in the block, and outlives it, stops at its next check."""
    token = _requested.set(requested := Event())
    try:
        yield
    finally:
        requested.set()
        _requested.reset(token)


def stop_if_requested() -> None:
    if (requested := _requested.get()) is not None and requested.is_set():
        raise CancelledError("the run was stopped")
