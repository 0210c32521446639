"""Sharing the loops and the operations between blocks.

Each block is first solved with the whole budgets. Only if the plans together overrun them is a block's
range of use divided, and a part is solved only once the cheapest way to share asks for it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

from solver_core.answer import TIE, Plan
from solver_core.physics.network.grid import Grid, Rules
from solver_core.presolve.blocks import Block
from solver_core.presolve.states import Status

Use = tuple[int, int]
"""Loops and operations."""
Item = TypeVar("Item")


class BlockSearch(Protocol):
    """The work on one block within some budgets."""

    @property
    def lower_bound(self) -> float: ...

    @property
    def plans(self) -> Sequence[Plan]:
        """Each was the best when it was found."""

    def ignore_from(self, cost: float) -> None:
        """It need not find a plan that costs this much."""


Search = TypeVar("Search", bound=BlockSearch)


@dataclass
class Share:
    """A block's configurations that use between `least` and `most`."""

    least: Use
    most: Use
    inherited: float  # a bound from a wider share
    search: BlockSearch | None = None
    exact: bool = False  # its best plan uses no more than `least`, or it has none

    @property
    def lower_bound(self) -> float:
        return max(self.inherited, self.search.lower_bound) if self.search else self.inherited


class Budgets(Generic[Search]):
    def __init__(
        self, blocks: list[Block], rules: Rules, start_search: Callable[[Grid, Status, list[Plan]], Search]
    ) -> None:
        """`start_search` takes a block's grid and status, and the known plans that fit its share."""
        self._blocks, self._rules, self._start_search = blocks, rules, start_search
        self._most = rules.max_loops, rules.max_operations
        self._shares = [[Share((0, 0), self._most, 0.0)] for _ in blocks]
        self._searches: list[list[Search]] = [[] for _ in blocks]

    @property
    def searches(self) -> list[Search]:
        """All that were started."""
        return [search for searches in self._searches for search in searches]

    def next_searches(self) -> list[Search]:
        """The searches to finish before asking again. None are left once the best sharing is proved."""
        while (chosen := self._cheapest_shares()) is not None:
            if running := [self._start(b, share) for b, share in enumerate(chosen) if share.search is None]:
                return running
            found = [share.search.plans for share in chosen if share.search]
            if all(found) and self._fits(_use(plans[-1]) for plans in found):
                break
            divided = [self._divide(b, share) for b, share in enumerate(chosen)]
            if not any(divided):
                break
        return []

    def lower_bound(self) -> float:
        chosen = self._cheapest_shares()
        return math.inf if chosen is None else sum(share.lower_bound for share in chosen)

    def plans(self) -> list[Plan] | None:
        """A plan for each block, the cheapest known that keep the budgets together."""
        known = [[plan for search in searches for plan in search.plans] for searches in self._searches]
        return self._cheapest(known, _use, lambda plan: plan.cost)

    def spare_useless_work(self) -> None:
        """Tell each block's later searches from what cost a plan cannot be part of a better whole."""
        if all(len(searches) < 2 for searches in self._searches) or (plans := self.plans()) is None:
            return
        least = [min(share.lower_bound for share in shares) for shares in self._shares]
        room = sum(plan.cost for plan in plans) * (1 + 10 * TIE) - sum(least)
        for searches, own in zip(self._searches, least, strict=True):
            for search in searches[1:]:
                search.ignore_from(own + room)

    def _start(self, b: int, share: Share) -> Search:
        block = self._blocks[b]
        rules = self._rules._replace(max_loops=share.most[0], max_operations=share.most[1])
        known = [plan for search in self._searches[b] for plan in search.plans]
        fitting = [plan for plan in known if plan.loops <= share.most[0] and plan.operations <= share.most[1]]
        search = share.search = self._start_search(replace(block.grid, rules=rules), block.status, fitting)
        self._searches[b].append(search)
        return search

    def _divide(self, b: int, share: Share) -> bool:
        """Split off what uses fewer loops, or fewer operations, than the share's best plan."""
        if share.exact or share.search is None:
            return False
        share.exact = True
        if share.search.plans:
            loops, operations = map(max, share.least, _use(share.search.plans[-1]))
            if self._rules.max_operations >= sum(len(block.edges) for block in self._blocks):
                operations = 0
            bound, least, most = share.lower_bound, share.least, share.most
            if loops > least[0]:
                self._shares[b].append(Share(least, (loops - 1, most[1]), bound))
            if operations > least[1]:
                self._shares[b].append(Share((loops, least[1]), (most[0], operations - 1), bound))
            share.least = loops, operations
        return True

    def _cheapest_shares(self) -> list[Share] | None:
        return self._cheapest(self._shares, lambda share: share.least, lambda share: share.lower_bound)

    def _fits(self, uses: Iterable[Use]) -> bool:
        return all(
            sum(column) <= most for column, most in zip(zip(*uses, strict=True), self._most, strict=False)
        )

    def _cheapest(
        self, choices: list[list[Item]], use: Callable[[Item], Use], cost: Callable[[Item], float]
    ) -> list[Item] | None:
        """One item per block, of least total cost within the budgets: a knapsack, by dynamic programming."""
        choices = [[item for item in items if cost(item) < math.inf] for items in choices]
        if not all(choices):
            return None
        greedy = [min(items, key=lambda item: (cost(item), use(item))) for items in choices]
        if self._fits(map(use, greedy)):
            return greedy
        counted = self._rules.max_operations < sum(len(block.edges) for block in self._blocks)
        states: dict[Use, tuple[float, tuple[Item, ...]]] = {(0, 0): (0.0, ())}
        for items in choices:
            reached: dict[Use, tuple[float, tuple[Item, ...]]] = {}
            for (loops, operations), (total, picked) in states.items():
                for item in items:
                    key, price = (
                        (loops + use(item)[0], operations + counted * use(item)[1]),
                        total + cost(item),
                    )
                    if self._fits([key]) and (key not in reached or price < reached[key][0]):
                        reached[key] = price, (*picked, item)
            states = reached
        return list(min(states.values(), key=lambda state: state[0])[1]) if states else None


def _use(plan: Plan) -> Use:
    return plan.loops, plan.operations
