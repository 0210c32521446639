"""The judge of restorations names each kind of false claim, when a true result is falsified by hand."""

import pytest

from solver_core import solve
from tests.oracle import false_restoration_claims
from tests.support.networks import line, network


def feeder(ampacity_a=80, planned=False):
    """`a` fails. The tie can carry `c`, or `c` and `b`, but not `d` as well."""
    branches = [line(name, 0.3) for name in ("s-a", "a-b", "b-c", "b-d", "s-e")]
    branches.append(line("e-c", 0.3, closed=False, ampacity_a=ampacity_a))
    loads = {"a": 100, "b": 500, "c": 500, "d": 1000, "e": 100}
    return {"network": network(branches, loads), "outage": {"nodes": ["a"], "planned": planned}}


@pytest.fixture(scope="module")
def result():
    return solve(feeder())


def changed(record, **fields):
    return record.model_copy(update=fields)


def kinds(result, study=None, **fields):
    return set(false_restoration_claims(study or feeder(), changed(result, **fields)))


def kinds_if_said(result, **fields):
    return kinds(result, restoration=changed(result.restoration, **fields))


def test_a_true_result_stands(result):
    assert (result.restoration.open, result.restoration.close) == (["b-d"], ["e-c"])
    assert kinds(result) == set()


def test_the_enumeration_refutes_a_plan_that_is_too_timid_or_too_bold(result):
    assert kinds(result, feeder(ampacity_a=200)) >= {"load", "ceiling", "by_budget", "sections"}
    assert kinds(result, feeder(ampacity_a=40)) >= {"invalid_plan", "steps"}
    assert "infeasible" in kinds(result, outcome="infeasible", best=None)
    assert kinds(result, lower_bound=1.001 * result.best.cost) == {"bound"}


def test_each_part_of_the_restoration_is_checked(result):
    assert kinds_if_said(result, isolate=["s-a"]) == kinds_if_said(result, unserved_kw=0) == {"restoration"}
    assert kinds_if_said(result, by_budget=[]) == {"by_budget"}
    assert kinds_if_said(result, operations_proved=False) == {"outcome"}
    sections = [changed(each, reason="unreachable") for each in result.restoration.dead_sections]
    assert kinds_if_said(result, dead_sections=sections, limit=None) == {"sections"}


def test_steps_in_another_order_or_with_other_figures_are_refuted(result):
    *isolating, opening, closing = result.switching_plan
    for steps in (
        [opening, closing, *isolating],
        [*isolating, closing, opening],
        [*isolating, opening],
        [*isolating, opening, changed(closing, min_voltage_pu=1)],
    ):
        assert kinds(result, switching_plan=steps) == {"steps"}


def test_a_planned_outage_must_lead_back_and_own_up_to_what_it_drops():
    study = feeder(ampacity_a=200, planned=True)
    result = solve(study)
    assert kinds(result, study) == set()
    assert kinds(result, study, return_plan=result.return_plan[:-1]) == {"return"}
    assert kinds(result, study, switching_plan=result.switching_plan[::-1]) == {"steps"}
