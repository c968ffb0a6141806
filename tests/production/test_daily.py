"""What a day is made from, and when it is made again."""

import json
import os
import shutil
import time
import weakref
from itertools import chain, repeat
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pystac
import pytest
import xarray as xr
from affine import Affine

from tbcore.gridding.result import GriddedGranule
from tbcore.storage.opening import open_store
from tests.support.production import BANDS, DAY, amsr2_name, truncate, write_swath
from tests.support.rasters import write_geotiff


def test_a_day_is_published_as_valid_stac_and_a_rerun_writes_nothing(any_site, tmp_path):
    site = any_site
    write_swath(site.source / "one.nc", tb=BANDS)
    assert "complete (1 granule); published" in site.run("daily").out
    site.assert_consistent()
    names = {entry.name for entry in site.store.entries("amsr2/2024/06/02")}
    assert {f"tbgrid_amsr2_{kind}_latlon_0.25deg_20240602_A.nc" for kind in ("tb", "land")} < names
    assert any(name.endswith("_soil_moisture.png") for name in names)
    assert not any("_D" in name for name in names)

    for entry in site.store.entries():
        open_store(tmp_path / "moved").write(entry.key, site.store.read(entry.key)[0])
    assert pystac.Catalog.from_file(tmp_path / "moved/catalog.json").validate_all() == 1
    assert site.item()["properties"]["tbgrid:simulated"]

    before = site.snapshot()
    os.utime(site.source / "one.nc")
    assert "up to date" in site.run("daily").out
    assert site.snapshot() == before
    assert site.gridded == []


def test_a_bucket_is_a_source_and_nothing_in_it_is_downloaded_twice(site, s3, tmp_path, monkeypatch):
    bucket = open_store(s3)
    bucket.upload("2024/" + amsr2_name(), write_swath(tmp_path / "a.nc"))
    bucket.upload("any name.nc", write_swath(tmp_path / "b.nc", start=f"{DAY}T15:00", west=6, tb=260))
    site.source = s3
    site.run("daily")
    assert site.temperatures() == {250, 260}

    monkeypatch.setenv("TBGRID_CACHE", str(tmp_path / "another machine"))
    before = site.snapshot()
    site.run("daily")
    assert site.snapshot() == before
    assert not (tmp_path / "another machine/downloads").exists()


def test_a_late_granule_costs_one_granule_and_one_that_left_the_source_stays(site):
    first = write_swath(site.source / "first.nc")
    site.run("daily")
    first.unlink()
    write_swath(site.source / "late.nc", west=6, tb=260)
    site.run("daily")
    assert site.gridded == ["late.nc"]
    assert site.temperatures() == {250, 260}

    site.run("daily", "--reprocess")
    assert site.temperatures() == {260}


def test_the_newest_release_is_used_and_a_newer_one_remakes_the_day(site):
    for version, tb in (("1110110", 240), ("2220220", 260), ("2210210", 250)):
        write_swath(site.source / amsr2_name(version=version), tb=tb)
    site.run("daily")
    assert site.gridded == [amsr2_name(version="2220220")]
    assert site.temperatures() == {260}

    write_swath(site.source / amsr2_name(version="3300300"), tb=270)
    site.run("poll", "--since", DAY)
    assert site.inputs() == [amsr2_name(version="3300300")]
    assert site.temperatures() == {270}


def test_a_file_replaced_under_its_name_replaces_its_values(site):
    write_swath(site.source / "one.nc")
    site.run("daily")
    write_swath(site.source / "one.nc", west=6, tb=260)
    site.run("daily")
    assert site.temperatures() == {260}


def test_scans_count_once_and_in_their_own_day(site):
    write_swath(site.source / "midnight.nc", start=f"{DAY}T23:59:40")
    # The neighbour repeats the last ten scans.
    write_swath(site.source / "next.nc", start="2024-06-03T00:00:10", south=25)
    site.run("backfill", "--start", DAY, "--end", DAY)
    assert site.states() == {DAY: "complete"}
    site.run("backfill", "--start", DAY, "--end", "2024-06-03")
    assert site.gridded == ["next.nc"]
    before, after = (np.isfinite(site.values(day)[0, 0]) for day in (DAY, "2024-06-03"))
    assert (before.sum(), after.sum(), (before & after).sum()) == (8 * 8, 20 * 8, 0)
    assert site.temperatures() == site.temperatures("2024-06-03") == {250}


