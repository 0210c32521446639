"""Branch and bound on one block."""

import heapq
import math
from collections.abc import Generator, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Bools, Ints, Reals
from solver_core.physics.assessment import assess
from solver_core.physics.grid import Grid
from solver_core.search.bounds import Bounds
from solver_core.search.fault_bound import FaultBound
from solver_core.search.first_plans import annealed_plan
from solver_core.search.network import CLOSED, FREE, OPEN, Status, build_network
from solver_core.search.operations import limit_operations

_MOST_WAITING_BYTES = 300_000_000
_TIE = 1e-9
"""Costs that differ by less than this share are equal."""


class Plan(NamedTuple):
    cost: float
    operations: int
    loops: int
    closed: Bools


class Node(NamedTuple):
    bound: float
    serial: int
    status: Status


class TreeSearch:
    """Advances in small steps, and has a true lower bound after each.

    Every configuration lies under a waiting node, under the node in hand, or in a part that was dropped;
    `_floor` is the least bound of the dropped parts.
    """

    def __init__(self, grid: Grid, status: Status, gap: float, known: Sequence[Plan] = ()) -> None:
        self.grid = grid
        self.plan = min(known, key=lambda plan: plan.cost, default=None)
        self.plans = [self.plan] if self.plan else []  # each was the best when it was found
        self.nodes = 0
        self.finished = False
        self._costless = not grid.scenarios.weight.any()  # then any valid plan is optimal
        self._gap = 1.0 if self._costless else gap
        self._floor = math.inf
        self._in_hand = 0.0
        self._waiting: list[Node] = []
        self._serial = count(0, -1)
        self._assessed: dict[bytes, float] = {}
        self._steps = self._run(status)

    def step(self) -> None:
        if next(self._steps, True):
            self.finished = True

    @property
    def lower_bound(self) -> float:
        bound = min(self._floor, self._in_hand, self._waiting[0].bound if self._waiting else math.inf)
        return (
            0.0 if self._costless and bound < math.inf else min(bound, self.plan.cost if self.plan else bound)
        )

    @property
    def _cutoff(self) -> float:
        return self.plan.cost * (1 - self._gap) if self.plan else self._ceiling

    def offer(self, closed: Bools) -> float:
        """Assess a configuration, keep it if it is the best, and return what it is proved to cost at least."""
        key = np.packbits(closed).tobytes()
        if key not in self._assessed:
            found = assess(self.grid, closed, until_invalid=True)
            plan, best = Plan(found.cost, found.operations, found.loops, closed), self.plan
            if found.valid and (
                best is None
                or plan.cost < best.cost * (1 - _TIE)
                or (plan.cost <= best.cost * (1 + _TIE) and plan.operations < best.operations)
            ):
                self.plan = plan
                self.plans.append(plan)
            self._broken = {limit.scenario for limit in found.violations if limit.scenario}
            if len(self._assessed) > 100_000:
                self._assessed.clear()
            self._assessed[key] = 0.0 if not found.settled else found.cost if found.valid else math.inf
        return self._assessed[key]

    def _run(self, status: Status) -> Iterator[None]:
        grid, self._broken = self.grid, set()
        start = np.where(status == FREE, grid.edges.closed, status == CLOSED)
        proved = self.offer(start)
        if not (status == FREE).any() and proved > 0:
            self._floor, self._in_hand = proved, math.inf
            return
        yield
        weight = np.ones_like(grid.scenarios.weight) if self._costless else grid.scenarios.weight
        self._net = build_network(grid)
        self._bounds = Bounds(grid, self._net, weight)
        self._ceiling = 1.01 * self._bounds.most_loss * weight.sum()
        self._faults = FaultBound(grid) if len(grid.faults.id) else None
        self._calibrated: Plan | None = None
        root = np.concatenate((status, np.full(len(self._net.lines) - len(status), CLOSED, np.int8)))
        self._waiting.append(Node(0.0, 0, root.copy()))
        self._in_hand = math.inf

        diving: list[Node] = []
        next_annealing, effort = 0, 0
        while diving or (self._waiting and self._waiting[0].bound < self._cutoff):
            if not diving and self.nodes >= next_annealing:
                yield from self._anneal(root, effort)
                next_annealing, effort = 50 + 3 * self.nodes, effort + 1
            node = diving.pop() if diving else heapq.heappop(self._waiting)
            self._in_hand = min([node.bound, *(other.bound for other in diving)])
            children = yield from self._expand(node)
            if len(self._waiting) * (len(root) + 300) > _MOST_WAITING_BYTES:
                diving += children
            else:
                if children and (self.plan is None or self.nodes % 200 < 40):
                    diving.append(children.pop())
                for child in children:
                    heapq.heappush(self._waiting, child)
            self._in_hand = min((other.bound for other in diving), default=math.inf)
            yield
        if self._waiting:
            self._drop(self._waiting[0].bound)
            self._waiting.clear()

    def _anneal(self, root: Status, effort: int) -> Iterator[None]:
        status = root.copy()
        for _ in range(2):
            if self._bounds.of_node(status, self._ceiling) >= self._ceiling:
                return
            self._bounds.survey(status, 1.0)
        for attempt in range(1 + min(effort, 3)):
            for closed in annealed_plan(
                self._net, self._bounds, status, 60 * 3 ** min(effort, 5), 10 * effort + attempt
            ):
                if closed is not None:
                    self.offer(closed[: len(self.grid.edges.id)])
                yield

    def _drop(self, bound: float) -> None:
        if bound < self._ceiling:
            self._floor = min(self._floor, bound)

    def _breaks_rules(self, status: Status) -> bool:
        most = self.grid.rules.max_operations
        if most < len(self.grid.edges.id) and limit_operations(self._net, status, most) < 0:
            return True
        return self._faults is not None and self._faults.rules_out(
            status[: len(self.grid.edges.id)] == CLOSED
        )

    def _catch_up(self) -> None:
        """Tell the bounds what the assessments have shown."""
        for name in sorted(self._broken):
            self._bounds.watch(int((self.grid.scenarios.id == name).argmax()))
        self._broken = set()
        if self.plan and self.plan is not self._calibrated:
            extra = np.ones(len(self._net.lines) - len(self.plan.closed), np.int8)
            self._bounds.calibrate(np.concatenate((self.plan.closed.astype(np.int8), extra)), self.plan.cost)
            self._calibrated = self.plan

    def _expand(self, node: Node) -> Generator[None, None, list[Node]]:
        """Tighten a node until probing fixes nothing more. Returns its children, the most promising last."""
        self._catch_up()
        self.nodes += 1
        status, bound, cutoff, bounds = node.status, node.bound, self._cutoff, self._bounds
        while True:
            if bound < cutoff and self._breaks_rules(status):
                return []
            if bound < cutoff:
                own = bounds.of_node(status, cutoff)
                bound = max(bound, own)
            if bound < cutoff:
                bound = max(bound, bounds.under_limits(status, own, cutoff))
            if bound >= cutoff:
                self._drop(bound)
                return []
            gap = cutoff - own
            extra, chosen, opened = bounds.survey(status, min(gap, 0.2 * own) + 1e-300)
            if opened:
                continue
            if not len(chosen):
                self._drop(max(bound, self.offer(status[: len(self.grid.edges.id)] == CLOSED)))
                return []
            probes = ((status == FREE) & (extra > gap)).nonzero()[0]
            found = yield from self._open_in_turn(status, probes, extra, cutoff, close_all=False)
            fixed = found[found >= cutoff]
            if not len(fixed):
                return (yield from self._branch(status, bound, chosen, extra, cutoff))
            self._drop(fixed.min())

    def _open_in_turn(
        self, status: Status, edges: Ints, extra: Reals, cutoff: float, *, close_all: bool
    ) -> Generator[None, None, Reals]:
        """Sort `edges` by falling estimate, and bound the opening of each."""
        edges[:] = edges[(-extra[edges]).argsort(kind="stable")]
        found, size = np.empty(len(edges)), self._bounds.trials_per_step(status)
        for first in range(0, len(edges), size):
            if first:
                yield
            part = slice(first, first + size)
            found[part] = self._bounds.of_openings(status, edges[part], cutoff, close_all=close_all)
        return found

    def _branch(
        self, status: Status, bound: float, edges: Ints, extra: Reals, cutoff: float
    ) -> Generator[None, None, list[Node]]:
        """Open the first edge; or close it and open the second; and so on; or close them all."""
        ties = ((status == FREE) & ~self._net.lines["initial"]).nonzero()[0]
        if self.grid.rules.max_operations < min(len(ties), len(self.grid.edges.id) - 1) * 1.5 and len(ties):
            edges = ties[[extra[ties].argmax()]]  # with few operations, which ties close matters most
        found = yield from self._open_in_turn(status.copy(), edges, extra, cutoff, close_all=True)
        children = []
        for e, own in zip(edges.tolist(), found.tolist(), strict=True):
            if own < cutoff:
                status[e] = OPEN
                children.append(Node(max(own, bound), next(self._serial), status.copy()))
            else:
                self._drop(own)
            status[e] = CLOSED
        if self._bounds.has_loops_to_spare(status):
            children.append(Node(bound, next(self._serial), status))
        children.sort(reverse=True)
        return children
