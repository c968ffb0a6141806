"""``--help`` is whole, and its examples are command lines that tbgrid accepts."""

import re
import shlex

import click
import pytest

from flows.cli.app import COMMANDS, cli
from tbcore.geometry.grids import GRIDS


def test_every_command_is_listed_with_a_whole_summary(tbgrid):
    listing = tbgrid("--help").out
    assert set(re.findall(r"^  ([a-z]+) {2,}[A-Z]", listing, re.M)) == set(COMMANDS)
    assert "..." not in listing.partition("\n")[2]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_an_example_that_parses(tbgrid, name):
    page = tbgrid(name, "--help").out.replace("\\\n", " ")
    examples = re.findall(rf"^ *(?:Example: )?tbgrid {name}\b(.*)", page, re.M)
    assert examples
    command = cli.get_command(None, name)
    for example in examples:
        given = command.make_parser(click.Context(command)).parse_args(shlex.split(example, comments=True))[0]
        assert {option.name for option in command.params if option.required} <= set(given)


def test_a_long_list_of_options_comes_in_groups(tbgrid):
    groups = dict(re.findall(r"^(\w[\w ]+):\n((?:  .*\n)+)", tbgrid("daily", "--help").out, re.M))
    assert "--grid" in groups["Gridding"] and "--baseline" in groups["Retrieval"]
    assert "--dest" in groups["Options"] and "--workers" in groups["Running"]


def test_the_grids_that_are_listed_are_those_that_exist(tbgrid):
    page = " ".join(tbgrid("grid", "--help").out.split())
    listed = set(re.findall(r"latlon_\S+deg", page))
    for letters, sizes in re.findall(r"EASE2_ with (.*?) and (.*?);", page):
        listed |= {f"EASE2_{a}{b}" for a in re.findall("[A-Z]", letters) for b in re.findall(r"\S+km", sizes)}
    assert listed == set(GRIDS)
