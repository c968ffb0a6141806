"""Options from tbgrid.toml and from TBGRID_* variables."""

import click


def apply_configuration(context: click.Context) -> None:
    """Let each option of the command about to run come from the variable TBGRID_<OPTION>."""
    assert isinstance(context.command, click.Group) and context.invoked_subcommand
    command = context.command.get_command(context, context.invoked_subcommand)
    assert command is not None
    for option in command.params:
        if isinstance(option, click.Option):
            option.envvar = f"TBGRID_{option.name}".upper()
