"""What a borrowing process does: it works on one loan after another, for as long as the lender lives."""

import os
import socket
import threading
import time
import traceback
from contextlib import suppress
from typing import NoReturn

import numpy as np

from solver_core.physics.network.grid import Grid
from solver_core.presolve.twins import Twins
from solver_core.search.frontier import Frontier
from solver_core.search.incumbent import Incumbent
from solver_core.search.lending.channel import Channel, wait
from solver_core.search.lending.loans import READY, Loan, Repayment
from solver_core.search.tree_search import prepare_expansion

_WATCH_S = 0.1


class Borrower:
    """Keeps the bounds of one search from loan to loan."""

    def __init__(self, grid: Grid, twins: Twins, gap: float) -> None:
        self._incumbent = Incumbent(grid, gap, ())
        self._bounds, self._expander = prepare_expansion(grid, twins, self._incumbent)

    @np.errstate(over="ignore", invalid="ignore")  # as in the lender
    def work_on(self, loan: Loan) -> Repayment:
        expander, incumbent = self._expander, self._incumbent
        began, nodes, work = time.monotonic(), expander.nodes, self._bounds.work
        incumbent.learn(loan.news)
        frontier = Frontier(expander, incumbent, [], depth_first=loan.depth_first)
        frontier.add(loan.subproblems)
        plan = incumbent.plan
        while frontier.has_work():
            for _ in frontier.expand_next():
                pass
            if time.monotonic() - began >= loan.seconds or incumbent.plan is not plan:
                break
        done = expander.nodes - nodes, self._bounds.work - work, time.monotonic() - began
        return Repayment(frontier.left, incumbent.news(), *done)


def end_with(lender_pid: int) -> None:
    """End this process soon after the lender, even if that is killed while this one is busy."""

    def watch() -> NoReturn:
        while os.getppid() == lender_pid:
            time.sleep(_WATCH_S)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def serve(descriptor: int) -> None:
    """Repay the loans that come through this socket, in their order."""
    channel, borrowers = Channel(socket.socket(fileno=descriptor)), dict[int, Borrower]()
    try:
        channel.send(READY)
        while True:
            while (loan := channel.receive()) is None:
                wait([channel], 60)
            for search in loan.ended:
                del borrowers[search]
            if loan.terms:
                borrowers[loan.search] = Borrower(*loan.terms)
            channel.send(borrowers[loan.search].work_on(loan))
    except Exception:
        with suppress(OSError):
            channel.send(traceback.format_exc())
