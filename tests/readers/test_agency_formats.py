import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from tbcore import read_swath
from tbcore.readers.clocks import J2000, TAI93, unix_seconds
from tbcore.readers.coregistration import Coregistration
from tbcore.readers.detect import describe_granule, read_granule
from tests.support import agency_files as files
from tests.support.agency_files import NEW_YEAR, edit


def beam_of(swath, name):
    return next(beam for beam in swath.beams if name in [channel.name for channel in beam.channels])


@pytest.fixture
def l1b(tmp_path):
    return files.amsr2_l1b(tmp_path / "granule.dat")


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ((0, 0), (0, 0.04), (-0.005904, 0.060728)),
        ((60, 179.98), (60.02, -179.95), (60.025182, -179.907795)),
        ((10, 20), (10, 20), (10, 20)),
        ((np.nan, np.nan), (10, 20), (np.nan, np.nan)),
    ],
)
def test_coregistration_follows_the_formula(first, second, expected):
    lat, lon = np.array([first, second]).T[:, None]
    found = Coregistration(lat, lon).positions(1.5182, -0.1476)
    np.testing.assert_allclose(np.ravel(found), expected, atol=3e-5)


def test_clocks_count_leap_seconds():
    assert TAI93.to_utc(np.array([files.NEW_YEAR_TAI93])) == NEW_YEAR
    assert J2000.to_utc(np.array([files.NEW_YEAR_J2000])) == pytest.approx(NEW_YEAR, abs=1e-3)
    for day, leaps in (("2012-07-02", 8), ("2015-06-30T23:59:59", 8), ("2015-07-01", 9), ("2017-01-01", 10)):
        utc = np.array([unix_seconds(day)])
        assert TAI93.from_utc(utc) == utc - unix_seconds("1993-01-01") + leaps
        assert TAI93.to_utc(TAI93.from_utc(utc)) == utc


def test_l1b_has_fourteen_channels_in_kelvin(l1b):
    swath = read_granule(l1b)
    assert (swath.sensor, swath.product, swath.simulated, len(swath.channels)) == (
        "amsr2",
        "AMSR2 L1B",
        False,
        14,
    )
    for beam in swath.beams:
        ghz = float(beam.channels[0].name[:-1])
        np.testing.assert_allclose(beam.tb[:, 0, 0], [200 + ghz, 150 + ghz], atol=1e-3)


def test_l1b_places_each_frequency_by_its_own_parameters(l1b):
    swath = read_granule(l1b)
    for name, expected in (("6.9V", (-0.005904, 0.060728)), ("36.5V", (0.003208, 0.056016))):
        beam = beam_of(swath, name)
        np.testing.assert_allclose([beam.lat[0, 0], beam.lon[0, 0]], expected, atol=1e-6)


def test_the_horns_alternate(l1b):
    (beam,) = read_granule(l1b, ["89.0H"]).beams
    assert beam.tb.shape == (1, 24, 486)
    np.testing.assert_allclose(beam.tb[0, :4, 0], [239, 240, 239, 240], atol=1e-3)
    np.testing.assert_allclose(beam.lat[:4, 0], [0, 0.045, 0.09, 0.135], atol=1e-6)


@pytest.mark.parametrize("overlap", [0, 20, 30])
@pytest.mark.parametrize("stated", [True, False])
def test_overlap_scans_are_dropped(tmp_path, overlap, stated):
    path = files.amsr2_l1b(tmp_path / "granule.h5", scans=66, overlap=overlap)
    if not stated:
        with edit(path) as file:
            del file.attrs["OverlapScans"]
    (beam,) = read_granule(path, ["36.5H"]).beams
    np.testing.assert_array_equal(beam.time[:, 0], NEW_YEAR + 1.5 * np.arange(overlap, 66 - overlap))
    assert describe_granule(path).start == datetime.fromtimestamp(NEW_YEAR + 1.5 * overlap, UTC)


def test_fill_never_becomes_a_temperature(l1b):
    with edit(l1b) as file:
        file["Brightness Temperature (18.7GHz,V)"][0, :3] = [65535, 65534, 0]
        file["Latitude of Observation Point for 89A"][1, 11] = -9999
        file["Scan Time"][2] = -9999
    (beam,) = read_granule(l1b, ["18.7V"]).beams
    expected = np.zeros((12, 243), bool)
    expected[0, :3] = expected[1, 5] = expected[2] = True
    np.testing.assert_array_equal(np.isnan(beam.tb[0]), expected)


def test_interference_rejects_only_its_own_channel_and_only_by_the_first_byte(l1b):
    with edit(l1b) as file:
        file["Pixel Data Quality 6 to 36"][3, 20] = 0b00_00_11_10  # 6.9H surely, 6.9V possibly
        file["Pixel Data Quality 6 to 36"][4, 20] = 0b00_11_00_00
        file["Pixel Data Quality 6 to 36"][5, 21] = 0b11_11_11_11
    rejected = {
        channel.name: np.argwhere(np.isnan(tb)).tolist()
        for beam in read_granule(l1b).beams
        for channel, tb in zip(beam.channels, beam.tb, strict=True)
        if np.isnan(tb).any()
    }
    assert rejected == {"6.9H": [[3, 10]], "7.3V": [[4, 10]]}


@pytest.mark.parametrize(
    ("name", "northward", "ascending"),
    [
        ("a.h5", True, True),
        ("a.h5", False, False),
        ("GW1AM2_202501010000_015D_L1SGBTBR_2220220.h5", True, False),
    ],
)
def test_direction_is_the_granules_own_or_else_the_trend(tmp_path, name, northward, ascending):
    (beam,) = read_granule(files.amsr2_l1b(tmp_path / name, northward=northward), ["6.9V"]).beams
    assert beam.ascending.tolist() == [ascending] * 12


