import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from tbcore.geometry.grids import grid_named
from tbcore.gridding.methods.stat_cells import posterior
from tbcore.simulation.experiments import alparone2019
from tbcore.simulation.experiments.report import Row
from tbcore.simulation.pampa import BANDS, BandView, PampaPass


def reproduce(tbgrid, folder, name):
    assert tbgrid("reproduce", name, "--quick", "--out", folder).status == 0
    results = json.loads((folder / "results.json").read_text())
    assert results["figures"]
    return {row["quantity"]: row["ours"] for row in results["results"]}


@pytest.mark.parametrize(
    ("size", "scenes", "paper"),
    [(12.5, 3, (1.38, 4.16, 5.07, 7.25, 8.11)), (25, 30, (0.46, 0.65, 0.75, 2.20, 4.89))],
)
def test_stat_cells_meets_table_1(size, scenes, paper):
    region, random, errors = PampaPass(grid_named(f"EASE2_M{size}km")), np.random.default_rng(0), []
    for channel in BANDS.values():
        band, truths = (
            BandView(region, channel),
            np.array([region.random_truth(random) for _ in range(scenes)]),
        )
        observed = [band.observe(truth, 1.0, random).of_region for truth in truths]
        estimates = [posterior(band.kernel, tb, region.classes, 1.0, 1.0).mean for tb in observed]
        errors.append(np.sqrt(np.mean((estimates - truths[:, region.scored]) ** 2)))
    np.testing.assert_allclose(errors, paper, rtol=0.15)


def test_grimson_stat_cells_beats_or_ties_both_benchmarks(tbgrid, tmp_path):
    ours = reproduce(tbgrid, tmp_path / "found", "grimson2018")
    assert None not in ours.values()
    for band in BANDS:
        row = f"Table I RMSE, RAND, 25 km, {band}: "
        assert ours[row + "stat-cells"] < 1.01 * min(ours[row + "backus-gilbert"], ours[row + "lsqr"])


def test_alparone_variable_p_has_the_least_overshoot_and_error(tbgrid, tmp_path):
    ours = reproduce(tbgrid, tmp_path / "found", "alparone2019")
    for profile in ("rect", "double rect"):
        for index in ("a1", "RMSE"):
            others = [
                ours[f"{profile}, {form}: {index}"]
                for form in ("p = 2", "p = 1.2", "variable p as published")
            ]
            assert ours[f"{profile}, variable p: {index}"] < min(others)


def test_the_verdicts_follow_the_results(tbgrid, tmp_path):
    reproduce(tbgrid, tmp_path / "found", "alparone2019")
    results = json.loads((tmp_path / "found/results.json").read_text())
    rows = [Row(**row) for row in results["results"]]
    assert [asdict(claim) for claim in alparone2019.judge(rows)] == results["claims"]
    for kelvin in (0.0, 500.0):
        changed = [replace(row, ours=kelvin) if "variable p" in row.quantity else row for row in rows]
        assert {claim.holds for claim in alparone2019.judge(changed)} == {kelvin == 0}
