"""Every outage of `tests/data/outages` has its enumerated answer, proved, and steps that hold."""

import pytest

from solver_core import solve
from tests.oracle import Outage
from tests.oracle.outage_replay import false_steps
from tests.support.outages import enumerated_outages
from tests.support.slices import only_quick

CASES = enumerated_outages()
QUICK = [
    "restore16 substations S2",
    "restore16_fault_rating branches 3-13",
    "restore16_one_loop branches 2-8",
    "restore33 branches 24-25",
    "restore33_few_switches branches 5-6",
    "restore84_400a branches 84-1",
]
WITHIN_GAP = 1.01e-4


@pytest.mark.parametrize("label", only_quick(CASES, QUICK))
def test_an_outage_has_its_enumerated_answer(label):
    study, row = CASES[label]
    result = solve(study)
    said = result.restoration
    assert result.outcome == "optimal"
    assert (sorted(said.isolate), sorted(said.zone_nodes)) == (
        sorted(row["isolate"]),
        sorted(row["zone_nodes"]),
    )
    for field in ("interrupted_kw", "restored_weighted_kw", "weighted_operations"):
        assert getattr(said, field) == pytest.approx(row[field], abs=1e-6), field
    assert result.best.cost == pytest.approx(row["loss_cost"], rel=WITHIN_GAP)

    case = Outage(study)
    assert case.after.evaluate(case.after.edges(result.best.open_branches)).valid
    assert list(false_steps(case, result)) == []

    assert all(each.proved for each in said.by_budget)
    smaller = {each.max_operations: each for each in said.by_budget}
    for expected in row.get("by_budget", []):
        if (budget := expected["max_operations"]) < said.operations:
            assert_is(expected, smaller[budget], smaller[budget].cost)


@pytest.mark.parametrize("label", only_quick(["restore33 branches 3-4", "restore84_400a branches 84-1"], []))
def test_a_budget_that_the_study_sets_gives_the_enumerated_plan(label):
    study, row = CASES[label]
    for expected in row["by_budget"]:
        result = solve(study | {"switching": {"max_operations": expected["max_operations"]}})
        assert result.outcome == "optimal"
        assert_is(expected, result.restoration, result.best.cost)


def assert_is(expected, plan, cost):
    """These studies last one hour at a price of 1 for each MWh."""
    assert (plan.restored_kw, plan.operations) == pytest.approx(
        (expected["restored_kw"], expected["operations"])
    )
    assert 1000 * cost == pytest.approx(expected["loss_kw"], rel=WITHIN_GAP)
