"""The physical algorithms against values computed apart from this code, and against their forward model."""

import numpy as np
import pytest

from tbcore.retrievals.land_cover import plant_water_from_ndvi
from tbcore.retrievals.methods.lprm import optical_depth
from tbcore.retrievals.snow import density, season_day
from tbcore.sensors import assign_bands
from tests.support.land import SNOW, flags_of, l_band, thawed

SMAP_CELL = {
    "1.4V": 247.189,
    "1.4H": 228.336,
    "surface_temperature": 281.190,
    "incidence": 39.993,
    "clay_fraction": 0.18071,
    "vegetation_opacity": 0.2968 * np.cos(np.radians(39.993)),
}


def test_channels_go_to_bands_by_frequency():
    keys = assign_bands(["7.3V", "6.9V", "10.3V", "10.7V", "37.0H", "19.4V", "165.5V"])
    assert keys == {"CV": "6.9V", "C2V": "7.3V", "XV": "10.7V", "KuV": "19.4V", "KaH": "37.0H"}


def test_optical_depth_in_closed_form():
    assert optical_depth(0.9, 0.7, 0.040536, 0.06, 55) == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize(("moisture", "plant_water"), [(0.05, 0.0), (0.2, 0.5), (0.4, 1.5)])
def test_lprm_inverts_its_forward_model(retrieve_row, moisture, plant_water):
    exact_temperature = {"36.5V": (295 - 44.8) / 0.893}
    row = thawed(moisture, plant_water) | exact_temperature
    result = retrieve_row(row, algorithm="lprm")
    assert result.soil_moisture == pytest.approx(moisture, abs=0.002)
    assert result.plant_water_content == pytest.approx(plant_water, abs=0.02)
    assert result.vegetation_optical_depth == pytest.approx(0.2 * plant_water, abs=0.004)


def test_lprm_gives_only_plant_water_under_a_forest(retrieve_row):
    result = retrieve_row(thawed(plant_water=5), algorithm="lprm")
    assert np.isnan(result.soil_moisture) and result.plant_water_content > 3
    assert "dense_vegetation" in flags_of(result)


def test_chang_and_kelly(retrieve_row):
    chang = retrieve_row(SNOW | {"date": "2024-02-01"}, algorithm="chang", snow_class="alpine")
    kelly = retrieve_row(SNOW | {"forest_fraction": 0.3, "forest_density": 0.5}, algorithm="kelly")
    assert chang.snow_depth == pytest.approx(28.62, abs=1e-3)
    assert chang.snow_water_equivalent == pytest.approx(286.2 * density(28.62, 32, "alpine"), rel=1e-5)
    assert kelly.snow_depth == pytest.approx(32.012, abs=1e-3)
    assert flags_of(chang) == flags_of(kelly) == {"snow"}


def test_kelly_finds_shallow_snow_at_89_ghz(retrieve_row):
    row = {"10.7V": 245, "10.7H": 235, "18.7V": 248, "18.7H": 238, "36.5V": 247, "36.5H": 237}
    assert retrieve_row(row, algorithm="kelly").snow_depth == 0
    high = {"23.8V": 248, "23.8H": 238, "89.0V": 230, "89.0H": 224}
    assert retrieve_row(row | high, algorithm="kelly").snow_depth == 5


@pytest.mark.parametrize(
    ("snow_class", "day", "expected"),
    [("alpine", 32, 0.28578), ("tundra", 32, 0.27389), ("alpine", -92, 0.1)],
)
def test_snow_density(snow_class, day, expected):
    assert density(50, day, snow_class) == pytest.approx(expected, abs=1e-5)


def test_days_of_the_snow_season():
    days = np.array(
        ["2022-10-01", "2022-12-31", "2023-01-01", "2023-06-30", "2023-07-20", "2023-09-01"], "M8[s]"
    )
    assert season_day(days, np.full(6, 60)).tolist() == [-92, -1, 1, 181, 181, -92]
    assert season_day(days[4:5], np.array([-45])).tolist() == [19]


@pytest.mark.parametrize(
    ("algorithm", "roughness", "albedo", "expected"),
    [
        ("smap-sca-v", 0.11278, 0.05688, 0.21939),
        ("smap-sca-h", 0.11278, 0.05688, 0.16724),
        ("smap-dca", 0.43342, 0.08313, 0.23318),
    ],
)
def test_a_smap_cell(retrieve_row, algorithm, roughness, albedo, expected):
    result = retrieve_row(SMAP_CELL | {"roughness": roughness, "albedo": albedo}, algorithm=algorithm)
    assert result.soil_moisture == pytest.approx(expected, abs=1e-4)
    assert flags_of(result) == set()


@pytest.mark.parametrize("algorithm", ["smap-sca-v", "smap-dca"])
def test_smap_uncertainty_is_the_response_to_the_temperatures(retrieve_row, algorithm):
    noisy = retrieve_row(SMAP_CELL | {"1.4V_uncertainty": 3, "1.4H_uncertainty": 0}, algorithm=algorithm)
    warm, cool = (retrieve_row(SMAP_CELL | {"1.4V": 247.189 + k}, algorithm=algorithm) for k in (1.5, -1.5))
    response = float(cool.soil_moisture - warm.soil_moisture)
    assert np.sqrt(noisy.soil_moisture_uncertainty**2 - 0.04**2) == pytest.approx(response, rel=0.1)


@pytest.mark.parametrize("algorithm", ["smap-sca-h", "smap-dca"])
def test_smap_beyond_its_bounds_frozen_or_without_temperature(retrieve_row, algorithm):
    too_bright = retrieve_row(SMAP_CELL | {"1.4V": 290, "1.4H": 288}, algorithm=algorithm)
    assert too_bright.soil_moisture == pytest.approx(0.02) and "no_solution" in flags_of(too_bright)
    for temperature, reason in ((270, "frozen_ground"), (None, "no_temperature")):
        result = retrieve_row(SMAP_CELL | {"surface_temperature": temperature}, algorithm=algorithm)
        assert np.isnan(result.soil_moisture) and reason in flags_of(result)


def test_smap_takes_what_is_lacking_from_land_cover_or_flagged_defaults(retrieve_row):
    row = l_band(plant_water=0.9843) | {"surface_temperature": 295}
    known = retrieve_row(row | {"ndvi": 0.5, "land_cover": 10, "clay_fraction": 0.2}, algorithm="smap-sca-v")
    guessed = retrieve_row(row, algorithm="smap-sca-v")
    assert known.soil_moisture == pytest.approx(0.25, abs=1e-4) and flags_of(known) == set()
    assert guessed.soil_moisture == pytest.approx(0.25, abs=0.005)
    assert flags_of(guessed) == {"default_clay", "default_land_cover", "default_opacity"}


def test_plant_water_from_ndvi():
    water = plant_water_from_ndvi(np.array([0.5, 0.6]), np.array([0.8, 0.8]), np.array([10, 1]))
    assert water == pytest.approx([0.9843, 12.909], abs=1e-3)
