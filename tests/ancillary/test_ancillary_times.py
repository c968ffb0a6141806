"""Each observation gets the step nearest its own time, wherever and however that time is written."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import cftime
import h5py
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st

import tbcore
from tbcore.ancillary.files import open_ancillaries
from tbcore.ancillary.named_times import UnclearDate, step_in_name
from tbcore.api.ancillary_search import find_ancillaries
from tbcore.geometry.grids import GRIDS
from tbcore.retrievals.flags import meanings
from tbcore.storage.opening import open_store
from tests.support.land import gridded, l_band, write_rows
from tests.support.rasters import write_geotiff

T, NAN = "surface_temperature", float("nan")
KANSAS = {"crs": "EPSG:4326", "transform": Affine(1, 0, -100, 0, -1, 41)}
MAP = {"lat": 40.5 - np.arange(4), "lon": -99.5 + np.arange(4)}


@pytest.fixture(autouse=True)
def in_a_folder_with_its_own_cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TBGRID_CACHE", str(tmp_path / "cache"))


def tif(path, bands, **profile):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    bands = bands if isinstance(bands, dict) else {"": bands}
    return write_geotiff(
        path, {name: np.full((4, 4), value) for name, value in bands.items()}, **KANSAS | profile
    )


def cube(name, values, dimension="time", **coordinates):
    data = np.multiply.outer(np.array(values, "f4"), np.ones((4, 4), "f4"))
    dimensions = (dimension,) if isinstance(dimension, str) else dimension
    return xr.Dataset({name: ((*dimensions, "lat", "lon"), data)}, MAP | coordinates)


def times(*texts):
    return np.array(texts, "datetime64[s]")


def sampled(field, ancillary, *moments, lat=39.1, lon=-98.1):
    """The field's value at each moment, and whether it is a temperature of the other pass."""
    when, sources = times(*moments), ancillary if isinstance(ancillary, list) else [ancillary]
    days = np.unique(when[~np.isnat(when)].astype("datetime64[D]")).tolist()
    with open_ancillaries(find_ancillaries(sources, days), days) as ancillaries:
        place = np.full(when.size, lat), np.full(when.size, lon)
        found = ancillaries.sample([field], *place, when, np.zeros(when.size, bool))
    return found.fields.get(field, np.full(when.size, NAN)), found.temperature_from_other_pass


def check(field, ancillary, expected, **place):
    found = sampled(field, ancillary, *expected, **place)[0]
    assert found.tolist() == pytest.approx(list(expected.values()), nan_ok=True, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("MOD11A1.061_LST_Day_1km_doy2024154_aid0001.tif", "2024-06-02"),
        ("MOD11A1.A2024154.h10v05.061.2024156031522.tif", "2024-06-02"),
        ("lst_202406021200.tif", "2024-06-02T12:00Z"),
        ("2024/06/02/lst.tif", "2024-06-02"),
        ("GLDAS_NOAH025_3H.A20240602.0900.021.nc4", "2024-06-02T09:00Z"),
        ("MERRA2_400.tavg1_2d_lnd_Nx.20240602.nc4", "2024-06-02"),
        ("c_gls_NDVI300_202406110000_GLOBE_OLCI_V2.0.1.nc", "2024-06-11T00:00Z"),
        ("lst_2024-06-02T18_30_00Z.tif", "2024-06-02T18:30Z"),
        ("lst_2024060206.tif", "2024-06-02T06:00Z"),
        ("lst_20240602_12km.tif", "2024-06-02"),
        ("lst_20240602_0.05deg.tif", "2024-06-02"),
        ("lst_20240602T0900+0930.tif", "2024-06-01T23:30Z"),
        ("lst_20240602_0600_UTC-5.tif", "2024-06-02T11:00Z"),
        ("lst_doy154_2024.tif", "2024-06-02"),
        ("lst_1717329600.tif", "2024-06-02T12:00Z"),
        ("lst_2024_6_2.tif", "2024-06-02"),
        ("lst_02Jun2024.tif", "2024-06-02"),
        ("lst June 2, 2024.tif", "2024-06-02"),
        ("lst_21-06-2024.tif", "2024-06-21"),
        ("lst_2024-154.tif", "2024-06-02"),
        ("lst_y2024m06d02.tif", "2024-06-02"),
        ("2024/154/lst.tif", "2024-06-02"),
        ("year=2024/month=6/day=2/lst.tif", "2024-06-02"),
        ("2024/06/lst_02.tif", "2024-06-02"),
        ("2024/lst_0602.tif", "2024-06-02"),
        ("20240602/lst_0600.tif", "2024-06-02T06:00Z"),
        ("2024.06.02/modis/lst.tif", "2024-06-02"),
        ("downloaded_20241101/lst_20240602.tif", "2024-06-02"),
        ("gfs_2024060112_f024.tif", "2024-06-02T12:00Z"),
        ("gfs.20240601/12/gfs.t12z.f024.nc", "2024-06-02T12:00Z"),
        ("ndvi_20240524_20240608.tif", "2024-05-24/2024-06-08"),
        ("VIIRS-Land_v001_NPP13C1_S-NPP_20240602_c20240610153212.nc", "2024-06-02"),
        ("ndvi_2024-06.tif", "2024-06"),
        ("ndvi_202406.tif", "2024-06"),
        ("ndvi_Jun2024.tif", "2024-06"),
        ("ndvi_2024_250m.tif", "2024"),
        ("ndvi_clim_1991-2020_06.tif", "2000-06 (climatology)"),
        ("ndvi_june.tif", "2000-06 (climatology)"),
        ("ndvi_doy153.tif", "2000-06-02 (climatology)"),
        ("clay_0-5cm_mean_1000.tif", "None"),
        ("ndvi_mar_chiquita.tif", "None"),
        ("ndvi_mean_2001_2020.tif", "None"),
        ("ndvi_h10v05_v061.tif", "None"),
    ],
)
def test_the_time_in_a_name(name, step):
    assert str(step_in_name(name)) == step


