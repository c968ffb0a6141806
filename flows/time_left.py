"""How long some work will still take."""

import time
from datetime import timedelta


class TimeLeft:
    """Made as the work starts."""

    def __init__(self) -> None:
        self._started = time.monotonic()

    def phrase(self, done: float, to_do: float) -> str:
        """An ending for a line of progress, if the rest goes at the pace so far; empty under a second."""
        seconds = round((time.monotonic() - self._started) * to_do / done)
        return f", about {timedelta(seconds=seconds)} left" if seconds else ""
