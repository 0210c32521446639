"""Outer approximation in a single tree, on HiGHS's linear solver.

HiGHS takes neither cones nor cuts during its own branch and bound, so each new tangent or rejected candidate
would cost a whole new tree. Here they cost a few simplex steps.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from solver_core.answer import falls_short
from solver_core.misocp.back_ends.fault_floor import exceeds_allowance
from solver_core.misocp.back_ends.outer import OuterApproximation
from solver_core.misocp.cycles import (
    cycle_matrix,
    has_too_many_loops,
    least_loss_flows,
    loop_resistance,
    settle,
    spanning_tree,
)
from solver_core.misocp.formulation import Formulation
from solver_core.misocp.plans import Plans
from solver_core.numerics.arrays import Bools, Ints, Reals
from solver_core.physics.network.topology import Tree
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status

_DIVE = 40
"""Nodes taken depth first, where the last basis is a good start, before the least bound is taken up again."""


class Subproblem(NamedTuple):
    bound: float
    serial: int
    status: Status


class Survey(NamedTuple):
    """What a relaxed solution suggests. It guides the search and proves nothing."""

    rounded: Bools  # the tree of its heaviest flows
    cycles: Bools  # by cycle and edge: the free edges
    extra: Reals  # by edge: the estimated cost of opening it


class HighsSolve:
    """Every configuration lies in a subproblem that is waiting, in hand or dropped."""

    def __init__(self, plans: Plans, tick: Callable[[], None], *, angles: bool) -> None:
        self._plans, self._grid, self._tick = plans, plans.grid, tick
        self._formulation = Formulation(plans.grid, tick, angles=angles)
        self._root = plans.status.copy()
        self.nodes = 0
        self._floor = math.inf  # the least bound of the dropped parts
        self._in_hand = 0.0
        self._waiting: list[Subproblem] = []
        self._dive: list[Subproblem] = []
        self._serial = count(0, -1)

    @property
    def lower_bound(self) -> float:
        return min(self._floor, self._in_hand, *(node.bound for node in self._waiting[:1] + self._dive))

    def steps(self) -> Iterator[None]:
        root = self._root
        if self._admits(root):
            self._plans.offer(self._tree_of(root, np.abs(least_loss_flows(self._grid, root)).sum(axis=0))[0])
            yield
            self._formulate()
            yield from self._probe(root)
            self._dive.append(Subproblem(self._in_hand, 0, root.copy()))
        while self._dive or self._waiting:
            if self.nodes % _DIVE == 0 or not self._dive:
                while self._dive:
                    heapq.heappush(self._waiting, self._dive.pop())
                self._dive.append(heapq.heappop(self._waiting))
            self._in_hand, _, status = self._dive.pop()
            cost = self._plans.cost
            self._expand(status)
            self._in_hand = math.inf
            yield
            if self._plans.best and self._plans.cost < cost:
                yield from self._plans.descend(self._plans.best.closed)
        self._in_hand = math.inf

    def _formulate(self) -> None:
        self._outer = OuterApproximation(self._formulation.build(self._root), self._tick)
        self._flows = self._formulation.flow_columns()
        self._outer.seed(self._flows[:, 0], least_loss_flows(self._formulation.case.grid, self._root))

    def _admits(self, status: Status) -> bool:
        return settle(self._grid, status) and not exceeds_allowance(self._grid, status == CLOSED)

    def _drops(self, bound: float) -> bool:
        if bound >= self._plans.cutoff:
            self._floor = min(self._floor, bound)
        return bound >= self._plans.cutoff

    def _probe(self, root: Status) -> Iterator[None]:
        """Find a first plan, then close for good each edge whose opening alone costs too much."""
        plans = self._plans
        try:
            relaxed = self._outer.solve(root, plans.cutoff, roughly=True)
        finally:
            self._in_hand = self._outer.bound  # on a large network, time may run out between two rounds
        self._in_hand = relaxed.bound
        if relaxed.point is None or not (root == FREE).any():
            return
        yield
        survey = self._survey(root, relaxed.point)
        yield from plans.descend(survey.rounded)
        if plans.best:
            yield from plans.descend(plans.best.closed)
        for edge in np.argsort(-survey.extra).tolist():
            if root[edge] == FREE and relaxed.bound + 1.5 * survey.extra[edge] > plans.cutoff:
                trial = root.copy()
                trial[edge] = OPEN
                if not self._admits(trial) or self._drops(
                    self._outer.solve(trial, plans.cutoff, roughly=True).bound
                ):
                    root[edge] = CLOSED
                yield
        if np.count_nonzero(root == FREE) < 0.8 * np.count_nonzero(self._formulation.case.status == FREE):
            self._formulate()  # a closed edge needs fewer rows

    def _expand(self, status: Status) -> None:
        plans = self._plans
        if self._drops(self._in_hand) or not self._admits(status):
            return
        self.nodes += 1
        if not (status == FREE).any():
            self._close_leaf(status)
            return
        relaxed = self._outer.solve(status, plans.cutoff, roughly=True)
        bound = self._in_hand = max(self._in_hand, relaxed.bound)
        if self._drops(bound):
            return
        edges = (status == FREE).nonzero()[0][:1]
        if relaxed.point is not None:
            survey = self._survey(status, relaxed.point)
            if survey.extra[~survey.rounded & (status == FREE)].sum() < plans.cutoff - bound:
                plans.offer(survey.rounded)
                if self._drops(bound):
                    return
            if survey.cycles.any():
                edges = self._choose(status, survey, plans.cutoff - bound)
        children = []
        for edge in edges.tolist():
            children.append(status.copy())
            children[-1][edge], status[edge] = OPEN, CLOSED
        self._dive += [Subproblem(bound, next(self._serial), child) for child in (*children, status)]

    def _close_leaf(self, status: Status) -> None:
        """Where the assessment proves too little of a configuration, the model may prove more."""
        plans, bound = self._plans, self._in_hand
        if falls_short(plans.offer(status == CLOSED).lower_bound, plans.cutoff):
            bound = max(bound, self._outer.solve(status, plans.cutoff).bound)
        verdict = plans.cut_off(status == CLOSED, bound)
        # The floor under the fault currents keeps the allowance far better than (21)-(27) do.
        if (
            verdict.worst
            and verdict.worst.code != "fault_increase"
            and self._formulation.learn(verdict.worst)
        ):
            self._formulate()

    def _tree_of(self, status: Status, weight: Reals) -> tuple[Bools, Tree]:
        """The closed edges, and the heaviest free ones that make no loop."""
        tree, closed = spanning_tree(self._grid, status, weight), status != OPEN
        closed[tree.chords] = status[tree.chords] == CLOSED
        return closed, tree

    def _survey(self, status: Status, point: Reals) -> Survey:
        case = self._formulation.case
        weight = case.grid.scenarios.weight
        heat = (weight if weight.any() else weight + 1) @ (point[self._flows] ** 2).sum(axis=1)
        rounded, tree = self._tree_of(status, heat)
        cycles = cycle_matrix(self._grid, tree, tree.chords)
        return Survey(rounded, (cycles != 0) & (status == FREE), heat * loop_resistance(case.grid, cycles))

    def _choose(self, status: Status, survey: Survey, room: float) -> Ints:
        """The free edges of the cycle whose branches promise the least work, the dearest to open first."""
        cycles = survey.cycles[survey.cycles.any(axis=1)]
        if room == math.inf:
            room = float(np.median(survey.extra[cycles.any(axis=0)])) + 1e-300
        work = cycles @ ((1 - np.minimum(survey.extra, room) / room) ** 3 + 0.02)
        for k in np.argsort(work)[:4].tolist():
            closed = np.where(cycles[k], CLOSED, status).astype(np.int8)
            if has_too_many_loops(self._grid, closed) or exceeds_allowance(self._grid, closed == CLOSED):
                work[k] -= 1
        edges = cycles[work.argmin()].nonzero()[0]
        return edges[np.argsort(-survey.extra[edges])]
