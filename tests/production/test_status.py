"""What `status` tells of an archive, and what an outage of the ancillaries or a long source costs it."""

import json
import os
from datetime import date

import pytest

from tbcore.errors import TbgridError, TransientError
from tbcore.production.inventory import Inventory
from tbcore.sources.opening import open_source
from tbcore.sources.source import RemoteFile
from tests.support import direct
from tests.support.production import DAY, amsr2_name, write_swath


def test_status_lists_days_never_tried_and_damaged_and_check_fails_on_them(tbgrid, tmp_path):
    days = [f"2024-06-0{day}" for day in range(1, 6)]
    for day in days:
        write_swath(tmp_path / f"in/{day}.nc", f"{day}T12:00")
    job, status = direct.job_for("in", "out"), ("status", "--dest", "out")
    for first, last in (days[:2], days[3:]):
        direct.run(job, first, last, draw=False)
    assert "2024-06-03  never tried" in tbgrid(*status).out
    assert [tbgrid(*status, *more).status for more in ([], ["--check"], ["--check", "--last", DAY])] == [
        0,
        1,
        0,
    ]
    direct.run(job, days[2], draw=False)
    assert tbgrid(*status, "--check").status == 0

    for path in list(tmp_path.glob("out/amsr2/2024/06/05/*")):
        path.unlink()
    next(tmp_path.glob("out/amsr2/2024/06/02/*.nc")).write_bytes(b"shrunk")
    outcome = tbgrid(*status, "--check")
    assert (outcome.status, outcome.out.splitlines()[-1]) == (1, "3 complete, 2 damaged")
    assert "has 6 bytes" in outcome.out and "item.json is missing" in outcome.out
    states = [row["state"] for row in json.loads(tbgrid(*status, "--json").out)]
    assert states == ["complete", "partial", "complete", "complete", "partial"]

    (tmp_path / f"in/{days[4]}.nc").unlink()
    for options, state in (({}, "damaged"), ({"reprocess": True}, "missing")):
        direct.run(direct.job_for("in", "out", **options), days[4], draw=False)
        assert f"{days[4]}  {state}" in tbgrid(*status).out


class Ancillaries:
    def __init__(self, search_error, download_error):
        self.search_error, self.download_error = search_error, download_error

    def find(self, first, last, box=None):
        if self.search_error:
            raise self.search_error
        name = "SMAP_L2_SM_P_49870_A_20240602T101842_R19240_001.h5"
        return [RemoteFile(name, name, "1")] if self.download_error else []

    def read(self, file):
        raise self.download_error


@pytest.mark.parametrize(
    ("errors", "cause"),
    [
        ((None, TbgridError("404 Not Found")), "404"),
        ((None, TransientError("503")), "503"),
        ((TransientError("down for maintenance"), None), "maintenance"),
    ],
)
@pytest.mark.usefixtures("prefect_api")  # it is Prefect that retries
def test_temperatures_go_out_although_an_ancillary_cannot_be_had(site, monkeypatch, errors, cause):
    source = Ancillaries(*errors)
    monkeypatch.setattr("tbcore.sources.cmr.open_source", lambda *arguments, **options: source)
    site.sensor, options = "smap", ("--ancillary", "cmr://SPL2SMP")
    write_swath(site.source / "one.nc", sensor="SMAP", tb={"1.4V": 275})
    assert cause in site.run("daily", *options, status=1).err
    assert (site.states(), site.temperatures()) == ({DAY: "partial"}, {275})
    source.search_error = source.download_error = None
    site.run("daily", *options)
    assert site.states() == {DAY: "complete"}


def test_a_folder_offers_only_the_agencys_names_of_the_days_and_no_pipe(tmp_path):
    starts = ("202405311200", "202406012330", "202406021200", "202406030000")
    for name in (*map(amsr2_name, starts), "swath_20200101.nc"):
        (tmp_path / name).touch()
    os.mkfifo(tmp_path / amsr2_name("202406021400"))
    day = date.fromisoformat(DAY)
    found = {file.name for file in open_source(tmp_path).find(day, day)}
    assert found == {*map(amsr2_name, starts[1:3]), "swath_20200101.nc"}


def test_the_box_reaches_the_catalogues(tmp_path, monkeypatch):
    boxes, source = [], Ancillaries(None, None)
    source.find = lambda first, last, box=None: boxes.append(box) or []
    monkeypatch.setattr("tbcore.sources.cmr.open_source", lambda *arguments, **options: source)
    job = direct.job_for("cmr://SPL1BTB", tmp_path, "smap", ancillary="cmr://SPL2SMP")
    Inventory(job, date(2024, 6, 2), date(2024, 6, 2))
    assert boxes == [(1, 21, 9, 27)] * 2


def test_grid_names_a_granule_of_nothing_but_fill(tbgrid, tmp_path):
    files = [write_swath(tmp_path / f"{tb}.nc", tb=tb) for tb in (250.0, float("nan"))]
    outcome = tbgrid("grid", *files, "--out", "tb.nc", "--method", "bucket", "--no-geocorrect")
    assert (outcome.status, outcome.err) == (0, "tbgrid: warning: nan.nc holds nothing but fill\n")
