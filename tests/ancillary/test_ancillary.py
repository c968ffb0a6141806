"""SMAP retrievals with ancillary data from rasters, SMAP granules and AMSR2."""

import json

import h5py
import numpy as np
import pytest
import xarray as xr
from affine import Affine

import tbcore
from tbcore.geometry.grids import GRIDS
from tbcore.geometry.land_mask import is_land
from tests.support.land import NOON, flags_of, gridded, has_flag, l_band, write_rows
from tests.support.rasters import raster_dataset, write_geotiff

ITALY = {"crs": "EPSG:4326", "transform": Affine(0.1, 0, 7, 0, -0.1, 47)}
EXACT = {"surface_temperature": 295, "clay_fraction": 0.2, "vegetation_water_content": 1.5, "land_cover": 10}
DEFAULTS = {"default_clay", "default_land_cover", "default_opacity"}


@pytest.fixture(autouse=True)
def in_a_folder_with_its_own_cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TBGRID_CACHE", str(tmp_path / "cache"))


def layers(**values):
    return {name: np.broadcast_to(np.float32(value), (50, 60)) for name, value in values.items()}


def moisture_with(ancillary, source=None):
    return tbcore.retrieve(source or gridded(l_band()), algorithm="smap-sca-v", ancillary=ancillary)


def write_level_3(path, morning=295.0, evening=305.0):
    fields = {
        "clay_fraction": 0.2,
        "vegetation_opacity_scav": 0.13 * 1.5 / np.cos(np.radians(40)),
        "vegetation_opacity": 0.9,
        "albedo_scav": 0.05,
        "albedo": 0.2,
        "roughness_coefficient_scav": 0.156,
    }
    with h5py.File(path, "w") as file:
        for group, suffix, temperature in (("AM", "", morning), ("PM", "_pm", evening)):
            for name, value in (fields | {"surface_temperature": temperature}).items():
                where = f"Soil_Moisture_Retrieval_Data_{group}/{name}{suffix}"
                file.create_dataset(where, (406, 964), "f4", fillvalue=value)
    return path


def test_a_geotiff_in_another_projection_gives_the_truth():
    utm = Affine(5000, 0, 500_000, 0, -5000, 5_100_000)
    result = moisture_with(write_geotiff("a.tif", layers(**EXACT), "EPSG:32632", utm))
    assert result.soil_moisture.values == pytest.approx(0.25, abs=1e-3) and flags_of(result) == set()


def test_the_nearest_hour_is_taken_and_stated_units_are_converted():
    hourly = raster_dataset(layers(Temperature=21.85, clay=20, VWC=1.5), **ITALY)
    hours = NOON + np.array([-30, -6, 1, 6]).astype("m8[h]")
    hourly["Temperature"] = hourly.Temperature + xr.DataArray([9, 9, 0, 9], {"time": hours}, "time")
    hourly.Temperature.attrs["units"], hourly.clay.attrs["units"] = "degC", "%"
    hourly.to_netcdf("hourly.nc")
    result = moisture_with("hourly.nc")
    assert result.soil_moisture.values == pytest.approx(0.25, abs=1e-3)
    assert flags_of(result) == {"default_land_cover"}
    served = json.loads(result.tbgrid_ancillaries)[0]["served"]
    assert served["surface_temperature"] == ["2024-06-02T13:00Z"] and served["clay_fraction"] == ["undated"]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"clay": 20}, "clay has values near 20, but clay_fraction runs from 0 to 1"),
        ({"height": 3}, "no layer"),
    ],
)
def test_a_raster_in_unstated_units_or_with_no_known_layer_is_refused(values, cause):
    with pytest.raises(tbcore.InputError, match=cause):
        moisture_with(write_geotiff("a.tif", layers(**values), **ITALY))


def test_gaps_are_filled_along_the_coast_but_not_inland():
    lat, lon = np.meshgrid(46.95 - 0.1 * np.arange(50), 7.05 + 0.1 * np.arange(60), indexing="ij")
    inland = is_land(lat - 0.2, lon) & (np.hypot(lat - 45.2, lon - 9) > 0.12)
    path = write_geotiff(
        "a.tif", layers(**EXACT | {"surface_temperature": np.where(inland, 295, np.nan)}), **ITALY
    )
    result = moisture_with(path, gridded(l_band(), "8.7,44.4,9.2,45.4")).isel(time=0)
    coast, hole = result.sel(y=44.45, method="nearest"), result.sel(y=45.15, x=8.95, method="nearest")
    assert coast.soil_moisture.values == pytest.approx(0.25, abs=1e-3)
    assert has_flag(coast, "ancillary_from_neighbour").all()
    assert np.isnan(hole.soil_moisture) and flags_of(hole) == {"no_temperature"}


