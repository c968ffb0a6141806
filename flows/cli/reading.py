"""What the commands that read a destination share."""

import warnings
from collections.abc import Callable
from typing import Any

import click

from flows.cli.options import taking
from flows.cli.progress import progress_bar
from flows.cli.summary import report
from flows.option import REQUIRED
from flows.options import DEST, END, PUBLISHED_SENSOR, START
from tbcore.errors import ResultWarning
from tbcore.summary import Summary


def destination_options(required: bool) -> Callable[[Any], Any]:
    default = REQUIRED if required else None
    return taking(
        DEST.but(default=default),
        PUBLISHED_SENSOR.but(default=default),
        START.but(default=None, unset="the first there"),
        END.but(default=None, unset="the last there"),
    )


variables_option = click.option(
    "--variable",
    "variables",
    multiple=True,
    metavar="NAME",
    help="Such as soil_moisture, snow_depth or tb_land; repeatable.  [default: the retrievals]",
)
channels_option = click.option(
    "--channel",
    "channels",
    multiple=True,
    metavar="LABEL",
    help="Of the brightness temperatures, such as 36.5H; repeatable.  [default: all]",
)
pass_option = click.option(
    "--pass", "direction", metavar="A|D", help="Only ascending or descending passes.  [default: both]"
)


def run_reading(description: str, job: Callable[..., Summary]) -> int:
    """The status is 1 if a published file had to be left out, or a row could not be read."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        try:
            with progress_bar(description) as progress:
                summary = job(progress=progress)
        finally:
            left_out = dict.fromkeys(str(w.message) for w in caught if w.category is ResultWarning)
            for message in left_out:
                click.echo(f"tbgrid: {message}", err=True)
    return max(report(summary), int(bool(left_out)))
