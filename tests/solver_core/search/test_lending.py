"""A search on several cores: its answers, and what becomes of its processes."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from solver_core import solve
from solver_core.search import whole_grid
from solver_core.search.lending import lender
from solver_core.search.tree_search import TreeSearch
from tests.support.cases import enumerated, priced
from tests.support.networks import interlocked
from tests.support.servers import ROOT, eventually, is_gone
from tests.support.slices import slow


@pytest.fixture
def lending(monkeypatch):
    """One lender for many small studies, so slow that its borrowers get most of the subproblems."""
    for name in ("_START_S", "_ATTEND_S", "_LOAN_S"):
        monkeypatch.setattr(lender, name, 0.0)
    step, credit = TreeSearch.step, TreeSearch.credit
    seen = SimpleNamespace(lender=lender.Lender(3), repayments=0, bounds=[], after_step=lambda: None)

    def slow_step(search):
        step(search)
        seen.after_step()
        if search.frontier and search.frontier.spare:
            time.sleep(0.002)

    def counted_credit(*arguments):
        seen.repayments += 1
        credit(*arguments)

    def attend(running):
        seen.lender.attend(running)
        while not all(account.ready for account in seen.lender._accounts):
            seen.lender.attend(running)

    shared = SimpleNamespace(attend=attend, close=lambda: None)
    monkeypatch.setattr(TreeSearch, "step", slow_step)
    monkeypatch.setattr(TreeSearch, "credit", counted_credit)
    monkeypatch.setattr(whole_grid, "Lender", lambda _threads: shared)
    monkeypatch.setattr("solver_core.time_budget._REPORT_S", 0.0)
    with closing(seen.lender):
        yield seen


def assert_as_enumerated(study, enumeration):
    heard = []
    result, best = solve(study | {"solver": {"gap_pct": 0.001}}, on_progress=heard.append), enumeration.best
    if best is None:
        assert result.outcome == "infeasible"
        return
    assert result.outcome == "optimal"
    assert result.best.total_cost == pytest.approx(best.cost, rel=3e-5, abs=1e-9)
    assert max(each.lower_bound or 0 for each in heard) <= best.cost * (1 + 1e-5) + 1e-9


@pytest.mark.parametrize(("draw", "rich", "end"), [slow(enumerated, False, 150), slow(priced, True, 100)])
def test_answers_and_every_reported_bound_agree_with_the_enumeration(lending, draw, rich, end):
    for seed in range(end):
        assert_as_enumerated(*draw(seed, rich))
    assert lending.repayments > 20


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_the_loans_of_a_borrower_that_dies_or_hangs_are_searched_all_the_same(lending, monkeypatch, how):
    monkeypatch.setattr(lender, "_PATIENCE_S", 0.05)
    lend, struck = lender.Lender._lend, []

    def lend_to_the_stricken(self, account, running):
        if account.ready and not account.debts and any(map(lender._has_spare, running)):
            os.kill(account.process.pid, signal.SIGSTOP)
            lend(self, account, running)
            os.kill(account.process.pid, how)
            struck.append(account)

    monkeypatch.setattr(lender.Lender, "_lend", lend_to_the_stricken)
    for seed in range(150):
        before = len(struck)
        assert_as_enumerated(*enumerated(seed, False))
        if len(struck) > before:
            lending.lender.close()
            lending.lender = lender.Lender(2)
        if len(struck) >= 6:
            break
    lending.lender.close()
    assert len(struck) >= 6 and not lending.repayments


@pytest.fixture
def borrowers(monkeypatch):
    """Lists the processes that the test has started."""
    monkeypatch.setattr(whole_grid, "usable_cores", lambda: 2)
    monkeypatch.setattr(lender, "_START_S", 0.0)
    before = set(psutil.Process().children())
    return lambda: set(psutil.Process().children()) - before


def test_a_cancel_leaves_a_plan_and_no_process(borrowers):
    seen = set()

    def should_stop():
        seen.update(borrowers())
        return bool(seen)

    result = solve(interlocked() | {"solver": {"threads": 8}}, should_stop=should_stop)
    assert result.outcome == "feasible" and len(seen) == 1 and not borrowers()


def test_an_error_in_a_callback_leaves_no_process(borrowers):
    with pytest.raises(ZeroDivisionError):
        solve(interlocked() | {"solver": {"threads": 2}}, should_stop=lambda: 1 / (not borrowers()) < 0)
    assert not borrowers()


@pytest.mark.slow
def test_beside_other_threads_a_new_interpreter_repays_loans(borrowers, monkeypatch):
    credit, repaid, commands = TreeSearch.credit, threading.Event(), []

    def note(*arguments):
        commands.extend(each.cmdline() for each in borrowers())
        repaid.set()
        credit(*arguments)

    monkeypatch.setattr(TreeSearch, "credit", note)
    threading.Thread(target=repaid.wait, daemon=True).start()
    solve(interlocked() | {"solver": {"threads": 2}}, should_stop=repaid.is_set)
    assert commands[0][1:3] == ["-P", "-c"] and not borrowers()


SCRIPT = """
import threading
from solver_core import solve
from solver_core.search import whole_grid
from tests.support.networks import interlocked

print("started", flush=True)
whole_grid.usable_cores = lambda: 2
if {threaded}:
    threading.Thread(target=threading.Event().wait, daemon=True).start()
study = interlocked() | dict(solver=dict(threads=2, time_limit_s=600))
solve(study, on_plan=lambda _: print("plan", flush=True))
"""


@pytest.mark.slow
@pytest.mark.parametrize("threaded", [False, True])
def test_a_script_without_a_guard_runs_once_and_its_borrower_ends_when_it_is_killed(tmp_path, threaded):
    (script := tmp_path / "script.py").write_text(SCRIPT.format(threaded=threaded))
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, env=environment) as parent:
        try:
            assert [parent.stdout.readline() for _ in range(2)] == [b"started\n", b"plan\n"]
            (borrower,) = eventually(psutil.Process(parent.pid).children, "a borrower")
            eventually(lambda: borrower.cpu_times().user > 0.5, "the borrower to work")
        finally:
            parent.kill()
        eventually(lambda: is_gone(borrower.pid), "the borrower to end", 20)
        assert b"started" not in parent.stdout.read()
