"""tbgrid status and verify."""

import json
from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import TYPE_CHECKING, Any

import click

from flows.cli.options import Command
from tbcore.errors import InputError

if TYPE_CHECKING:
    from tbcore.archive.audit import AuditScope

_LONGEST_GAP_LISTED = 31  # days; a longer one takes one line


def _selection_options(command: Command) -> Command:
    # Their names differ from those of daily and backfill, so that a configured sensor or range hides nothing.
    for option in (
        click.option("--last", metavar="DAY", help="Only up to this day."),
        click.option("--first", metavar="DAY", help="Only from this day on."),
        click.option("--only", metavar="SENSOR", help="Only this sensor."),
        click.option("--dest", required=True, help="A folder or s3://BUCKET/PREFIX."),
    ):
        command = option(command)
    return command


def _selection(dest: str, only: str | None, first: str | None, last: str | None) -> "AuditScope":
    from tbcore.archive.audit import AuditScope, open_destination
    from tbcore.days import parse_day
    from tbcore.sources.granules import sensor_key

    return AuditScope(
        open_destination(dest),
        only and sensor_key(only),
        parse_day("--first", first) if first else date.min,
        parse_day("--last", last) if last else date.max,
    )


@click.command("status")
@_selection_options
@click.option("--json", "as_json", is_flag=True, help="Print a list with one object for each day.")
@click.option("--check", is_flag=True, help="Exit with status 1 unless every day is complete.")
def status_command(
    as_json: bool, check: bool, dest: str, only: str | None, first: str | None, last: str | None
) -> int:
    """List the state of each day.

    A day from the first tried to the last is complete, partial (an input was set aside), missing (tried, with
    no granule), damaged (a file is gone or has another size) or never tried. Days that differ in their
    settings or versions are summed up at the end.

    Example: tbgrid status --dest products --only amsr2 --check
    """
    from tbcore.archive.audit import day_states, mixtures, shown_state
    from tbcore.archive.record import COMPLETE

    rows = day_states(_selection(dest, only, first, last))
    states = Counter(map(shown_state, rows))
    if as_json:
        click.echo(json.dumps(rows, indent=1))
    else:
        totals = ", ".join(f"{days} {state}" for state, days in sorted(states.items()))
        click.echo("\n".join([*_day_lines(rows), *mixtures(rows), totals or f"No day in {dest}."]))
    return int(check and bool(states.keys() - {COMPLETE}))


def _day_lines(rows: list[dict[str, Any]]) -> Iterator[str]:
    from tbcore.archive.audit import NEVER_TRIED, concerns, shown_state

    width = max((len(row["sensor"]) for row in rows), default=0)
    for (sensor, state), group in groupby(rows, lambda row: (row["sensor"], shown_state(row))):
        days = list(group)
        if state == NEVER_TRIED and len(days) > _LONGEST_GAP_LISTED:
            yield f"{sensor:{width}}  {days[0]['date']} to {days[-1]['date']}  {state}"
            continue
        for row in days:
            size = f"  {row['granules']:3} granule(s) {row['bytes'] / 1e6:9,.1f} MB" if row["files"] else ""
            yield f"{sensor:{width}}  {row['date']}  {state:8}{size}".rstrip()
            yield from (f"    {concern}" for concern in concerns(row))


@click.command("verify")
@_selection_options
def verify_command(dest: str, only: str | None, first: str | None, last: str | None) -> int:
    """Compare every file with its checksum.

    Every byte is read, so on S3 this downloads the days chosen.

    Example: tbgrid verify --dest products --first 2024-06-01
    """
    from tbcore.archive.audit import verify

    selection = _selection(dest, only, first, last)
    files = faults = 0
    for read, found in verify(selection):
        files, faults = files + read, faults + len(found)
        for fault in found:
            click.echo(fault)
    if faults:
        click.echo(f"tbgrid: {faults} fault(s) in {dest}; running those days again mends them", err=True)
        return 1
    if not selection.store.folders():
        raise InputError(f"--dest: {dest} holds nothing that tbgrid published")
    click.echo(f"{files:,} files match their checksums.")
    return 0
