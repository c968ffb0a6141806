import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import tbcore
from tbcore.products.map_layers import load_layer
from tbcore.products.maps import title_of
from tbcore.storage.s3 import S3Store
from tests.support.conventions import convention_faults
from tests.support.production import BANDS, write_swath
from tests.support.programs import program

DAYS = ["2024-05-31", "2024-06-01", "2024-06-03"]  # Friday, Saturday and Monday


@pytest.fixture
def planted(products):
    """Soil moisture and whether it is recommended, on (day, direction, y, x). The last day lacks D."""
    random = np.random.default_rng(0)
    moisture = random.random((3, 2, 4, 6), np.float32)
    doubtful, seen = random.random(moisture.shape) < 0.3, random.random(moisture.shape) < 0.8
    for day, *parts in zip(DAYS, moisture, doubtful, seen, strict=True):
        passes = [
            dict(zip(("moisture", "doubtful", "seen"), one, strict=True)) for one in zip(*parts, strict=True)
        ]
        products.add(day, **dict(zip("A" if day == DAYS[-1] else "AD", passes, strict=False)))
    seen[-1, 1] = False
    return np.where(seen, moisture, np.nan), seen & ~doubtful


@pytest.fixture
def export(tbgrid, products):
    def call(out, *options, status=0):
        outcome = tbgrid("export", *products.options, "--out", out, *options)
        assert outcome.status == status, outcome
        return outcome.err

    return call


def test_the_cube_the_series_and_the_exports_hold_what_the_files_hold(tbgrid, products, planted, export):
    moisture, _ = planted
    cube = tbcore.open_products(products.address, "amsr2")
    assert cube.soil_moisture.dims == ("time", "direction", "y", "x") and cube.soil_moisture.chunks
    assert (cube.lat[0, 0], cube.lon[0, 0]) == (45.375, 10.125)
    np.testing.assert_array_equal(cube.soil_moisture.sel(time=DAYS, direction=["A", "D"]), moisture)
    gap = cube.sel(time="2024-06-02").load()
    assert gap.scan_time.isnull().all() and (gap.soil_moisture_quality == 2).all()

    for name in ("days.nc", "days.zarr", "days.zarr"):
        export(name)
        with xr.open_dataset(name) as exported:
            for variable in cube.data_vars:
                xr.testing.assert_equal(exported[variable].variable, cube[variable].variable.compute())
            assert exported.direction.values.tolist() == ["A", "D"]
    export("days.tif", "--bbox", "10.3,44.6,10.7,45.1")
    with rasterio.open("days.tif") as tiff:
        assert tiff.descriptions[2:] == tuple(
            f"soil_moisture 2024-06-0{when}" for when in ("1 A", "1 D", "3 A")
        )
        assert tiff.bounds == (10.25, 44.5, 10.75, 45.25)
        np.testing.assert_array_equal(tiff.read(), moisture.reshape(6, 4, 6)[:5, 1:, 1:3])

    Path("place.csv").write_text("lat,lon\n45.1,10.6\n")
    assert tbgrid("extract", *products.options, "--places", "place.csv", "--out", "series.csv").status == 0
    at_place = moisture[:, ::-1, 1, 2].ravel()
    np.testing.assert_allclose(pd.read_csv("series.csv").soil_moisture, at_place[~np.isnan(at_place)], 1e-6)


@pytest.mark.parametrize(
    ("mean", "periods"),
    [
        ("week", {"2024-05-27": [0, 1], "2024-06-03": [2]}),
        ("month", {"2024-05-01": [0], "2024-06-01": [1, 2]}),
        ("all", {"2024-05-31": [0, 1, 2]}),
    ],
)
@pytest.mark.parametrize(("options", "passes"), [([], [0, 1]), (["--pass", "a"], [0])])
def test_a_mean_takes_only_recommended_values(planted, export, mean, periods, options, passes):
    export("mean.nc", "--mean", mean, *options)
    exported = xr.load_dataset("mean.nc")
    assert exported.time.dt.strftime("%F").values.tolist() == list(periods)
    values = np.ma.masked_where(~planted[1], planted[0])[:, passes]
    for step, days in enumerate(periods.values()):
        expected = values[days].mean(axis=(0, 1)).filled(np.nan)
        np.testing.assert_allclose(exported.soil_moisture[step], expected, 1e-6)
        np.testing.assert_array_equal(exported.soil_moisture_count[step], values[days].count(axis=(0, 1)))


def test_a_geotiff_too_large_for_memory_is_the_same(planted, export, monkeypatch, tmp_path):
    monkeypatch.setattr("tbcore.products.geotiff._MAX_BYTES_IN_MEMORY", 0)
    export("out/days.tif")
    with rasterio.open("out/days.tif") as tiff:
        assert tiff.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and tiff.descriptions[0].endswith("31 A")
        np.testing.assert_array_equal(tiff.read(), planted[0].reshape(6, 4, 6)[:5])
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["days.tif"]


def test_a_variable_of_some_days_is_missing_on_the_others(products):
    for day, others in ((1, ()), (2, ("snow_depth",)), (3, ())):
        products.add(f"2024-06-0{day}", A={"moisture": 0.25, "others": others})
    cell = tbcore.open_products(products.address, "amsr2").isel(direction=0, y=0, x=0)
    np.testing.assert_array_equal(cell.snow_depth, [np.nan, 0.25, np.nan])
    np.testing.assert_array_equal(cell.snow_depth_quality, [2, 0, 2])


def test_an_exported_mean_keeps_the_conventions(products, export, tmp_path):
    products.grid = "EASE2_M25km"
    products.add("2024-06-01", A=0.2)
    export("mean.nc", "--mean", "month")
    assert convention_faults(tmp_path / "mean.nc") == []


