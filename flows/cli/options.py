"""Gives a command its options, from the table in ``flows.options``."""

from collections.abc import Callable, Collection
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from flows.option import REQUIRED, Option
from flows.options import EACH_METHOD_PARAMETER, METHOD_PARAMETERS

Command = TypeVar("Command", bound=Callable[..., Any])


class GroupedOption(click.Option):
    """An option that knows its heading in ``--help``."""

    def __init__(self, *args: Any, group: str | None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.group = group


def taking(*options: Option) -> Callable[[Command], Command]:
    """The command is called with every option by name."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            for each in reversed(EACH_METHOD_PARAMETER) if option is METHOD_PARAMETERS else [option]:
                command = _declaration(each)(command)
        return command

    return decorate


def _declaration(option: Option) -> Callable[[Command], Command]:
    """Choices are left to tbcore to check, which accepts more spellings than the list has."""
    settings: dict[str, Any] = {"required": option.default is REQUIRED, "metavar": option.metavar}
    if option.positional:
        return click.argument(option.name, **settings)
    if option.default is not REQUIRED and option.default is not None:
        settings["default"] = option.default
    flag = option.flag or option.name.replace("_", "-")
    if isinstance(option.default, bool):
        settings["is_flag"] = True
        flag += f"/--no-{flag}" if option.default else ""
    elif option.minimum is not None:
        settings["type"] = click.IntRange(min=option.minimum)
    elif option.type in (bool, int, float):
        settings["type"] = option.type
    if option.repeatable:
        settings["multiple"] = True
        option = option.but(help=f"{option.help} Repeatable.")
    return click.option(
        f"--{flag}", option.name, cls=GroupedOption, group=option.group, help=option.description, **settings
    )


def refuse_typed(context: click.Context, names: Collection[str], reason: str) -> None:
    """An option that only stands in tbgrid.toml or the environment is meant for other commands."""
    for option in context.command.params:
        typed = context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
        if typed and option.name in names:
            raise click.UsageError(f"{option.opts[0]}: {reason}")
