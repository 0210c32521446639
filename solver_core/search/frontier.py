"""The subproblems that are still to be searched, and the order in which they are taken."""

import heapq
import math
from collections.abc import Iterator

from solver_core.numerics.arrays import Bools
from solver_core.presolve.states import CLOSED, OPEN
from solver_core.search.expansion import Expander, Subproblem
from solver_core.search.incumbent import Incumbent

_MOST_WAITING_BYTES = 300_000_000
"""Beyond this the search goes depth first, which needs no more room."""


class Frontier:
    """Every configuration of the first subproblems lies in one that is waiting, in hand, lent or dropped."""

    def __init__(
        self, expander: Expander, incumbent: Incumbent, first: list[Subproblem], *, depth_first: bool = False
    ) -> None:
        self._expander, self._incumbent = expander, incumbent
        self._waiting, self._diving = sorted(first), list[Subproblem]()
        self._in_hand = math.inf
        self._depth_first = depth_first
        self._lent: dict[int, list[Subproblem]] = {}  # by ticket, the least bound first
        self.is_waiting = False  # its last step did nothing, since all that is left is lent
        self.needed: Bools | None = None  # by edge: another bound has shown that no better plan opens it

    @property
    def lower_bound(self) -> float:
        least = (each[0].bound for each in (self._waiting, *self._lent.values()) if each)
        return min(self._incumbent.floor, self._in_hand, *least)

    @property
    def left(self) -> list[Subproblem]:
        """What is waiting, between two calls of `expand_next`."""
        return self._waiting + self._diving

    @property
    def is_crowded(self) -> bool:
        return self._waiting_bytes > _MOST_WAITING_BYTES

    @property
    def spare(self) -> int:
        """How many subproblems it can lend. More may come back, so none if room is running out."""
        if len(self._waiting) < 2 or self._waiting_bytes > 1.5 * _MOST_WAITING_BYTES:
            return 0
        return len(self._waiting) - 1 if self._waiting[0].bound < self._incumbent.cutoff else 0

    @property
    def _waiting_bytes(self) -> int:
        return len(self._waiting) * (len(self._waiting[0].status) + 300) if self._waiting else 0

    def add(self, subproblems: list[Subproblem]) -> None:
        """Take in what another process has numbered."""
        for node in subproblems:
            heapq.heappush(self._waiting, self._expander.subproblem(node.bound, node.status))

    def lend(self, ticket: int, count: int) -> list[Subproblem]:
        """Those of least bound. They count in `lower_bound` until they are settled or recalled."""
        self._lent[ticket] = sorted(self._narrowed(heapq.heappop(self._waiting)) for _ in range(count))
        return self._lent[ticket]

    def settle(self, ticket: int, left: list[Subproblem]) -> None:
        """Replace a loan by what is left of it. The incumbent must have learnt what was dropped."""
        if self._lent.pop(ticket, None):
            self.add(left)

    def recall(self, ticket: int) -> None:
        """Take a loan back as it was. To settle it later changes nothing."""
        self.add(self._lent.pop(ticket, []))

    def has_work(self) -> bool:
        """Drops what is waiting once none of it can beat the best plan."""
        if not self._diving and self._waiting and self._waiting[0].bound >= self._incumbent.cutoff:
            self._incumbent.drop(self._waiting[0].bound)
            self._waiting.clear()
        return bool(self._diving or self._waiting or self._lent)

    def expand_next(self) -> Iterator[None]:
        """The subproblem of least bound or, now and then, the next on the way down to a configuration."""
        waiting, diving = self._waiting, self._diving
        if not (waiting or diving):
            self.is_waiting = bool(self._lent)
            yield
            self.is_waiting = False
            return
        node = self._narrowed(diving.pop() if diving else heapq.heappop(waiting))
        self._in_hand = min([node.bound, *(other.bound for other in diving)])
        children = yield from self._expander.expand(node, self._incumbent.cutoff)
        if self._depth_first or self.is_crowded:
            diving += children
        else:
            if children and (self._incumbent.plan is None or self._expander.nodes % 200 < 40):
                diving.append(children.pop())
            for child in children:
                heapq.heappush(waiting, child)
        self._in_hand = min((other.bound for other in diving), default=math.inf)
        yield

    def _narrowed(self, node: Subproblem) -> Subproblem:
        """With the needed edges closed. If it has opened one, its bound rises to the cutoff."""
        if self.needed is None or not self.needed.any():
            return node
        self._incumbent.drop(self._incumbent.cutoff)
        if (node.status[self.needed] == OPEN).any():
            return node._replace(bound=max(node.bound, self._incumbent.cutoff))
        node.status[self.needed] = CLOSED
        return node
