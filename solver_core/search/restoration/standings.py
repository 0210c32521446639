"""The best plan for each number of operations, and what is proved of it."""

import math
from typing import NamedTuple

import numpy as np

from solver_core.answer import TIE, is_better
from solver_core.numerics.arrays import Bools, Reals
from solver_core.numerics.compiled import inner

_ROUNDING = 1e-12
ANY_WORTH = -1.0


class Table(NamedTuple):
    """By number of flips, the best plan with at most as many."""

    worth: Reals  # −1 without a plan
    weight: Reals
    cost: Reals  # of losses and curtailment
    lightest: Reals  # the least that so many flips weigh
    worth_tie: float  # a smaller difference is rounding
    weight_tie: float
    worth_step: float  # every difference in worth is a multiple of this


@inner
def compare(table: Table, flips: int, worth: float, weight: float) -> int:
    """1 if a plan would beat the table in worth or weight, 0 if only its losses could, and else −1."""
    if abs(worth - table.worth[flips]) > table.worth_tie:
        return 1 if worth > table.worth[flips] else -1
    if abs(weight - table.weight[flips]) > table.weight_tie:
        return 1 if weight < table.weight[flips] else -1
    return 0


class Candidate(NamedTuple):
    """A valid plan, or with no `closed` the most that configurations which escaped judgement might give."""

    worth: float
    weight: float
    operations: int
    cost: float = math.inf
    lower_bound: float = 0.0  # on the cost at any dispatch
    closed: Bools | None = None
    loss_cost: float = math.inf


class Proved(NamedTuple):
    ceiling: float  # on the worth; −1 if no plan can be valid
    load: bool
    operations: bool
    lower_bound: float  # on the cost of the plans that tie in both; infinite if no plan can be valid
    settled: bool  # no more search can change this. What is not proved then lies with a dispatch


def _step(worth: Reals) -> float:
    """Loads often come in a few sizes."""
    watts = np.round(np.minimum(1000 * worth, 2**52))
    is_whole = np.abs(watts - 1000 * worth).sum() < 1e-4
    return max(float(np.gcd.reduce(watts.astype(np.int64))) - 1e-3, 0.0) / 1000 if is_whole else 0.0


class Standings:
    def __init__(self, worth: Reals, weights: Reals, most: int) -> None:
        """`weights` are those of the switches that may flip, of which a plan may take the `most`."""
        total = float(worth.sum())
        lightest = np.concatenate(([0], np.sort(weights)[:most].cumsum()))
        size, ties = len(lightest), (_ROUNDING * min(total, 1e11), _ROUNDING * float(weights.sum()))
        self.table = Table(np.full(size, -1.0), np.zeros(size), np.zeros(size), lightest, *ties, _step(worth))
        self.most = size - 1
        self._plans: dict[int, Candidate] = {}  # by the number of operations from which each is the best
        self._rivals: list[Candidate] = []
        self._searched = {ANY_WORTH: (-1, total)}  # by goal: the arguments of `searched`

    def best(self, operations: int | None = None) -> Candidate | None:
        counts = [count for count in self._plans if operations is None or count <= operations]
        return self._plans[max(counts)] if counts else None

    def offer(self, plan: Candidate, operation_cost: float) -> None:
        self._rivals.append(plan)
        if not self._beats(plan, self.best(plan.operations)):
            return
        kept = {n: old for n, old in self._plans.items() if n < plan.operations or self._beats(old, plan)}
        rows = slice(plan.operations, min((n for n in kept if n > plan.operations), default=None))
        self._plans = kept | {plan.operations: plan}
        self.table.worth[rows], self.table.weight[rows] = plan.worth, plan.weight
        self.table.cost[rows] = plan.cost * (1 + TIE) - operation_cost

    def doubt(self, candidate: Candidate) -> None:
        self._rivals.append(candidate)

    def aiming_at(self, goal: float) -> Table:
        """The table for a search that leaves out the plans with less worth than `goal`."""
        table = self.table
        short = table.worth < goal - table.worth_tie
        return table._replace(
            worth=np.where(short, goal, table.worth), weight=np.where(short, np.inf, table.weight)
        )

    def searched(self, goal: float, operations: int, beyond: float) -> None:
        """Of the plans that reach `goal`, all with so many operations are known.

        Any with more that is of use has at most the worth `beyond`. If that is negative, there is none.
        """
        beyond = min(beyond, self._searched.get(goal, (0, math.inf))[1])
        self._searched[goal] = (self.most if beyond < 0 else operations), beyond

    def has_searched(self, operations: int) -> bool:
        """Whether the best plans with up to so many operations are all known."""
        return self._searched[ANY_WORTH][0] >= operations

    def proved(self, operations: int | None = None) -> Proved:
        """Of the best plan with at most so many operations."""
        most, best = self.most if operations is None else operations, self.best(operations)
        known = [rival for rival in self._rivals if rival.operations <= most]
        unsearched = self._unsearched(best.worth if best else ANY_WORTH, most)
        ceiling = max((rival.worth for rival in known + unsearched), default=-1.0)
        if best is None:
            return Proved(ceiling, False, False, 0.0 if ceiling >= 0 else math.inf, not unsearched)
        load = ceiling <= best.worth + self.table.worth_tie
        matching = [rival for rival in known + unsearched if self._order(rival, best) >= 0]
        fewest = not any(self._order(rival, best) for rival in matching)
        lower_bound = min(rival.lower_bound for rival in matching) if fewest else 0.0
        settled = not any(self._order(rival, best) >= 0 for rival in unsearched)
        return Proved(best.worth if load else ceiling, load, fewest, lower_bound, settled)

    def _unsearched(self, worth: float, most: int) -> list[Candidate]:
        """The best that an unknown plan of at least this worth, and at `most` so many operations, can be."""
        table, operations, beyond = self.table, -1, math.inf
        for goal, (searched, left) in self._searched.items():
            if goal <= worth + table.worth_tie:
                operations, beyond = max(operations, searched), min(beyond, left)
            else:
                beyond = min(beyond, goal if searched >= most else max(goal, left))
        return (
            [Candidate(beyond, table.lightest[operations + 1], operations + 1)] if operations < most else []
        )

    def _order(self, one: Candidate, other: Candidate) -> int:
        """As `compare`."""
        if abs(one.worth - other.worth) > self.table.worth_tie:
            return 1 if one.worth > other.worth else -1
        if abs(one.weight - other.weight) > self.table.weight_tie:
            return 1 if one.weight < other.weight else -1
        return 0

    def _beats(self, plan: Candidate, other: Candidate | None) -> bool:
        order = self._order(plan, other) if other else 1
        return order > 0 or (order == 0 and is_better(plan, other))
