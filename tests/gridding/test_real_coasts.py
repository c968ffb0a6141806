"""Coastal land on real swaths could exist and repeats, and water that the map lacks is found."""

import json

import pytest

from tbcore.errors import ResultWarning
from tests.support import real_coasts as real
from tests.support.scenes import cell_lat_lon

pytestmark = pytest.mark.filterwarnings("ignore::tbcore.errors.ResultWarning")


@pytest.fixture(scope="module")
def gridded(samples):
    return {name: real.grid_sample(samples, name) for name in real.SWATHS}


def added_water(gridded, west, south, east, north):
    lat, lon = cell_lat_lon(gridded)
    added = gridded.open_water_fraction.values[0] - gridded.water_fraction.values
    return added[(lon > west) & (lon < east) & (lat > south) & (lat < north)]


@pytest.mark.parametrize("name", real.SWATHS)
def test_h_exceeds_v_no_more_often_at_the_coast_than_inland(gridded, name):
    shares = real.impossible_shares(gridded[name])
    shares.pop("21.0", None)  # SMMR's H had drifted above its V
    assert shares
    for coastal, inland, valued in shares.values():
        assert coastal <= inland + 0.05 and valued >= 0.85
    assert real.warmest_coastal_land(gridded[name]) < 315


@pytest.mark.parametrize(("channel", "limit"), [("10.7H", 10), ("6.6H", 14)])
def test_new_zealand_repeats_after_four_days(gridded, channel, limit):
    change, within = real.repeatability(*(gridded[name] for name in real.SWATHS[3:5]), channel)
    assert change <= limit and within >= 0.85


def test_a_fit_that_ends_at_a_bound_warns_and_a_good_one_does_not(samples, gridded):
    with pytest.warns(ResultWarning, match="10.7H.*ended at a bound"):
        smmr = real.grid_sample(samples, real.SWATHS[3])
    for result, count in ((smmr, 1), (gridded[real.SWATHS[0]], 0), (gridded[real.SWATHS[1]], 0)):
        [diagnostics] = json.loads(result.attrs["tbgrid_diagnostics"])
        assert len(diagnostics["warnings"]) == count


@pytest.mark.parametrize("name", ["Lake Volta", "the Bay of Cádiz"])
def test_water_that_the_map_calls_land_is_found(samples, tmp_path, name):
    share, found, fixed = real.hidden_water(samples, tmp_path, name)
    assert 0.65 <= share <= 1.35 and found <= 9 < fixed


@pytest.mark.parametrize("name", real.SWATHS[:3])
def test_deserts_and_snow_are_no_lakes(gridded, name):
    assert real.flooded_inland_share(gridded[name]) <= 0.02


@pytest.mark.parametrize("name", real.SWATHS[:4])
def test_a_cyclone_a_front_and_sea_ice_are_no_land(gridded, name):
    result = gridded[name]
    assert not (result.open_water_fraction.values[0][result.water_fraction.values == 1] < 0.9).any()


def test_the_marshes_of_the_guadalquivir_are_flooded_in_march(gridded):
    assert added_water(gridded[real.SWATHS[1]], -6.6, 36.8, -6.0, 37.3).max() > 0.1
