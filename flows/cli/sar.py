"""tbgrid sar: backscatter to soil moisture, plant water, snow water equivalent or woody volume."""

from typing import Any

import click

from flows.cli.options import taking
from flows.cli.progress import progress_bar
from flows.cli.summary import report
from flows.options import SAR


@click.command("sar")
@taking(*SAR)
def sar_command(product: str, source: str, out: str, **options: Any) -> int:
    """Retrieve soil moisture, plant water, snow or woody volume from SAR.

    INPUT is a raster or a table with incidence, backscatter in dB (vv, vh, hh, hv; l_hh, p_hv and so on for
    LP; vv_reference and so on for swe), and optionally ndvi.

    \b
    Example:
      tbgrid sar soil-moisture backscatter.tif --band C --incidence 38 --out moisture.tif
    """
    from tbcore.fieldscale.sar.api import sar_file

    with progress_bar("Retrieving") as progress:
        summary = sar_file(product, source, out, progress=progress, **options)
    return report(summary)
