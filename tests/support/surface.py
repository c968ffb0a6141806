"""The public surface of the tbgrid that is imported: commands, functions, flag bits and entry points."""

import dataclasses
import inspect
from datetime import time, timedelta

import click


def public_surface():
    import flows
    import tbcore
    from flows.cli.app import cli
    from flows.reports import DayReport
    from flows.schedules import Service, deployments
    from tbcore.gridding.methods import METHODS
    from tbcore.retrievals.algorithms import ALGORITHMS
    from tbcore.retrievals.flags import Flag
    from tbcore.retrievals.screening import Thresholds

    context = click.Context(cli)
    planned = deployments(Service("amsr2", {}, {}, {}), timedelta(minutes=15), time(6))
    return {
        "commands": {name: _command(cli.get_command(context, name)) for name in cli.list_commands(context)},
        "names": {
            f"{package.__name__}.{name}": _parameters(getattr(package, name))
            for package in (tbcore, flows)
            for name in package.__all__
        },
        "day_report": [field.name for field in dataclasses.fields(DayReport)],
        "flags": [flag.name.lower() for flag in sorted(Flag)],
        "choices": {
            "algorithm": sorted(ALGORITHMS),
            "method": sorted(METHODS),
            "threshold": sorted(field.name for field in dataclasses.fields(Thresholds)),
        },
        "entry_points": {deployment.flow_name: deployment.entrypoint for deployment in planned},
    }


def _command(command):
    options = [parameter for parameter in command.params if isinstance(parameter, click.Option)]
    return {
        "arguments": [parameter.name for parameter in command.params if parameter not in options],
        "options": sorted(word for option in options for word in (*option.opts, *option.secondary_opts)),
        "required": sorted(option.opts[0] for option in options if option.required),
    }


def _parameters(value):
    """One line each, such as ``method='stat'``. A keyword-only one begins with a colon."""
    function = getattr(value, "fn", value)
    if not inspect.isfunction(function):
        return []
    marks = {inspect.Parameter.KEYWORD_ONLY: ":", inspect.Parameter.VAR_KEYWORD: "**"}
    return [
        marks.get(parameter.kind, "")
        + parameter.name
        + ("" if parameter.default is parameter.empty else f"={parameter.default!r}")
        for parameter in inspect.signature(function).parameters.values()
    ]
