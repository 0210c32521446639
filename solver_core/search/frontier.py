"""The subproblems that are still to be searched, and the order in which they are taken."""

import heapq
import math
from collections.abc import Iterator

from solver_core.search.expansion import Expander, Subproblem
from solver_core.search.incumbent import Incumbent

_MOST_WAITING_BYTES = 300_000_000
"""Beyond this the search goes depth first, which needs no more room."""


class Frontier:
    """Every configuration of the first subproblems lies in one that is waiting, in hand or dropped."""

    def __init__(self, expander: Expander, incumbent: Incumbent, first: list[Subproblem]) -> None:
        self._expander, self._incumbent = expander, incumbent
        self._waiting, self._diving = sorted(first), list[Subproblem]()
        self._in_hand = math.inf

    @property
    def lower_bound(self) -> float:
        return min(
            self._incumbent.floor, self._in_hand, self._waiting[0].bound if self._waiting else math.inf
        )

    def has_work(self) -> bool:
        """Drops what is waiting once none of it can beat the best plan."""
        if not self._diving and self._waiting and self._waiting[0].bound >= self._incumbent.cutoff:
            self._incumbent.drop(self._waiting[0].bound)
            self._waiting.clear()
        return bool(self._diving or self._waiting)

    def expand_next(self) -> Iterator[None]:
        """The subproblem of least bound or, now and then, the next on the way down to a configuration."""
        waiting, diving = self._waiting, self._diving
        node = diving.pop() if diving else heapq.heappop(waiting)
        self._in_hand = min([node.bound, *(other.bound for other in diving)])
        children = yield from self._expander.expand(node, self._incumbent.cutoff)
        if len(waiting) * (len(node.status) + 300) > _MOST_WAITING_BYTES:
            diving += children
        else:
            if children and (self._incumbent.plan is None or self._expander.nodes % 200 < 40):
                diving.append(children.pop())
            for child in children:
                heapq.heappush(waiting, child)
        self._in_hand = min((other.bound for other in diving), default=math.inf)
        yield