@pytest.mark.parametrize("name", ["lst_02-06-2024.tif", "lst_02062024.tif", "lst_240602.tif"])
def test_a_date_with_two_readings_is_refused(name):
    with pytest.raises(UnclearDate, match="2024-06-02"):
        step_in_name(name)
    with pytest.raises(tbcore.InputError, match=f"{name}: the date in its name could be"):
        sampled(T, tif(name, 295), "2024-06-02T12")


NAMES = ["lst_%Y%m%d", "A%Y%j.lst", "%Y/%m/%d/lst", "lst/%Y/%j/data", "%Y-%m-%dT1300_stl1", "lst_%d%b%Y"]
UNITS = ["days since 1900-01-01", "hours since 2024-1-1 6", "seconds since 1970-01-01T09:00:00+09:00"]
CALENDARS = ["standard", "proleptic_gregorian", "noleap", "360_day", "all_leap"]


@settings(max_examples=25)
@given(
    day=st.builds(datetime, st.integers(2003, 2025), st.integers(1, 12), st.integers(2, 27)),
    form=st.sampled_from(NAMES) | st.tuples(st.sampled_from(UNITS), st.sampled_from(CALENDARS)),
    unit=st.sampled_from([("K", 0), ("degC", -273.15), ("°C", -273.15), ("Kelvin", 0)]),
    order=st.permutations([0, 1, 2]),
)
def test_one_ancillary_in_any_spelling_gives_one_value(tmp_path_factory, day, form, unit, order):
    folder = tmp_path_factory.mktemp("spelling")
    days = [day + timedelta(days=place - 1) for place in order]
    values = [280 + 15 * place + unit[1] for place in order]
    if isinstance(form, str):
        for when, value in zip(days, values, strict=True):
            with rasterio.open(tif(folder / f"{when:{form}}.tif", value), "r+") as tiff:
                tiff.units = [unit[0]]
    else:
        noons = [cftime.datetime(d.year, d.month, d.day, 12, calendar=form[1]) for d in days]
        counts = cftime.date2num(noons, form[0].replace("-1 6", "-1 06:00"), form[1])
        dataset = cube("stl1", values, time=("time", counts, {"units": form[0], "calendar": form[1]}))
        dataset.stl1.attrs["units"] = unit[0]
        dataset.to_netcdf(folder / "all.nc")
    check(T, folder, {f"{day:%Y-%m-%d}T13:30": 295, f"{day:%Y-%m-%d}": 295})