def test_level_3_gives_the_inputs_of_the_same_pass_or_else_the_other():
    name = "SMAP_L3_SM_P_20240602_R19240_001.h5"
    result = moisture_with(write_level_3(name))
    assert result.soil_moisture.values == pytest.approx(0.25, abs=1e-3) and flags_of(result) == set()
    result = moisture_with(write_level_3(name, morning=-9999))
    assert (result.soil_moisture > 0.28).all() and flags_of(result) == {"temperature_from_other_pass"}


def test_level_2_is_placed_by_its_rows_and_columns():
    cell = GRIDS["EASE2_M36km"].cell_of(np.array([45.05]), np.array([10.55]))
    with h5py.File(name := "SMAP_L2_SM_P_49866_D_20240602T053207_R19240_001.h5", "w") as file:
        group = file.create_group("Soil_Moisture_Retrieval_Data")
        group["EASE_row_index"], group["EASE_column_index"] = np.divmod(cell, 964)
        group["surface_temperature"], group["vegetation_water_content"] = [295.0], [1.5]
        group["landcover_class"] = [[0, 10, 99]]
    result = moisture_with(name).isel(time=0)
    here = result.sel(y=45.05, x=10.55, method="nearest")
    assert here.soil_moisture == pytest.approx(0.25, abs=1e-3) and flags_of(here) == {"default_clay"}
    assert "no_temperature" in flags_of(result.isel(y=-1, x=-1))


def test_a_folder_is_searched_by_day(tmp_path):
    (folder := tmp_path / "ancillaries").mkdir()
    for day, temperature in (("20240601", 280), ("20240602", 295), ("20240603", 310)):
        write_geotiff(folder / f"soil_temperature_{day}.tif", {"": layers(t=temperature)["t"]}, **ITALY)
    write_geotiff(folder / "static.tif", layers(clay=0.2, vwc=1.5, igbp=10), **ITALY)
    write_geotiff(folder / "unrelated.tif", layers(height=3), **ITALY)
    result = moisture_with(folder)
    assert result.soil_moisture.values == pytest.approx(0.25, abs=1e-3) and flags_of(result) == set()
    assert "20240602" in result.tbgrid_ancillaries and "20240601" not in result.tbgrid_ancillaries


def test_another_days_temperature_is_never_used():
    with pytest.warns(UserWarning, match="its temperature is of 2024-05-20, not of 2024-06-02"):
        result = moisture_with(write_level_3("SMAP_L3_SM_P_20240520_R19240_001.h5"))
    assert result.soil_moisture.isnull().all() and flags_of(result) == {"no_temperature"}


def test_amsr2_stands_in_for_a_missing_temperature():
    gridded({"36.5V": (295 + 15.2) / 1.11}, "10,44.5,11,45.5").to_netcdf("amsr2.nc")
    result = moisture_with("amsr2.nc", gridded(l_band(plant_water=1.0))).isel(time=0)
    seen, unseen = result.isel(x=slice(0, 10)), result.isel(x=slice(10, None), y=-1)
    assert seen.soil_moisture.values == pytest.approx(0.25, abs=1e-3)
    assert (seen.soil_moisture_uncertainty > 0.045).all()
    assert flags_of(seen) == DEFAULTS | {"temperature_from_amsr2"}
    assert unseen.soil_moisture.isnull().all() and has_flag(unseen, "no_temperature").all()


def test_a_table_takes_what_it_lacks_from_a_raster():
    place = {"lat": 45, "lon": 10}
    rows = [place | l_band(), place | l_band(temperature=285) | {"surface_temperature": 285}]
    result = moisture_with(write_geotiff("a.tif", layers(**EXACT), **ITALY), write_rows("in.csv", *rows))
    assert result.soil_moisture.values == pytest.approx(0.25, abs=1e-3)


def test_a_real_level_2_granule_gives_back_its_own_soil_moisture(samples):
    path = next(samples.glob("layout/SMAP_L2_SM_P_*.h5"))
    with h5py.File(path) as file:
        group = file["Soil_Moisture_Retrieval_Data"]
        good = group["retrieval_qual_flag"][:] & 7 == 0
        names = ("latitude", "longitude", "tb_v_corrected", "soil_moisture")
        lat, lon, tb, official = (group[name][:][good] for name in names)
    rows = [{"lat": a, "lon": o, "1.4V": t, "pass": "A"} for a, o, t in zip(lat, lon, tb, strict=True)]
    result = moisture_with(path, write_rows("in.csv", *rows))
    # The granule has no clay fraction, which accounts for the difference.
    assert np.sqrt(np.mean((result.soil_moisture.values - official) ** 2)) < 0.02
    assert "default_clay" in flags_of(result) and "2019-08-22" in result.tbgrid_ancillaries
