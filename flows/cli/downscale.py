"""tbgrid downscale: coarse soil moisture to the grid of finer predictors."""

from typing import Any

import click

from flows.cli.options import taking
from flows.cli.progress import progress_bar
from flows.cli.summary import report
from flows.options import DOWNSCALE, ONE_WIDTH


@click.command("downscale")
@taking(*DOWNSCALE, ONE_WIDTH)
def downscale_command(coarse: str, predictors: str, out: str, **options: Any) -> int:
    """Downscale soil moisture to the grid of finer predictors.

    COARSE is a NetCDF or GeoTIFF raster with soil_moisture in m3/m3, such as a published land product.

    \b
    Example:
      tbgrid downscale coarse.nc --predictors predictors.nc --training probes.csv --out fine.nc
    """
    from tbcore.fieldscale.downscaling.api import downscale_file

    with progress_bar("Downscaling") as progress:
        summary = downscale_file(coarse, predictors, out, progress=progress, **options)
    return report(summary)
