"""A collection of release 1 carries on, without --reprocess, after versions and defaults have moved."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from scripts.pin_release import SPECTRUM
from tbcore.api import retrieval_options
from tbcore.gridding import settings
from tests.support.production import DAY, write_swath

FOLDER = Path("products/amsr2/2024/06/02")
TEMPERATURES = FOLDER / "tbgrid_amsr2_tb_EASE2_M25km_20240602_A.nc"


@pytest.fixture
def daily(site, tmp_path, monkeypatch):
    """Runs a day of release 1's collection, as a later tbgrid would."""
    with tarfile.open(Path(__file__).parents[1] / "releases/1/files.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.setattr(settings, "ALGORITHM_VERSION", settings.ALGORITHM_VERSION + 2)
    monkeypatch.setattr(retrieval_options, "RETRIEVAL_VERSION", retrieval_options.RETRIEVAL_VERSION + 2)

    def run(*more, status=0):
        site.gridded.clear()
        outcome = site.tbgrid("daily", "--sensor", "amsr2", "--date", DAY, *more)
        assert outcome.status == status, outcome
        return outcome

    return run


def recorded(name):
    return json.loads((FOLDER / "item.json").read_text())["properties"][f"tbgrid:{name}"]


def write_late_granule():
    write_swath(Path("granules/late.nc"), f"{DAY}T14:00", west=-15.3, south=21.0, tb=SPECTRUM)


def test_raised_versions_remake_the_retrievals_and_only_reprocessing_grids_again(site, daily):
    before = TEMPERATURES.read_bytes()
    daily()
    assert (site.gridded, TEMPERATURES.read_bytes()) == ([], before)
    assert recorded("retrieval")["version"] == retrieval_options.RETRIEVAL_VERSION
    assert "up to date" in daily().out

    daily("--reprocess")
    assert site.gridded == ["first.nc"]
    assert recorded("granules")[0]["summary"]["algorithm_version"] == settings.ALGORITHM_VERSION
    assert "up to date" in daily().out


def test_older_work_files_serve_beside_new_ones(site, daily):
    before = xr.load_dataset(TEMPERATURES)
    Path("granules/first.nc").unlink()
    write_late_granule()
    daily()
    assert site.gridded == ["late.nc"]
    after = xr.load_dataset(TEMPERATURES)
    kept = after.scan_time == before.scan_time
    assert kept.sum() > 0.8 * before.scan_time.count()
    xr.testing.assert_equal(after.tb_land.where(kept), before.tb_land.where(kept))


def test_a_pruned_day_takes_a_late_granule_from_its_published_file(site, daily):
    before = xr.load_dataset(TEMPERATURES)
    for gone in (Path("granules/first.nc"), *Path("products").rglob("*.work")):
        gone.unlink()
    write_late_granule()
    daily()
    after = xr.load_dataset(TEMPERATURES)
    seen = before.scan_time.notnull()
    np.testing.assert_array_equal(after.tb_land.where(seen), before.tb_land)
    assert after.scan_time.count() > seen.sum() and after.off_centre_km.where(seen).count() == 0


def test_an_empty_replacement_leaves_a_day_whose_item_records_no_scans(site, daily):
    before, empty = TEMPERATURES.read_bytes(), xr.load_dataset("granules/first.nc")
    empty.map(lambda tb: tb.where(False), keep_attrs=True).to_netcdf("granules/first.nc")
    assert "first.nc: holds nothing but fill" in daily(status=1).err
    assert TEMPERATURES.read_bytes() == before
    assert "partial (1 granule, 1 set aside); up to date" in daily().out
