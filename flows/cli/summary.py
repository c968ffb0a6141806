"""The end of a field-scale command: its summary, its warnings and its exit status."""

import click

from tbcore.summary import Summary


def report(summary: Summary) -> int:
    for warning in summary.warnings:
        click.echo(f"tbgrid: {warning}", err=True)
    click.echo(summary.text)
    return 1 if summary.bad_rows else 0
