"""Skill on real backscatter, before and after retraining, on withheld stations or weeks.

Needs TBGRID_SAMPLES, the folder of real observations.
"""

import contextlib
import io
import os
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from flows.cli.app import run
from tbcore.simulation.experiments.report import correlation, rmse

FOLDS = 5


def tbgrid(*arguments):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
        assert run(list(map(str, arguments))) == 0, errors.getvalue()


def compare(title, table, groups, product, band, variable):
    estimates = pd.DataFrame(
        np.nan, table.index, ["shipped", "retrained", "the training mean", "a line through VV"]
    )
    fold = pd.factorize(groups)[0] % FOLDS
    for held in (fold == number for number in range(FOLDS)):
        table[~held].to_csv("training.csv", index=False)
        table[held].drop(columns=variable).to_csv("held.csv", index=False)
        tbgrid("train", f"sar-{product}-{band}", "--table", "training.csv", "--out", "model.nc")
        for name, model in (("shipped", []), ("retrained", ["--model", "model.nc"])):
            tbgrid("sar", product, "held.csv", "--band", band, "--out", "out.csv", *model)
            estimates.loc[held, name] = pd.read_csv("out.csv")[variable].to_numpy()
        estimates.loc[held, "the training mean"] = table[variable][~held].mean()
        line = np.polyfit(table.vv[~held], table[variable][~held], 1)
        estimates.loc[held, "a line through VV"] = np.polyval(line, table.vv[held])
    print(f"{title}: {len(table):,} readings in {groups.nunique()} groups")
    for name, estimate in estimates.items():
        truth = table[variable]
        print(
            f"  {name}: RMSE {rmse(estimate, truth):.3g}, bias {(estimate - truth).mean():+.3g}, "
            f"R {correlation(estimate, truth):.2f}, {estimate.count():,} values"
        )


def main(samples):
    stations = pd.read_csv(samples / "sentinel1_scan_stations.csv")
    # The file has no incidence; this is the middle of Sentinel-1's wide swath.
    stations = stations.rename(columns={"measured_soil_moisture": "soil_moisture"}).assign(incidence=38)
    compare("Sentinel-1, m3/m3, by station", stations, stations.site, "soil-moisture", "c", "soil_moisture")

    tower = pd.read_csv(samples / "snow_tower_sodankyla_2012.csv", parse_dates=["date"]).dropna(
        subset=["vv", "vh"]
    )
    week = (tower.date - tower.date.min()).dt.days // 7
    # There is no snow-free reading, so the first week stands in for one.
    references = {f"{name}_reference": tower[name][week == 0].mean() for name in ("vv", "vh")}
    tower = tower.assign(incidence=40, week=week, **references).dropna(subset="measured_swe")
    tower = tower.rename(columns={"measured_swe": "snow_water_equivalent"})
    compare("Sodankylä, mm, by week", tower, tower.week, "swe", "x", "snow_water_equivalent")


if __name__ == "__main__":
    folder = Path(os.environ["TBGRID_SAMPLES"]).resolve()
    with TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        main(folder)
