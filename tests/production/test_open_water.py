"""The water of each pass, from ``simulate`` through the daily products."""

import numpy as np
import rasterio
import xarray as xr

import tbcore
from tests.support.production import DAY, write_swath
from tests.support.scenes import write_boxes

BOX, FLOOD = "8.3,39.2,9.5,40.3", "8.6,39.4,9.3,40.0"


def test_a_simulated_flood_is_published_as_a_map_a_geotiff_and_a_quicklook(site, tmp_path):
    simulate = ("simulate", "--sensor", "amsr2", "--bbox", BOX, "--out", site.source)
    assert site.tbgrid(*simulate, "--start", "2024-06-01", "--end", "2024-06-02").status == 0
    assert site.tbgrid(*simulate, "--date", "2024-06-04", "--flood", FLOOD).status == 0
    places = ("--sensor", "amsr2", "--source", site.source, "--dest", site.dest, "--bbox", BOX)
    days = ("--start", "2024-06-01", "--end", "2024-06-04")
    assert site.tbgrid("backfill", *places, *days, "--channels", "10.7V,10.7H").status == 0

    product = tbcore.open_products(site.dest, "amsr2", kind="tb").sel(direction="D")
    added = (product.open_water_fraction - product.water_fraction).sum(["y", "x"]) * 12.5126**2
    wet, dry = (
        xr.load_dataset(site.source / f"truth/simulated_truth_amsr2_202406{day}.nc").open_water_fraction.sum()
        for day in ("04", "02")
    )
    assert abs(added.sel(time=["2024-06-01", "2024-06-02"])).max() < 20
    np.testing.assert_allclose(added.sel(time="2024-06-04"), (wet - dry) * 0.05**2 * 111 * 85.7, rtol=0.2)

    site.assert_consistent("2024-06-04")
    assets = site.item("2024-06-04")["assets"]
    assert assets["tb_D_open_water_fraction_map"]["href"].endswith(".png")
    key = f"{site.folder('2024-06-04')}/{assets['open_water_fraction_D']['href'][2:]}"
    with rasterio.open(site.store.local(key, tmp_path)) as geotiff:
        assert geotiff.descriptions == ("open_water_fraction", "open_water_fraction_uncertainty")
        np.testing.assert_array_equal(geotiff.read(1), product.open_water_fraction.sel(time="2024-06-04"))


def test_the_collection_records_a_fixed_coast_and_added_water(site, tmp_path):
    write_swath(site.source / "swath.nc")
    water = write_boxes(tmp_path / "lake.json", [("water", 2.5, 23, 3.5, 24)])
    site.run("daily", "--water", water, "--enhance", "stat")
    assert site.values(DAY, variable="water_fraction").max() == 1
    assert "up to date" in site.run("daily", "--water", water, "--enhance", "stat").out
    assert "--water is" in site.run("daily", status=2).err


def test_simulate_refuses_a_range_or_a_flood_that_cannot_be(tbgrid, tmp_path):
    for options, message in (
        (("--start", "2024-06-03", "--end", "2024-06-01"), "--end: 2024-06-01 must lie"),
        (("--date", "2024-06-03", "--flood", "100,10,101,11"), "--flood: .* lies outside"),
        (("--date", "2024-06-03", "--flood", "0,10,50,45"), "--flood: .* over the limit"),
        (("--date", "2024-06-03", "--flood", "wet"), "--flood: "),
    ):
        outcome = tbgrid("simulate", "--sensor", "amsr2", "--out", "made", *options)
        assert outcome.status == 2 and all(part in outcome.err for part in message.split(".*"))
    assert not list(tmp_path.rglob("*.h5"))