def test_a_corrupt_granule_is_named_and_other_files_are_ignored(site):
    write_swath(site.source / amsr2_name())
    bad = truncate(write_swath(site.source / amsr2_name("202406021400"), west=6))
    (site.source / "GW1AM2_202406021200_010A_L2SGSMCLF3300300.h5").write_text("never opened")
    (site.source / "notes.csv").write_text("a,b")
    write_swath(site.source / "deeper/other sensor.nc", sensor="SSM/I", tb=200)
    xr.Dataset({"soil_moisture": ("x", [0.2])}).to_netcdf(site.source / "level2.nc")
    outcome = site.run("daily", status=1)
    assert outcome.err.count("set aside") == 1
    assert bad.name in outcome.err and "truncated" in outcome.err
    assert (site.states(), site.temperatures()) == ({DAY: "partial"}, {250})

    before = site.snapshot()
    site.run("daily")
    bad.unlink()
    site.run("daily")
    assert site.snapshot() == before

    write_swath(bad, start=f"{DAY}T14:00", west=6, tb=260)
    site.run("daily")
    assert (site.states(), site.gridded) == ({DAY: "complete"}, [bad.name])


def test_an_unreadable_file_marks_the_day_in_its_name(site):
    for day in ("02", "03"):
        write_swath(site.source / f"good{day}.nc", start=f"2024-06-{day}T12:00")
    (site.source / "swath_20240603.nc").write_text("<html>Log in</html>")
    site.run("backfill", "--start", DAY, "--end", "2024-06-03", status=1)
    assert site.states() == {DAY: "complete", "2024-06-03": "partial"}


def test_a_corrupt_new_release_leaves_the_old_one_in_use(site):
    write_swath(site.source / amsr2_name(version="2210210"))
    truncate(write_swath(site.source / amsr2_name(), tb=260))
    site.run("daily", status=1)
    assert (site.states(), site.temperatures()) == ({DAY: "partial"}, {250})


def test_other_settings_are_refused_until_reprocessed(any_site):
    site = any_site
    write_swath(site.source / "one.nc")
    site.run("daily")
    before = site.snapshot()
    for option, value in (("--bbox", "0,20,9,30"), ("--method", "stat"), ("--algorithm", "chang")):
        message = site.run("daily", option, value, status=2).err
        assert f"{option} is" in message and "--reprocess" in message and message.count("\n") == 1
    assert site.snapshot() == before

    site.run("daily", "--grid", "EASE2_M25km", "--reprocess")
    site.assert_consistent()
    assert all("EASE2_M25km" in asset["href"] for asset in site.item()["assets"].values())
    site.run("daily", status=2)

    site.run("daily", "--bbox", "50,20,60,30", "--reprocess")
    assert site.states() == {DAY: "missing"}
    assert [entry.name for entry in site.store.entries("amsr2")] == ["collection.json"]


def test_reprocessing_from_an_empty_source_destroys_nothing(site):
    write_swath(site.source / "one.nc")
    site.run("daily")
    (site.source / "one.nc").unlink()
    assert "was kept" in site.run("daily", "--reprocess", status=1).err
    site.assert_consistent()


def test_a_day_with_no_granule_is_missing_and_a_backfill_resumes(site):
    for day in ("01", "03"):
        write_swath(site.source / f"{day}.nc", start=f"2024-06-{day}T23:00")
    days = ("--start", "2024-06-01", "--end", "2024-06-03")
    assert "3 of 3 days would change, from 2 granules" in site.run("backfill", *days, "--dry-run").out
    assert not Path(site.dest).exists()

    site.run("daily", "--date", "2024-06-01")
    outcome = site.run("backfill", *days)
    assert site.gridded == ["03.nc"]
    assert "3 of 3 days done" in outcome.err
    assert site.states() == {"2024-06-01": "complete", DAY: "missing", "2024-06-03": "complete"}
    assert not Path(site.dest, "amsr2/2024/06/02").exists()

    write_swath(site.source / "02.nc")
    site.run("daily", "--date", "2024-06-03", "--trailing-days", "2")
    assert set(site.states().values()) == {"complete"}


