"""What the search does about voltage limits, ampacities and capacities, once a scenario has broken one."""

import math

import numpy as np

from solver_core.numerics.arrays import Bools
from solver_core.presolve.states import Status
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.limit_prices import CLEAR
from solver_core.search.bound.relaxation import Batch
from solver_core.search.bound.shape import arrange

_WATCHED = 3
"""How many of the scenarios that have broken a limit are tested in each subproblem."""
_NEAR = 0.02
"""A limit that is kept by less than this share of its room counts as broken, since it will be."""


class Limits:
    def __init__(self, bounds: Bounds) -> None:
        self._bounds, self._net = bounds, bounds.net
        self._watched: dict[int, tuple[Batch, int]] = {}  # by scenario, its batch and row; the latest last

    def watch(self, scenario: int) -> None:
        """Note that a scenario has broken a limit."""
        self._bounds.with_limits = True
        known = self._watched.pop(scenario, None)
        self._watched[scenario] = known or self._bounds.batch_with(scenario)
        if len(self._watched) > _WATCHED:
            del self._watched[next(iter(self._watched))]

    def learn_from(self, other: "Limits") -> None:
        for scenario in other._watched:
            self.watch(scenario)

    def tighten(self, status: Status, bound: float, cutoff: float) -> float:
        """After `Bounds.of_subproblem`: try to reach `cutoff` in the watched scenarios that it left out."""
        for batch, _ in reversed(self._watched.values()):
            if bound < cutoff and batch is not self._bounds.levels[0]:
                bound = max(bound, self._alone(batch, status, cutoff))
        return bound

    def _alone(self, batch: Batch, status: Status, cutoff: float) -> float:
        """A scenario that costs nothing is lent a weight, and pays back the most that this can add."""
        own_weight = batch.weight[0]
        batch.weight[0] = own_weight or 1e-7 * cutoff / self._bounds.most_loss
        lent = (batch.weight[0] - own_weight) * self._bounds.most_loss
        bound = self._bounds.of_batch(batch, status, cutoff + lent, most_sweeps=5)
        batch.weight[0] = own_weight
        return bound - lent if bound < cutoff + lent else max(bound - lent, cutoff)

    def focus(self) -> int:
        """After `tighten`: the node whose voltage or feeding current is furthest past its limit, or −1."""
        if not self._watched:
            return -1
        batch, row = next(reversed(self._watched.values()))
        edges, nodes, flows = self._net.edges, self._net.nodes, batch.own.flows[row]
        v, loading = batch.own.prices[row]["v"], flows["l"] / edges["l_max"]
        excess = np.where(nodes["source"], -1, (nodes["low"] - v) / (np.abs(1 - v).max() + 1e-9))
        node, e = int(excess.argmax()), loading.argmax()
        overload = math.sqrt(loading[e]) - 1
        if overload > max(excess[node], -_NEAR):
            return int(edges["head" if flows["f"][e].real > 0 else "tail"][e])
        return node if excess[node] > -_NEAR else -1

    def strained_edges(self, plan: Status) -> tuple[Bools, Bools]:
        """A radial plan's overloaded edges, and the path to its lowest voltage if that is too low."""
        overloaded, sagging = np.zeros((2, len(plan)), np.bool_)
        if self._watched:
            batch, row = next(reversed(self._watched.values()))
            self._bounds.solve_flows(batch, plan, row)
            overloaded = batch.own.flows[row]["l"] > self._net.edges["l_max"] * (1 + CLEAR)
            tree = arrange(self._net, plan, self._bounds.ranking).tree
            short = self._net.nodes["low"] - batch.own.prices[row]["v"]
            node = short.argmax()
            while short.max() > 0 and tree.parent[node] >= 0:
                sagging[tree.feed[node]], node = True, tree.parent[node]
        return overloaded, sagging
