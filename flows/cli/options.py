"""Options that several commands share."""

from collections.abc import Callable, Collection
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from tbcore.gridding.methods import METHODS
from tbcore.gridding.methods.parameters import PARAMETERS

Command = TypeVar("Command", bound=Callable[..., Any])

# Written out, since the table of grids takes long to import.
_GRIDS = (
    "EASE2_ with M, T, N or S and 25km, 12.5km, 6.25km or 3.125km; EASE2_ with M, N or S and 36km, 09km or "
    "03km; latlon_0.1deg; latlon_0.25deg"
)


def _together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


# These are the keyword arguments of GridSettings.from_options.
gridding_options = _together(
    click.option("--method", default="stat", show_default=True, help=f"One of {', '.join(METHODS)}."),
    click.option("--grid", help=f"{_GRIDS}.  [default: EASE2_M12.5km; for SMAP EASE2_M09km]"),
    click.option("--bbox", metavar="W,S,E,N", help="Box in degrees; west greater than east crosses 180°."),
    click.option("--channels", metavar="LIST", help="Such as 18.7H,36.5V.  [default: all]"),
    click.option("--partition", metavar="FILE", help="Polygons with a 'class'.  [default: land and water]"),
    click.option(
        "--geocorrect/--no-geocorrect", default=True, help="Correct the geolocation.  [default: on]"
    ),
    click.option(
        "--guide/--no-guide", default=True, help="stat: sharp channels guide the coarse ones.  [default: on]"
    ),
    *(
        click.option(f"--{name.replace('_', '-')}", type=parameter.type, help=parameter.help)
        for name, parameter in PARAMETERS.items()
    ),
)

workers_option = click.option("--workers", type=click.IntRange(min=1), help="Cores to use.  [default: all]")


def refuse_typed(context: click.Context, names: Collection[str], reason: str) -> None:
    """An option that only stands in tbgrid.toml or the environment is meant for other commands."""
    for option in context.command.params:
        typed = context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
        if typed and option.name in names:
            raise click.UsageError(f"{option.opts[0]}: {reason}")
