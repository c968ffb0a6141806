"""The forward models against values computed apart from this code, and against physics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tbcore.emission.atmosphere import Atmosphere
from tbcore.emission.permittivity import soil_permittivity, water_permittivity
from tbcore.emission.surface import fresnel_reflectivity, rough_reflectivity, water_tb
from tbcore.emission.tau_omega import TYPICAL_LAND, canopy_tb, land_tb


@pytest.mark.parametrize(
    ("ghz", "moisture", "expected"),
    [(1.41, 0.25, 12.9646 + 1.5316j), (1.41, 0.05, 3.5562 + 0.2488j), (6.925, 0.25, 11.9485 + 3.1491j)],
)
def test_soil_permittivity(ghz, moisture, expected):
    assert soil_permittivity(ghz, moisture, 0.2) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("ghz", "incidence", "salinity", "permittivity", "emissivity"),
    [
        (1.41, 40, 0, 79.62 + 6.14j, (0.4437, 0.2913)),
        (1.41, 40, 35, 72.04 + 66.45j, (0.3887, 0.2509)),
        (10.65, 55, 0, 59.21 + 33.71j, (0.5608, 0.2366)),
    ],
)
def test_calm_water(ghz, incidence, salinity, permittivity, emissivity):
    assert water_permittivity(ghz, 293.15, salinity) == pytest.approx(permittivity, abs=0.01)
    assert np.divide(water_tb(ghz, incidence, 293.15, salinity), 293.15) == pytest.approx(
        emissivity, abs=1e-4
    )


def test_grassland_at_l_band():
    permittivity = soil_permittivity(1.41, 0.25, 0.2)
    assert fresnel_reflectivity(permittivity, 40) == pytest.approx((0.22676, 0.41744), abs=1e-5)
    assert rough_reflectivity(permittivity, 40, 0.156, 0, 2) == pytest.approx((0.20693, 0.38093), abs=1e-5)
    assert land_tb(1.41, 40, 0.25, 1.5, 295, 0.2, TYPICAL_LAND["L"]) == pytest.approx(
        (254.464, 223.166), abs=2e-3
    )


@pytest.mark.parametrize(
    ("band", "ghz", "transmitted", "surface", "top"),
    [
        ("C", 6.925, 0.9842, (274.88, 243.36), (275.48, 245.21)),
        ("X", 10.65, 0.9791, (277.25, 255.47), (277.87, 257.16)),
        ("Ku", 18.7, 0.9233, (277.61, 265.26), (279.31, 268.84)),
        ("Ka", 36.5, 0.8767, (277.98, 272.79), (280.43, 276.45)),
    ],
)
def test_land_through_the_atmosphere(band, ghz, transmitted, surface, top):
    tb = np.array(land_tb(ghz, 55, 0.2, 1.0, 295, 0.2, TYPICAL_LAND[band]))
    air = Atmosphere.over(band, 55, 295, vapour_mm=20)
    assert tb == pytest.approx(surface, abs=0.01)
    assert air.transmitted == pytest.approx(transmitted, abs=1e-4)
    assert air.add(tb, 295) == pytest.approx(top, abs=0.01)
    assert air.remove(air.add(tb, 295), 295) == pytest.approx(tb)


@given(st.floats(1.1, 80), st.floats(0, 70), st.floats(0, 85))
def test_fresnel_agrees_with_the_complex_form(real, imaginary, incidence):
    permittivity, cosine = complex(real, imaginary), np.cos(np.radians(incidence))
    root = np.sqrt(permittivity - 1 + cosine**2)
    expected = [abs((k * cosine - root) / (k * cosine + root)) ** 2 for k in (permittivity, 1)]
    assert fresnel_reflectivity(permittivity, incidence) == pytest.approx(expected, abs=1e-9)


@given(st.floats(0, 1), st.floats(0, 1))
def test_an_isothermal_scene_returns_its_temperature(reflectivity, transmitted):
    reflected_sky = 290 * reflectivity * transmitted**2
    assert canopy_tb(reflectivity, transmitted, 0.0, 290) + reflected_sky == pytest.approx(290)
