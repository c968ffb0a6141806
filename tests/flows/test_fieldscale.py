import pytest

import flows
from tbcore.errors import InputError
from tbcore.simulation.examples import write_examples


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    write_examples(folder)
    return folder


@pytest.mark.parametrize(
    ("name", "arguments", "options"),
    [
        ("fields", ["postings.csv", "fields.geojson"], {"altitude": 1162, "incidence": 45, "beamwidth": 12}),
        ("downscale", ["coarse.nc"], {"predictors": "predictors.nc"}),
        ("sar", ["woody-volume", "forest.csv"], {"band": "LP"}),
    ],
)
def test_a_flow_gives_what_its_command_gives(
    prefect_api, tbgrid, examples, monkeypatch, name, arguments, options
):
    monkeypatch.chdir(examples)
    out = f"{name}.nc" if name == "downscale" else f"{name}.csv"
    summary = getattr(flows, name)(*arguments, out=out, **options)
    (examples / out).unlink()
    outcome = tbgrid(name, *arguments, "--out", out, *(f"--{key}={value}" for key, value in options.items()))
    assert outcome.out == f"{summary.text}\n"


def test_bad_input_fails_the_flow_with_its_cause(prefect_api, examples):
    with pytest.raises(InputError, match="no such file"):
        flows.sar("pwc", examples / "absent.tif", examples / "out.nc", "C")
