"""What tbgrid's NetCDF products share: format version, CF and ACDD attributes, opening and writing."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tbcore.errors import InputError
from tbcore.files import PathLike, atomic_output, check_input
from tbcore.version import __version__

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
# The NetCDF library is not thread-safe.
NETCDF_LOCK = threading.RLock()
CHUNK_CELLS = 128
TIME_ATTRIBUTES = {
    "units": "seconds since 1970-01-01 00:00:00",
    "calendar": "standard",
    "units_metadata": "leap_seconds: none",
}


def iso_time(moment: datetime) -> str:
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ")


def derived_attributes(
    source: Mapping[str, Any], *, title: str, summary: str, keywords: str
) -> dict[str, Any]:
    """Global attributes of a new file, which keeps the coverage and provenance in ``source``."""
    now = iso_time(datetime.now(UTC))
    simulated = source.get("simulated") == "true"
    earlier = f"{source['history']}\n" if "history" in source else ""
    return {
        **source,
        "Conventions": "CF-1.11, ACDD-1.3",
        "standard_name_vocabulary": "CF Standard Name Table v93",
        "title": f"SIMULATED: {title}" if simulated and "simulated" not in title.casefold() else title,
        "summary": f"{summary} Made from simulated observations." if simulated else summary,
        "keywords": keywords,
        "date_created": now,
        "history": f"{earlier}{now} tbgrid {__version__}: {title}",
        "product_version": __version__,
        "tbgrid_version": __version__,
        "tbgrid_format_version": FORMAT_VERSION,
    }


def check_format_version(path: PathLike, found: Any, newest: int) -> None:
    if not str(found).isdigit() or int(found) > newest:
        raise InputError(
            f"{path}: has format version {found}, and this tbgrid reads up to {newest}; upgrade it"
        )


def check_classic(path: Path) -> None:
    """Raises ValueError for a bad NetCDF-3 file, which the C library would read as zeros, or hang on."""
    with path.open("rb") as stream:
        if stream.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
        from scipy.io import netcdf_file

        stream.seek(0)
        with (
            suppress(MemoryError, LookupError, TypeError, OverflowError),
            netcdf_file(stream, mmap=True) as file,
        ):
            if file.variables:
                return
    raise ValueError("its header does not match its content")


def open_product(path: PathLike) -> "xr.Dataset":
    """Opens a NetCDF file lazily. One that tbgrid did not write is taken to be of today's format."""
    import xarray as xr

    path = check_input(path)
    try:
        check_classic(path)
        with NETCDF_LOCK:
            dataset = xr.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: is not a NetCDF file, or is truncated or damaged ({cause})") from None
    try:
        check_format_version(path, dataset.attrs.get("tbgrid_format_version", 1), FORMAT_VERSION)
    except InputError:
        dataset.close()
        raise
    return dataset


def with_encodings(dataset: "xr.Dataset") -> "xr.Dataset":
    """A shallow copy that xarray will write compressed, and as CF asks."""
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        kept = ("_FillValue", "dtype", "grid_mapping", "coordinates")
        encoding = {key: value for key, value in variable.encoding.items() if key in kept}
        if name in dataset.dims:
            encoding["_FillValue"] = None
        if variable.dtype.kind == "M":
            encoding.update(dtype="float64", units=TIME_ATTRIBUTES["units"], calendar="standard")
        if variable.dtype.kind in "OUT":
            encoding.pop("dtype", None)
        elif variable.ndim >= 2 and variable.size:
            chunks = (1,) * (variable.ndim - 2) + tuple(
                min(size, CHUNK_CELLS) for size in variable.shape[-2:]
            )
            encoding.update(zlib=True, complevel=1, shuffle=True, chunksizes=chunks)
        variable.encoding = encoding
    return dataset


def write_dataset(dataset: "xr.Dataset", path: PathLike) -> None:
    with atomic_output(path) as temporary, NETCDF_LOCK:
        try:
            with_encodings(dataset).to_netcdf(temporary, engine="netcdf4", format="NETCDF4")
        except RuntimeError as error:  # how the library reports a full disk
            raise OSError(f"{path}: could not be written ({error})") from error
