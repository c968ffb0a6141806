"""Stores what the installed tbgrid offers and writes, as fixtures that every later release must honour.

At a release's commit, from the root of the checkout: python -m scripts.pin_release tests/releases/NUMBER
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from tests.support.farm_series import farm_series
from tests.support.land import thawed
from tests.support.production import write_swath
from tests.support.surface import public_surface

CONFIGURATION = """\
format_version = 1
dest = "products"

[serve]
poll_minutes = 15
daily_at = "06:00"
trailing_days = 5

[poll]
silent_hours = 48

[sensors.amsr2]
source = "granules"
bbox = [-16.5, 22.5, -15, 24]
grid = "EASE2_M25km"
"""
SPECTRUM = {
    "6.9V": 280,
    "6.9H": 245,
    "10.7V": 282,
    "10.7H": 254,
    "18.7V": 284,
    "18.7H": 266,
    "36.5V": 285,
    "36.5H": 274,
}
COMMANDS = (
    "backfill --sensor amsr2 --start 2024-06-02 --end 2024-06-03",
    "grid granules/first.nc --bbox=-16.5,22.5,-15,24 --grid EASE2_M25km --out tb.nc",
    "retrieve tb.nc --out land.nc",
    "train soil-moisture --cases 500 --restarts 1 --out model.nc",
    "retrieve tb.nc --model model.nc --out land_by_model.nc",
    "export land.nc --out land.tif",
    "export --dest products --sensor amsr2 --out cube.zarr",
    "export --dest products --sensor amsr2 --out cube.nc",
    "baseline sites.csv --out sites_baseline.nc",
    "retrieve sites.csv --baseline sites_baseline.nc --out sites_land.csv",
)
# A second collection, inland. The half year to which its baseline is fitted is too large to keep.
INLAND = "--sensor amsr2 --grid latlon_0.25deg --bbox 2,22,4,24"
WITH_BASELINE = f"{INLAND} --source inland --dest farm --baseline baseline.nc --enhance rsir"
INLAND_COMMANDS = (
    f"backfill {INLAND} --source ../year --dest ../year_products --start 2023-01-10 --end 2023-07-18",
    "baseline --dest ../year_products --sensor amsr2 --out baseline.nc",
    f"daily {WITH_BASELINE} --date 2024-06-02",
)


def write_coastal_granule(path: Path) -> None:
    """Western Sahara's coast, with sea 100 K colder than the land."""
    import xarray as xr

    from tbcore.geometry.land_mask import is_land

    swath = xr.load_dataset(write_swath(path, west=-17.0, south=21.0, tb=SPECTRUM))
    offsets = np.linspace(-0.1, 0.1, 7)
    lat, lon = swath.lat.values, swath.lon.values
    land = np.mean([is_land(lat + north, lon + east) for north in offsets for east in offsets], axis=0)
    for variable in swath.data_vars.values():
        variable.values -= 100 * (1 - land)
    swath.to_netcdf(path, encoding={name: {"zlib": True} for name in swath.variables})


def write_inland_granules(work: Path) -> None:
    for number, day in enumerate(np.datetime64("2023-01-10") + 9 * np.arange(22)):
        moisture = 0.2 + 0.1 * np.sin(2.4 * number)
        write_swath(work.parent / "year" / f"{day}.nc", f"{day}T12:00", tb=thawed(moisture))
    write_swath(work / "inland" / "first.nc", tb=thawed(0.25))


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as state:
        environment = os.environ | {"PREFECT_HOME": f"{state}/prefect", "TBGRID_CACHE": f"{state}/cache"}
        work = Path(state, "release")
        write_coastal_granule(work / "granules" / "first.nc")
        write_inland_granules(work)
        farm_series(sites=2, seed=0, years=(2021, 2021), seen_share=0.1).to_csv(
            work / "sites.csv", index=False
        )
        (work / "tbgrid.toml").write_text(CONFIGURATION)
        for command in COMMANDS + INLAND_COMMANDS:
            subprocess.run(["tbgrid", *command.split()], cwd=work, env=environment, check=True)
        folder.mkdir(parents=True)
        (folder / "surface.json").write_text(json.dumps(public_surface(), indent=1) + "\n")
        with tarfile.open(folder / "files.tar.xz", "w:xz") as archive:
            archive.add(work, ".")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
