"""STAT's physics and hard cases, on scenes with a known truth."""

import json

import numpy as np
import pytest
import xarray as xr

import tbcore
from tbcore.geometry.land_mask import is_land
from tbcore.geometry.track import EARTH_RADIUS_KM, unit_vectors
from tests.support.scenes import cell_lat_lon, real_coast, straight_swath, uniform, write_boxes

SARDINIA = 40.5, 9.5
OPEN_OCEAN = -30.0, -120.0


def first(gridded, name="tb"):
    return gridded[name].values[0, 0]


def shift_of(gridded):
    [only] = json.loads(gridded.attrs["tbgrid_geolocation_shifts"])
    return next(iter(only["channels"].values()))


def km_to_nearest_sample(gridded, swath, name="tb_18p7h"):
    valid = np.isfinite(swath[name].values)
    samples = unit_vectors(swath.lat.values[valid], swath.lon.values[valid])
    return EARTH_RADIUS_KM * np.arccos(
        (unit_vectors(*cell_lat_lon(gridded)) @ samples.T).max(axis=-1).clip(max=1)
    )


def assert_two_temperatures(gridded, tolerance):
    land, seen = gridded.land_fraction.values, np.isfinite(first(gridded))
    assert np.sqrt(np.mean((first(gridded, "tb_land")[seen & (land > 0.2)] - 260) ** 2)) < tolerance
    assert np.sqrt(np.mean((first(gridded, "tb_water")[seen & (land < 0.8)] - 120) ** 2)) < tolerance


@pytest.fixture(scope="module")
def coast():
    return straight_swath(*SARDINIA, real_coast(), ["18.7V", "18.7H"], 70, 60, heading=-12, noise=0.7)


@pytest.fixture(scope="module")
def gridded_coast(coast):
    return tbcore.grid(coast, workers=1)


@pytest.mark.parametrize("channel", ["6.9H", "36.5H"])
def test_a_uniform_scene_comes_back_uniform(channel):
    gridded = tbcore.grid(straight_swath(*SARDINIA, uniform(231.0), [channel]))
    for name in ("tb", "tb_land", "tb_water"):
        assert np.nanmax(np.abs(first(gridded, name) - 231)) < 0.1


def test_land_and_water_are_unmixed_and_add_up(gridded_coast):
    assert_two_temperatures(gridded_coast, 1.0)
    land, seen = gridded_coast.land_fraction.values, np.isfinite(first(gridded_coast))
    on_land, on_water = first(gridded_coast, "tb_land"), first(gridded_coast, "tb_water")
    assert (np.isfinite(on_land) == seen & (land > 0)).all()
    assert (np.isfinite(on_water) == seen & (land < 1)).all()
    mixture = land * np.nan_to_num(on_land) + (1 - land) * np.nan_to_num(on_water)
    np.testing.assert_allclose(mixture[seen], first(gridded_coast)[seen], atol=0.02)
    assert (first(gridded_coast, "tb_land_uncertainty")[np.isfinite(on_land)] > 0).all()


def test_a_box_and_the_number_of_workers_change_nothing(coast, gridded_coast):
    xr.testing.assert_equal(tbcore.grid(coast, workers=3), gridded_coast)
    part = tbcore.grid(coast, bbox=(8.9, 40.2, 10.1, 41.4))
    xr.testing.assert_equal(part.drop_vars("time"), gridded_coast.sel(x=part.x, y=part.y).drop_vars("time"))


def test_no_tile_edge_shows_in_the_gradient():
    def waves(lat, lon):
        return 150 + 8 * np.sin(lat * 1.7) * np.cos(lon * 1.3)

    gridded = tbcore.grid(straight_swath(*OPEN_OCEAN, waves, scans=110, samples=70), grid="latlon_0.1deg")
    error = (first(gridded) - waves(*cell_lat_lon(gridded)))[6:-6, 8:-8]
    for axis in (0, 1):
        assert np.nanmax(np.abs(np.diff(error, axis=axis))) < 0.15


@pytest.mark.parametrize("channel", ["6.9H", "36.5H"])
@pytest.mark.parametrize("shift", [(0.0, 0.0), (3.0, -4.0), (-5.0, 0.0)])
def test_an_injected_shift_is_recovered(channel, shift):
    swath = straight_swath(*SARDINIA, real_coast(), [channel], 50, 40, heading=-12, shift_km=shift, noise=0.7)
    found = shift_of(tbcore.grid(swath, method="bucket"))
    assert np.hypot(found["east_km"] - shift[0], found["north_km"] - shift[1]) < 0.5


def test_a_straight_coast_gives_no_shift_along_itself(tmp_path):
    partition = write_boxes(tmp_path / "coast.json", [("land", -120, -35, -110, -25)])
    swath = straight_swath(
        *OPEN_OCEAN, lambda lat, lon: np.where(lon > -120, 260, 120), shift_km=(3, 3), noise=0.7
    )
    found = shift_of(tbcore.grid(swath, method="bucket", partition=partition))
    assert abs(found["east_km"] - 3) < 0.5
    assert abs(found["north_km"]) < 0.5


