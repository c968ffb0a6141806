"""Soil moisture with a baseline of each place: the model, its skill, and what happens without one."""

import numpy as np
import pandas as pd
import pytest

import tbcore
from tbcore.emission.atmosphere import Atmosphere
from tbcore.emission.tau_omega import TYPICAL_LAND, LandParameters, land_tb
from tbcore.retrievals.methods.multitemporal import forward
from tbcore.retrievals.methods.multitemporal.unknowns import BANDS, OVERPASS_UNKNOWNS, PLACE_UNKNOWNS
from tbcore.sensors import NOMINAL_GHZ
from tests.support import dallas
from tests.support.farm_series import farm_series, next_year_scores, site_scores
from tests.support.land import SNOW, has_flag

PLACE = {unknown.name: unknown.mean for unknown in PLACE_UNKNOWNS} | {"log_plant_water": -0.4}
OVERPASS = {unknown.name: unknown.mean for unknown in OVERPASS_UNKNOWNS} | {"moisture_anomaly": 0.03}


def simulate(place, overpass, incidence=55.0):
    outputs = np.empty(8), np.empty((8, len(overpass))), np.empty((8, len(place)))
    season = forward.annual_harmonics(np.array(["2022-05-10"], "M8[s]"))[0]
    as_python = forward.simulate.py_func
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_interpolate", "log_plant_water"):
            patch.setattr(forward, name, getattr(forward, name).py_func)
        as_python(forward.tables(), np.array(place), np.array(overpass), incidence, season, *outputs)
    return outputs


@pytest.fixture(scope="module")
def year():
    return farm_series(3, seed=5, years=(2021, 2021))


def retrieved(table, tmp_path, **options):
    table.to_csv(tmp_path / "series.csv", index=False)
    return tbcore.retrieve(tmp_path / "series.csv", **options)


@pytest.mark.parametrize("incidence", [50.3, 55.0])
def test_the_compiled_model_is_the_projects_tau_omega_model(incidence):
    tb = simulate(list(PLACE.values()), list(OVERPASS.values()), incidence)[0].reshape(-1, 2)
    for band, modelled in zip(BANDS, tb, strict=True):
        ratio = NOMINAL_GHZ[band] / NOMINAL_GHZ["X"]
        land = LandParameters(0.35, TYPICAL_LAND[band].q, 0, 0.06 + 0.008 * np.log(ratio), 0.3 * ratio**0.7)
        surface = np.array(land_tb(NOMINAL_GHZ[band], incidence, 0.25, np.exp(-0.4), 292.0, 0.2, land))
        expected = Atmosphere.over(band, incidence, 292.0, 22.0, 0.03).add(surface, 292.0)
        assert modelled == pytest.approx(expected, abs=0.1)


def test_its_derivatives_are_those_of_its_values():
    state = np.array([*(PLACE | {"water_fraction": 0.05}).values(), *OVERPASS.values()])
    tb, overpass_jacobian, place_jacobian = simulate(*np.split(state, [len(PLACE)]))
    differences = [
        simulate(*np.split(state + step, [len(PLACE)]))[0] - tb for step in 1e-6 * np.eye(len(state))
    ]
    assert np.hstack([place_jacobian, overpass_jacobian]) == pytest.approx(
        np.transpose(differences) / 1e-6, abs=2e-3
    )


def test_it_follows_the_probes_near_dallas_by_default(samples):
    table, result = pd.read_csv(samples / dallas.TABLE), tbcore.retrieve(samples / dallas.TABLE)
    score = dallas.dallas_score(table, result.soil_moisture)
    assert score.share >= 0.9 and score.r >= 0.5 and score.anomaly_r >= 0.35
    assert abs(score.night_less_day) <= 0.015
    levels = result.soil_moisture.to_series().groupby(table.site).mean()
    assert np.ptp(levels) < 0.05 and not has_flag(result, "no_solution").any()  # four neighbouring cells
    frozen = table.nasa_frozen.to_numpy() > 0.5
    assert frozen.any() and result.soil_moisture[frozen].isnull().all()


