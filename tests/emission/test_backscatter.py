import numpy as np
import pytest

from tbcore.emission.backscatter import bare_soil, dry_snow, forest, from_decibels, to_decibels, water_cloud


def test_bare_soil_matches_published_implementations():
    np.testing.assert_allclose(
        to_decibels(bare_soil(5.405, 40, 15 + 3j, 0.01)), [-8.37, -9.78, -18.70], atol=0.01
    )


@pytest.mark.parametrize(
    ("vegetation", "a", "b", "decibels"),
    [(0.6, 0.095, 0.5513, -11.56), (2, 0.0012, 0.091, -11.78), (0, 1, 1, -9.76)],
)
def test_water_cloud(vegetation, a, b, decibels):
    assert to_decibels(water_cloud(0.1057, 40, vegetation, a, b)) == pytest.approx(decibels, abs=0.01)


def test_forest_rises_from_the_ground_to_the_canopy():
    power = forest(np.array([0, 50, 150, 1e4]), 40, from_decibels(-21), from_decibels(-12), 0.008)
    np.testing.assert_allclose(to_decibels(power), [-21, -15.83, -13.33, -12], atol=0.01)


# VV from SMRT 1.7.3 (dmrt_qca_shortrange), over ground that gives -15.73 dB under a trace of snow.
@pytest.mark.parametrize(
    ("depth", "radius", "decibels"),
    [(1, 3e-4, -15.35), (2, 3e-4, -15.00), (1, 5e-4, -13.78), (2, 5e-4, -12.45)],
)
def test_dry_snow_agrees_with_a_full_dense_medium_model(depth, radius, decibels):
    own, two_way = dry_snow(9.6, 35, depth, 250, radius)
    assert to_decibels(own + two_way * from_decibels(-15.73)) == pytest.approx(decibels, abs=0.3)
