"""``tbgrid grid``."""

import atexit
import ctypes
import gc
import os
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from flows.cli.options import taking
from flows.cli.progress import progress_bar
from flows.options import GRID
from tbcore.errors import ResultWarning

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_BLAS_MODULE = "scipy.linalg.cython_blas"
_REUSED_ARRAY_BYTES, _KEPT_BYTES = 32 << 20, 128 << 20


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
    _tune_process()
    from tbcore.api.gridding import grid_to_file

    with progress_bar("Gridding") as progress, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        grid_to_file(files, out, options, workers, progress)
    for warning in caught:
        click.echo(f"tbgrid: warning: {warning.message}", err=True)
    click.echo(out)


def _tune_process() -> None:
    # Loading the libraries makes many lasting objects, which the collector would search again and again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # The matrices are small and the workers are threads, so further threads in BLAS would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # glibc hands a freed array back to the kernel, which must then clear it for the next one.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, _REUSED_ARRAY_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
    # numba imports all of scipy.linalg only to learn whether it may use BLAS, which no loop here does.
    if _BLAS_MODULE not in sys.modules:
        sys.modules[_BLAS_MODULE] = None  # type: ignore[assignment]
        try:
            import_module("numba.np.arraymath")
        finally:
            del sys.modules[_BLAS_MODULE]
