"""``tbgrid retrieve``."""

from typing import Any

import click

from flows.cli.options import taking
from flows.cli.progress import progress_bar
from flows.options import RETRIEVE
from tbcore.files import check_output

_ADVICE = {
    "no_baseline": "their places have no baseline, or too short a record; see 'tbgrid baseline --help'",
    "no_temperature": "give surface_temperature with --ancillary, or as a column",
    "water_in_footprint": "grid with --method stat to take the water out; a --partition must cover it",
}


@click.command("retrieve")
@click.argument("file")
@taking(*RETRIEVE)
def retrieve_command(
    file: str,
    out: str,
    algorithm: str | None,
    ancillary: tuple[str, ...],
    model: tuple[str, ...],
    baseline: str | None,
    **options: Any,
) -> int:
    """Retrieve soil moisture, plant water and snow from a gridded file or a table.

    The algorithms are multitemporal, lprm-prior, hydroalgo and lprm for soil and plants; seasonal, hydroalgo,
    kelly and chang for snow; and smap-dca, smap-sca-v and smap-sca-h at L band. By default each variable
    comes from the first of these that can give it. Of several, such as lprm,kelly, the first to offer a
    variable gives it.

    \b
    Examples:
      tbgrid retrieve tb.nc --out land.nc
      tbgrid retrieve stations.csv --algorithm lprm,kelly --out results.csv
    """
    from tbcore.tables.reading import check_table_length

    check_table_length(file)  # before the algorithms are loaded, which takes a second
    from tbcore.api.retrieval import run_retrieval
    from tbcore.api.retrieval_options import settings_from_options
    from tbcore.sources.local_copies import local_file

    check_output(out, model)
    settings = settings_from_options(algorithm, model, baseline=baseline and local_file(baseline), **options)
    with progress_bar("Retrieving") as progress:
        report = run_retrieval(file, out, settings, ancillary, progress)[1]
    for assumption in report.assumptions:
        click.echo(assumption)
    for variable, name in report.algorithms.items():
        if report.flags["no_baseline"] and (fallback := report.fallbacks.get(variable)):
            name = f"{name} where there is a baseline, else by {fallback}"
        made = f"{report.values[variable]:,} values by {name}, {report.recommended[variable]:,} recommended"
        click.echo(f"{variable}: {made if name else 'channels are lacking'}")
    if report.flags:
        click.echo("flags: " + ", ".join(f"{meaning} {count:,}" for meaning, count in report.flags.items()))
    click.echo(out)
    advice = [
        f"{report.flags[flag]:,} flagged {flag}: {cure}"
        for flag, cure in _ADVICE.items()
        if report.flags[flag]
    ]
    if model and "hydroalgo" not in report.algorithms.values():
        advice.append("--model: was not used, because hydroalgo lacks its channels here")
    if baseline and not report.fallbacks:
        advice.append("--baseline: was not used, because multitemporal gives no variable here")
    for message in report.messages + advice:
        click.echo(f"tbgrid: {message}", err=True)
    return 1 if report.bad_rows else 0
