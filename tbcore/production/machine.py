"""How many granules this machine can grid at once, and the slots by which overlapping runs share it."""

import fcntl
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tbcore.sources.cache import cache_folder

BYTES_PER_GRANULE = 4e9  # allows for fine grids and the costlier methods
# Control groups of version 2 and 1, as a container sees its own.
_MEMORY_LIMIT_FILES = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))
_LONGEST_WAIT_S = 600  # after this, the runs that hold the slots are assumed to have hung
_RETRY_S = 0.05


def available_memory() -> int:
    """The machine's bytes, or fewer if its container has a limit."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _MEMORY_LIMIT_FILES:
        with suppress(OSError, ValueError):  # no such file, or a limit of "max"
            limits.append(int(path.read_text()))
    return min(limits)


def granules_at_once(cores: int) -> int:
    return max(min(cores, int(available_memory() // BYTES_PER_GRANULE)), 1)


@contextmanager
def slot(slots: int | None, while_waiting: Callable[[], None]) -> Iterator[None]:
    """Hold one of the slots that all runs with this cache share. A lock dies with its process."""
    deadline = time.monotonic() + _LONGEST_WAIT_S

    def take(names: list[str], stack: ExitStack) -> None:
        while not any(_try_lock(name, stack) for name in names) and time.monotonic() < deadline:
            while_waiting()
            time.sleep(_RETRY_S)

    with ExitStack() as held:
        if slots is not None:
            # Runs queue on one lock for the next slot, so a backfill cannot starve a poll.
            with ExitStack() as turn:
                take(["turn"], turn)
                take([str(number) for number in range(slots)], held)
        yield


def _try_lock(name: str, stack: ExitStack) -> bool:
    path = cache_folder() / "slots" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    handle = path.open("a")
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        handle.close()
        return not isinstance(error, BlockingIOError)  # a file system with no locks holds nobody up
    stack.enter_context(handle)
    return True
