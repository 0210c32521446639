"""What the result says when a proof is wrong or incomplete."""

import math

import pytest

from solver_core import solve, warm_up
from solver_core.answer import Answer
from solver_core.physics.dispatch import dispatcher
from solver_core.pipeline.proof import Proof
from solver_core.search import expansion
from solver_core.search.bound.bounds import Bounds
from tests.oracle import least_cost
from tests.support.cases import example, grid_of


@pytest.fixture(autouse=True)
def compiled():
    warm_up()  # it solves a study, which must not meet the faults below


def assert_refuted(result, refuted_bounds):
    assert (result.outcome, result.lower_bound) == ("feasible", 0)
    assert result.warnings[0].startswith("Internal error")
    assert [record.levelname for record in refuted_bounds] == ["ERROR"]
    refuted_bounds.clear()


def test_a_bound_above_a_valid_plan_is_withdrawn_loudly(monkeypatch, refuted_bounds):
    honest = Bounds._run
    monkeypatch.setattr(Bounds, "_run", lambda *arguments, **named: 2 * honest(*arguments, **named))
    assert_refuted(solve(example("baranwu33")), refuted_bounds)


def test_a_rule_that_prunes_a_valid_plan_is_reported(monkeypatch, refuted_bounds):
    monkeypatch.setattr(expansion.Expander, "_breaks_rules", lambda *_: True)
    assert_refuted(solve(example("baranwu33")), refuted_bounds)


def test_a_dispatch_without_a_certificate_leaves_the_outcome_open_and_says_why(monkeypatch):
    """The generator cannot absorb enough to hold the voltage, but a convex relaxation can burn the rest."""
    generator = {"id": "G", "node": "end", "p_max_kw": 4000, "curtailable": False, "min_pf_absorbing": 0.999}
    network = {
        "base_kv": 11,
        "v_max_pu": 1.04,
        "nodes": [{"id": "bar"}, {"id": "end"}],
        "branches": [{"id": "A", "from_node": "bar", "to_node": "end", "r_ohm": 2, "x_ohm": 4}],
        "substations": [{"id": "S", "node": "bar"}],
        "loads": [],
        "generators": [generator],
    }
    study = {"network": network}
    assert least_cost(study) is None
    assert solve(study).outcome == "infeasible"
    monkeypatch.setattr(dispatcher.Effort, "grant", lambda effort, _: setattr(effort, "left", 0))
    result = solve(study)
    assert (result.outcome, result.lower_bound < math.inf) == ("unknown", True)
    assert "dispatch of the generators" in result.warnings[0]
    assert "one may exist" in result.diagnosis.summary


def test_splitting_ranges_ends_with_the_time_limit(monkeypatch):
    asked = []
    monkeypatch.setattr(dispatcher.Effort, "grant", lambda effort, _: asked.append(effort.remains()))
    solve(example("generation_held_back") | {"solver": {"time_limit_s": 600}})
    assert all(asked)
    monkeypatch.setattr("solver_core.time_budget._OVERRUN_S", 0)
    solve(example("generation_held_back") | {"solver": {"time_limit_s": 1e-9}})
    assert not all(asked)


def test_a_gap_finer_than_the_dispatch_is_named_as_such():
    proof = Proof(grid_of(example("civanlar16")), gap_pct=0)
    claim = proof.claim(Answer(lower_bound=1 - 1e-6, open_dispatch=True), cost=1)
    assert claim.outcome == "feasible"
    assert "gap_pct of 0.001" in claim.warnings[0]
