"""The retrievals on real observations."""

import numpy as np
import pytest

import tbcore
from tests.support import real_land
from tests.support.land import has_flag, rms
from tests.support.real_land import region


@pytest.fixture(scope="module")
def smmr(samples):
    return real_land.smmr_pass(samples)


@pytest.fixture(scope="module")
def hydroalgo(smmr):
    return tbcore.retrieve(smmr)


def test_smap_algorithms_match_nasas_values(samples):
    for error, missing in real_land.smap_errors(samples).values():
        assert error < 0.001 and missing == 0


def test_the_shipped_snow_network_beats_chang_and_kelly_on_a_winter_it_has_not_seen(samples):
    winter = real_land.tower_winter(samples)
    network, chang, kelly = (rms(winter[name] - winter.measured) for name in ("hydroalgo", "chang", "kelly"))
    assert len(winter) > 450 and chang == pytest.approx(25, abs=1)
    assert network < 0.9 * chang and network < kelly


def test_retrained_on_alternate_fortnights_it_is_within_10_cm_on_the_others(samples, tmp_path):
    errors = real_land.retrained_errors(samples, tmp_path, parity=0)
    assert rms(errors) < 10 and np.isfinite(errors).mean() > 0.9


def test_the_sahara_is_dry_bare_and_not_frozen(hydroalgo):
    sahara = region(hydroalgo, "Sahara")
    assert (sahara.soil_moisture < 0.10).mean() > 0.97 and sahara.plant_water_content.mean() < 0.5
    assert has_flag(sahara, "frozen_ground").mean() < 0.01 and not has_flag(sahara, "snow").any()


@pytest.mark.parametrize("algorithm", ["hydroalgo,kelly", "lprm,kelly", "lprm,chang"])
def test_plant_water_rises_toward_the_coast_and_chukotka_has_snow_and_no_soil_moisture(smmr, algorithm):
    result = tbcore.retrieve(smmr, algorithm=algorithm)
    sahel, sudan, coast = (
        region(result, n).plant_water_content.median() for n in ("Sahel", "Sudan", "Guinea coast")
    )
    assert sahel + 0.3 < sudan < coast - 0.3
    chukotka = region(result, "Chukotka")
    assert len(chukotka) > 500 and chukotka.soil_moisture.isna().all()
    assert 15 < chukotka.snow_depth.median() < 70
    assert (region(result, "Sahara").snow_depth > 0).mean() < 0.01


def test_interference_is_flagged_over_germany_and_not_over_the_sahara(hydroalgo):
    assert has_flag(region(hydroalgo, "Germany"), "interference").mean() > 0.5
    assert has_flag(region(hydroalgo, "Sahara"), "interference").mean() < 0.02


def test_the_training_ranges_cover_the_real_pass(hydroalgo):
    retrieved = (hydroalgo.plant_water_content.notnull() | (hydroalgo.snow_depth > 0)).values
    assert has_flag(hydroalgo, "outside_training_range")[retrieved].mean() < 0.03
