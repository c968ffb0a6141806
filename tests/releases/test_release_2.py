"""What release 2 was the first to store: baselines, enhanced products, GeoTIFFs and exports."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import tbcore
from scripts.pin_release import WITH_BASELINE
from tests.support.land import thawed
from tests.support.production import write_swath

DAY = "farm/amsr2/2024/06/02/tbgrid_amsr2_{}_latlon_0.25deg_20240602_A{}"


@pytest.fixture
def release():
    return Path(__file__).parent / "2"


def test_its_gridded_baseline_gives_the_soil_moisture_that_it_did(stored):
    then = xr.load_dataset(stored / DAY.format("land", ".nc")).soil_moisture
    now = tbcore.retrieve(stored / DAY.format("tb", ".nc"), baseline=stored / "baseline.nc")
    assert then.count() == 64
    np.testing.assert_allclose(now.soil_moisture, then, atol=1e-3)


def test_its_baseline_of_sites_serves_their_table(tbgrid, stored):
    assert tbgrid("retrieve", "sites.csv", "--baseline", "sites_baseline.nc", "--out", "now.csv").status == 0
    then, now = pd.read_csv("sites_land.csv"), pd.read_csv("now.csv")
    assert set(then.columns) <= set(now.columns)
    assert then.soil_moisture.count() > 50
    np.testing.assert_allclose(now.soil_moisture, then.soil_moisture, atol=1e-3)


@pytest.mark.usefixtures("prefect_api")
def test_a_collection_with_a_baseline_and_an_enhanced_product_carries_on(tbgrid, stored):
    (stored / "tbgrid.toml").unlink()
    before = {kind: (stored / DAY.format(kind, ".nc")).read_bytes() for kind in ("tb", "tb-rsir")}
    write_swath(stored / "inland" / "next.nc", "2024-06-03T12:00", tb=thawed(0.15))
    outcome = tbgrid("backfill", *WITH_BASELINE.split(), "--start", "2024-06-02", "--end", "2024-06-03")
    assert outcome.status == 0, outcome
    assert {kind: (stored / DAY.format(kind, ".nc")).read_bytes() for kind in before} == before
    first, second = (
        json.loads((stored / f"farm/amsr2/2024/06/{day}/item.json").read_text()) for day in ("02", "03")
    )
    assert set(first["assets"]) <= set(second["assets"])
    wetter, drier = tbcore.open_products("farm", "amsr2").soil_moisture.sel(direction="A").mean(["y", "x"])
    assert wetter > drier + 0.03
    assert tbgrid("verify", "--dest", "farm").status == 0


def test_its_enhanced_product_is_drawn_and_exported(tbgrid, stored):
    enhanced = DAY.format("tb-rsir", ".nc")
    assert tbgrid("plot", enhanced, "--out", "map.png").status == 0
    assert tbgrid("export", enhanced, "--channel", "36.5H", "--out", "sharp.tif").status == 0
    with rasterio.open("sharp.tif") as raster:
        np.testing.assert_allclose(raster.read(1), thawed(0.25)["36.5H"], atol=0.05)


def test_a_geotiff_is_exported_as_it_was(tbgrid, stored):
    assert tbgrid("export", "land.nc", "--out", "now.tif").status == 0
    with rasterio.open("land.tif") as then, rasterio.open("now.tif") as now:
        assert (now.crs, now.transform) == (then.crs, then.transform)
        for band, name in enumerate(then.descriptions, 1):
            np.testing.assert_array_equal(now.read(now.descriptions.index(name) + 1), then.read(band))


@pytest.mark.parametrize(("suffix", "engine"), [("zarr", "zarr"), ("nc", "netcdf4")])
def test_a_cube_is_exported_as_it_was(tbgrid, stored, suffix, engine):
    assert tbgrid("export", "--sensor", "amsr2", "--out", f"now.{suffix}").status == 0
    then, now = (xr.load_dataset(f"{name}.{suffix}", engine=engine) for name in ("cube", "now"))
    assert then.soil_moisture.count() == 40
    xr.testing.assert_equal(now[list(then.data_vars)], then)
