import numpy as np
import pytest
import xarray as xr

from tbcore import InputError
from tbcore.readers.cf_swath import swath_from_dataset
from tbcore.readers.detect import read_granule
from tbcore.readers.direction import heading_north
from tests.support.agency_files import NEW_YEAR, cf_swath


def saved(dataset, folder, **options):
    dataset.to_netcdf(folder / "swath.nc", **options)
    return folder / "swath.nc"


def with_attributes(dataset, variable="tb_36p5h", **changes):
    merged = dataset[variable].attrs | changes
    dataset[variable].attrs = {key: value for key, value in merged.items() if value is not None}
    return dataset


def in_days(dataset):
    return dataset.assign(
        time=("scan", (dataset.time.values - NEW_YEAR) / 86400, {"units": "days since 2025-1-1"})
    )


SPELLINGS = {
    "decoded times": lambda dataset: xr.decode_cf(dataset),
    "days": in_days,
    "time for each sample": lambda dataset: dataset.assign(time=dataset.time.broadcast_like(dataset.lat)),
    "transposed": lambda dataset: dataset.transpose(),
    "backward": lambda dataset: dataset.isel(scan=slice(None, None, -1)),
    "other order": lambda dataset: with_attributes(dataset, coordinates="time lon lat"),
    "other names": lambda dataset: with_attributes(
        dataset.rename(lat="a", lon="b", time="c"), coordinates="b c a"
    ),
    "text attributes": lambda dataset: with_attributes(
        dataset, channel="36.50 GHz h", nedt="0.7", units="kelvin"
    ),
    "longitudes past 180": lambda dataset: dataset.assign(
        lon=dataset.lon.copy(data=dataset.lon.values - 360.0)
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("in_memory", [False, True])
def test_every_spelling_gives_the_same_swath(tmp_path, spelling, in_memory):
    dataset = SPELLINGS[spelling](cf_swath())
    swath = swath_from_dataset(dataset, "memory") if in_memory else read_granule(saved(dataset, tmp_path))
    (beam,) = swath.beams
    assert (swath.sensor, beam.channels[0].name, beam.channels[0].nedt) == ("testsat", "36.5H", 0.7)
    np.testing.assert_array_equal(beam.tb[0], cf_swath().tb_36p5h)
    np.testing.assert_allclose(beam.lon, cf_swath().lon, atol=1e-4)
    np.testing.assert_allclose(beam.time[:, 0], cf_swath().time, rtol=0, atol=1e-3)
    assert beam.ascending.all()


def test_packed_netcdf3_is_unpacked(tmp_path):
    dataset = cf_swath()
    dataset.tb_36p5h[0, 0] = np.nan
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 200, "_FillValue": 9999}
    path = saved(dataset, tmp_path, format="NETCDF3_CLASSIC", encoding={"tb_36p5h": packing})
    np.testing.assert_allclose(read_granule(path).beams[0].tb[0], dataset.tb_36p5h)


def test_samples_with_a_missing_or_impossible_value_are_dropped(tmp_path):
    dataset = cf_swath()
    dataset.tb_36p5h[0, :3] = [-9999, 655.35, np.inf]
    dataset.lat[1, :2] = [np.nan, -999]
    dataset.time[2:4] = [np.nan, 9.97e36]
    (beam,) = read_granule(saved(dataset, tmp_path)).beams
    assert np.isnan(beam.tb[0]).sum(axis=1)[:5].tolist() == [3, 2, 9, 9, 0]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda d: with_attributes(d, nedt=None), "'tb_36p5h' lacks the attribute 'nedt'"),
        (lambda d: with_attributes(d, channel=None), "lacks the attribute 'channel'"),
        (lambda d: with_attributes(d, channel="Ka"), "has the channel 'Ka'"),
        (lambda d: with_attributes(d, footprint_along_look_km=12000), "footprint_along_look_km = 12000"),
        (lambda d: with_attributes(d, footprint_along_look_km=[1, 2]), "not one number"),
        (lambda d: with_attributes(d, units="degC"), "not in K"),
        (lambda d: with_attributes(d, azimuth="look"), "'look', which is missing"),
        (lambda d: with_attributes(d, coordinates="lat lon"), "names no time"),
        (lambda d: with_attributes(d, "time", units="s"), "has the units 's'"),
        (lambda d: with_attributes(d, "time", calendar="360_day"), "calendar"),
        (lambda d: with_attributes(d, "lat", units="radians"), "in radians"),
        (lambda d: d.drop_vars("lat"), "'lat', which is missing"),
        (lambda d: d.assign(lat=("other", [1.0, 2.0])), "not numbers on its dimensions"),
        (lambda d: d.isel(sample=0), "two dimensions"),
        (lambda d: d.assign(tb_again=d.tb_36p5h), "both channel 36.5H"),
        (lambda d: d.assign_attrs(sensor=""), "global attribute 'sensor'"),
        (lambda d: d.assign_attrs(tbgrid_format_version=2), "format version 2"),
    ],
)
def test_a_faulty_file_is_named_with_its_cause(tmp_path, spoil, cause):
    with pytest.raises(InputError, match=rf"swath\.nc: .*{cause}"):
        read_granule(saved(spoil(cf_swath()), tmp_path))


def test_direction_survives_gaps_outliers_and_half_missing_scans():
    random = np.random.default_rng(1)
    scan = np.arange(600)
    lat = 80 * np.sin(scan / 400 * np.pi / 2)[:, None] + 3 * np.cos(np.linspace(-1, 1, 40))
    lat[1::2] = lat[1::2, ::-1]
    lat[random.choice(380, 25), :] = -60
    lat[random.choice(600, 100), 20:] = np.nan
    lat[100:160] = lat[-5:] = np.nan
    northward = heading_north(lat, 4.0 * scan)
    assert northward[:398].all() and not northward[403:].any()


def test_a_short_pass_after_a_long_gap_keeps_its_own_direction():
    lat = np.r_[np.arange(60.0), 70 - np.arange(8.0)][:, None]
    time = np.r_[np.arange(60.0), 3000 + np.arange(8.0)]
    assert heading_north(lat, time).tolist() == [True] * 60 + [False] * 8


def test_real_smmr_turns_once_at_its_northernmost_scan(samples):
    swath = read_granule(samples / "smmr_arctic_africa_19841228.nc")
    assert len(swath.channels) == 10
    beam = swath.beams[0]
    (turn,) = np.flatnonzero(np.diff(beam.ascending))
    assert beam.ascending[0] and abs(turn - np.argmax(np.fmax.reduce(beam.lat[:, 23:24], 1, initial=-90))) < 4
    assert beam.azimuth.shape == beam.lat.shape


def test_real_ssmi_channels_share_a_beam_only_if_they_share_a_footprint(samples):
    beams = read_granule(samples / "ssmi_iberia_19970302.nc").beams
    names = [[channel.name for channel in beam.channels] for beam in beams]
    assert names == [["19.4V", "19.4H"], ["22.2V"], ["37.0V"], ["37.0H"]]
