"""Lays out ``--help``: commands and options in groups, with whole summaries."""

from collections import defaultdict
from collections.abc import Mapping

import click

from flows.cli.options import GroupedOption
from flows.options import GROUPS, RUNNING

_COMMAND_GROUPS = {
    "Try it offline": ("demo", "simulate"),
    "From file to file": ("grid", "retrieve", "baseline", "train", "plot"),
    "Daily production": ("check", "daily", "backfill", "poll", "serve", "status", "verify"),
    "From the archive to an answer": ("extract", "export", "validate"),
    "Field scale, and the papers": ("fields", "downscale", "sar", "reproduce"),
}
_FEW_OPTIONS = 14  # up to this many, one list is easier to read
_GROUP_OF = {"config": RUNNING, "help": RUNNING}  # the options that are not in the table


def write_commands(formatter: click.HelpFormatter, commands: Mapping[str, click.Command]) -> None:
    width = max(map(len, commands))
    for heading, names in _COMMAND_GROUPS.items():
        with formatter.section(heading):
            formatter.write_dl(
                [(name.ljust(width), commands[name].get_short_help_str(500)) for name in names]
            )


def write_options(context: click.Context, formatter: click.HelpFormatter) -> None:
    options = [option for option in context.command.get_params(context) if isinstance(option, click.Option)]
    records = {option: row for option in options if (row := option.get_help_record(context))}
    groups = defaultdict(list)
    for option, row in records.items():
        group = option.group if isinstance(option, GroupedOption) else _GROUP_OF.get(str(option.name))
        groups[group if group and len(records) > _FEW_OPTIONS else "Options"].append(row)
    for heading in ("Options", *GROUPS):
        if groups[heading]:
            with formatter.section(heading):
                formatter.write_dl(groups[heading])
