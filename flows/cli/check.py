"""tbgrid check."""

import click

from tbcore.errors import InputError
from tbcore.sensors import SENSORS


@click.command("check")
@click.option("--sensor", required=True, help=f"{', '.join(SENSORS)}, or a CF swath file's sensor.")
@click.option("--source", required=True, help="A folder, s3://BUCKET/PREFIX, cmr://NAME or gportal://L1B.")
@click.option("--dest", required=True, help="A folder or s3://BUCKET/PREFIX.")
@click.option("--date", metavar="DAY", help="The UTC day to look for.  [default: the newest granule]")
@click.option("--bbox", metavar="W,S,E,N", help="Search a catalogue only near this box.")
@click.option("--ancillary", metavar="FILE_OR_SOURCE", help="Try this too.")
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
