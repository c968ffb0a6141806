"""An imperfect instrument is doubted, land's polarisation is used, and the errors' correlation is stated."""

import json

import numpy as np
import pytest
from scipy import stats

import tbcore
from tbcore.gridding.stat.polarisation_prior import _update
from tbcore.simulation.emitting_archipelago import EmittingArchipelago
from tbcore.simulation.imperfect_instrument import ImperfectInstrument, StraightCoast
from tests.benchmarks.accuracy import BOX, CHANNELS, FIRST_SEED, coverage, filled_from_inland, rms, scored


def gridded_scene(scene, folder):
    coast = scene.write_coast(folder / "coast.geojson")
    return tbcore.grid(scene.swath("amsr2", CHANNELS["amsr2"]), partition=coast, bbox=BOX)


def fits(gridded):
    return json.loads(gridded.attrs["tbgrid_geolocation_shifts"])[0]["channels"]


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    scene = EmittingArchipelago(FIRST_SEED)
    return scene, gridded_scene(scene, tmp_path_factory.mktemp("good"))


@pytest.mark.filterwarnings("ignore::tbcore.errors.ResultWarning")
@pytest.mark.parametrize("kind", [ImperfectInstrument, StraightCoast])
def test_an_imperfect_instrument_is_honest_and_beats_filling_from_inland(kind, tmp_path):
    scene = kind(FIRST_SEED)
    gridded = gridded_scene(scene, tmp_path)
    errors, filled = scored(scene, gridded), filled_from_inland(scene, gridded)
    assert 88 <= coverage(np.hstack([pairs for zones in errors.values() for pairs in zones])) <= 99
    for name, (coastal, _) in errors.items():
        assert rms(coastal) < rms(filled[name][0]), name
    assert all(fit["stretches_with_coast"] == 1 for fit in fits(gridded).values())
    assert 0.4 < np.median([fit["position_scatter_km"] for fit in fits(gridded).values()]) < 1.0


def test_a_good_instrument_is_not_doubted(good):
    assert all(fit["position_scatter_km"] < 0.25 > fit["local_error_km"] for fit in fits(good[1]).values())


@pytest.mark.parametrize(
    "pair", [("6.9V", "6.9H"), ("18.7V", "18.7H"), ("6.9H", "10.7H"), ("18.7V", "36.5V")]
)
def test_a_difference_of_two_channels_gets_its_right_uncertainty(good, pair):
    scene, gridded = good
    correlation = json.loads(gridded.tb_land_correlated_uncertainty.error_correlation)[pair[0]][pair[1]]
    shared = gridded.assign(tb_land_uncertainty=gridded.tb_land_correlated_uncertainty)
    (error, deviation), (_, part) = (
        np.stack([scored(scene, each)[name][0] for name in pair], axis=1) for each in (gridded, shared)
    )
    variance = (deviation**2).sum(axis=0) - 2 * correlation * part.prod(axis=0)
    assert 0.7 < np.sqrt(np.mean((error[0] - error[1]) ** 2 / variance)) < 1.3


@pytest.mark.parametrize("found", [-30.0, -5.0, 10.0, 40.0])
def test_the_polarisation_prior_gives_the_posterior_mean(found):
    """Against weighted samples of the errors."""
    usual, prior, along_line, line, apart = (
        8.0,
        50.0,
        100.0,
        np.array([[0.6], [1.0]]),
        np.array([[4.0], [6.0]]),
    )
    rng, count = np.random.default_rng(0), 400_000
    factor = np.where(rng.random(count) < 0.9, 1, 3)
    own = apart + 0.3 * along_line * (factor**2 - 1) * line**2
    errors = line * along_line**0.5 * factor * rng.standard_normal(count) + own**0.5 * rng.standard_normal(
        (2, count)
    )
    polarisation = found + errors[0] - errors[1]
    weights = stats.norm.pdf(polarisation, usual, prior**0.5) * stats.norm.cdf(polarisation / 1.5)
    change, _ = _update(*np.array([[found], [usual], [prior]]), line, np.array([along_line]), apart)
    np.testing.assert_allclose(change[:, 0], errors @ weights / weights.sum(), atol=0.6)
