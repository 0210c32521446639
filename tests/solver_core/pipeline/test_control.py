"""Progress, stopping and repeatability."""

import subprocess
import sys

import pytest

from solver_core import solve
from solver_core.physics.assessment import assess
from solver_core.presolve.reduction import reduce_grid
from solver_core.presolve.states import FREE
from solver_core.search.tree_search import TreeSearch
from tests.support.cases import example, grid_of

BARAN_WU_OPTIMUM = 0.139551


def test_the_bound_is_true_and_the_plan_valid_after_every_step():
    grid = reduce_grid(grid_of(example("baranwu33")))
    assert (grid.status == FREE).any()
    search = TreeSearch(grid.grid, grid.status, 0.0)
    while not search.finished:
        search.step()
        assert search.lower_bound <= BARAN_WU_OPTIMUM + 1e-6
        assert assess(grid.grid, search.incumbent.plan.closed).valid
    assert search.lower_bound == pytest.approx(BARAN_WU_OPTIMUM, abs=1e-6)


@pytest.mark.parametrize("how", [{"should_stop": lambda: True}, {}], ids=["cancelled", "out of time"])
def test_a_search_cut_short_returns_its_plan_and_claims_nothing(how):
    study = example("paper84") | {"solver": {"time_limit_s": 60 if how else 1e-6}}
    result = solve(study, **how)
    assert result.outcome == "feasible"
    assert not result.best.violations
    assert result.lower_bound <= 164781.07 <= result.best.cost
    assert result.gap_pct == pytest.approx(100 * (1 - result.lower_bound / result.best.cost))


def test_a_search_cut_short_without_a_plan_is_unknown():
    assert solve(example("voltage_out_of_reach"), should_stop=lambda: True).outcome == "unknown"


def test_progress_ends_at_the_result():
    heard = []
    result = solve(example("tpc84"), on_progress=heard.append)
    assert (heard[-1].cost, heard[-1].lower_bound) == (result.best.cost, result.lower_bound)


def test_the_same_study_gives_the_same_answer():
    first, second = (solve(example("paper84")).model_dump(exclude={"solve_time_s"}) for _ in range(2))
    assert first == second


def test_without_a_price_any_valid_plan_is_optimal():
    study = example("baranwu33") | {"scenarios": [{"id": "x", "duration_h": 1, "price_per_mwh": 0}]}
    study["network"]["v_min_pu"] = 0.935  # the start has 0.913, and the optimum of the literature 0.938
    result = solve(study)
    assert (result.outcome, result.best.cost, result.gap_pct) == ("optimal", 0, 0)
    assert result.best.min_voltage_pu >= 0.935


@pytest.mark.slow
def test_warming_up_leaves_nothing_to_compile_during_a_job():
    script = """
import sys, solver_core
from numba.core.dispatcher import Dispatcher
from solver_core.numerics.kernel_cache import KernelCache
from tests.oracle import random_study
def compiled():
    modules = [m for name, m in sys.modules.items() if name.startswith("solver_core")]
    kernels = {f for m in modules for f in vars(m).values() if isinstance(f, Dispatcher)}
    return sorted((f.__name__, len(f.signatures), isinstance(f._cache, KernelCache)) for f in kernels)
solver_core.warm_up()
before = compiled()
idle = {name for name, count, is_kernel in before if is_kernel and not count}
assert idle <= {"factorise_cycles", "find_resistances", "open_workshop"}, idle  # only kernels call those
for seed in range(40):
    solver_core.solve(random_study(seed, True))
assert compiled() == before, set(compiled()) - set(before)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
