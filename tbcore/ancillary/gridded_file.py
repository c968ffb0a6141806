"""Surface temperature from one of our own gridded files."""

from contextlib import ExitStack
from datetime import date
from pathlib import Path

import numpy as np

from tbcore.ancillary.snapshot import TEMPERATURE, AncillaryFile, Snapshot, within_range
from tbcore.ancillary.steps import Step
from tbcore.netcdf.reading import open_product
from tbcore.rasters.reading import is_netcdf, open_netcdf, raster_from_dataset
from tbcore.sensors import assign_bands


def gridded_days(path: Path) -> frozenset[date] | None:
    """The days of a file that ``tbgrid grid`` or ``daily`` wrote; None for any other file."""
    if not is_netcdf(path):
        return None
    with open_netcdf(path) as dataset:
        if "channel_name" not in dataset.variables or "scan_time" not in dataset.variables:
            return None
        days = np.unique(dataset.scan_time.values.astype("datetime64[D]"))
    return frozenset(days[~np.isnat(days)].tolist())


def product_snapshots(file: AncillaryFile, files: ExitStack) -> list[Snapshot]:
    """Holmes 2009: surface temperature from Ka-band V. Empty if the file lacks that channel."""
    dataset = files.enter_context(open_product(file.path))
    labels = dataset.channel_name.values.astype(str).tolist()
    if (label := assign_bands(labels).get("KaV")) is None:
        return []
    name = "tb_land" if "tb_land" in dataset else "tb"
    raster = raster_from_dataset(dataset.isel(channel=labels.index(label)), file.path)

    def sample(fields: list[str], lat: np.ndarray, lon: np.ndarray) -> list[np.ndarray]:
        cells = raster.grid.locate(lon, lat)
        temperature = 1.11 * raster.read_pixels(name, *cells) - 15.2
        if name == "tb" and "land_fraction" in raster.layers:
            temperature[raster.read_pixels("land_fraction", *cells) < 0.96] = np.nan
        return [within_range(TEMPERATURE, temperature)]

    ascending = bool(dataset.ascending.mean() > 0.5) if "ascending" in dataset else None
    days = sorted(gridded_days(file.path) or ())
    return [Snapshot((file,), [TEMPERATURE], sample, Step.of_days([day]), ascending) for day in days]
