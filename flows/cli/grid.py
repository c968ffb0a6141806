"""``tbgrid grid``."""

import atexit
import gc
import warnings
from typing import Any

import click

from flows.cli.options import taking
from flows.cli.progress import progress_bar
from flows.options import GRID
from tbcore.errors import ResultWarning

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


@click.command("grid")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@taking(*GRID)
def grid_command(files: tuple[str, ...], out: str, workers: int | None, **options: Any) -> None:
    """Grid granules into one NetCDF file.

    Each FILE is a granule of the same sensor, in an agency's layout or as a CF swath.

    \b
    Example:
      tbgrid grid GW1AM2_*.h5 --bbox 7.5,38.5,10.5,41.5 --out sardinia.nc
    """
    # Loading the libraries makes many lasting objects, which the collector would search again and again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    from tbcore.api.gridding import grid_to_file

    with progress_bar("Gridding") as progress, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        grid_to_file(files, out, options, workers, progress)
    for warning in caught:
        click.echo(f"tbgrid: warning: {warning.message}", err=True)
    click.echo(out)
