"""``help()`` tells a user of Python what every parameter means."""

import inspect
import re

import pytest

import tbcore
from tbcore.gridding.methods import METHODS
from tbcore.retrievals.algorithms import ALGORITHMS
from tbcore.retrievals.snow import SNOW_CLASSES

FUNCTIONS = [name for name in tbcore.__all__ if inspect.isfunction(getattr(tbcore, name))]


def documented_parameters(function):
    section = inspect.getdoc(function).partition("\nArgs:\n")[2].partition("\n\n")[0]
    return dict(re.findall(r"^ {4}\**(\w+): (.+(?:\n {8}.+)*)", section, re.MULTILINE))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_documents_its_parameters_in_order(name):
    function = getattr(tbcore, name)
    assert list(documented_parameters(function)) == list(inspect.signature(function).parameters)


@pytest.mark.parametrize(
    ("name", "parameter", "choices"),
    [
        ("grid", "method", METHODS),
        ("retrieve", "algorithm", ALGORITHMS),
        ("retrieve", "snow_class", SNOW_CLASSES),
    ],
)
def test_the_documented_choices_are_the_real_ones(name, parameter, choices):
    text = documented_parameters(getattr(tbcore, name))[parameter]
    assert set(re.findall(r"``(.+?)``", text)) == set(choices)