@pytest.mark.parametrize("plants", ["pasture", "crop"])
def test_one_years_baseline_beats_lprm_on_simulated_farmland_in_the_next(tmp_path, plants):
    ours, lprm = next_year_scores(tmp_path, 16, 7, plants).values()
    assert ours.ubrmse <= 0.8 * lprm.ubrmse and ours.share >= 0.85 and ours.within >= 0.88
    assert ours.r >= 0.93 and ours.plant_water_r >= 0.8


@pytest.mark.parametrize("bands", [("6.9",), ("10.7",), ("10.7", "18.7", "36.5")])
def test_it_uses_whichever_bands_there_are(year, tmp_path, bands):
    fewer = year.drop(columns=[name for name in year if name.startswith("tb_") and name[3:-1] not in bands])
    result = retrieved(fewer, tmp_path)
    v, h = (fewer[f"tb_{bands[0]}{polarisation}"] for polarisation in "VH")
    by_polarisation = ((v - h) / (v + h)).groupby(fewer.site).corr(fewer.true_moisture)
    scores = site_scores(fewer, result)
    assert (scores.r > by_polarisation).all() and scores.within.mean() >= 0.88
    assert result.soil_moisture.notnull().mean() > 0.95
    assert (result.soil_moisture_quality == 0).any() == ("36.5" in bands)  # the masks need Ka band


def test_a_short_record_falls_back_on_the_single_overpass_default_and_says_so(year, tmp_path):
    table = year[(year.site != "farm 0") | (year.date < "2021-03")]
    short, result = (table.site == "farm 0").to_numpy(), retrieved(table, tmp_path)
    assert (has_flag(result, "no_baseline") == short).all()
    alone = retrieved(table[short].drop(columns="date"), tmp_path)
    assert "multitemporal" not in alone.soil_moisture.source
    np.testing.assert_allclose(result.soil_moisture[short], alone.soil_moisture, atol=1e-6)


def test_the_order_of_rows_and_the_way_places_are_told_do_not_matter(year, tmp_path):
    expected, shuffled = retrieved(year, tmp_path).soil_moisture.values, year.sample(frac=1, random_state=0)
    by_position = retrieved(shuffled.drop(columns="site"), tmp_path).soil_moisture.values
    np.testing.assert_allclose(by_position, expected[shuffled.index], atol=1e-5)


def test_a_snowy_winter_neither_gets_soil_moisture_nor_spoils_the_baseline(year, tmp_path):
    winter, snowy = (year.date < "2021-04").to_numpy(), year.copy()
    snow = SNOW | {"6.9V": 257.0, "6.9H": 241.0}
    snowy.loc[winter, [f"tb_{label}" for label in snow]] = list(snow.values())
    result = retrieved(snowy, tmp_path)
    assert (result.soil_moisture_quality[winter] == 2).all()
    without = retrieved(year[~winter], tmp_path).soil_moisture
    np.testing.assert_allclose(result.soil_moisture[~winter], without, atol=1e-5)


def test_a_season_that_the_baseline_never_saw_is_doubtful_and_less_certain(year, tmp_path, tbgrid):
    year[year.date.between("2021-04", "2021-11")].to_csv("summer.csv", index=False)
    assert tbgrid("baseline", "summer.csv", "--out", "summer.nc").status == 0
    result = retrieved(year, tmp_path, baseline="summer.nc")
    january, may = (result.isel(row=year.date.str.startswith(m).to_numpy()) for m in ("2021-01-1", "2021-05"))
    assert (january.soil_moisture_quality > 0).all() and (may.soil_moisture_quality == 0).mean() > 0.9
    assert january.soil_moisture_uncertainty.median() > 1.5 * may.soil_moisture_uncertainty.median()
