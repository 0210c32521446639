"""The best plan for each number of operations, and what is proved of it."""

import math
from typing import NamedTuple

import numpy as np

from solver_core.answer import TIE, is_better
from solver_core.numerics.arrays import Bools, Reals
from solver_core.numerics.compiled import inner

_ROUNDING = 1e-12


class Table(NamedTuple):
    """By number of flips, the best plan with at most as many."""

    worth: Reals  # −1 without a plan
    weight: Reals
    cost: Reals  # of losses and curtailment
    lightest: Reals  # the least that so many flips weigh
    worth_tie: float  # a smaller difference is rounding
    weight_tie: float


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
    open_dispatch: bool


class Standings:
    def __init__(self, total: float, weights: Reals, most: int) -> None:
        """`weights` are those of the switches that may flip, of which a plan may take the `most`."""
        lightest = np.concatenate(([0], np.sort(weights)[:most].cumsum()))
        size, ties = len(lightest), (_ROUNDING * min(total, 1e11), _ROUNDING * float(weights.sum()))
        self.table = Table(np.full(size, -1.0), np.zeros(size), np.zeros(size), lightest, *ties)
        self.most = size - 1
        self._plans: dict[int, Candidate] = {}  # by the number of operations from which each is the best
        self._rivals: list[Candidate] = []
        self._searched, self._beyond = -1, total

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

    def searched(self, operations: int, beyond: float) -> None:
        """All plans of so many operations are known. Any with more that is of use has at most `beyond`."""
        self._searched, self._beyond = operations, min(beyond, self._beyond)

    def proved(self, operations: int | None = None) -> Proved:
        """Of the best plan with at most so many operations."""
        most, best = self.most if operations is None else operations, self.best(operations)
        rivals = [rival for rival in self._rivals if rival.operations <= most]
        unsearched = []
        if self._searched < most and self._beyond >= 0:
            unsearched = [
                Candidate(self._beyond, self.table.lightest[self._searched + 1], self._searched + 1)
            ]
        ceiling = max((rival.worth for rival in rivals + unsearched), default=-1.0)
        if best is None:
            return Proved(
                ceiling, False, False, 0.0 if ceiling >= 0 else math.inf, bool(rivals) and not unsearched
            )
        load = ceiling <= best.worth + self.table.worth_tie
        matching = [rival for rival in rivals + unsearched if self._order(rival, best) >= 0]
        fewest = not any(self._order(rival, best) for rival in matching)
        lower_bound = min(rival.lower_bound for rival in matching) if fewest else 0.0
        settled = not any(self._order(rival, best) >= 0 for rival in unsearched)
        return Proved(
            best.worth if load else ceiling, load, fewest, lower_bound, settled and lower_bound < best.cost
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
