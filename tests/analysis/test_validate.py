import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tbcore.analysis.scores import anomalies, score
from tests.support.destinations import HOURS

HOURLY = pd.date_range("2024-06-01", periods=5 * 24, freq="h")
TRUTH = pd.Series(0.25 + 0.1 * np.sin(np.arange(len(HOURLY)) / 5), HOURLY).round(4)
BIAS = 0.04


def plant(products, truth, days):
    for day in days:
        at = {key: pd.Timestamp(day) + pd.Timedelta(hours=round(hour)) for key, hour in HOURS.items()}
        products.add(day, **{key: truth.get(moment, np.nan) + BIAS for key, moment in at.items()})


@pytest.fixture
def validate(tbgrid, products):
    def call(probes, *options, status=0):
        outcome = tbgrid("validate", probes, *products.options, "--out", "scores", *options)
        assert outcome.status == status, outcome
        return pd.read_csv("scores/scores.csv", index_col="id") if status < 2 else None, outcome.err

    return call


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("tbcore.analysis.validation._draw", lambda *_: None)


def write_ismn(folder, form, station, variable, depth, values, flags):
    about = f"NET NET {station} 45.10000 10.60000 20.00 {depth:.2f} {depth:.2f}"
    times = values.index.strftime("%Y/%m/%d %H:%M")
    lines = [
        f"{time} {f'{time} {about} ' * (form == 'ceop')}{value:8.4f} {flag} M"
        for time, value, flag in zip(times, values, flags, strict=True)
    ]
    path = Path(
        folder,
        "NET",
        station,
        f"NET_NET_{station}_{variable}_{depth:f}_{depth:f}_Probe_20240601_20240605.stm",
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\r\n".join([f"{about} Probe"] * (form != "ceop") + lines))


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(("form", "download"), [("header", "ismn.zip"), ("ceop", "ismn")])
def test_the_good_values_of_the_shallowest_sensor_show_a_planted_bias(products, validate, form, download):
    plant(products, TRUTH, ["2024-06-01", "2024-06-02", "2024-06-03"])
    spoilt = HOURLY.day == 2
    write_ismn("ismn", form, "Farm 1", "sm", 0.05, TRUTH.mask(spoilt, 0.9), np.where(spoilt, "D03,D05", "G"))
    write_ismn("ismn", form, "Farm 1", "sm", 0.2, TRUTH / 2, ["G"] * len(TRUTH))
    write_ismn("ismn", form, "Farm 1", "ts", 0.0, TRUTH + 0.3, ["G"] * len(TRUTH))
    with zipfile.ZipFile("ismn.zip", "w") as archive:
        for path in Path("ismn").rglob("*.stm"):
            archive.write(path)
    row = validate(download)[0].loc["Farm 1"]
    assert (row.n, row.depth_from, row.depth_to, row.probe) == (4, 0.05, 0.05, "Probe")
    assert (row.bias, row.rmse, row.ubrmse, row.r, row.anomaly_r) == pytest.approx(
        (BIAS, BIAS, 0, 1, 1), abs=1e-6
    )


def test_a_table_is_scored_and_drawn_and_too_few_matches_get_no_score(products, validate):
    plant(products, TRUTH, ["2024-06-01", "2024-06-02"])
    products.add("2024-06-03", A={"moisture": 0.9, "doubtful": True})
    whole = pd.DataFrame(
        {"id": "../$a$", "lat": 45.1, "lon": 10.6, "time": HOURLY, "soil moisture (%)": 100 * TRUTH}
    )
    pd.concat([whole, whole[:20].assign(id="short"), whole.assign(id="far", lat=0)]).to_csv(
        "probes.csv", index=False
    )
    scores, err = validate("probes.csv")
    assert scores.n.to_dict() == {"../$a$": 4, "short": 2}
    np.testing.assert_allclose(scores.bias, [BIAS, np.nan], atol=1e-6)
    assert "left out: far" in err and "meet a measurement: short" in err
    assert {path.name for path in Path("scores").glob("*.png")} == {"series_.._a_.png", "scores_map.png"}


@pytest.mark.usefixtures("no_figures")
def test_dates_alone_match_by_day_and_doubtful_values_are_scored_only_for_want_of_others(products, validate):
    for day in (1, 2, 3):
        products.add(f"2024-06-0{day}", A={"moisture": day / 10 + BIAS, "doubtful": day == 1})
    rows = [f"a,45.1,10.6,2024-06-0{day},{day / 10}" for day in (1, 2, 3)]
    Path("probes.csv").write_text("\n".join(["id,lat,lon,date,soil_moisture", *rows]))
    scores, err = validate("probes.csv")
    assert scores.loc["a", ["n", "n_doubtful", "bias", "r_low"]].tolist() == pytest.approx([3, 1, BIAS, -1])
    assert "matched by UTC day" in err and "scored on doubtful values" in err


@pytest.mark.usefixtures("no_figures")
def test_a_real_download_is_scored(products, validate, samples):
    download = samples / "layout/ismn_download_cosmos.zip"
    with zipfile.ZipFile(download) as archive:
        [name] = [name for name in archive.namelist() if "ARM-1_sm" in name]
        lines = [line.split() for line in archive.read(name).decode().splitlines()[1:] if line]
    truth = pd.Series(
        {pd.Timestamp(f"{day} {hour}"): float(value) for day, hour, value, flag, _ in lines if flag == "G"}
    )
    products.bbox = "-98,36,-97,37"
    plant(products, truth, [f"2017-08-{day}" for day in range(11, 16)])
    scores, err = validate(download)
    row = scores.loc["ARM-1"]
    assert (row.bias, row.r, row.depth_to) == pytest.approx((BIAS, 1, 0.19)) and row.n >= 8
    assert "left out: Barrow-ARM" in err


@pytest.mark.parametrize("memory", [0, 0.8])
def test_the_intervals_hold_the_true_scores_even_when_errors_persist(memory):
    random, count, trials = np.random.default_rng(0), 400, 200
    time = np.datetime64("2024-01-01", "s") + np.arange(count) * np.timedelta64(12, "h")
    true = {"bias": 0.02, "ubrmse": 0.03, "rmse": np.hypot(0.02, 0.03), "r": 0.8}
    held = dict.fromkeys(true, 0)
    for _ in range(trials):
        signal, noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=(2, count + 50)))[
            :, 50:
        ]
        probe = 0.25 + 0.04 * signal
        scores = score(probe + 0.02 + 0.03 * noise, probe, time, np.resize(["D", "A"], count))
        for name, value in true.items():
            held[name] += scores[name].low <= value <= scores[name].high
    assert all(0.89 <= hits / trials <= 0.99 for hits in held.values()), held


