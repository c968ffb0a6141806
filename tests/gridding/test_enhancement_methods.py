"""What every enhancement method must do, through the public interface."""

import json
import warnings
from functools import cache

import numpy as np
import pytest

import tbcore
from tbcore.simulation.archipelago import Archipelago
from tests.support.scenes import cell_lat_lon, real_coast, straight_swath, uniform, write_boxes

ON_CELLS = ["stat-cells", "lsqr"]
ON_PIXELS = ["backus-gilbert", "rsir", "landweber", "landweber-lp", "landweber-variable-lp"]
every_method = pytest.mark.parametrize("method", ON_CELLS + ON_PIXELS)
pytestmark = pytest.mark.filterwarnings("ignore:.*ill-conditioned", "error::RuntimeWarning:tbcore")


def grid(swath, method, **options):
    return tbcore.grid(swath, method=method, **{"geocorrect": False, "workers": 1, **options})


@cache
def sardinia():
    """Long enough for several tiles, with other samples missing in each polarisation."""
    swath = straight_swath(40, 9, real_coast(), ("18.7H", "18.7V"), scans=70, heading=-12, noise=0.7)
    random = np.random.default_rng(0)
    for name in swath.data_vars:
        swath[name].values[random.random(swath[name].shape) < 0.05] = np.nan
    return swath


@cache
def flat(lat, lon):
    return straight_swath(lat, lon, uniform(231.5), scans=20, samples=20, heading=30)


@every_method
@pytest.mark.parametrize(
    ("lat", "lon", "name", "box"),
    [
        (41, 9, "EASE2_M36km", None),
        (41, 9, "EASE2_M3.125km", None),
        (65, 180, "EASE2_M25km", "176,63,-176,67"),
        (89.8, 0, "EASE2_N12.5km", None),
        (-89.8, 0, "latlon_0.25deg", None),
    ],
)
def test_a_uniform_scene_comes_back_uniform(method, lat, lon, name, box):
    gridded = grid(flat(lat, lon), method, grid=name, bbox=box)
    seen = np.isfinite(grid(flat(lat, lon), "bucket", grid=name, bbox=box).tb.values)
    assert np.isfinite(gridded.tb.values).sum() >= seen.sum() > 20
    assert np.nanmax(np.abs(gridded.tb.values - 231.5)) < 0.02


@every_method
def test_neither_workers_nor_a_box_change_a_value(method):
    whole = grid(sardinia(), method)
    np.testing.assert_array_equal(grid(sardinia(), method, workers=3).tb, whole.tb)
    part = grid(sardinia(), method, bbox="8.2,39.3,9.1,40.6")
    assert np.isfinite(part.tb).all()
    np.testing.assert_array_equal(part.tb, whole.tb.sel(x=part.x, y=part.y))


@every_method
@pytest.mark.parametrize(("lon", "name"), [(180, "EASE2_M25km"), (-150, "EASE2_N25km")])
def test_a_users_classes_land_in_the_right_cells(method, lon, name, tmp_path):
    edge = (lon + 0.13 + 180) % 360 - 180
    boxes = write_boxes(
        tmp_path / "p.geojson", [("warm", edge, 25, edge + 6, 30.1), ("cold", edge, 30.1, edge + 6, 35)]
    )

    def scene(lat, east):
        return np.where((east - edge) % 360 > 180, 200, np.where(lat < 30.1, 260, 150))

    gridded = grid(straight_swath(30, lon, scene, ("36.5H",), 30, 30), method, partition=boxes, grid=name)
    truth = 260 * gridded.warm_fraction + 150 * gridded.cold_fraction + 200 * gridded.other_fraction
    lat, east = cell_lat_lon(gridded)
    inner = (np.abs(lat - 30) < 1) & (np.abs((east - lon + 180) % 360 - 180) < 1)
    error = (gridded.tb[0, 0] - truth).values[inner]
    assert np.sqrt(np.mean(error**2)) < (1 if method in ON_CELLS else 5)
    assert ("tb_warm" in gridded) == (method in ON_CELLS)
    if method in ON_CELLS:
        has_part = gridded.warm_fraction.values[inner] > 0
        np.testing.assert_allclose(
            gridded.tb_warm.values[0, 0][inner], np.where(has_part, 260, np.nan), atol=3
        )


