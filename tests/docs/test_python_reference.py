"""docs/python.md has every public name, with its parameters, and its examples run."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## `([\w.]+)`\n(.*?)(?=^## |\Z)", PAGE, re.DOTALL | re.MULTILINE))
PACKAGES = ["solver_core", "solver_core.schema", "solver_core.formats", "solver_core.scenarios"]


def entries(module):
    """The names in the first column of the module's table, each with its list of parameters."""
    return dict(re.findall(r"^\| `(\w+)(?:\((.*?)\))?` \|", SECTIONS[module], re.MULTILINE))


@pytest.mark.parametrize("package", PACKAGES)
def test_no_public_name_is_missing(package):
    assert set(import_module(package).__all__) <= set(entries(package))


@pytest.mark.parametrize("module", SECTIONS)
def test_every_listed_name_exists_with_those_parameters(module):
    for name, parameters in entries(module).items():
        found = getattr(import_module(module), name)
        if parameters or inspect.isfunction(found):
            listed = re.findall(r"(?:^|, )\**(\w+)", parameters)
            assert listed == list(inspect.signature(found).parameters), name


@pytest.mark.slow
def test_the_examples_print_the_published_optimum(capsys):
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, {})
        assert "139.55" in capsys.readouterr().out  # kW, for the network of Baran and Wu
