"""tbgrid simulate and tbgrid demo."""

import datetime

import click

from flows.cli.options import taking
from flows.cli.progress import progress_bar
from flows.options import WORKERS

DEMO_BOX = "7.5,36.3,19,44.5"


@click.command("simulate")
@click.option("--sensor", help="amsr2 or smap.")
@click.option("--date", metavar="YYYY-MM-DD", help="The UTC day.")
@click.option("--start", metavar="YYYY-MM-DD", help="The first of a range of days, in place of --date.")
@click.option("--end", metavar="YYYY-MM-DD", help="The last day of the range, which is included.")
@click.option("--out", required=True, metavar="DIR", help="The folder to write in.")
@click.option(
    "--bbox",
    metavar="W,S,E,N",
    help=f"The ground to cover; -180,-90,180,90 gives a whole day.  [default: {DEMO_BOX}, around Italy]",
)
@click.option("--flood", metavar="W,S,E,N", help="Put the low ground in this box under water.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Another number gives another scene.")
@click.option("--examples", is_flag=True, help="Write inputs for the tutorial, fields, downscale and sar.")
@taking(WORKERS)
def simulate_command(
    sensor: str | None,
    date: str | None,
    start: str | None,
    end: str | None,
    out: str,
    bbox: str | None,
    flood: str | None,
    seed: int,
    examples: bool,
    workers: int | None,
) -> None:
    """Write simulated granules in the agencies' layouts, with their truth.

    \b
    Examples:
      tbgrid simulate --sensor amsr2 --date 2024-06-02 --bbox 8.2,38.8,9.9,40 --out granules
      tbgrid simulate --sensor amsr2 --date 2024-06-03 --flood 15,41,16,42 --out flooded
      tbgrid simulate --examples --out examples
    """
    from pathlib import Path

    if "://" in out:
        raise click.UsageError(f"--out: {out} is not a local folder")
    if examples:
        from tbcore.simulation.examples import write_examples

        click.echo("\n".join(map(str, write_examples(Path(out)))))
        return
    if sensor is None:
        raise click.UsageError("Missing option '--sensor'.")
    from tbcore.simulation.flood import parse_flood
    from tbcore.simulation.granules import simulate_days

    days, water = _days(date, start, end), None if flood is None else parse_flood(flood)
    with progress_bar("Simulating") as progress:
        paths = simulate_days(
            sensor, *days, out, bbox or DEMO_BOX, progress, seed=seed, flood=water, workers=workers
        )
    click.echo("\n".join(map(str, paths)))
    click.echo(f"Simulated over {bbox or DEMO_BOX}; the truth is in {Path(out) / 'truth'}", err=True)


def _days(date: str | None, start: str | None, end: str | None) -> tuple[datetime.date, datetime.date]:
    from tbcore.days import parse_day

    if date is not None and start is not None:
        raise click.UsageError("--start: stands in place of --date; give one of them")
    if (first := start or date) is None:
        raise click.UsageError("Missing option '--date'.")
    day = parse_day("--start" if start else "--date", first)
    return day, day if end is None else parse_day("--end", end)


@click.command("demo")
@click.option("--dest", default="tbgrid-demo", show_default=True, help="A folder or s3://BUCKET/PREFIX.")
@taking(WORKERS)
def demo_command(dest: str, workers: int | None) -> None:
    """Run the daily flow offline, on simulated granules.

    It publishes one day of AMSR2 and SMAP around Italy, with a flood, and scores it against the truth.

    \b
    Example:
      tbgrid demo --dest tbgrid-demo
    """
    from flows.demo import run_demo
    from flows.reports import printing

    with printing():
        run_demo(dest, DEMO_BOX, workers)
