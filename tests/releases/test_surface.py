"""A program written against a release keeps working."""

from pathlib import Path

import pytest
import yaml

from tests.support.surface import public_surface


@pytest.fixture(scope="module")
def surface():
    return public_surface()


def test_every_command_option_and_choice_remains(released_surface, surface):
    for name, then in released_surface["commands"].items():
        now = surface["commands"][name]
        assert now["arguments"] == then["arguments"], name
        assert set(then["options"]) <= set(now["options"]), name
        assert set(now["required"]) <= set(then["required"]), name
    for option, choices in released_surface.get("choices", {}).items():
        assert set(choices) <= set(surface["choices"][option]), option


def test_parameters_keep_their_order_and_defaults_with_new_ones_last(released_surface, surface):
    for name, then in released_surface["names"].items():
        now = surface["names"][name]
        named_then, named_now = ([line for line in lines if line[:2] != "**"] for lines in (then, now))
        assert named_now[: len(named_then)] == named_then, name
        assert all("=" in line for line in named_now[len(named_then) :]), name
        assert len(now) - len(named_now) >= len(then) - len(named_then), name


@pytest.mark.parametrize("kind", ["flags", "day_report"])
def test_flag_bits_and_report_fields_keep_their_order(released_surface, surface, kind):
    assert surface[kind][: len(released_surface[kind])] == released_surface[kind]


def test_a_stored_deployment_finds_its_flow(released_surface):
    from prefect.flows import load_flow_from_entrypoint

    for name, entry_point in released_surface["entry_points"].items():
        assert load_flow_from_entrypoint(entry_point, use_placeholder_flow=False).name == name


def test_the_work_pool_deployments_use_the_released_entry_points(released_surface):
    listed = yaml.safe_load((Path(__file__).parents[2] / "deploy" / "prefect.yaml").read_text())
    used = {deployment["entrypoint"] for deployment in listed["deployments"]}
    assert set(released_surface["entry_points"].values()) <= used