def test_the_step_beyond_midnight_serves_from_one_file_or_from_the_next():
    hours = times("2024-06-02T12", "2024-06-02T18", "2024-06-03T00", "2024-06-03T06")
    whole = cube("skt", [290, 310, 295, 285], time=hours)
    whole.to_netcdf("whole.nc")
    Path("each").mkdir()
    for step in range(4):
        whole.isel(time=[step]).to_netcdf(f"each/{step}.nc")
    for source in ("whole.nc", "each"):
        check(T, source, {"2024-06-02T23:40": 295, "2024-06-02T20:50": 310})
        check(T, source, {"2024-06-03T05:00": 285, "2024-06-04T09:00": NAN})


def test_a_daily_mean_stamped_at_midnight_serves_its_own_day_and_an_instant_the_nearest():
    daily = cube("stl1", [295, 310], time=times("2024-06-02", "2024-06-03"))
    daily.to_netcdf("means.nc")
    check(T, "means.nc", {"2024-06-02T18:00": 295, "2024-06-04": NAN})
    daily.stl1.attrs["cell_methods"] = "time: point"
    daily.to_netcdf("instants.nc")
    check(T, "instants.nc", {"2024-06-02T18:00": 310})


def test_a_temperature_from_another_time_of_day_is_flagged():
    cube("stl1", [295], time=times("2024-06-02T06")).to_netcdf("a.nc")
    from_other_pass = sampled(T, "a.nc", "2024-06-02T08", "2024-06-02T18", "2024-06-02")[1]
    assert from_other_pass.tolist() == [False, True, False]


@pytest.mark.parametrize("keep", ["valid_time", "step", "both"])
def test_a_forecast_counts_by_when_it_is_valid(keep):
    starts, hours = times("2024-06-01T00", "2024-06-01T12"), np.array([24, 30])
    coordinates = {
        "time": ("time", starts, {"standard_name": "forecast_reference_time"}),
        "step": ("step", hours, {"units": "hours"}),
        "valid_time": (("time", "step"), starts[:, None] + hours.astype("m8[h]")),
    }
    coordinates.pop({"valid_time": "step", "step": "valid_time"}.get(keep), None)
    cube("stl1", [[280, 285], [295, 310]], ("time", "step"), **coordinates).to_netcdf("run.nc")
    check(T, "run.nc", {"2024-06-02T12:10": 295, "2024-06-02T05": 285, "2024-06-01T06": NAN})


def test_composites_serve_every_day_within_reach_whatever_their_order():
    files = [
        tif(f"c/ndvi_{day}.tif", ndvi)
        for day, ndvi in (("20240101", 0.1), ("20240524", 0.5), ("20240609", 0.7))
    ]
    for source in ("c", files, files[::-1]):
        check("ndvi", source, {"2024-05-28": 0.5, "2024-06-02": 0.7, "2024-01-20": 0.1, "2024-03-15": NAN})


def test_a_composite_that_states_its_days_serves_them_all():
    tif("c/ndvi_20240524_20240608.tif", 0.5), tif("c/ndvi_20240609_20240624.tif", 0.7)
    check("ndvi", "c", {"2024-06-07T12": 0.5, "2024-06-09": 0.7})
    for day, last, ndvi in (("2024145", "2024-06-08", 0.5), ("2024161", "2024-06-24", 0.7)):
        with rasterio.open(tif(f"m/MOD13A2.A{day}.tif", {"1 km 16 days NDVI": ndvi}), "r+") as tiff:
            tiff.update_tags(RANGEBEGINNINGDATE=f"{datetime.strptime(day, '%Y%j'):%F}", RANGEENDINGDATE=last)
    check("ndvi", "m", {"2024-06-07T12": 0.5, "2024-06-09": 0.7})