@pytest.mark.parametrize(
    ("place", "present", "absent"), [(OPEN_OCEAN, "water", "land"), ((24, 5), "land", "water")]
)
def test_a_pass_with_one_class_gets_no_shift(place, present, absent):
    gridded = tbcore.grid(straight_swath(*place, uniform(200.0), noise=0.7))
    assert shift_of(gridded)["largest_km"] == 0
    assert np.isnan(first(gridded, f"tb_{absent}")).all()
    assert np.nanstd(first(gridded, f"tb_{present}")) < 0.35


@pytest.mark.parametrize("ice", ["everywhere", "off some coasts", "in a belt"])
def test_sea_ice_does_not_pull_the_geocorrection(ice):
    def scene(lat, lon):
        frozen = {
            "everywhere": np.ones(lat.shape, bool),
            "off some coasts": lat + 0.4 * np.sin(2 * lon) > 40.4,
            "in a belt": is_land(lat, lon - 0.22) & (lat > 40),
        }[ice]
        return np.where(is_land(lat, lon), 245, np.where(frozen, 235 + 8 * np.sin(3 * lat + 2 * lon), 120))

    gridded = tbcore.grid(straight_swath(*SARDINIA, scene, scans=60, samples=50, noise=0.7), method="bucket")
    assert shift_of(gridded)["largest_km"] < 1


def test_a_wider_beam_than_stated_is_found():
    swath = straight_swath(*SARDINIA, real_coast(), ["10.7H"], 60, 50, noise=0.7)
    for width in ("footprint_across_look_km", "footprint_along_look_km"):
        swath.tb_10p7h.attrs[width] /= 1.15
    gridded = tbcore.grid(swath)
    assert shift_of(gridded)["footprint_scale"] == pytest.approx(1.15, abs=0.03)
    assert_two_temperatures(gridded, 1.5)


@pytest.mark.parametrize(
    ("place", "grid"),
    [((66, 180), "EASE2_M12.5km"), ((66, 180), "latlon_0.25deg"), ((66, 180), "EASE2_N25km"),
     ((-90, 0), "EASE2_S12.5km"), ((89.5, 30), "EASE2_N09km"), ((90, 0), "latlon_0.25deg")],
)  # fmt: skip
def test_180_degrees_and_the_poles_are_ordinary_places(place, grid):
    swath = straight_swath(*place, real_coast(), heading=70, noise=0.3)
    gridded = tbcore.grid(swath, grid=grid)
    assert np.isfinite(first(gridded)[km_to_nearest_sample(gridded, swath) < 7]).all()
    truth = 120 + 140 * gridded.land_fraction.values
    assert np.sqrt(np.nanmean((first(gridded) - truth) ** 2)) < 1


def test_a_file_that_ascends_and_descends_is_two_passes():
    gridded = tbcore.grid(
        straight_swath(80, 0, real_coast(), scans=200, samples=20, heading=90), grid="EASE2_N25km"
    )
    _, lon = cell_lat_lon(gridded)
    ascending = gridded.ascending.values[0]
    assert np.nanmin(ascending[lon < -5]) == 1
    assert np.nanmax(ascending[lon > 5]) == 0
    assert_two_temperatures(gridded, 2.0)


def test_nothing_is_given_beyond_the_swath_or_in_a_wide_gap(coast):
    swath = coast.copy(deep=True)
    swath.tb_18p7h[10] = swath.tb_18p7h[30:40] = np.nan
    gridded = tbcore.grid(swath, bbox=(2, 35, 17, 46))
    vertical, horizontal = np.isfinite(gridded.tb.values[:, 0])
    distance = km_to_nearest_sample(gridded, swath)
    assert distance[horizontal].max() < 14
    assert horizontal[distance < 7].all()
    assert vertical[km_to_nearest_sample(gridded, swath, "tb_18p7v") < 7].all()
    assert_two_temperatures(gridded.isel(channel=[1]), 1.2)


def test_a_channel_that_is_all_fill_stays_missing(coast):
    gridded = tbcore.grid(coast.assign(tb_18p7h=coast.tb_18p7h.copy(data=np.full(coast.lat.shape, -9999.0))))
    assert np.isnan(gridded.tb[1]).all()
    assert_two_temperatures(gridded, 1.0)


@pytest.mark.parametrize("channel", ["6.9H", "18.7H", "36.5H"])
def test_single_wild_samples_do_not_ring(channel):
    def waves(lat, lon):
        return 220 + 6 * np.sin(lat * 9) * np.cos(lon * 7)

    clean = straight_swath(*OPEN_OCEAN, waves, [channel], noise=0.5)
    spoiled = clean.copy(deep=True)
    next(iter(spoiled.values())).values[[8, 20, 31], [10, 25, 14]] += [80, -60, 30]
    assert np.nanmax(np.abs(first(tbcore.grid(spoiled)) - first(tbcore.grid(clean)))) < 2


