"""Fault limits at the nodes that a study leaves out."""

import pytest

from solver_core import parse_study, solve
from solver_core.advice.fault_grids import faulted_everywhere
from solver_core.advice.switching.unstudied_faults import UnstudiedFaults
from solver_core.physics.assessment import assess
from solver_core.physics.per_unit import build_grid
from solver_core.schema.names import Names
from solver_core.time_budget import TimeBudget
from tests.oracle import pandapower_faults
from tests.support.sheets import rated_tie


def test_a_rating_broken_by_a_fault_beyond_the_feeder_heads_is_not_safe():
    study = rated_tie(3)
    result = solve(study)
    review, last = result.switching_review, result.switching_plan[-1]
    limit = last.violations[0]
    assert (review.verdict, last.safe, limit.element, limit.fault_node) == (
        "breaks_rating",
        False,
        "s-c",
        "c",
    )
    assert limit.value == pytest.approx(
        pandapower_faults(study, set(result.best.open_branches), ["c"])["c"].total_ka
    )
    assert result.summary.startswith("Do not carry out")
    for text in (review.summary, result.warnings[0]):
        assert all(words in text for words in ('"s-c"', "fault rating of 3", '"all_nodes"'))
    assert not solve(rated_tie(3, scope="all_nodes")).switching_plan


def test_a_rating_that_holds_everywhere_is_safe():
    review = solve(rated_tie(20)).switching_review
    assert review.verdict == "safe" and "beyond the studied nodes" in review.summary


def test_a_node_that_starts_dead_is_faulted_too():
    study = rated_tie(3, scope="all_nodes")
    study["network"]["branches"][2] |= {"closed": False, "switchable": False}
    review = solve(study).switching_review
    assert review.verdict == "breaks_rating" and "list it in short_circuit.fault_nodes" in review.summary


def test_a_current_below_the_minimum_at_another_node_is_a_warning():
    result = solve(rated_tie(None, min_current_ka=2.5))
    assert 'a fault at node "b"' in result.warnings[0] and "minimum of 2.5" in result.warnings[0]


def test_a_step_that_time_leaves_unchecked_is_not_called_safe():
    study, steps = parse_study(rated_tie(20)), solve(rated_tie(20)).switching_plan
    grid = build_grid(study)
    everywhere, initial = faulted_everywhere(study, grid), assess(grid, grid.edges.closed)
    UnstudiedFaults(study, grid, everywhere, initial, Names(study)).check(steps, TimeBudget(0))
    assert [step.safe for step in steps] == [None, True]