def monthly(form):
    ndvi, months = np.arange(1, 13) / 20, np.arange("2024-01", "2025-01", dtype="datetime64[M]")
    if form == "bands":
        return tif("ndvi.tif", {f"{month}": value for month, value in zip(months, ndvi, strict=True)})
    if form == "twelve unnamed bands":
        return tif("ndvi_climatology.tif", {f"band_{n + 1}": value for n, value in enumerate(ndvi)})
    if form == "names":
        for month, value in zip(months, ndvi, strict=True):
            tif(f"m/ndvi_{month.item():%b}.tif", value)
        return "m"
    first, ends = months.astype("M8[s]"), (months + 1).astype("M8[s]")
    axes = {
        "first days": first,
        "last days": ends - 86400,
        "months since": ("time", np.arange(12), {"units": "months since 2024-01-01"}),
        "year zero": (
            "time",
            30 * np.arange(12) + 15,
            {"units": "days since 0000-01-01", "calendar": "360_day"},
        ),
        "text": [str(month) for month in months],
        "numbers": [20240100 + 100 * n + 15 for n in range(12)],
    }
    dataset = cube("ndvi", ndvi, "month", month=np.arange(1, 13))
    if form in axes:
        dataset = cube("ndvi", ndvi, time=axes[form])
    elif form != "month numbers":
        edges = np.stack([first, ends] if form == "bounds" else [(months - 396), (months - 47)], 1)
        days = (edges.astype("M8[D]") - np.datetime64("1970-01-01")).astype(float)
        dataset = cube(
            "ndvi", ndvi, time=("time", days[:, 1], {"units": "days since 1970-01-01", form: "edges"})
        )
        dataset["edges"] = ("time", "side"), days
    dataset.to_netcdf("a.nc")
    return "a.nc"


MEANS = ["first days", "last days", "months since", "bounds", "text", "numbers", "bands"]
CLIMATOLOGIES = ["month numbers", "year zero", "climatology", "twelve unnamed bands", "names"]


@pytest.mark.parametrize("form", MEANS + CLIMATOLOGIES)
def test_monthly_means_serve_their_month_and_a_climatology_any_year(form):
    in_another_year = 0.6 if form in CLIMATOLOGIES else NAN
    check("ndvi", monthly(form), {"2024-06-02": 0.3, "2024-06-27T13": 0.3, "2019-12-28": in_another_year})


def test_a_dated_map_comes_before_a_climatology_and_a_cloud_takes_the_next_nearest():
    tif("a/ndvi_clim_06.tif", 0.3), tif("a/ndvi_20240520.tif", 0.5)
    check("ndvi", "a", {"2024-06-02": 0.5, "2023-06-02": 0.3})
    cube("ndvi", [0.2, NAN, 0.6], time=times("2024-05-10", "2024-06-02", "2024-06-12")).to_netcdf("b.nc")
    check("ndvi", "b.nc", {"2024-06-02": 0.6})


def test_of_annual_maps_the_nearest_serves_however_far():
    tif("a/ndvi_2015.tif", 0.3), tif("a/ndvi_2019.tif", 0.5)
    check("ndvi", "a", {"2024-06-02": 0.5, "2015-12-30": 0.3})


def test_modis_as_netcdf_has_a_julian_calendar_and_its_own_names():
    axis = "time", [0, 16], {"units": "days since 2024-05-24", "calendar": "julian"}
    cube("_1_km_16_days_NDVI", [0.5, 0.7], time=axis).to_netcdf("a.nc")
    check("ndvi", "a.nc", {"2024-05-25": 0.5, "2024-06-12": 0.7})


def test_folders_on_s3_date_a_file_too(s3):
    store = open_store(f"{s3}/lst")
    for day, kelvin in ((1, 280), (2, 295), (3, 310)):
        store.write(f"2024/06/0{day}/lst.tif", Path(tif("a.tif", kelvin)).read_bytes())
    check(T, f"{s3}/lst", {"2024-06-02T12": 295})


def test_gdals_record_of_a_time_axis_dates_each_band():
    with rasterio.open(tif("era5.tif", {"band_1": 280, "band_2": 295}), "r+") as tiff:
        tiff.update_tags(**{"time#units": "hours since 2024-06-02"})
        for band, hour in ((1, 0), (2, 12)):
            tiff.update_tags(band, NETCDF_DIM_time=hour, NETCDF_VARNAME="stl1")
    check(T, "era5.tif", {"2024-06-02T02": 280, "2024-06-02T11": 295})


