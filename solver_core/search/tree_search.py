"""Branch and bound on one block."""

import heapq
import math
from collections.abc import Iterator, Sequence

import numpy as np

from solver_core.answer import Plan, falls_short, is_costless
from solver_core.physics.network.grid import Grid
from solver_core.presolve.states import CLOSED, FREE, Status
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.network import plan_status
from solver_core.search.expansion import Expander, Subproblem
from solver_core.search.incumbent import Incumbent
from solver_core.search.plans.first_plans import Improver

_MOST_WAITING_BYTES = 300_000_000
"""Beyond this the search goes depth first, which needs no more room."""
_QUICK_WORK = 100_000_000
"""Most blocks are proved within this much work, and need only their first annealed plan."""


class TreeSearch:
    """Advances in small steps, and has a true lower bound after each.

    Every configuration lies in a subproblem that is waiting, in hand or dropped.
    """

    def __init__(self, grid: Grid, status: Status, gap: float, known: Sequence[Plan] = ()) -> None:
        self._grid = grid
        self._costless = is_costless(grid)
        self.incumbent = Incumbent(grid, 1.0 if self._costless else gap, known)
        self.finished = False
        self._expander: Expander | None = None
        self._in_hand = 0.0
        self._waiting: list[Subproblem] = []
        self._steps = self._run(status)

    def step(self) -> None:
        if next(self._steps, True):
            self.finished = True

    @property
    def plans(self) -> list[Plan]:
        return self.incumbent.plans

    @property
    def nodes(self) -> int:
        return self._expander.nodes if self._expander else 0

    @property
    def lower_bound(self) -> float:
        bound = min(
            self.incumbent.floor, self._in_hand, self._waiting[0].bound if self._waiting else math.inf
        )
        return 0.0 if self._costless and bound < math.inf else bound

    @property
    def open_dispatch(self) -> bool:
        """Whether it has set aside a configuration that it could not bound as high as it had to."""
        return falls_short(self.incumbent.leaf_floor, self.incumbent.cutoff)

    def _run(self, status: Status) -> Iterator[None]:
        grid, incumbent = self._grid, self.incumbent
        proved = incumbent.offer(np.where(status == FREE, grid.edges.closed, status == CLOSED))
        if not (status == FREE).any() and not falls_short(proved, incumbent.cutoff):
            incumbent.drop(proved)
            self._in_hand = math.inf
            return
        yield
        weight = np.ones_like(grid.scenarios.weight) if self._costless else grid.scenarios.weight
        bounds = Bounds(grid, weight)
        incumbent.ceiling = bounds.ceiling
        expander = self._expander = Expander(grid, bounds, incumbent)
        root = plan_status(bounds.net, status)
        improver = Improver(root, bounds, incumbent, expander, grid.rules.max_operations)
        yield from improver.improve()

        waiting, diving = self._waiting, [expander.subproblem(0.0, root.copy())]
        while diving or (waiting and waiting[0].bound < incumbent.cutoff):
            if bounds.work > _QUICK_WORK and improver.is_due(self.lower_bound):
                yield from improver.improve()
            node = diving.pop() if diving else heapq.heappop(waiting)
            self._in_hand = min([node.bound, *(other.bound for other in diving)])
            children = yield from expander.expand(node, incumbent.cutoff)
            if len(waiting) * (len(root) + 300) > _MOST_WAITING_BYTES:
                diving += children
            else:
                if children and (incumbent.plan is None or expander.nodes % 200 < 40):
                    diving.append(children.pop())
                for child in children:
                    heapq.heappush(waiting, child)
            self._in_hand = min((other.bound for other in diving), default=math.inf)
            yield
        if waiting:
            incumbent.drop(waiting[0].bound)
            waiting.clear()