def test_l1r_takes_the_finest_footprint_and_is_not_coregistered(tmp_path):
    swath = read_granule(files.amsr2_l1r(tmp_path / "granule.h5"))
    assert swath.product == "AMSR2 L1R"
    assert [round(float(beam.tb[0, 0, 0])) for beam in swath.beams] == [206, 206, 210, 223, 223, 236, 280]
    beam = beam_of(swath, "18.7H")
    assert (beam.channels[0].across_look_km, beam.channels[0].along_look_km) == (15, 26)
    np.testing.assert_allclose(beam.lon[0, :2], [0, 0.08])


def test_amsr3_has_its_own_positions_for_every_band(tmp_path):
    path = files.amsr3_l1b(tmp_path / "granule.nc")
    swath = read_granule(path)
    assert (swath.sensor, len(swath.channels)) == ("amsr3", 19)
    (beam,) = read_granule(path, ["36.5H"]).beams
    assert (beam.tb.shape, beam.lon[0, 0], beam.time[0, 0]) == ((1, 10, 243), 6, NEW_YEAR + 45)
    np.testing.assert_allclose(beam.tb[0, 5, :2], [np.nan, 206], atol=1e-3)


def test_gpm_turns_with_the_spacecraft_and_crosses_midnight(tmp_path):
    swath = read_granule(files.gpm_1c(tmp_path / "granule.HDF5"))
    assert [channel.name for channel in swath.channels[::2]] == ["10.7V", "18.7V", "23.8V", "36.5V", "89.0V"]
    beam = beam_of(swath, "36.5H")
    assert beam.tb[:, 0, 0].tolist() == [204, 104]
    assert beam.ascending[:120].all() and not beam.ascending[121:].any()
    np.testing.assert_array_equal(beam.time[:, 0], NEW_YEAR - 60 + 1.5 * np.arange(200))


def test_gpm_drops_bad_quality_fill_and_repeated_scans(tmp_path):
    path = files.gpm_1c(tmp_path / "granule.HDF5")
    with edit(path) as file:
        file["S1/Quality"][0, :3] = [1, -2, -99]
        file["S1/Tc"][1, 0] = -9999.9
        file["S1/ScanTime/Hour"][2] = -99
        file["S1/ScanTime/Second"][6] = file["S1/ScanTime/Second"][4]
    (beam,) = read_granule(path, ["10.7V"]).beams
    assert np.isnan(beam.tb[0]).sum(axis=1)[:8].tolist() == [2, 1, 8, 0, 0, 0, 8, 0]


def test_the_real_gpm_layout_reads_as_all_missing(samples):
    path = next((samples / "layout").glob("1C.GCOMW1.AMSR2.*"))
    assert all(np.isnan(beam.tb).all() for beam in read_granule(path).beams)
    assert describe_granule(path).start == datetime(2012, 7, 2, 22, 31, 18, 528000, UTC)


def test_smap_flags_act_per_polarisation(tmp_path):
    path = files.smap_l1b(tmp_path / "granule.h5")
    with edit(path) as file:
        file["Brightness_Temperature/tb_qual_flag_h"][0, :5] = [1 << 2, 1, 1 << 12, 1 << 13, 65534]
        file["Brightness_Temperature/tb_v"][1, 0] = -9999
        file["Brightness_Temperature/tb_lat"][2, 25:] = -9999
    (beam,) = read_granule(path).beams
    np.testing.assert_array_equal(beam.tb[:, 0, :5], [[260] * 5, [230, np.nan, np.nan, 230, np.nan]])
    assert np.isnan(beam.tb).sum(axis=(1, 2)).tolist() == [6, 8]
    assert not beam.ascending.any()


def test_smap_keeps_to_its_stated_half_orbit_without_the_flag(tmp_path):
    path = files.smap_l1b(tmp_path / "granule.h5")
    with edit(path) as file:
        file.create_group("Metadata/OrbitMeasuredLocation").attrs.update(
            halfOrbitStartDateTime=b"2025-01-01T00:00:08.000Z",
            halfOrbitStopDateTime=b"2025-01-01T00:00:30.000Z",
        )
    (beam,) = read_granule(path).beams
    assert np.flatnonzero(np.isfinite(beam.tb).any(axis=(0, 2))).tolist() == [2, 3, 4, 5, 6, 7]


def test_smap_time_is_the_clocks_although_the_text_differs(tmp_path):
    (beam,) = read_granule(files.smap_l1b(tmp_path / "a.h5", text_error_s=69)).beams
    assert beam.time[0, 0] == pytest.approx(NEW_YEAR, abs=1e-3)


@pytest.mark.parametrize("write", [files.amsr2_l1b, files.amsr2_l1r, files.gpm_1c, files.smap_l1b])
def test_read_swath_gives_a_file_that_reads_back(tmp_path, write):
    original = read_granule(write(tmp_path / "granule.h5"))
    read_swath(tmp_path / "granule.h5").to_netcdf(tmp_path / "swath.nc")
    again = read_granule(tmp_path / "swath.nc")
    assert (again.sensor, again.product, again.channels) == (
        original.sensor,
        original.product,
        original.channels,
    )
    for ours, theirs in zip(again.beams, original.beams, strict=True):
        for field in ("tb", "lat", "lon", "time", "ascending"):
            np.testing.assert_allclose(getattr(ours, field), getattr(theirs, field), rtol=0, atol=1e-5)


def test_an_agency_granule_is_read_without_xarray(l1b):
    script = "import sys, tbcore.readers.detect as d; d.read_granule(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, l1b], text=True).split()
    assert "h5py" in modules and not {"xarray", "pandas"} & set(modules)
