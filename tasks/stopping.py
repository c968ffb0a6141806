"""Ends a run that is interrupted or hangs. Threads cannot be killed, so its tasks look for the request."""

import faulthandler
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from tbcore.errors import TbgridError

_GRACE_S = 60  # for a run that has stalled to report it, before its process is ended
_STDERR = 2

T = TypeVar("T")


class Stalled(TbgridError):
    """The run was given up. Some of its threads may never end."""


class Watch:
    """A watchdog for a run's steps. The thread that waits for them must do nothing that can hang."""

    def __init__(self, minutes: float, owns_process: bool) -> None:
        self._seconds, self._owns_process = 60 * minutes, owns_process
        self.last_heartbeat = time.monotonic()

    def result(self, future: Future[T], what: str) -> T:
        while True:
            self.end_process_after(self._seconds + _GRACE_S)
            if wait([future], min(self._seconds / 4, _GRACE_S / 4)).done:
                return future.result()
            if time.monotonic() - self.last_heartbeat > self._seconds:
                raise Stalled(
                    f"{what}: timed out, because no step finished in {self._seconds / 60:g} minutes; "
                    "look for a hung mount or server, or raise --timeout-minutes"
                )

    def call(self, function: Callable[[], T], what: str) -> T:
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=copy_context().run, args=[run], daemon=True).start()
        return self.result(future, what)

    def end_process_after(self, seconds: float | None) -> None:
        """This timer needs no interpreter, so it also ends a library that hangs holding its lock."""
        if self._owns_process and seconds is None:
            faulthandler.cancel_dump_traceback_later()
        elif self._owns_process and seconds:
            faulthandler.dump_traceback_later(seconds, exit=True, file=_STDERR)


_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)
_requested: ContextVar[threading.Event | None] = ContextVar("stop requested", default=None)


@contextmanager
def watched(minutes: float, owns_process: bool = False) -> Iterator[Watch]:
    """``owns_process`` says that the process exists for this run alone, and may be ended."""
    token = _watch.set(watch := Watch(minutes, owns_process))
    grace = None
    try:
        yield watch
    except Stalled:
        grace = _GRACE_S
        raise
    finally:
        watch.end_process_after(grace)
        _watch.reset(token)


@contextmanager
def stopping_tasks_afterwards() -> Iterator[None]:
    """Whatever was started in the block, and outlives it, stops at its next check."""
    token = _requested.set(requested := threading.Event())
    try:
        yield
    finally:
        requested.set()
        _requested.reset(token)


def stop_if_requested() -> None:
    """Raise CancelledError if the run was stopped. Each call is also a heartbeat for the watchdog."""
    if (requested := _requested.get()) is not None and requested.is_set():
        raise CancelledError("the run was stopped")
    if (watch := _watch.get()) is not None:
        watch.last_heartbeat = time.monotonic()


def end_process_soon(seconds: float = 5) -> None:
    """Python would wait for a hung thread as it exits."""
    timer = threading.Timer(seconds, os._exit, [1])
    timer.daemon = True
    timer.start()
