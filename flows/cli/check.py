"""tbgrid check."""

import click

from flows.cli.options import taking
from flows.options import CHECK
from tbcore.errors import InputError


@click.command("check")
@taking(*CHECK)
def check_command(
    sensor: str, source: str, dest: str, date: str | None, bbox: str | None, ancillary: str | None
) -> int:
    """Try the account, the source and the destination.

    It finds the credentials, searches the source, downloads and reads one granule, and tries the
    destination's conditional writes. It publishes nothing, and says what to do about each failure.

    \b
    Example:
      tbgrid check --sensor smap --source cmr://SPL1BTB --dest s3://BUCKET/products
    """
    from flows.server.starting import load_served_secrets
    from tbcore.days import parse_day
    from tbcore.geometry.box import Box
    from tbcore.production.checkup import FAILED, check_setup
    from tbcore.sources.granules import sensor_key
    from tbcore.sources.opening import open_source
    from tbcore.storage.addresses import absolute, scheme_of
    from tbcore.storage.opening import open_store

    # A malformed option is bad usage, whereas a place that is not there is a finding.
    if not sensor_key(sensor):
        raise InputError(f"--sensor: {sensor!r} is not a sensor's name, such as amsr2 or smap")
    if scheme_of(source) or not source.strip():
        open_source(source)
    places = absolute(source), open_store(dest).address
    day, box = parse_day("--date", date) if date else None, Box.parse(bbox) if bbox else None
    ancillary = absolute(ancillary) if ancillary else None

    load_served_secrets(places[0], ancillary)
    failed = []
    for finding in check_setup(sensor_key(sensor), *places, day, box, ancillary):
        click.echo(f"{finding.step:<12} {finding.verdict:<8} {finding.text}")
        if finding.verdict == FAILED:
            failed.append(finding.step)
    if failed:
        click.echo(f"tbgrid: the check failed at: {', '.join(failed)}", err=True)
    else:
        click.echo("All is ready. Nothing was published.")
    return int(bool(failed))
