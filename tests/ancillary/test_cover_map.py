"""The built-in land cover, at places whose cover is common knowledge."""

import numpy as np
import pytest

from tbcore.ancillary.cover_map import FORESTS, SNOW_AND_ICE, cover_fraction, land_cover_at


@pytest.mark.parametrize(
    ("lat", "lon", "expected"),
    [
        (-4, -65, 2),  # the Amazon
        (42.3, -94.5, 12),  # Iowa
        (42.3, 265.5, 12),
        (51.5, -0.1, 13),  # London
        (72, -40, 15),
        (-90, 180, 15),
        (24, 10, 16),
        (24, -15.8, 16),  # just off the Saharan coast
        (0, -30, np.nan),
        (np.nan, 10, np.nan),
        (24, np.nan, np.nan),
    ],
)
def test_the_class_at_a_place(lat, lon, expected):
    np.testing.assert_equal(land_cover_at(np.array([lat, 24]), np.array([lon, 10])), [expected, 16])


def test_fractions_keep_the_shape_and_are_missing_off_land():
    lat, lon = np.array([[-4, 72], [0, np.nan]]), np.array([[-65, -40], [-30, 0]])
    np.testing.assert_equal(cover_fraction(FORESTS, lat, lon), [[1, 0], [np.nan, np.nan]])
    np.testing.assert_equal(cover_fraction([SNOW_AND_ICE], lat, lon), [[0, 1], [np.nan, np.nan]])