def test_a_real_small_feature_is_kept():
    def rain_cell(lat, lon):
        return 150 + 60 * np.exp(-((lat + 30) ** 2 + (lon + 120) ** 2) / (2 * 0.13**2))

    gridded = tbcore.grid(straight_swath(*OPEN_OCEAN, rain_cell, noise=0.5), grid="EASE2_M03km")
    assert np.nanmax(first(gridded)) > 200


@pytest.mark.parametrize("side_km", [2, 6, 15])
def test_an_island_smaller_than_the_footprint_is_warm_and_uncertain(tmp_path, side_km):
    half = side_km / 222
    partition = write_boxes(
        tmp_path / "island.json", [("land", -half, -half, half, half), ("water", -5, -5, 5, 5)]
    )
    swath = straight_swath(
        0,
        0,
        lambda lat, lon: np.where(np.maximum(abs(lat), abs(lon)) < half, 280, 100),
        ["10.7H"],
        heading=25,
        noise=0.7,
    )
    gridded = tbcore.grid(swath, partition=partition)
    tb, deviation = np.nanmean(first(gridded, "tb_land")), np.nanmean(first(gridded, "tb_land_uncertainty"))
    assert tb > 230
    assert abs(tb - 280) < 2.5 * deviation


def test_any_number_of_classes_are_told_apart(tmp_path):
    edges = np.arange(-1.2, 1.3, 0.4)
    rows = [(f"strip{i}", west, -1, west + 0.4, 1) for i, west in enumerate(edges[:-1])]
    temperatures = np.array([150, 280, 200, 260, 120, 240, 180, 150])

    def scene(lat, lon):
        return np.where(abs(lat) < 1, temperatures[np.searchsorted(edges, lon)], 150)

    gridded = tbcore.grid(
        straight_swath(0, 0, scene, noise=0.5), partition=write_boxes(tmp_path / "p.json", rows)
    )
    found = [np.nanmean(first(gridded, f"tb_{name}")) for name in ("other", *(row[0] for row in rows))]
    np.testing.assert_allclose(found, temperatures[:-1], atol=1.5)


@pytest.mark.parametrize("shape", [(1, 1), (1, 12), (12, 1), (2, 2)])
def test_a_scrap_of_a_swath_is_gridded(shape):
    gridded = tbcore.grid(straight_swath(*SARDINIA, uniform(240.0), scans=shape[0], samples=shape[1]))
    assert np.nanmax(np.abs(first(gridded) - 240)) < 1


def test_a_stray_position_does_not_disturb_the_rest(coast, gridded_coast):
    swath = coast.copy(deep=True)
    swath.lat.values[20, 20], swath.lon.values[20, 20] = -60.0, -100.0
    gridded = tbcore.grid(swath)
    assert gridded.sizes == gridded_coast.sizes
    assert_two_temperatures(gridded, 1.0)


def test_the_uncertainty_has_no_step_where_rough_ground_meets_smooth():
    def waves(lat, lon):
        return 150 + np.interp(lon, (-122, -118), (0.5, 8)) * np.sin(lat * 14) * np.cos(lon * 11)

    swath = straight_swath(*OPEN_OCEAN, waves, scans=30, samples=80, noise=0.7)
    logs = np.log(np.nanmean(first(tbcore.grid(swath), "tb_uncertainty")[6:-6, 5:-5], axis=0))
    assert np.ptp(logs) > 0.4
    assert np.abs(np.diff(logs)).max() < 0.15 * np.ptp(logs)


def test_a_box_across_180_degrees_holds_no_ground_outside_it():
    swath = straight_swath(66, 180, uniform(200.0), heading=90, scans=80, samples=10)
    gridded = tbcore.grid(swath, bbox=(178, 60, -178, 70))
    assert np.abs(cell_lat_lon(gridded)[1][np.isfinite(first(gridded))]).min() > 177.8


@pytest.mark.parametrize("name", ["sea", "Lake"])
def test_water_gives_the_same_values_whatever_it_is_called(tmp_path, name):
    def scene(lat, lon):
        return np.where(np.maximum(abs(lat), abs(lon)) < 0.6, 260 + 5 * np.sin(9 * lat), 120)

    swath = straight_swath(0, 0, scene, ["18.7H", "6.9H"], noise=0.5)
    as_water, renamed = (
        tbcore.grid(
            swath,
            partition=write_boxes(
                tmp_path / f"{label}.json", [("land", -0.6, -0.6, 0.6, 0.6), (label, -5, -5, 5, 5)]
            ),
        )
        for label in ("water", name)
    )
    np.testing.assert_array_equal(renamed.tb_land, as_water.tb_land)
    np.testing.assert_array_equal(renamed[f"tb_{name.lower()}_uncertainty"], as_water.tb_water_uncertainty)
