import json
import re

from matplotlib.image import imread

from tbcore.simulation import assessment
from tbcore.storage.opening import open_store


def test_the_demo_publishes_scores_and_can_be_run_again(tbgrid, prefect_api, s3, monkeypatch):
    # The bound of 1.5 on the ratio is for cells that are neither slivers nor nearly all land.
    monkeypatch.setattr(assessment, "COASTAL_LAND_SHARE", (0.3, 0.9))
    outcome = tbgrid("demo", "--dest", s3)
    assert outcome.status == 0, outcome.err
    rows = re.findall(r"^(\w+) \S+ ([a-z]+) +([\d. ]+) (\d+)%$", outcome.out, re.M)
    errors = {
        (sensor, method): [float(word) for word in figures.split()] for sensor, method, figures, _ in rows
    }
    for sensor in ("AMSR2", "SMAP"):
        coast_k, _, coast, inland, ratio = errors[sensor, "stat"]
        assert coast_k < 5 and inland < 0.05 and ratio <= 1.5
        assert 3 * coast < errors[sensor, "bucket"][2]
        assert coast < errors[sensor, "constant"][2] and coast < errors[sensor, "nearest"][2]
        assert errors[sensor, "nearest"][2] < errors[sensor, "bucket"][2]
    assert imread(outcome.out.rpartition("Picture: ")[2].strip()).shape[1] > 1000
    true_km2, found_km2 = (float(area.replace(",", "")) for area in re.findall(r"([\d,]+) km2", outcome.out))
    found_k, fixed_k = map(float, re.search(r"errs by ([\d.]+) K.*against ([\d.]+) K", outcome.out).groups())
    assert 0.85 < found_km2 / true_km2 < 1.15 and found_k < 5 < 25 < fixed_k

    store = open_store(s3)
    assert (
        store.exists("before-after.png")
        and store.exists("flood.png")
        and tbgrid("verify", "--dest", s3).status == 0
    )
    days = json.loads(tbgrid("status", "--dest", s3, "--json").out)
    assert [(day["sensor"], day["state"]) for day in days] == [("amsr2", "complete"), ("smap", "complete")]
    published = [list(store.entries(sensor)) for sensor in ("amsr2", "smap")]
    assert tbgrid("demo", "--dest", s3).out.count("up to date") == 2
    assert [list(store.entries(sensor)) for sensor in ("amsr2", "smap")] == published


def test_a_destination_that_cannot_be_written_is_refused_at_once(tbgrid, tmp_path, monkeypatch):
    monkeypatch.setenv("TBGRID_CACHE", str(tmp_path / "cache"))
    (tmp_path / "file").touch()
    outcome = tbgrid("demo", "--dest", "file/products")
    assert outcome.status == 2 and "--dest" in outcome.err and not list(tmp_path.rglob("*.h5"))