def test_neither_the_season_nor_day_and_night_is_an_anomaly():
    step = np.arange(730)
    time = np.datetime64("2024-01-01", "s") + step * np.timedelta64(12, "h")
    values = 0.1 * np.sin(2 * np.pi * step / 730) + 0.05 * (step % 2) + 0.2 * (step == 300)
    found = anomalies(values, time, np.resize(["D", "A"], 730))[40:-40]
    assert found[260] == pytest.approx(0.2, abs=0.01)
    assert np.abs(np.delete(found, 260)).max() < 0.01


@pytest.mark.parametrize(("encoding", "name"), [("utf-8", "Désulo_1"), ("ascii", "D_sulo_1")])
def test_a_figure_is_named_as_the_locale_allows(products, validate, monkeypatch, encoding, name):
    plant(products, TRUTH, ["2024-06-01", "2024-06-02"])
    columns = {"id": "Désulo/1", "lat": 45.1, "lon": 10.6, "time": HOURLY, "soil_moisture": TRUTH}
    pd.DataFrame(columns).to_csv("probes.csv", index=False)
    monkeypatch.setattr("sys.getfilesystemencoding", lambda: encoding)
    assert validate("probes.csv")[0].index.tolist() == ["Désulo/1"]
    assert Path("scores", f"series_{name}.png").exists()