def test_a_late_ancillary_remakes_only_the_retrievals(site, tmp_path):
    site.sensor, ancillaries = "smap", tmp_path / "ancillaries"
    ancillaries.mkdir()
    write_swath(site.source / "one.nc", sensor="SMAP", tb={"1.4V": 275, "1.4H": 245})
    site.run("daily", "--ancillary", ancillaries)
    assert np.isnan(site.values(asset="land_A", variable="soil_moisture")).all()
    temperatures = {key: value for key, value in site.snapshot().items() if "_tb_" in key}

    for day, kelvin in (("2024-06-01", 200.0), (DAY, 300.0)):
        fields = {"surface_temperature": kelvin, "vegetation_water_content": 0.3, "clay_fraction": 0.2}
        xr.Dataset(
            {name: (("time", "lat", "lon"), np.full((1, 11, 17), value)) for name, value in fields.items()},
            {"time": [np.datetime64(day, "ns")], "lat": np.arange(20.0, 31), "lon": np.arange(17.0)},
        ).to_netcdf(ancillaries / f"{day}.nc")
    site.run("poll", "--since", DAY, "--ancillary", ancillaries)
    assert site.gridded == []
    assert temperatures.items() <= site.snapshot().items()
    assert np.isfinite(site.values(asset="land_A", variable="soil_moisture")).sum() > 100
    assert [file["name"] for file in site.item()["properties"]["tbgrid:retrieval"]["ancillaries"]] == [
        f"{DAY}.nc"
    ]

    before = site.snapshot()
    site.run("daily")
    assert site.snapshot() == before
    write_swath(site.source / "two.nc", sensor="SMAP", west=6, tb={"1.4V": 275, "1.4H": 245})
    assert "1 ancillary file(s), but --ancillary now has 0" in site.run("daily", status=1).err
    assert site.inputs() == ["one.nc"]


def test_dated_folders_serve_the_flow_and_a_nearer_composite_replaces_two(site, tmp_path):
    site.sensor, ancillaries = "smap", tmp_path / "ancillaries"
    write_swath(site.source / "one.nc", sensor="SMAP", tb={"1.4V": 275, "1.4H": 245})

    def offer(name, value):
        (path := ancillaries / name).parent.mkdir(parents=True, exist_ok=True)
        write_geotiff(path, {"": np.full((11, 17), value)}, "EPSG:4326", Affine(1, 0, 0, 0, -1, 31))

    def served(command, *options):
        site.run(command, *options, "--ancillary", ancillaries)
        return sorted(file["name"] for file in site.item()["properties"]["tbgrid:retrieval"]["ancillaries"])

    for name, value in (
        ("2024/06/01/lst.tif", 200),
        ("2024/06/02/lst.tif", 300),
        ("2024/06/03/lst.tif", 201),
    ):
        offer(name, value)
    offer("ndvi_20240524.tif", 0.2), offer("ndvi_20240609.tif", 0.3)
    assert served("daily") == ["lst.tif", "ndvi_20240524.tif", "ndvi_20240609.tif"]
    assert np.isfinite(site.values(asset="land_A", variable="soil_moisture")).sum() > 100
    offer("ndvi_20240602.tif", 0.25)
    assert served("poll", "--since", DAY) == ["lst.tif", "ndvi_20240602.tif"]


def test_smap_borrows_its_temperature_once_amsr2_is_published(site):
    write_swath(site.source / "smap.nc", sensor="SMAP", tb={"1.4V": 275, "1.4H": 245})
    write_swath(site.source / "amsr2.nc", tb=BANDS)
    retrieved = []
    for site.sensor in ("smap", "amsr2", "smap"):
        site.run("daily")
        retrieved.append(np.isfinite(site.values(asset="land_A", variable="soil_moisture")).any())
    assert retrieved == [False, True, True]
    assert site.gridded == []


