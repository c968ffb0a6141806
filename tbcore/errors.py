"""The failures that tbgrid expects, and explains without a traceback."""

from collections.abc import Iterable


class TbgridError(Exception):
    """The run failed for the stated reason (exit status 1)."""


class InputError(TbgridError, ValueError):
    """A file or option cannot be used; the message names it and the cause (exit status 2)."""


class TransientError(TbgridError):
    """A fault that may pass, such as a time-out, so the step is worth retrying."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class ResultWarning(UserWarning):
    """The values were made, but should not be trusted, for the stated reason."""


def choose(option: str, value: str, known: Iterable[str]) -> str:
    """The known name that ``value`` spells in any letter case, or an error that lists the names."""
    names = {name.casefold(): name for name in known}
    try:
        return names[value.strip().casefold()]
    except KeyError:
        raise InputError(
            f"{option}: unknown value {value!r}; choose from {', '.join(names.values())}"
        ) from None
