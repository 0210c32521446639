"""A program written for release f7ac783 still works. The interface may grow, and nothing else."""

import copy
import json
from pathlib import Path
from typing import Annotated

import pytest
import typer
from pydantic import create_model
from typer.main import get_command

from solver_core import parse_study
from tests.compatibility.interface import breaks, commands, describe, http_interface, python_object
from tests.support.harness import EXPECTED, study
from tests.support.servers import ROOT

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
# `test_the_committed_spec_is_current` holds this file to the running service.
SPEC = json.loads((ROOT / "openapi.json").read_text(encoding="utf-8"))


def test_every_released_name_parameter_field_flag_and_route_is_kept():
    assert breaks(RELEASED, describe(SPEC)) == []


def test_the_misocp_can_be_called_directly_as_the_release_documented():
    from solver_core.method import Monitor
    from solver_core.misocp.method import misocp
    from solver_core.physics.per_unit import build_grid

    checked = parse_study(study("three_substations"))
    answer = misocp(build_grid(checked), checked.solver, Monitor(200))
    assert answer.cost == pytest.approx(EXPECTED["three_substations"]["cost"], rel=1e-4)
    assert answer.closed.any() and answer.lower_bound <= answer.cost * (1 + 1e-9) and answer.nodes >= 0


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda study, limit=1, *, quiet=False, threads=1: None, False),
        (lambda study=None, limit=1, quiet=False: None, False),
        (lambda study, limit=1: None, True),
        (lambda case, limit=1, *, quiet=False: None, True),
        (lambda study, limit=2, *, quiet=False: None, True),
        (lambda study, limit=1, *, quiet=False, threads: None, True),
        (lambda study, threads=1, limit=1, *, quiet=False: None, True),
        (lambda study, *, limit=1, quiet=False: None, True),
    ],
    ids=["added", "relaxed", "removed", "renamed", "default", "required", "moved", "keyword only"],
)
def test_a_function_may_only_gain_optional_parameters(later, broken):
    released = python_object("f", lambda study, limit=1, *, quiet=False: None)
    assert bool(breaks(released, python_object("f", later))) == broken


@pytest.mark.parametrize(
    ("fields", "broken"),
    [
        ({"gap": (int, 1), "threads": (int, 1)}, False),
        ({"gap_pct": (int, 1)}, True),
        ({"gap": (int, 2)}, True),
        ({"gap": (int, 1), "threads": (int, ...)}, True),
    ],
    ids=["added", "renamed", "default", "required"],
)
def test_a_nested_model_may_only_gain_optional_fields(fields, broken):
    def outer(**fields):
        inner = create_model("Inner", **fields)
        return python_object("Outer", create_model("Outer", inner=(inner, inner.model_construct())))

    assert bool(breaks(outer(gap=(int, 1)), outer(**fields))) == broken


def test_a_command_may_only_gain_optional_flags():
    def described(function):
        cli = typer.Typer(add_completion=False)
        cli.command()(function)
        return commands(get_command(cli))

    def released(port: int = 1): ...
    def added(port: int = 1, host: str = ""): ...
    def renamed(listen: int = 1): ...
    def other_default(port: int = 2): ...
    def required(host: Annotated[str, typer.Option()], port: int = 1): ...

    assert breaks(described(released), described(added)) == []
    for later in (renamed, other_default, required):
        assert breaks(described(released), described(later))


def test_a_reply_may_gain_a_required_field_but_a_request_may_not_and_no_route_may_go():
    later = copy.deepcopy(SPEC)
    for name in ("Job", "Node"):
        later["components"]["schemas"][name]["properties"]["colour"] = {"type": "string"}
        later["components"]["schemas"][name]["required"].append("colour")
    del later["paths"]["/healthz"]
    assert breaks(http_interface(SPEC), http_interface(later)) == [
        "route GET /healthz is gone",
        "schema Node: colour is newly required",
    ]