def test_a_region_is_downscaled_without_remaking_the_rest(site, tmp_path):
    wetness = np.linspace(0, 25, 40)[:, None] + np.zeros(20)
    write_swath(
        site.source / "one.nc", tb={label: tb - wetness * ("H" in label) for label, tb in BANDS.items()}
    )
    lat, lon = np.arange(22.025, 26, 0.05), np.arange(2.025, 4, 0.05)
    for name, east in (("seen", 0), ("unseen", 8)):
        ndvi = (("lat", "lon"), (lat[:, None] - 22) / 8 + 0.05 * np.sin(9 * lon))
        xr.Dataset({"ndvi": ndvi}, {"lat": lat, "lon": lon + east}).to_netcdf(tmp_path / f"{name}.nc")
    site.run("daily")
    before = {key: value for key, value in site.snapshot().items() if key.endswith(".nc")}

    regions = ("--region", "Oasis=seen.nc,keep-mean", "--region", "erg=unseen.nc")
    site.run("daily", *regions)
    assert before.items() <= site.snapshot().items()
    assert [label for label in site.item()["assets"] if "downscaled" in label] == [
        "downscaled_oasis_A",
        "downscaled_oasis_A_map",
    ]
    coarse, fine = (
        site.values(asset=name, variable="soil_moisture") for name in ("land_A", "downscaled_oasis_A")
    )
    assert np.isfinite(fine).sum() == 25 * np.isfinite(coarse).sum() > 0
    assert np.nanmean(fine) == pytest.approx(np.nanmean(coarse), abs=0.002)
    assert "up to date" in site.run("daily", *regions).out
    site.run("daily")
    site.assert_consistent()
    assert not list(Path(site.dest).rglob("*downscaled*"))


@pytest.mark.usefixtures("prefect_api")  # Prefect keeps what tasks return unless it is told not to
def test_a_granules_arrays_are_freed_before_the_next_is_read(site, monkeypatch):
    from tbcore.gridding import pipeline

    kernels, alive, build = [], [], pipeline.build_kernels

    def watched(*arguments):
        alive.append(sum(earlier() is not None for earlier in kernels))
        kernels.append(weakref.ref(built := build(*arguments)))
        return built

    monkeypatch.setattr(pipeline, "build_kernels", watched)
    for number in range(3):
        write_swath(site.source / f"{number}.nc", west=2 + 3 * number)
    site.run("daily", "--workers", "1")
    assert alive == [0, 0, 0]


def test_a_backfill_tells_the_time_left_and_each_warning_once(site, monkeypatch):
    summary = GriddedGranule.summary
    monkeypatch.setattr(GriddedGranule, "summary", lambda self: summary(self) | {"warnings": ["too noisy"]})
    for day in ("02", "03"):
        write_swath(site.source / f"{day}.nc", start=f"2024-06-{day}T12:00")
    clock = chain([0], repeat(60))
    monkeypatch.setattr("flows.time_left.time", SimpleNamespace(monotonic=lambda: next(clock)))
    told = site.run("backfill", "--start", DAY, "--end", "2024-06-06").err
    assert told.count("too noisy") == 1
    assert "1 of 5 days done, about 0:01:00 left" in told  # only one of the other four has a granule
    assert "2 of 5 days done\n" in told


def test_old_work_files_are_pruned_and_their_days_stay_current(site):
    write_swath(site.source / "first.nc")
    site.run("daily")
    (work,) = Path(site.dest).rglob("*.work")
    os.utime(work, (0, time.time() - 31 * 86400))
    write_swath(site.source / "other day.nc", start="2024-06-05T12:00")
    site.run("daily", "--date", "2024-06-05")
    assert not work.exists() and len(list(Path(site.dest).rglob("*.work"))) == 1
    assert "up to date" in site.run("daily").out

    write_swath(site.source / "late.nc", west=6, tb=260)
    site.run("daily")
    assert (site.gridded, site.temperatures()) == (["late.nc"], {250, 260})


