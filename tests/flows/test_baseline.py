"""A year of a tiny region goes through backfill, baseline and backfill again."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import flows
import tbcore
from tbcore.errors import TbgridError
from tbcore.files import sha256_of
from tbcore.series import baseline_fit
from tests.support.land import has_flag, thawed
from tests.support.production import write_swath

DAYS = np.datetime64("2023-01-10") + 9 * np.arange(22)
MOISTURE = 0.2 + 0.1 * np.sin(2.4 * np.arange(len(DAYS)))
# 40 cells wide, of which the swaths cover the first 8.
SETTINGS = {"method": "bucket", "grid": "latlon_0.25deg", "bbox": "2,22,12,24", "geocorrect": False}


@pytest.fixture
def made(tmp_path_factory, prefect_api):
    return _published_year(tmp_path_factory.getbasetemp() / "published-year")


@cache
def _published_year(folder):
    for day, moisture in zip(DAYS, MOISTURE, strict=True):
        write_swath(folder / "source" / f"{day}.nc", f"{day}T12:00", tb=thawed(moisture))
        flows.daily("amsr2", str(day), folder / "source", folder / "dest", **SETTINGS)
    return folder


def test_the_second_backfill_uses_the_baseline_without_gridding_anew(tbgrid, made):
    dest = Path(shutil.copytree(made / "dest", "dest"))
    outcome = tbgrid("baseline", "--dest", dest, "--sensor", "AMSR2", "--out", "baseline.nc")
    assert outcome.status == 0 and "64 of 64 places" in outcome.out and "1 of 1 tiles" in outcome.err
    assert xr.load_dataset("baseline.nc").simulated == "true" and not Path("baseline.nc.tiles").exists()

    temperatures = {path: sha256_of(path) for path in dest.glob("amsr2/*/*/*/*_tb_*.nc")}
    days = str(DAYS[0]), str(DAYS[2])
    flows.backfill("amsr2", *days, made / "source", dest, baseline="baseline.nc", **SETTINGS)
    assert {path: sha256_of(path) for path in temperatures} == temperatures
    assert sha256_of("baseline.nc") in (dest / "amsr2/2023/01/10/item.json").read_text()
    products = [xr.load_dataset(path) for path in sorted(dest.glob("amsr2/2023/01/*/*_land_*.nc"))]
    assert all(product.soil_moisture.source.startswith("multitemporal") for product in products)
    assert not any(has_flag(product, "no_baseline").any() for product in products)
    found = np.array([product.soil_moisture.mean() for product in products])
    assert found - found.mean() == pytest.approx(MOISTURE[:3] - MOISTURE[:3].mean(), abs=0.025)

    other = xr.load_dataset(next(iter(temperatures))).assign_attrs(sensor="GMI")
    with pytest.raises(tbcore.InputError, match=r"was fitted to AMSR2, but .* gives GMI"):
        tbcore.retrieve(other, baseline="baseline.nc")


def test_a_fit_that_is_cut_short_resumes_and_gives_the_same_file(made, tmp_path, monkeypatch):
    whole = flows.baseline(tmp_path / "whole.nc", dest=made / "dest", sensor="amsr2")
    monkeypatch.setattr(baseline_fit, "CHUNK_CELLS", 16)
    fit, fitted = baseline_fit.BaselineFit.fit, []

    def fail_once_at_the_last(self, tile, threads=1):
        fitted.append(tile[1].start)
        if fitted == [0, 16, 32]:
            raise TbgridError("cut short")
        return fit(self, tile, threads)

    monkeypatch.setattr(baseline_fit.BaselineFit, "fit", fail_once_at_the_last)
    arguments = {"out": tmp_path / "resumed.nc", "dest": made / "dest", "sensor": "amsr2", "workers": 1}
    with pytest.raises(TbgridError, match="cut short"):
        flows.baseline(**arguments)
    assert not arguments["out"].exists()
    flows.baseline(**arguments)
    assert fitted == [0, 16, 32, 32]
    xr.testing.assert_equal(xr.load_dataset(arguments["out"]), xr.load_dataset(whole.out))


def test_on_dask_and_into_s3_it_is_the_same(made, tmp_path, s3):
    from distributed import LocalCluster

    record = {"dest": made / "dest", "sensor": "amsr2"}
    flows.baseline(tmp_path / "local.nc", **record)
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        flows.baseline(f"{s3}/baseline.nc", scheduler=cluster.scheduler_address, **record)
    day = next(made.glob("dest/amsr2/*/*/*/*_tb_*.nc"))
    here, there = (tbcore.retrieve(day, baseline=b) for b in (tmp_path / "local.nc", f"{s3}/baseline.nc"))
    xr.testing.assert_equal(here.soil_moisture, there.soil_moisture)
    assert not has_flag(there, "no_baseline").any()


def test_too_short_a_range_is_refused_before_any_fitting(tbgrid, made):
    outcome = tbgrid("baseline", "--dest", made / "dest", "--sensor=amsr2", "--end=2023-03-01", "--out=b.nc")
    assert outcome.status == 2 and "on 6 of the days" in outcome.err and "at least 180 days" in outcome.err
