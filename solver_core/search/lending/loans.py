"""What the search and a borrowing process tell each other."""

from typing import NamedTuple

from solver_core.physics.network.grid import Grid
from solver_core.presolve.twins import Twins
from solver_core.search.expansion import Subproblem
from solver_core.search.incumbent import News

READY = "ready"
"""A borrower's first message. Any other text is the error that has ended it."""


class Loan(NamedTuple):
    """Subproblems of one block, to be worked on for a while."""

    search: int  # which of the lender's searches they belong to
    terms: tuple[Grid, Twins, float] | None  # that search's grid, twins and gap, with its first loan
    ended: list[int]  # searches that the borrower may forget
    news: News
    subproblems: list[Subproblem]
    seconds: float
    depth_first: bool


class Repayment(NamedTuple):
    """Each configuration of the loan is in `left`, is invalid, or costs at least the floor in `news`."""

    left: list[Subproblem]
    news: News
    nodes: int
    work: int
    seconds: float