def test_the_soil_comes_before_the_skin_and_the_top_layer_before_the_deep():
    noon = times("2024-06-02T12")
    skin, soil = cube("skt", [310], time=noon), cube("stl1", [295], time=noon)
    xr.merge([skin, soil], compat="equals").to_netcdf("both.nc")
    skin.to_netcdf("a.nc"), soil.to_netcdf("b.nc")
    cube("soil_temperature", [285, 295], "depth", depth=[0.5, 0.05]).to_netcdf("layers.nc")
    for source in ("both.nc", ["a.nc", "b.nc"], ["b.nc", "a.nc"], "layers.nc"):
        check(T, source, {"2024-06-02T12:30": 295})


def test_a_temperature_whose_day_is_unknown_never_stands_in():
    tif("a/lst_first.tif", 280), tif("a/lst_second.tif", 295)
    tif("b/lst_20240601.tif", 280), tif("b/lst_latest.tif", 310)
    cube("stl1", [280, 295], time=[0, 1]).to_netcdf("c.nc")
    for source, cause in (
        ("a", "dates cannot be told"),
        ("b", "has no date"),
        ("c.nc", "not a time that can"),
    ):
        with pytest.raises(tbcore.InputError, match=cause):
            sampled(T, source, "2024-06-02T12")
    check(T, "b", {"2024-06-01T12": 280})
    check(T, tif("lst_2024-06.tif", 290), {"2024-06-02T12": NAN})
    check(T, tif("2024/06/01/lst.tif", 290), {"2024-06-02T12": NAN, "2024-06-01T12": 290})
    cube("stl1", [280, 295], time=times("2024-06-01", "2024-06-02")).to_netcdf("d.nc")
    check(T, "d.nc", {"NaT": NAN})


def test_undated_tiles_of_other_ground_serve_together():
    tif("a/lst_1.tif", 295), tif("a/lst_2.tif", 280, transform=Affine(1, 0, -96, 0, -1, 41))
    check(T, "a", {"2024-06-02": 295})
    check(T, "a", {"2024-06-02": 280}, lon=-94)


def test_a_long_table_records_the_file_and_step_of_each_row(tbgrid):
    days = pd.date_range("2024-05-01", periods=70)
    for number, day in enumerate(days):
        tif(f"a/{day:%Y/%m/%d}/lst.tif", 280 + number / 4)
    place = {"lat": 39.1, "lon": -98.1, "ndvi": 0.4}
    rows = [place | {"date": day} | l_band(temperature=280 + number / 4) for number, day in enumerate(days)]
    assert tbgrid("retrieve", write_rows("in.csv", *rows), "--ancillary", "a", "--out", "out.csv").status == 0
    result = pd.read_csv("out.csv")
    assert np.ptp(result.soil_moisture) < 0.005
    assert result.surface_temperature_source[32] == "2024/06/02/lst.tif 2024-06-02"


def test_a_gridded_product_records_the_step_and_what_was_too_far():
    files = [tif("lst_2024060211.tif", 295), tif("lst_2024060218.tif", 310), tif("ndvi_20240101.tif", 0.1)]
    with pytest.warns(UserWarning, match="its ndvi is of 2024-01-01, not of 2024-06-02"):
        result = tbcore.retrieve(gridded(l_band(), "-99,39,-98.5,39.5"), ancillary=files, out="out.nc")
    served = [file["served"] for file in json.loads(result.tbgrid_ancillaries)]
    assert served == [{T: ["2024-06-02T11:00Z"]}, {}, {}]
    assert "default_opacity" in meanings(int(result.retrieval_flag.max()))


@pytest.mark.parametrize("placed_by", ["position", "index"])
def test_a_smap_granule_at_9_km_keeps_its_own_grid(placed_by):
    grid = GRIDS["EASE2_M09km"]
    row, column = np.divmod(grid.cell_of(np.array(39.1), np.array(-98.1)), grid.columns)
    rows, columns = np.mgrid[-4:5, -4:5].reshape(2, -1) + np.array([[row], [column]])
    with h5py.File(name := "SMAP_L2_SM_P_E_49866_D_20240602T113207_R19240_001.h5", "w") as file:
        group = file.create_group("Soil_Moisture_Retrieval_Data")
        group[T] = np.where((rows == row) & (columns == column), 295.0, 310.0)
        if placed_by == "position":
            group["latitude"], group["longitude"] = grid.lat_lon(rows, columns)
        else:
            group["EASE_row_index"], group["EASE_column_index"] = rows, columns
    check(T, name, {"2024-06-02T12": 295})
