"""The peer for speed: pyresample's Gaussian gridding of an AMSR2 L1B granule, file to file.

python -m tests.benchmarks.gaussian_peer GRANULE OUT.nc
"""

import sys
import warnings

import netCDF4
import numpy as np
from pyresample import geometry, kd_tree

from tbcore.geometry.grids import grid_named
from tbcore.readers.detect import read_granule

CHANNELS = [f"{ghz}{polarisation}" for ghz in (6.9, 7.3, 10.7, 18.7, 23.8, 36.5) for polarisation in "VH"]


def main(granule, out):
    grid = grid_named("EASE2_M12.5km")
    right, top = grid.columns * grid.cell_size / 2, grid.rows * grid.cell_size / 2
    area = geometry.AreaDefinition(
        "ease", "", "", grid.crs, grid.columns, grid.rows, (-right, -top, right, top)
    )
    with netCDF4.Dataset(out, "w") as file, warnings.catch_warnings(action="ignore"):
        for name, size in (("channel", len(CHANNELS)), ("y", grid.rows), ("x", grid.columns)):
            file.createDimension(name, size)
        tb = file.createVariable(
            "tb", "f4", ("channel", "y", "x"), "zlib", complevel=1, chunksizes=(1, 292, 347)
        )
        for index, beam in enumerate(read_granule(granule, CHANNELS).beams):
            swath = geometry.SwathDefinition(beam.lon, beam.lat)
            both = kd_tree.resample_gauss(
                swath,
                np.moveaxis(beam.tb, 0, -1),
                area,
                25_000,
                [10_000] * 2,
                neighbours=8,
                fill_value=np.nan,
            )
            tb[2 * index : 2 * index + 2] = np.moveaxis(both, -1, 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