@pytest.fixture(scope="module")
def archipelago_error(tmp_path_factory):
    scene = Archipelago(seed=0)
    coast, swath = (
        scene.write_coast(tmp_path_factory.mktemp("coast") / "c.geojson"),
        scene.swath("amsr2", ["10.7H"]),
    )

    @cache
    def error(method):
        gridded = grid(swath, method, partition=coast, bbox="-43,32.6,-37,37.4", geocorrect=True)
        return np.sqrt(np.nanmean((gridded.tb.values[0, 0] - scene.truth(gridded).tb.values) ** 2))

    return error


@pytest.mark.parametrize(("method", "share"), [("stat-cells", 0.3), *((method, 0.9) for method in ON_PIXELS)])
def test_the_archipelago_is_sharper_than_by_bucket(archipelago_error, method, share):
    assert archipelago_error(method) < share * archipelago_error("bucket")


def test_lsqr_warns_once_and_only_when_ill_conditioned(tbgrid, tmp_path):
    swath = straight_swath(40, 9, real_coast(), ("6.9H", "10.7H", "36.5H"), 24, 24, noise=0.5)
    with pytest.warns(UserWarning, match="^6.9H, 10.7H: lsqr is ill-conditioned") as caught:
        gridded = grid(swath, "lsqr")
    assert len([warning for warning in caught if "lsqr" in str(warning.message)]) == 1
    assert gridded.tb.min() >= 0 and gridded.tb.max() <= 400
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*ill-conditioned")
        grid(swath, "lsqr", cell_km=50)
    swath.to_netcdf(tmp_path / "swath.nc")
    outcome = tbgrid("grid", "swath.nc", "--method", "lsqr", "--no-geocorrect", "--out", "out.nc")
    assert outcome.status == 0
    [line] = outcome.err.splitlines()
    assert line.startswith("tbgrid: ") and "ill-conditioned" in line


def test_stat_cells_states_its_errors_and_degrees_of_freedom():
    gridded = grid(sardinia(), "stat-cells", grid="EASE2_M25km")
    np.testing.assert_array_equal(np.isfinite(gridded.tb_land_uncertainty), np.isfinite(gridded.tb_land))
    assert np.nanmean(np.abs(gridded.tb_land - 260).values / gridded.tb_land_uncertainty.values) < 2
    assert "degrees_of_freedom" in json.dumps(gridded.attrs, default=str)


def test_stat_cells_does_not_ring_in_the_thin_cells_of_high_latitudes():
    def ridges(lat, lon):
        return 250 + 12 * np.sin(9 * lat) * np.cos(lon)

    swath = straight_swath(-81, 60, ridges, heading=70, noise=0.7)
    assert np.nanmax(np.abs(grid(swath, "stat-cells").tb.values - 250)) < 30


def test_stat_cells_leaves_out_what_it_cannot_mean():
    swath = straight_swath(41, 9, uniform(200), ("10.7H",), 20, 20, noise=0.5)
    swath.tb_10p7h.values[10, 10] = 320
    with pytest.warns(UserWarning, match="stat-cells rings"):
        gridded = grid(swath, "stat-cells", noise=0.5)
    assert gridded.tb.min() >= 0 and gridded.tb.max() <= 400
    np.testing.assert_array_equal(np.isfinite(gridded.tb_uncertainty), np.isfinite(gridded.tb))


@pytest.mark.parametrize(
    ("method", "smoother"),
    [
        ("backus-gilbert", {"gamma": 89}),
        ("rsir", {"iterations": 1}),
        ("landweber", {"noise": 10}),
        ("landweber-variable-lp", {"iterations": 1}),
    ],
)
def test_an_option_trades_sharpness_away(method, smoother):
    def error(**options):
        gridded = grid(sardinia(), method, channels="18.7H", **options)
        return np.nanstd((gridded.tb - 140 * gridded.land_fraction).values)

    assert error(**smoother) > 1.1 * error()


@every_method
def test_a_swath_of_a_few_samples_is_gridded(method):
    gridded = grid(straight_swath(41, 9, uniform(200), scans=2, samples=2), method)
    assert np.nanmax(np.abs(gridded.tb.values - 200)) < 0.02


@every_method
def test_real_amsr2_agrees_with_plain_averages(method, samples):
    path, box = samples / "amsr2_australia_20200208.nc", "112.5,-28,115.5,-23.5"
    options = {"channels": "36.5H", "bbox": box, "geocorrect": True}
    difference = (grid(path, method, **options).tb - grid(path, "bucket", **options).tb).values
    assert np.isfinite(difference).sum() > 500
    assert abs(np.nanmean(difference)) < 1
    assert np.nanmedian(np.abs(difference)) < 2
