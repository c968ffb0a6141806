"""The shipped networks on simulations that they have not seen, and the masks around them."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tbcore.networks.model_file import shipped_model
from tbcore.retrievals.methods.hydroalgo.simulation import simulate_land
from tests.support.land import SNOW, flags_of, run_on_pixels, thawed
from tests.support.skill import skill_of

DESERT_AT_NIGHT = {"6.9V": 260, "6.9H": 225, "10.7V": 262, "10.7H": 230, "18.7V": 256, "18.7H": 230}
DESERT_AT_NIGHT |= {"36.5V": 254, "36.5H": 235}


@pytest.fixture
def retrieve_row(retrieve_row):
    return partial(retrieve_row, algorithm="hydroalgo")


@pytest.mark.parametrize("ascending", [True, False])
def test_the_networks_beat_the_mean_on_new_simulations_and_state_their_error(ascending):
    pixels, truth = simulate_land(np.random.default_rng(2016), 20_000, ascending)
    result = run_on_pixels(pixels, "hydroalgo")
    for name, values in truth.items():
        found = skill_of(result, name, values)
        assert found.share > 0.6 and found.against_mean < 0.8 and 0.92 < found.within_two < 0.995


@pytest.mark.parametrize("lacking", [(), ("6.9V", "7.3V")])
@pytest.mark.parametrize("direction", "AD")
def test_a_kelvin_of_error_in_one_band_moves_the_moisture_little(retrieve_row, lacking, direction):
    row = thawed(0.2, 0.8) | dict.fromkeys(lacking) | {"pass": direction}
    warmer = row | {key: row[key] + 1 for key in ("36.5V", "36.5H")}
    assert abs(retrieve_row(warmer).soil_moisture - retrieve_row(row).soil_moisture) < 0.02


def test_wetter_soil_reads_wetter(retrieve_row):
    readings = [retrieve_row(thawed(moisture)).soil_moisture for moisture in (0.05, 0.2, 0.4)]
    assert (np.diff(readings) > 0.05).all()


def test_clear_land_gets_every_variable_and_no_flag(retrieve_row):
    result = retrieve_row(thawed(0.2, 0.5))
    assert result.soil_moisture == pytest.approx(0.2, abs=0.04)
    assert result.plant_water_content == pytest.approx(0.5, abs=0.2)
    assert result.snow_depth == result.snow_water_equivalent == 0
    assert flags_of(result) == set()
    assert "hydroalgo" in result.soil_moisture.source and "simulations only" in result.soil_moisture.source


def test_incidence_and_direction_matter(retrieve_row):
    at_50 = thawed(0.3, 0.3, incidence=50)
    told, untold = (retrieve_row(at_50 | {"incidence": angle}).soil_moisture for angle in (50, 55))
    assert told == pytest.approx(float(retrieve_row(thawed(0.3, 0.3)).soil_moisture), abs=0.015)
    assert abs(untold - told) > 0.02
    assert retrieve_row(at_50 | {"incidence": 50, "pass": "a"}).soil_moisture != told


@pytest.mark.parametrize(
    ("row", "reasons", "kept"),
    [
        (thawed(plant_water=3), {"dense_vegetation"}, {"soil_moisture", "plant_water_content", "snow_depth"}),
        (thawed(plant_water=3, temperature=265), {"frozen_ground"}, {"snow_depth"}),
        (SNOW, {"snow", "frozen_ground"}, {"snow_depth"}),
        (thawed(plant_water=1) | {"36.5V": 255, "36.5H": 252}, {"rain"}, set()),
        (thawed(plant_water=1) | {"23.8V": 278, "89.0V": 240}, {"rain"}, set()),
        (thawed() | {"10.7V": 300}, {"interference"}, {"snow_depth"}),
        (DESERT_AT_NIGHT, {"cold_bare_ground"}, {"soil_moisture", "plant_water_content", "snow_depth"}),
        (DESERT_AT_NIGHT | {"lat": 65}, {"frozen_ground"}, {"snow_depth"}),
        (thawed() | {"36.5V": None}, {"missing_channel"}, {"plant_water_content"}),
    ],
)
def test_masks(retrieve_row, row, reasons, kept):
    result = retrieve_row(row)
    assert flags_of(result) == reasons
    assert {
        name for name in ("soil_moisture", "plant_water_content", "snow_depth") if result[name] >= 0
    } == kept


@pytest.mark.parametrize("algorithm", ["hydroalgo", "lprm", "lprm-prior"])
def test_interference_falls_back_to_7_ghz_and_then_to_x_band(retrieve_row, algorithm):
    clean = thawed()
    expected = float(retrieve_row(clean, algorithm=algorithm).soil_moisture)
    for spoiled, reasons, tolerance in (
        ({"6.9V": 300}, {"interference"}, 0.005),
        ({"6.9H": None}, set(), 0.005),
        ({"6.9V": 300, "7.3H": 280}, {"interference", "x_band_used"}, 0.03),
    ):
        result = retrieve_row(clean | spoiled, algorithm=algorithm)
        assert flags_of(result) == reasons
        assert result.soil_moisture == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("chosen", [{"snow_index": 25}, ["rain_index=8", "snow_index=25"], "snow_index=25"])
def test_a_threshold_can_be_moved(retrieve_row, chosen):
    assert retrieve_row(SNOW, thresholds=chosen).snow_depth == 0


def test_more_scattering_is_more_snow(retrieve_row):
    depths = [float(retrieve_row(SNOW | {"36.5V": v, "36.5H": v - 10}).snow_depth) for v in (243, 230, 210)]
    assert 0 < depths[0] < depths[1] < depths[2]


def test_inputs_outside_the_training_range_get_a_bounded_value_and_a_flag(retrieve_row):
    result = retrieve_row(thawed() | {"incidence": 30})
    assert 0 <= result.soil_moisture <= 0.55 and flags_of(result) == {"outside_training_range"}


@given(st.lists(st.floats(-1e6, 1e6), min_size=5, max_size=5))
def test_no_input_drives_a_network_out_of_bounds(values):
    network = shipped_model("soil-moisture").networks["C_descending"]
    assert (
        0 <= network.predict(dict(zip(network.inputs, np.array(values)[:, None], strict=True)))[0] <= 0.5501
    )


def test_uncertain_temperatures_make_uncertain_results(retrieve_row):
    sharp, blurred = (retrieve_row(thawed() | {"6.9V_uncertainty": sigma}) for sigma in (0.3, 12))
    assert blurred.soil_moisture_uncertainty > 1.5 * sharp.soil_moisture_uncertainty
    assert flags_of(blurred) == {"uncertain_brightness"}
