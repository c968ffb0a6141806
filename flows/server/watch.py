"""Ends ``tbgrid serve`` with one message when its Prefect server is gone, so that it can be restarted."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from typing import NoReturn

from prefect.client.orchestration import get_client

from flows.server.starting import host_and_port

# Long enough for another's server to be restarted, and shorter than the runner's own patience.
PATIENCE_SECONDS = 60.0
_ASK_EVERY_SECONDS = 5.0


class ServerWatch:
    def __init__(self) -> None:
        self.is_stopping: Callable[[], bool] = lambda: False

    def died(self, status: int) -> NoReturn:
        cause = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        self._exit(f"the Prefect server {cause}")

    @contextmanager
    def while_it_answers(self, api: str) -> Iterator[None]:
        done = threading.Event()

        def watch() -> None:
            last_answer = time.monotonic()
            with get_client(sync_client=True) as client:
                while not done.wait(_ASK_EVERY_SECONDS):
                    if client.api_healthcheck() is None:
                        last_answer = time.monotonic()
                    elif time.monotonic() - last_answer > PATIENCE_SECONDS and not done.is_set():
                        self._exit(f"the Prefect server at {host_and_port(api)} has stopped answering")

        threading.Thread(target=copy_context().run, args=(watch,), daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _exit(self, cause: str) -> NoReturn:
        """The runner would go on for minutes, trying to tell the server. The runs end with this process."""
        if self.is_stopping():  # systemd signals the server too
            print("Stopped.", flush=True)
            os._exit(0)
        print(f"tbgrid: {cause}; start tbgrid serve again, and it mends any run", file=sys.stderr, flush=True)
        os._exit(1)
