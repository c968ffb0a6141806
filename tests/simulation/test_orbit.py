import numpy as np
import pyproj
import pytest

from tbcore.simulation.orbit import SCANNERS

SPHERE = pyproj.Geod(a=6371.0, b=6371.0)
AMSR2 = SCANNERS["amsr2"]


def between(a, b):
    """Bearing and distance in km."""
    return SPHERE.inv(a[1], a[0], b[1], b[0])[::2]


@pytest.mark.parametrize(("sensor", "hours"), [("amsr2", 13.5), ("smap", 18.0)])
def test_every_ascending_pass_crosses_the_equator_at_the_same_local_time(sensor, hours):
    orbit = SCANNERS[sensor].orbit
    for half_orbit in (0, 2, 100_002):
        start, stop = orbit.half_orbit_span(half_orbit)
        lat, lon = orbit.nadir(np.array([start, (start + stop) / 2, stop]))
        np.testing.assert_allclose(lat, [-81.85, 0, 81.85], atol=0.06)
        assert ((start + stop) / 7200 + lon[1] / 15) % 24 == pytest.approx(hours, abs=1e-3)


def test_amsr2_samples_as_the_real_instrument_does():
    times = AMSR2.scan_times(100_000)
    assert len(times) == pytest.approx(1977, abs=1)
    lat, lon, _ = AMSR2.footprints(times[1000:1002])
    point = np.array([lat, lon])
    assert between(point[:, 0, 0], point[:, 0, -1])[1] == pytest.approx(1600, abs=10)
    assert between(point[:, 0, 120], point[:, 0, 121])[1] == pytest.approx(9, abs=0.1)
    assert between(point[:, 0, 121], point[:, 1, 121])[1] == pytest.approx(10, abs=0.4)


def test_the_azimuth_points_at_the_spacecraft_and_a_shift_has_its_length():
    times = AMSR2.scan_times(100_001)[::200]
    lat, lon, azimuth = AMSR2.footprints(times)
    nadir = [np.repeat(part[:, None], 243, 1) for part in AMSR2.orbit.nadir(times)]
    np.testing.assert_allclose((between((lat, lon), nadir)[0] - azimuth + 180) % 360, 180, atol=1e-6)
    np.testing.assert_allclose(between((lat, lon), AMSR2.footprints(times, (3, 4)))[1], 5, rtol=0.01)


@pytest.mark.parametrize("point", [(40, 13), (-33, 179.9), (70, -100)])
def test_an_orbit_can_be_timed_to_pass_over_a_point(point):
    midnight = 1717286400.0
    lat, lon = AMSR2.orbit.descending_over(*point, midnight).nadir(midnight + np.arange(86400.0))
    distance = between((lat, lon), np.repeat(np.array(point, float)[:, None], 86400, 1))[1]
    assert distance[:-1][np.diff(lat) < 0].min() < 4
