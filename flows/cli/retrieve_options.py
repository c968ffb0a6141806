"""The options of ``retrieve``, which the production commands share."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

class_option = click.option(
    "--class", "surface_class", metavar="NAME", help="One class of your partition.  [default: land]"
)
threshold_option = click.option(
    "--threshold", "thresholds", metavar="NAME=VALUE", multiple=True, help="A mask's threshold; repeatable."
)
ancillary_option = partial(
    click.option, "--ancillary", metavar="FILE_OR_SOURCE", help="Temperature, vegetation and soil data."
)
_OPTIONS = (
    click.option(
        "--algorithm",
        metavar="LIST",
        help="Any of multitemporal, lprm-prior, lprm, hydroalgo, seasonal, kelly, chang, smap-dca, "
        "smap-sca-v and smap-sca-h.  [default: the best that has its bands]",
    ),
    click.option("--baseline", metavar="FILE", help="A file from 'tbgrid baseline', as a path or on S3."),
    click.option("--model", metavar="FILE", multiple=True, help="A network from 'tbgrid train'; repeatable."),
    click.option("--indices", is_flag=True, help="Also write the polarisation and frequency indices."),
    click.option("--sharpen", is_flag=True, help="Sharpen C band with Ka band (SFIM)."),
    click.option(
        "--snow-class",
        default="tundra",
        show_default=True,
        help="Sturm's class, for snow density: tundra, taiga, prairie, maritime or alpine.",
    ),
    class_option,
    threshold_option,
)


def retrieval_options(command: Callable[..., Any]) -> Any:
    """They arrive as the keyword arguments of ``tbcore.retrieve``."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