def test_what_cannot_be_exported_is_explained(planted, export):
    Path("mine.zarr").mkdir()
    assert "is not a Zarr store of tbgrid's" in export("mine.zarr", status=2)
    assert ".tif, .nc or .zarr" in export("a.png", status=2)
    assert "has no meaning" in export("a.nc", "--mean", "all", "--variable", "retrieval_flag", status=2)
    assert "lies outside" in export("a.nc", "--bbox", "0,0,1,1", status=2)
    assert "has no pass D" in export("a.nc", "--pass", "D", "--start", DAYS[-1], status=2)


def test_a_file_of_temperatures_gets_named_bands_and_time_first(tbgrid):
    swath = write_swath(Path("swath.nc"), tb=BANDS)
    gridded = tbcore.grid([swath], method="bucket", grid="EASE2_M25km", geocorrect=False, out="tb.nc")
    for options in (["--out", "tb.tif"], ["--out", "cube.nc"], ["--out", "one.tif", "--channel", "36h"]):
        assert tbgrid("export", "tb.nc", *options).status == 0
    with rasterio.open("tb.tif") as tiff, rasterio.open("one.tif") as one:
        found = {
            name: round(np.nanmax(band)) for name, band in zip(tiff.descriptions, tiff.read(), strict=True)
        }
        assert found == {f"tb_{channel}": value for channel, value in BANDS.items()}
        assert (one.descriptions, one.units, one.crs.to_epsg()) == (("tb_36.5H",), ("K",), 6933)
    xr.testing.assert_equal(
        xr.load_dataset("cube.nc").tb.variable, gridded.tb.transpose("time", ...).variable
    )


def run(name, *arguments):
    path = Path(program(name))
    # A conda environment that is not activated must be told where its projections are.
    projections = {"PROJ_DATA": str(data)} if (data := path.parents[1] / "share/proj").is_dir() else {}
    return subprocess.check_output([path, *arguments], text=True, env=os.environ | projections)


@pytest.mark.parametrize(
    ("grid", "bbox", "lat", "lon"),
    [
        ("EASE2_M25km", "10,44,13,46", 45.3, 10.6),
        ("latlon_0.25deg", "10.5,44,10.75,46", 45.3, 10.6),
        ("EASE2_N25km", "10,60,20,65", 63.2, 12.4),
        ("EASE2_M25km", "177,-19,-178,-15", -16.3, -179.4),
        ("latlon_0.25deg", "177,-19,-178,-15", -16.3, -179.4),
    ],
)
def test_cdo_and_gdal_find_a_hot_spot_in_its_place(products, export, grid, bbox, lat, lon):
    products.grid, products.bbox = grid, bbox
    window = products.window
    moisture = np.full(window.shape, 0.125)
    moisture.flat[window.index_of(window.grid.cell_of(np.array(lat), np.array(lon)))] = 0.5
    products.add("2024-06-01", A=moisture, D=0.25)
    for name in ("days.nc", "days.tif"):
        export(name, "--variable", "soil_moisture", f"--bbox={bbox}")

    rows = run("cdo", "-s", "outputtab,nohead,date,lat,lon,value", "days.nc").splitlines()
    [hot] = [row.split() for row in rows if row.split()[-1] == "0.5"]
    assert hot[0] == "2024-06-01"
    assert pyproj.Geod(ellps="WGS84").inv(lon, lat, float(hot[2]), float(hot[1]))[2] < 20_000

    published = f"NETCDF:{products.scratch}/land_A.nc:soil_moisture"
    for name in ("days.tif", "NETCDF:days.nc:soil_moisture", published):
        info = json.loads(run("gdalinfo", "-json", name))
        assert info["size"] == list(window.shape[::-1])
        assert pyproj.CRS(info["coordinateSystem"]["wkt"]).to_epsg() == window.grid.epsg
        locator = Path(program("gdalinfo")).with_name("gdallocationinfo")
        assert run(str(locator), "-valonly", "-wgs84", name, str(lon), str(lat)).split()[0] == "0.5"


def test_a_point_on_s3_is_read_from_few_bytes(products, s3, monkeypatch):
    products.address, products.bbox = s3, None
    moisture = np.random.default_rng(0).random(products.window.shape)
    products.add("2024-06-01", A=moisture)
    lengths, read_range = [], S3Store.read_range

    def counted(store, key, start, length, revision):
        lengths.append(length)
        return read_range(store, key, start, length, revision)

    monkeypatch.setattr(S3Store, "read_range", counted)
    point = tbcore.open_products(s3, "amsr2").sel(y=45.1, x=10.6, method="nearest").load()
    assert point.soil_moisture[0, 0] == pytest.approx(moisture[179, 762])
    assert sum(lengths) < 0.05 * (products.scratch / "land_A.nc").stat().st_size


def test_a_map_of_an_export_shows_the_band_asked_for_and_says_which(tbgrid, export, planted):
    export("days.tif")
    last = load_layer("days.tif", "soil_moisture 2024-06-03 A", None)
    np.testing.assert_array_equal(last.values, planted[0][2, 0])
    assert last.name == "soil_moisture" and "· 2024-06-03 · ascending" in title_of(last)
    first = load_layer("days.tif", "soil_moisture", None)
    np.testing.assert_array_equal(first.values, planted[0][0, 0])
    assert "· 2024-05-31 · ascending" in title_of(first)
    for name in ("mean.tif", "mean.nc"):
        export(name, "--mean", "all")
        assert "mean of 2024-05-31 to 2024-06-03" in title_of(load_layer(name, None, None))
    export("days.nc")
    assert "holds several maps of soil_moisture" in tbgrid("plot", "days.nc", "--out", "map.png").err
