"""The one retry rule: transient errors are tried again, with backoff and jitter, and nothing else is."""

import errno
import time
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from tasks.stopping import stop_if_requested
from tbcore.errors import TransientError
from tbcore.sources.source import LONGEST_WAIT_SECONDS

DELAYS_SECONDS = [1.0, 3.0, 9.0, 27.0]
_TRANSIENT_ERRNOS = (errno.EIO, errno.ESTALE, errno.EAGAIN, errno.ETIMEDOUT)

P = ParamSpec("P")
R = TypeVar("R")


def _is_transient(error: object) -> bool:
    if isinstance(error, TransientError | ConnectionError | TimeoutError | MemoryError):
        return True
    return isinstance(error, OSError) and error.errno in _TRANSIENT_ERRNOS


def _worth_retrying(task: Any, task_run: Any, state: Any) -> bool:
    """Also waits for as long as the server asked."""
    if wait := getattr(state.data, "retry_after", None):
        time.sleep(min(max(wait, 0), LONGEST_WAIT_SECONDS))
    return _is_transient(state.data)


def step(name: str, run_name: str, retried: bool = True) -> Callable[[Callable[P, R]], Task[P, R]]:
    """A task that Prefect neither caches nor stores, because the destination is the only state.

    A task that only calls other tasks is not ``retried``, or the tries would multiply.
    """
    as_task = task(
        name=name,
        task_run_name=run_name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(DELAYS_SECONDS) if retried else 0,
        retry_delay_seconds=DELAYS_SECONDS,
        retry_jitter_factor=0.5,
        retry_condition_fn=_worth_retrying,
    )

    def decorate(function: Callable[P, R]) -> Task[P, R]:
        @wraps(function)
        def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
            stop_if_requested()
            return function(*arguments, **keywords)

        return as_task(checked)

    return decorate


def opaque(value: R) -> R:
    """Stops Prefect from searching an argument for futures. The task gets the value itself."""
    return cast(R, quote(value))
