"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from flows.time_left import TimeLeft

_LOG_INTERVAL_S = 10


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the share of the work that is done, from 0 to 1."""
    if not sys.stderr.isatty():
        yield _line_reporter(description)
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(description), total=1.0)
        yield lambda done: bar.update(task, completed=done)


def _line_reporter(description: str) -> Callable[[float], None]:
    reported, left = time.monotonic(), TimeLeft()

    def report(done: float) -> None:
        nonlocal reported
        now = time.monotonic()
        if now - reported >= _LOG_INTERVAL_S and 0 < done < 1:
            reported = now
            print(f"{description}: {done:.0%}{left.phrase(done, 1 - done)}", file=sys.stderr, flush=True)

    return report
