"""The search against exhaustive enumeration."""

import pytest

from solver_core import solve
from tests.oracle import evaluate
from tests.support.cases import cabled, enumerated, priced
from tests.support.slices import slow


@pytest.mark.parametrize("draw", [enumerated, priced])
@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize(
    ("first", "end"), [(0, 6), slow(6, 50), slow(50, 100), slow(100, 150), slow(150, 200)]
)
def test_the_answer_is_the_enumerated_optimum_and_the_bound_is_below_it(first, end, rich, draw):
    for seed in range(first, end):
        _check(seed, *draw(seed, rich))


@pytest.mark.parametrize("seeds", [range(5), slow(range(5, 80))])
def test_so_it_is_where_cables_have_a_switch_at_each_end(seeds):
    for seed in seeds:
        _check(seed, *cabled(seed, True))


def _check(seed, study, enumeration):
    result, best = solve(study | {"solver": {"gap_pct": 0.001}}), enumeration.best
    if best is None:
        assert (result.outcome, result.best, result.lower_bound) == ("infeasible", None, None), seed
        return
    assert result.outcome == "optimal", seed
    # The oracle's dispatch is local, so a plan may be cheaper. The replay below shows that it really is.
    assert result.best.total_cost <= best.cost * (1 + 3e-5) + 1e-9, seed
    assert result.lower_bound <= best.cost * (1 + 1e-5) + 1e-9, seed
    dispatch = {(d.scenario, d.generator): (d.p_kw, d.q_kvar) for d in result.best.dispatch}
    replayed = evaluate(study, result.best.open_branches, dispatch)
    assert replayed.valid, (seed, replayed.broken)
    assert replayed.cost == pytest.approx(result.best.total_cost, rel=1e-7, abs=1e-9), seed
