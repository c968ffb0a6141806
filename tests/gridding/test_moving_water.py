"""The search for water, on scenes with a known truth."""

import numpy as np
import pytest
import xarray as xr

import tbcore
from tbcore.geometry.land_mask import is_land
from tests.benchmarks import flood
from tests.benchmarks.accuracy import FIRST_SEED, coverage, rms
from tests.support.scenes import cell_lat_lon, straight_swath, write_boxes

SAHARA, LIBYAN_COAST = (24.0, 6.0), (31.2, 17.0)
CHANNELS = ("10.7V", "10.7H", "36.5V", "36.5H")
# K in each of those channels.
GROUNDS = {
    "land": (280, 262, 280, 268),
    "water": (170, 90, 214, 140),
    "rain over land": (276, 262, 245, 241),
    "soaked soil": (262, 238, 272, 258),
    "snow": (262, 245, 225, 208),
    "sand": (284, 235, 283, 245),
    "rain over water": (205, 150, 274, 266),
    "sea ice": (250, 232, 248, 234),
}


def within(centre, km):
    return lambda lat, lon: (
        np.hypot(lat - centre[0], (lon - centre[1]) * np.cos(np.radians(lat))) * 111.2 < km
    )


def swath_of(place, ground=None, where=None, channels=CHANNELS):
    """The mapped coast, with other ``ground`` in one place."""

    def scene_of(number):
        def scene(lat, lon):
            mapped = np.where(is_land(lat, lon), GROUNDS["land"][number], GROUNDS["water"][number])
            return np.where(where(lat, lon), GROUNDS[ground][number], mapped) if ground else mapped

        return scene

    first, *others = (
        straight_swath(*place, scene_of(CHANNELS.index(name)), [name], 36, 36, noise=0.5, seed=seed)
        for seed, name in enumerate(channels)
    )
    return xr.merge([first, *others], compat="override")


def added_km2(gridded):
    return np.nansum(gridded.open_water_fraction.values[0] - gridded.water_fraction.values) * 12.5126**2


def land_error(gridded):
    dry = (gridded.open_water_fraction.values[0] < 0.7) & np.isfinite(gridded.tb.values[1, 0])
    return np.abs(gridded.tb_land.values[1, 0][dry] - GROUNDS["land"][1]).max()


@pytest.fixture(scope="module")
def lake():
    return swath_of(SAHARA, "water", within(SAHARA, 25))


@pytest.fixture(scope="module")
def gridded_lake(lake):
    return tbcore.grid(lake, workers=1)


def test_a_flooded_archipelago_is_unmixed_with_honest_uncertainty(tmp_path):
    _, errors = next(flood.rows_of(FIRST_SEED, tmp_path))
    limits = {"36.5H": (5, 3, 1.7), "18.7H": (7, 4, 2.3), "10.7H": (8, 5, 3.1), "6.9H": (8, 5.5, 3.5)}
    for name, by_zone in (limits | {"water": (0.08, 0.025, 0.025)}).items():
        assert (np.array(list(map(rms, errors[name]))) <= by_zone).all(), name
        assert coverage(np.hstack(errors[name])) >= 85


def test_a_lake_that_the_map_lacks_is_found_and_taken_out(lake, gridded_lake):
    # No water is in sight, so its temperature is assumed, which scales the area.
    assert added_km2(gridded_lake) == pytest.approx(np.pi * 25**2, rel=0.1)
    assert (gridded_lake.water_fraction == 0).all() and land_error(gridded_lake) < 6
    fixed = tbcore.grid(lake, fixed_coast=True)
    assert added_km2(fixed) == 0 and land_error(fixed) > 50


def test_the_cell_is_the_mixture_of_its_dry_land_and_its_open_water(gridded_lake):
    water, (land, wet) = (
        gridded_lake.open_water_fraction,
        (gridded_lake[f"tb_{n}"].fillna(0) for n in ("land", "water")),
    )
    assert abs((1 - water) * land + water * wet - gridded_lake.tb).max() < 0.1


def test_neither_a_box_nor_the_workers_change_the_water(lake, gridded_lake):
    xr.testing.assert_equal(tbcore.grid(lake, workers=3), gridded_lake)
    part = tbcore.grid(lake, bbox=(6.0, 23.9, 6.6, 24.5))
    xr.testing.assert_equal(part.drop_vars("time"), gridded_lake.sel(x=part.x, y=part.y).drop_vars("time"))


def test_water_is_found_although_the_sharp_channels_are_not_asked_for(lake, gridded_lake, tmp_path):
    lake.to_netcdf(tmp_path / "lake.nc")
    coarse = tbcore.grid(tmp_path / "lake.nc", channels="10.7H")
    assert coarse.channel_name.values.tolist() == ["10.7H"]
    assert added_km2(coarse) == pytest.approx(added_km2(gridded_lake))


