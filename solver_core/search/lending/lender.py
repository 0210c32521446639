"""Keeps the other processes of a solve supplied with subproblems, and takes in what they find.

A lent subproblem stays in its frontier's lower bound until a whole repayment replaces it. So the bound is
true at every moment, and a process that dies or hangs costs only time: its loans are searched here.
"""

import logging
import time
from collections import deque
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from solver_core.search.frontier import Frontier
from solver_core.search.lending.channel import wait
from solver_core.search.lending.loans import READY, Loan, Repayment
from solver_core.search.lending.process import Process
from solver_core.search.tree_search import TreeSearch

log = logging.getLogger(__name__)

_START_S = 0.25
"""A search that ends sooner starts no process."""
_LOAN_S, _CROWDED_LOAN_S = 0.1, 2.0
"""How long a borrower works on a loan. The longer it is, the fewer subproblems come back in a minute."""
_LOANS_EACH = 2
"""One to work on, and one to go on with while the lender is in the middle of a step."""
_PATIENCE_S = 1.0
"""With nothing else to do, the lender waits this long before it takes its loans back."""
_ATTEND_S, _WAIT_S = 0.002, 0.02


class _Debt(NamedTuple):
    search: TreeSearch
    frontier: Frontier
    ticket: int


@dataclass
class _Account:
    process: Process
    ready: bool = False
    debts: deque[_Debt] = field(default_factory=deque)  # in the order of repayment
    known: set[TreeSearch] = field(default_factory=set)  # the searches whose terms it has


@dataclass
class _Record:
    """Of one search."""

    number: int
    last_ticket: int = -1
    per_loan: int = 4  # how many subproblems a borrower gets through in the time of a loan


class Lender:
    def __init__(self, threads: int) -> None:
        self._unstarted = threads - 1
        self._accounts: list[_Account] = []
        self._records: dict[TreeSearch, _Record] = {}
        self._tickets = count()
        self._due = time.monotonic() + _START_S
        self._busy_at = 0.0

    def attend(self, running: list[TreeSearch]) -> None:
        """Call it between steps. It sleeps a moment if all the work that is left is on loan."""
        if not (self._unstarted or self._accounts):
            return
        now = time.monotonic()
        if not all(search.is_waiting for search in running):
            self._busy_at = now
            if now < self._due:
                return
        elif now - self._busy_at < _PATIENCE_S:
            wait([account.process.channel for account in self._accounts], _WAIT_S)
        else:
            for account in self._accounts:
                _recall(account)
        if self._unstarted and any(map(_has_spare, running)):
            self._start_process()
        for account in self._accounts.copy():
            try:
                self._collect(account)
                self._lend(account, running)
            except OSError as error:
                log.warning("The search goes on without one of its processes: %s", error)
                self._close(account)
        self._due = time.monotonic() + _ATTEND_S

    def close(self) -> None:
        for account in self._accounts.copy():
            self._close(account)

    def _close(self, account: _Account) -> None:
        self._accounts.remove(account)
        account.process.end()
        _recall(account)

    def _start_process(self) -> None:
        try:
            self._accounts.append(_Account(Process()))
            self._unstarted -= 1
        except OSError as error:
            log.warning("The search uses fewer cores than `solver.threads` allows: %s", error)
            self._unstarted = 0

    def _collect(self, account: _Account) -> None:
        while (message := account.process.channel.receive()) is not None:
            if isinstance(message, Repayment):
                search, frontier, ticket = account.debts.popleft()
                if not search.finished:
                    search.credit(message.news, message.nodes, message.work)
                    frontier.settle(ticket, message.left)
                    self._records[search].per_loan = 1 + int(
                        message.nodes * _LOAN_S / (message.seconds + 1e-4)
                    )
            elif message == READY:
                account.ready = True
            else:
                raise ChildProcessError(message)

    def _lend(self, account: _Account, running: list[TreeSearch]) -> None:
        """The searches take turns."""
        while account.ready and len(account.debts) < _LOANS_EACH:
            search = min(filter(_has_spare, running), key=lambda s: self._record(s).last_ticket, default=None)
            if search is None or (frontier := search.frontier) is None:
                return
            record = self._record(search)
            ticket = record.last_ticket = next(self._tickets)
            share = frontier.spare // (_LOANS_EACH * len(self._accounts) + 1)
            subproblems = frontier.lend(ticket, max(min(record.per_loan, share), 1))
            account.debts.append(_Debt(search, frontier, ticket))
            ended = {each for each in account.known if each.finished}
            loan = Loan(
                search=record.number,
                terms=None if search in account.known else (search.grid, search.twins, search.incumbent.gap),
                ended=[self._records[each].number for each in ended],
                news=search.incumbent.news(),
                subproblems=subproblems,
                seconds=_CROWDED_LOAN_S if frontier.is_crowded else _LOAN_S,
                depth_first=frontier.is_crowded,
            )
            account.known = account.known - ended | {search}
            account.process.channel.send(loan)

    def _record(self, search: TreeSearch) -> _Record:
        if search not in self._records:
            self._records[search] = _Record(len(self._records))
        return self._records[search]


def _has_spare(search: TreeSearch) -> bool:
    return not search.finished and search.frontier is not None and search.frontier.spare > 0


def _recall(account: _Account) -> None:
    for debt in account.debts:
        debt.frontier.recall(debt.ticket)
