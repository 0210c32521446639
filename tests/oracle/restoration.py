"""The best restoration, by trying every state of the switches."""

import math
from functools import cached_property
from itertools import combinations, groupby
from typing import NamedTuple

from tests.oracle.evaluation import Evaluator
from tests.oracle.isolation import isolate

_DIGITS = 7
"""Sums of loads or weights that agree to this many decimals are equal."""


class Plan(NamedTuple):
    """A state of the switches. Nodes and edges are indices."""

    opened: frozenset[int]
    supplied: frozenset[int]
    weighted_kw: float
    """Restored."""
    operations: int
    weighted_operations: float

    @property
    def rank(self):
        """The first two objectives. Less is better."""
        return -self.weighted_kw, self.weighted_operations


class Outage:
    """A study with its outage. `before` evaluates the network as it was, and `after` once it is isolated."""

    def __init__(self, study, thorough=True):
        self.study, self.thorough = study, thorough
        self.before = Evaluator(study, thorough)
        self.isolation = isolation = isolate(self.before.model, study.get("outage") or {})
        self.after = self.without(isolation.lost)
        self.model, self.topology = self.after.model, self.after.topology
        self.model.initially_open |= isolation.opened
        self.model.locked |= isolation.locked
        self.healthy = self.topology.required = frozenset(self.topology.supplied(self.model.initially_open))
        self.off = frozenset(range(len(self.model.node_ids))) - self.healthy
        self._evaluated = {}

    def without(self, substations):
        """An evaluator that lacks these sources, but keeps the studied faults and their reference."""
        network = self.study["network"]
        left = [each for each in network["substations"] if str(each["id"]) not in substations]
        evaluator = Evaluator(self.study | {"network": network | {"substations": left}}, self.thorough)
        if self.before.model.short_circuit is not None:
            evaluator.topology.fault_nodes = self.before.topology.fault_nodes
            evaluator.initial_faults = self.before.initial_faults
        return evaluator

    def load_kw(self, nodes, weighted=False):
        loads = (load for load in self.model.network["loads"] if self.model.node[load["node"]] in nodes)
        return math.fsum(
            max(load["p_kw"], 0) * (load.get("priority", 1) if weighted else 1) for load in loads
        )

    def plan(self, opened):
        supplied, changed = frozenset(self.topology.supplied(opened)), opened ^ self.model.initially_open
        weighted_kw = round(self.load_kw(supplied - self.healthy, weighted=True), _DIGITS)
        weights = round(sum(self.model.edges[k]["operation_weight"] for k in changed), _DIGITS)
        return Plan(opened, supplied, weighted_kw, len(changed), weights)

    def live(self, plan):
        return self.topology.live_edges(plan.opened, plan.supplied)

    def states(self):
        """Every state of the switches that are not locked, whatever rule it breaks."""
        model = self.model
        free = [k for k in range(len(model.edges)) if k not in model.locked]
        for count in range(len(free) + 1):
            yield from (model.initially_open ^ frozenset(each) for each in combinations(free, count))

    @cached_property
    def plans(self):
        """The states that keep the rules of supply, loops and operations, in the order of their rank."""
        plans = []
        for opened in self.states():
            supplied = self.topology.supplied(opened)
            if self.healthy <= supplied:
                loops = self.topology.loops(self.topology.live_edges(opened, supplied), supplied)
                if not self.topology.broken_rules(opened, supplied, loops):
                    plans.append(self.plan(opened))
        return sorted(plans, key=lambda plan: plan.rank)

    def cost(self, plan):
        """The total cost of one of `plans`, or None if it is not valid. Dead switches change no flow."""
        if (live := tuple(self.live(plan))) not in self._evaluated:
            self._evaluated[live] = self.after.evaluate(plan.opened, give_up=True)
        found = self._evaluated[live]
        price = self.model.switching["cost_per_operation"] * plan.weighted_operations
        return found.cost - found.operation_cost + price if found.valid else None

    def best(self, budget=math.inf):
        """The best valid plan of at most `budget` operations, or None."""
        within = (plan for plan in self.plans if plan.operations <= budget)
        for _, equals in groupby(within, key=lambda plan: plan.rank):
            if valid := [plan for plan in equals if self.cost(plan) is not None]:
                return min(valid, key=self.cost)
        return None

    def node_ids(self, nodes):
        return sorted(self.model.node_ids[node] for node in nodes)

    def edge_ids(self, edges):
        return sorted(self.model.edge_ids[k] for k in edges)