def test_damage_is_found_by_verify_and_mended_by_the_next_run(site):
    write_swath(site.source / "one.nc")
    site.run("daily")
    dest = Path(site.dest)
    (product,), (work,) = dest.rglob("*.nc"), dest.rglob("*.work")
    for harm, expected in (
        (lambda: product.write_bytes(product.read_bytes()[:-1] + b"?"), "does not match its checksum"),
        (lambda: (product.unlink(), truncate(work)), "is missing"),
        (lambda: truncate(product.with_name("item.json")), "item.json: is damaged"),
        (lambda: shutil.copy(product, product.with_name("tbgrid_old.nc")), "is not in item.json"),
        (lambda: (dest / "amsr2/collection.json").unlink(), "has no link to 2024-06-02"),
        (lambda: (dest / "catalog.json").unlink(), "catalog.json: is missing"),
    ):
        harm()
        outcome = site.tbgrid("verify", "--dest", dest)
        assert outcome.status == 1 and expected in outcome.out
        site.run("daily")
        site.assert_consistent()
        assert bool(site.gridded) == (expected == "is missing")


@pytest.mark.parametrize("key", ["amsr2/collection.json", "amsr2/2024/06/02/item.json"])
def test_a_destination_of_a_newer_format_is_refused(site, key):
    write_swath(site.source / "one.nc")
    site.run("daily")
    document = json.loads(site.store.read(key)[0])
    document.get("properties", document)["tbgrid:format_version"] = 2
    site.store.write(key, json.dumps(document).encode())
    assert "format version 2" in site.run("daily", "--reprocess", status=2).err


def test_any_sensor_name_is_safe_in_a_path_and_its_channels_are_checked(site):
    write_swath(site.source / "one.nc", sensor="SSM/I")
    assert "no granule of amsr2, only of ssmi" in site.run("daily", "--dest", "elsewhere").err
    site.sensor = "../ssm/i"
    assert "no channel 19.4H" in site.run("daily", "--channels", "19.4H,36.5H", status=2).err
    assert not Path(site.dest).exists()
    site.run("daily")
    assert Path(site.dest, "ssmi/2024/06/02/item.json").exists()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (("daily", "--date", "02/06/2024"), "--date"),
        (("daily", "--date", "2024-02-30"), "--date"),
        (("daily", "--grid", "nowhere"), "--grid"),
        (("daily", "--channels", "99H"), "--channels"),
        (("daily", "--bbox", "0,30,16,20"), "upside down"),
        (("daily", "--algorithm", "guess"), "--algorithm"),
        (("daily", "--ancillary", "absent.nc"), "absent.nc"),
        (("daily", "--model", "absent.nc"), "absent.nc"),
        (("daily", "--source", "absent"), "no such folder"),
        (("daily", "--source", "ftp://localhost/x"), "a source is"),
        (("daily", "--dest", "s3://key:hunter2@bucket/x"), "must not hold credentials"),
        (("daily", "--dest", __file__), "not a writable folder"),
        (("daily", "--sensor", "/"), "--sensor"),
        (("daily", "--region", "../up=absent.nc"), "--region"),
        (("daily", "--region", "ebro=absent.nc"), "absent.nc"),
        (("backfill", "--start", DAY, "--end", "2024-06-01"), "before --start"),
        (("backfill", "--start", DAY, "--end", DAY, "--scheduler", "dask"), "--scheduler"),
        (("poll", "--since", "2099-01-01"), "in the future"),
    ],
)
def test_bad_options_are_refused_before_prefect_starts(site, monkeypatch, options, expected):
    monkeypatch.setattr("flows.server.starting.configured_api", lambda: pytest.fail("went on to Prefect"))
    message = site.run(*options, status=2).err
    assert expected in message and message.count("\n") == 1 and "hunter2" not in message
    assert not Path(site.dest).exists()
