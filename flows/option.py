"""What the declaration of an option holds. The declarations are in ``flows.options``."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from inspect import Parameter
from typing import Any

REQUIRED = Parameter.empty


@dataclass(frozen=True)
class Option:
    name: str  # of the flow's parameter
    type: Any  # as a flow takes it, without None. A command takes text unless it is bool, int or float
    help: str
    default: Any = None
    unset: str | None = None  # what is used if no value is given, in words
    # A function stands for a list that is slow to import; --help does not show such a list.
    choices: tuple[str, ...] | Callable[[], Iterable[str]] = ()
    group: str | None = None  # its heading in --help
    metavar: str | None = None
    flag: str | None = None  # on the command line and in tbgrid.toml, where that is not the name
    repeatable: bool = False
    positional: bool = False
    minimum: int | None = None

    def but(self, **changes: Any) -> "Option":
        """The same option, for a command that needs another default or wording."""
        return replace(self, **changes)

    def listed_choices(self) -> tuple[str, ...]:
        return tuple(self.choices() if callable(self.choices) else self.choices)

    @property
    def description(self) -> str:
        """The help, with the choices and the default."""
        text = self.help
        if self.choices and not callable(self.choices):
            text += f" Choose from {', '.join(self.choices)}."
        if self.default is None or self.default is REQUIRED or self.default is False:
            default = self.unset
        else:
            default = "on" if self.default is True else str(self.default)
        return f"{text}  [default: {default}]" if default else text
