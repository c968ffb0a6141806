"""A release's destination can be analysed, from a folder or from S3."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tbcore
from scripts.pin_release import SPECTRUM
from tbcore.archive.published import published_files
from tbcore.errors import TbgridError
from tbcore.netcdf.reading import open_product
from tbcore.storage.opening import open_store


@pytest.fixture(params=["folder", "s3"])
def dest(request, stored):
    folder = open_store(stored / "products")
    if request.param == "folder":
        return folder.address
    bucket = open_store(request.getfixturevalue("s3"))
    for entry in folder.entries(wanted=lambda name: not name.endswith(".flock")):  # S3 has no lock files
        bucket.upload(entry.key, folder.root / entry.key)
    return bucket.address


@pytest.mark.parametrize("kind", ["tb", "land"])
def test_a_published_file_opens_as_a_local_one(dest, stored, kind):
    [file] = pickle.loads(pickle.dumps(published_files(dest, "AMSR2", kind)))
    assert (str(file.day), file.direction) == ("2024-06-02", "A")
    with open_product(stored / "products" / file.key) as expected:
        xr.testing.assert_identical(file.open().load(), expected.load())


def test_a_file_that_was_replaced_since_it_was_listed_is_refused(dest, stored):
    [file] = published_files(dest, "amsr2")
    open_store(dest).upload(file.key, stored / "land_by_model.nc")
    with pytest.raises(TbgridError, match="was replaced"):
        file.open()


def test_its_products_are_opened_extracted_and_exported_with_a_quality(tbgrid, dest, stored):
    then = xr.load_dataset(next(stored.glob("products/amsr2/2024/06/02/*_land_*.nc"))).isel(time=0)
    cube = tbcore.open_products(dest, "amsr2").isel(time=0).sel(direction="A")
    xr.testing.assert_equal(cube.soil_moisture.variable, then.soil_moisture.variable)
    np.testing.assert_array_equal(cube.soil_moisture_quality, 2 * then.soil_moisture.isnull())

    options = "--dest", dest, "--sensor", "amsr2"
    assert tbgrid("export", *options, "--mean", "all", "--out", "mean.nc").status == 0
    np.testing.assert_array_equal(xr.load_dataset("mean.nc").soil_moisture[0], then.soil_moisture)

    cell = tbcore.open_products(dest, "amsr2", kind="tb").isel(time=0, direction=0, y=4, x=5)
    (stored / "place.csv").write_text(f"lat,lon\n{cell.lat.item()},{cell.lon.item()}\n")
    variables = "--variable", "soil_moisture,tb_land_36.5h"
    assert tbgrid("extract", *options, "--places", "place.csv", *variables, "--out", "series.csv").status == 0
    row = pd.read_csv("series.csv").iloc[0]
    assert row.soil_moisture == pytest.approx(then.soil_moisture[4, 5].item())
    assert row["tb_land_36.5H"] == pytest.approx(float(cell.tb_land.sel(channel="36.5H")))
    assert row["tb_land_36.5H"] == pytest.approx(SPECTRUM["36.5H"], abs=1)
