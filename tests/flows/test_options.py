"""The commands and the flows' forms follow the table of options, and the table agrees with tbcore."""

import inspect
import pkgutil
import subprocess
import sys
from importlib import import_module

import click
import pytest
from prefect import Flow
from prefect.utilities.schema_tools import ValidationError, validate

import flows
from flows import options
from flows.cli.options import taking
from flows.forms import flow_taking
from flows.option import Option

PLACES = {"sensor": "my-radiometer", "source": "in", "dest": "out"}


def form(flow):
    return flow.parameters.model_dump_for_openapi()


def test_every_parameter_of_every_flow_has_a_description():
    modules = [import_module(each.name) for each in pkgutil.iter_modules(flows.__path__, "flows.")]
    found = {
        each.name: each for module in modules for each in vars(module).values() if isinstance(each, Flow)
    }
    assert set(flows.__all__) - {"prefect_server"} <= set(found)
    for flow in found.values():
        for name in inspect.signature(flow.fn).parameters:
            assert form(flow)["properties"][name].get("description"), f"{flow.name}: {name}"
    assert form(flows.poll)["properties"]["reprocess"]["description"].startswith("Warning: replaces")


@pytest.mark.parametrize(
    ("flow", "name", "module", "table"),
    [
        ("daily", "method", "gridding.methods", "METHODS"),
        ("daily", "grid", "geometry.grids", "GRIDS"),
        ("daily", "algorithm", "retrievals.algorithms", "ALGORITHMS"),
        ("daily", "snow_class", "retrievals.snow", "SNOW_CLASSES"),
        ("fields", "method", "fieldscale.fields.api", "METHODS"),
        ("downscale", "method", "fieldscale.downscaling.api", "METHODS"),
        ("sar", "product", "fieldscale.sar.api", "BANDS"),
    ],
)
def test_a_form_lists_the_choices_that_exist(flow, name, module, table):
    listed = form(getattr(flows, flow))["properties"][name]["anyOf"][0]["enum"]
    assert set(listed) == set(getattr(import_module(f"tbcore.{module}"), table))


@pytest.mark.parametrize(
    ("table", "module", "function"),
    [
        (options.PRODUCTION, "gridding.settings", "GridSettings"),
        (options.PRODUCTION, "production.job", "Job"),
        (options.FIELDS, "fieldscale.fields.api", "fields_file"),
        (options.DOWNSCALE, "fieldscale.downscaling.api", "downscale_file"),
        (options.SAR, "fieldscale.sar.api", "sar_file"),
    ],
)
def test_the_defaults_are_those_of_tbcore(table, module, function):
    taker = getattr(import_module(f"tbcore.{module}"), function)
    parameters = inspect.signature(getattr(taker, "from_options", taker)).parameters
    theirs = {name: each for name, each in parameters.items() if each.kind is not each.VAR_KEYWORD}
    ours = {option.name: option.default for option in table if option.name in theirs}
    assert ours and ours == {name: theirs[name].default for name in ours}


def test_a_form_accepts_other_spellings_and_lists_with_commas():
    given = {**PLACES, "method": "STAT", "grid": "ease2-m25", "algorithm": "LPRM,kelly", "snow_class": ""}
    validate(given, form(flows.poll), raise_on_error=True, preprocess=True)  # as the server does
    assert given.items() <= flows.poll.validate_parameters(given).items()
    with pytest.raises(ValidationError):
        validate({**PLACES, "method": 3}, form(flows.poll), raise_on_error=True, preprocess=True)


def test_one_declaration_gives_a_command_its_option_and_a_flow_its_parameter():
    table = (options.SENSOR, Option("keep_ice", bool, "Keep the ice.", False))

    def body(**given):
        """Echo the options."""
        return given

    flow, command = flow_taking(table, name="echo")(body), click.command()(taking(*table)(body))
    typed = command.main(["--sensor", "smap", "--keep-ice"], standalone_mode=False)
    assert typed == flow.fn("smap", True) == {"sensor": "smap", "keep_ice": True}
    assert flow.fn(sensor="smap")["keep_ice"] is False
    assert form(flow)["properties"]["keep_ice"]["description"] == command.params[1].help == "Keep the ice."


def test_a_commands_help_imports_nothing_slow():
    program = "import sys; from flows.cli.app import run; run(['daily', '--help']); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    loaded = set(output.stdout.splitlines()[-1].split())
    assert "flows.options" in loaded and not {"prefect", "pydantic", "numpy"} & loaded