def test_a_file_with_no_sharp_channel_keeps_the_map():
    gridded = tbcore.grid(swath_of(SAHARA, "water", within(SAHARA, 25), CHANNELS[:2]))
    assert np.nanmax(gridded.open_water_fraction) == 0


@pytest.mark.parametrize("channels", [CHANNELS, CHANNELS[2:]])
def test_a_mapped_lake_that_lies_dry_is_land(tmp_path, channels):
    boxes = [("land", 3, 21, 9, 27), ("lake", 5.75, 23.8, 6.25, 24.2)]
    partition = write_boxes(tmp_path / "map.json", boxes)
    gridded = tbcore.grid(swath_of(SAHARA, channels=channels), partition=partition)
    assert gridded.lake_fraction.max() == 1 and gridded.open_water_fraction.max() < 0.1


@pytest.mark.parametrize("ground", ["rain over land", "soaked soil", "snow", "sand"])
def test_other_cold_ground_is_no_flood(ground):
    gridded = tbcore.grid(swath_of(SAHARA, ground, within(SAHARA, 40)))
    assert gridded.open_water_fraction.max() < 0.02


@pytest.mark.parametrize("channels", [CHANNELS, CHANNELS[2:]])
@pytest.mark.parametrize("ground", ["rain over water", "sea ice"])
def test_warm_water_at_a_shore_is_no_land(ground, channels):
    offshore = within((31.6, 17.0), 60)
    swath = swath_of(LIBYAN_COAST, ground, lambda lat, lon: offshore(lat, lon) & ~is_land(lat, lon), channels)
    gridded = tbcore.grid(swath)
    assert abs(gridded.open_water_fraction - gridded.water_fraction).max() < 0.1


def test_a_class_called_open_water_keeps_its_own_map(tmp_path, lake, gridded_lake):
    partition = write_boxes(tmp_path / "map.json", [("land", 3, 21, 9, 27), ("Open Water", 9, 21, 10, 27)])
    gridded = tbcore.grid(lake, partition=partition)
    assert gridded.open_water_fraction.dims == ("y", "x")
    assert abs(gridded.tb_land - gridded_lake.tb_land).median() < 0.1


def test_polygons_of_water_are_added_to_the_built_in_coast(tmp_path):
    inside = lambda lat, lon: (abs(lat - 30.6) < 0.2) & (abs(lon - 16.5) < 0.25)  # noqa: E731
    swath = swath_of(LIBYAN_COAST, "water", inside, CHANNELS[:2])
    water = write_boxes(tmp_path / "water.json", [("anything", 16.25, 30.4, 16.75, 30.8)])
    plain, added = tbcore.grid(swath), tbcore.grid(swath, water=water)
    more = (added.water_fraction - plain.water_fraction).values
    assert more.sum() * 12.5126**2 == pytest.approx(0.4 * 110.9 * 0.5 * 95.9, rel=0.02)
    assert (more[~within((30.6, 16.5), 50)(*cell_lat_lon(added))] == 0).all()
    assert land_error(added) < 4 < 50 < land_error(plain)


def test_added_water_may_cross_180_degrees(tmp_path):
    swath = straight_swath(67, 180, lambda lat, lon: 250.0, scans=20, samples=20)
    water = write_boxes(tmp_path / "water.json", [("water", 179, 66.7, 181, 67.3)])
    gridded = tbcore.grid(swath, water=water, grid="EASE2_N25km")
    assert (gridded.water_fraction.values[within((67, 180), 15)(*np.abs(cell_lat_lon(gridded)))] == 1).all()


def test_water_and_a_partition_exclude_each_other(tmp_path, lake):
    polygons = write_boxes(tmp_path / "water.json", [("water", 5, 23, 6, 24)])
    with pytest.raises(tbcore.InputError, match=r"--water: .* --partition"):
        tbcore.grid(lake, water=polygons, partition=polygons)
    with pytest.raises(
        tbcore.InputError, match=r"water\.json: no polygon meets the data, so no water is added"
    ):
        tbcore.grid(lake, water=polygons, bbox=(23, 5, 24, 6))


def test_retrievals_name_the_flood_and_do_not_wet_the_soil_beside_it(gridded_lake):
    land = tbcore.retrieve(gridded_lake).isel(time=0)
    bits = dict(zip(land.retrieval_flag.flag_meanings.split(), land.retrieval_flag.flag_masks, strict=True))
    water, flooded = land.open_water_fraction, land.retrieval_flag & bits["flooded"] != 0
    np.testing.assert_array_equal(water, gridded_lake.open_water_fraction[0])
    assert flooded.where(water > 0.3, True).all() and not flooded.where(water == 0, False).any()
    assert (land.retrieval_flag.values[water == 1] == bits["flooded"] | bits["water"]).all()
    beside = land.soil_moisture.values[(water > 0.05) & (water < 0.7)]
    assert np.abs(beside - land.soil_moisture.median().item()).max() < 0.05
