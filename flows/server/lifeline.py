"""Ends the runs of ``tbgrid serve`` with it, however it ends. A run may be killed at any moment."""

import logging
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_VARIABLE = "_TBGRID_LIFELINE"


@contextmanager
def held_for_children() -> Iterator[None]:
    """Hold a lock, which the system releases even if this process is killed."""
    import fcntl  # here, since every command imports this module and Windows has no fcntl

    with tempfile.NamedTemporaryFile(prefix="tbgrid-serve-") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        os.environ[_VARIABLE] = file.name
        _hush_observers()
        try:
            yield
        finally:
            del os.environ[_VARIABLE]


def end_with_holder() -> None:
    """In a process that such a holder started, exit when the lock is released."""

    def wait(path: str) -> None:
        import fcntl

        # A missing file proves nothing: temporary files are swept while a service runs for months.
        with suppress(OSError), open(path) as file:  # noqa: PTH123
            fcntl.flock(file, fcntl.LOCK_SH)
            os._exit(1)

    if path := os.environ.get(_VARIABLE):
        threading.Thread(target=wait, args=(path,), daemon=True).start()
        _hush_observers()


def _hush_observers() -> None:
    """Their WebSockets break the moment that the server dies, and tracebacks would bury serve's message."""
    for name in ("FlowRunCancellingObserver", "FlowRunSuspendingObserver"):
        logging.getLogger(f"prefect.{name}").addFilter(
            lambda record: "websocket failed" not in str(record.msg)
        )
