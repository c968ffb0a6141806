"""The cheap path for open water, and the sharing of work between 6.9 and 7.3 GHz, change no result."""

from dataclasses import replace

import numpy as np
import pytest

import tbcore
from tbcore.gridding.twin_beams import join_twins
from tbcore.readers.cf_swath import swath_from_dataset
from tests.support.scenes import cell_lat_lon, real_coast, straight_swath, write_boxes

OPEN_OCEAN, SARDINIA = (-30.0, -120.0), (40.5, 9.5)


def swell(lat, lon):
    return 150 + 3 * np.sin(lat * 4) * np.cos(lon * 3) + np.sin(lat * 13 + lon * 9)


def ice_edge(lat, lon):
    return np.where(lat + 0.3 * np.sin(3 * lon) > OPEN_OCEAN[0], 150.0, 240.0)


@pytest.mark.parametrize("channel", ["6.9H", "18.7H", "36.5H"])
@pytest.mark.parametrize("scene", [swell, ice_edge])
def test_open_water_is_as_good_as_from_the_tiles(tmp_path, scene, channel):
    swath = straight_swath(*OPEN_OCEAN, scene, [channel], 70, 70, noise=0.5)
    # With no class of land, the tiles solve everything.
    partition = write_boxes(tmp_path / "sea.json", [("water", -130, -40, -110, -20)])
    quick, tiled = tbcore.grid(swath), tbcore.grid(swath, partition=partition)
    lat, lon = cell_lat_lon(quick)
    steps = np.linspace(-0.4, 0.4, 5)[:, None, None]
    truth = scene(lat + 0.113 * steps[:, None], lon + 0.13 * steps).mean(axis=(0, 1))
    errors = [each.tb.values[0, 0] - truth for each in (quick, tiled)]
    assert (np.isnan(errors[0]) == np.isnan(errors[1])).all() and not quick.tb.equals(tiled.tb)
    assert np.sqrt(np.nanmean(errors[0] ** 2)) < 1.15 * np.sqrt(np.nanmean(errors[1] ** 2)) + 0.05
    if scene is swell:
        assert (
            np.mean((np.abs(errors[0]) < 2 * quick.tb_uncertainty.values[0, 0])[np.isfinite(errors[0])])
            > 0.88
        )


def shore(lat, lon):
    return 190 + 70 * np.tanh(15 * (lon - SARDINIA[1] + 0.5 * (lat - SARDINIA[0])))


def c_band(name, east_degrees=0.0, north_degrees=0.0):
    swath = straight_swath(SARDINIA[0] + north_degrees, SARDINIA[1] + east_degrees, shore, [name], 20, 20)
    return swath_from_dataset(swath, name).beams[0]


def test_a_twin_is_moved_to_the_places_of_its_frequency():
    first, moved = c_band("6.9H"), c_band("7.3H", 0.02, -0.005)
    moved.tb[0, 5, 5] = np.nan
    [joined] = join_twins([first, moved])
    assert [channel.name for channel in joined.channels] == ["6.9H", "7.3H"]
    assert np.argwhere(np.isnan(joined.tb)).tolist() == [[1, 5, 5]]
    before, after = (np.sqrt(np.nanmean((tb - first.tb[0]) ** 2)) for tb in (moved.tb[0], joined.tb[1]))
    assert after < 0.1 * before


def test_beams_that_lie_far_apart_or_are_dead_stay_apart():
    first, same = c_band("6.9H"), c_band("7.3H")
    for other in (c_band("7.3H", 0.2), c_band("10.7H"), replace(same, tb=same.tb * np.nan)):
        assert len(join_twins([first, other])) == 2


def test_interference_in_one_twin_leaves_the_other_alone():
    clean = straight_swath(*SARDINIA, real_coast(), ["6.9V", "6.9H", "7.3V", "7.3H"], noise=0.4)
    spoilt = clean.copy(deep=True)
    spoilt.tb_7p3v.values[18:21, 14:17] += 60
    change = abs(tbcore.grid(spoilt).tb - tbcore.grid(clean).tb).max(["time", "y", "x"]).values
    assert change[:2].max() < 0.05 and change[2] > 20
