"""The tests' folders are named after the packages that they test, and must never stand in for them."""

import importlib
from pathlib import Path

import pytest

from tests.support.servers import ROOT


@pytest.mark.parametrize("package", ["app", "worker", "solver_core"])
def test_a_folder_of_tests_cannot_shadow_its_package(package):
    # Python prefers a package with an __init__.py to a folder without one, wherever each is on the path.
    assert list((ROOT / "tests" / package).rglob("__init__.py")) == []
    assert Path(importlib.import_module(package).__file__).parent == ROOT / package
