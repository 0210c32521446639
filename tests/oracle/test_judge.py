"""The judge names each kind of false claim, when a true result is falsified by hand."""

import pytest

from solver_core import solve
from tests.oracle import false_claims, least_cost
from tests.support.networks import line, network

pytestmark = pytest.mark.slow


def transfer(**rating):
    """`x` is better fed over `s-b`, which carries about 100 A until `y` has moved to `c`."""
    branches = [line("s-x", 3), line("s-b", 0.3, **rating), line("b-y", 3), line("s-c", 0.3)]
    branches += [line("b-x", 0.3, closed=False), line("c-y", 0.3, closed=False)]
    generators = [{"id": "G", "node": "x", "p_max_kw": 10}]
    return {"network": network(branches, {"x": 1000, "y": 1000}, generators=generators)}


STUDY = transfer(ampacity_a=80)


@pytest.fixture(scope="module")
def result():
    return solve(STUDY)


def changed(record, **fields):
    return record.model_copy(update=fields)


def kinds(result, study=STUDY, **fields):
    return set(false_claims(study, changed(result, **fields), least_cost(study)))


def reordered(result, *branches, **fields):
    steps = {step.branch: step for step in result.switching_plan}
    return [changed(steps[branch], **fields) for branch in branches]


def test_a_true_result_stands_even_if_the_oracle_finds_less(result):
    assert kinds(result) == set()
    assert false_claims(STUDY, result, 2 * result.best.cost) == false_claims(STUDY, result, None) == {}


def test_a_valid_plan_refutes_infeasible_a_higher_bound_and_a_dearer_optimum(result):
    assert kinds(result, outcome="infeasible", best=None, lower_bound=None) == {"infeasible"}
    assert kinds(result, lower_bound=result.best.cost * 1.00001) == {"bound"}
    assert kinds(result, best=result.initial, switching_plan=[]) == {"optimal"}
    assert kinds(result, best=result.initial, switching_plan=[], outcome="feasible") == set()


def test_the_replay_refutes_a_wrong_cost_a_broken_rule_and_an_impossible_dispatch(result):
    best = result.best
    assert kinds(result, best=changed(best, cost=best.cost * 0.999)) == {"cost"}
    assert "invalid_plan" in kinds(result, best=changed(best, open_branches=[]))
    for output in ({"p_kw": 10.1}, {"p_kw": -0.1}, {"q_kvar": 0.1}, {"q_kvar": -0.1}):
        assert "invalid_plan" in kinds(
            result, best=changed(best, dispatch=[changed(best.dispatch[0], **output)])
        )


@pytest.mark.parametrize("redispatched", [False, True])
def test_an_order_that_overloads_a_branch_is_not_safe(result, redispatched):
    steps = reordered(result, "b-x", "s-x", "c-y", "b-y", redispatched=redispatched)
    assert kinds(result, switching_plan=steps) == {"safe"}
    assert kinds(result, transfer(ampacity_a=120), switching_plan=steps) == set()


def test_an_order_that_opens_first_or_stops_short_is_not_safe(result):
    assert kinds(result, switching_plan=reordered(result, "b-y", "c-y", "b-x", "s-x")) == {"safe"}
    assert kinds(result, switching_plan=result.switching_plan[:2]) == {"safe"}


def test_a_rating_that_the_start_breaks_may_stay_broken(result):
    study = transfer(ampacity_a=80)
    study["network"]["branches"][0]["ampacity_a"] = 10
    assert "safe" not in kinds(result, study)


def test_an_internal_error_counts_as_a_false_claim(result):
    assert kinds(result, warnings=["Internal error: a plan refutes the bound."]) == {"internal_error"}
