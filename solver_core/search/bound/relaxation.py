"""The bound of a subproblem over some scenarios: sweeps, the Lagrangian, and the cheapest openings."""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Ints, Reals
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.network.topology import join
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status
from solver_core.search.bound.ceilings import REGION, find_regions, lower_ceilings
from solver_core.search.bound.lagrangian import evaluate
from solver_core.search.bound.multipliers import Point, Scratch, balance, redispatch, reprice, start_cold
from solver_core.search.bound.network import Network, opening_fee
from solver_core.search.bound.shape import Factors, Shape, arrange, factorise_cycles, is_undecided


class Batch(NamedTuple):
    """Scenarios, or weighted means of scenarios, with the multipliers last found for them."""

    weight: Reals
    duration: Reals  # for which curtailment is charged
    demand: Complexes  # conjugated, less the generators that have no choice
    available: Reals
    own: Point  # of the subproblem in hand
    trial: Point  # of the opening last tried


@inner
def _sort_falling(items: Ints, count: int, key: Reals) -> None:
    """Shell's sort."""
    gap = count
    while gap > 1:
        gap = (gap + 1) // 3 if gap > 3 else 1
        for i in range(gap, count):
            item, at = items[i], i
            while at >= gap and key[items[at - gap]] < key[item]:
                items[at] = items[at - gap]
                at -= gap
            items[at] = item


@inner
def _cheapest_openings(net: Network, shape: Shape, opening: Reals, leader: Ints, items: Ints) -> float:
    """The least sum of `opening` over the sets that keep the network connected and within its loops.

    Those sets are the independent ones of a matroid, so the greedy choice is exact.
    """
    tree, count, left = shape.tree, 0, 0
    for node in range(len(leader)):
        leader[node] = node
    for node in range(len(leader)):
        if tree.depth[node] == 0:
            leader[node] = leader[left] if count else node
            left, count = node, 1
    for node in tree.order:
        if shape.role[tree.feed[node]] == CLOSED:
            leader[node] = leader[tree.parent[node]]
    count = left = 0
    for e in range(len(opening)):
        if is_undecided(shape.role[e]):
            items[count] = e
            count += 1
    _sort_falling(items, count, opening)
    total = 0.0
    for at in range(count):
        e = items[at]
        if not join(leader, net.edges[e].tail, net.edges[e].head):
            left += 1
            if left > shape.spare_loops or not opening[e] >= 0:
                total += opening[e]
    return total


@inner
def _operation_costs(net: Network, shape: Shape, status: Status, opening: Reals) -> tuple[float, float]:
    """Those of the decided edges, and of closing the free ones. Starts `opening` at what opening changes.

    A free edge at a node that may stay unsupplied is not charged: the greedy choice may close it only to
    keep the network connected, which a plan need not do.
    """
    decided = closing = 0.0
    for e in range(len(status)):
        edge, opening[e] = net.edges[e], 0.0
        if status[e] != FREE:
            decided += edge.operation_cost if (status[e] == CLOSED) != edge.initial else 0.0
        elif shape.role[e] == FREE:
            opening[e] = opening_fee(edge)
            closing += 0.0 if edge.initial else edge.operation_cost
    return decided, closing


@inner
def _generator_resistances(
    net: Network, shape: Shape, factors: Factors, below: Reals, resistance: Reals
) -> None:
    """Each generator's path resistance, counting an edge once per generator behind it, against overshoot."""
    tree = shape.tree
    for node in range(len(below)):
        below[node] = 0
    for g in range(len(net.generators)):
        below[net.generators[g].node] += 1
    for at in range(len(tree.order) - 1, -1, -1):
        below[tree.parent[tree.order[at]]] += below[tree.order[at]]
    for node in tree.order:
        above = below[tree.parent[node]] if tree.depth[node] > 1 else 0.0
        below[node] = above + below[node] * factors.stiffness[tree.feed[node]]
    for g in range(len(net.generators)):
        resistance[g] = below[net.generators[g].node]


@inner
def _copy_points(source: Point, target: Point) -> None:
    for s in range(len(source.flows)):
        for e in range(source.flows.shape[1]):
            target.flows[s, e] = source.flows[s, e]
        for node in range(source.prices.shape[1]):
            target.prices[s, node] = source.prices[s, node]
        for g in range(source.output.shape[1]):
            target.output[s, g] = source.output[s, g]


@kernel
def bound_trials(
    net: Network,
    batch: Batch,
    status: Status,
    ranking: Ints,
    trials: Ints,
    close_all: bool,
    lead: int,
    cutoff: float,
    most_sweeps: int,
) -> Reals:
    """For each trial edge in turn, a bound on the subproblem with that edge opened. −1 opens none.

    A trial edge is then closed in `status` if its bound reaches `cutoff`, or with `close_all`. Sweeps
    stop once they have reached `cutoff` or are not going to. Scenario `lead` sets the stiffness.
    """
    size, edges = len(net.nodes), len(net.edges)
    bounds, opening, resistance = np.empty(len(trials)), np.empty(edges), np.empty(len(net.generators))
    leader, items = np.empty(size, np.int64), np.empty(edges, np.int64)
    regions, fees = np.empty(size, REGION), np.empty(edges)
    scratch = Scratch(
        np.empty(size, np.complex128),
        np.empty(size),
        np.empty(edges, np.complex128),
        np.empty((2, edges), np.complex128),
    )
    for t in range(len(trials)):
        trial, points, before = trials[t], batch.own, status[trials[t]]
        if trial >= 0:
            status[trial], points = OPEN, batch.trial
        shape, best, last = arrange(net, status, ranking), math.inf, 0.0
        possible = shape.spare_loops >= 0
        if possible and trial >= 0:
            _copy_points(batch.own, points)
        if possible and net.has_ceilings:
            find_regions(net, shape, regions, leader)
        for s in range(len(batch.weight)):
            demand, available = batch.demand[s], batch.available[s]
            possible = possible and lower_ceilings(net, shape, demand, available, regions, points.prices[s])
        if possible:
            best, closing = _operation_costs(net, shape, status, fees)
            all_closed = best + closing
            factors = factorise_cycles(net, shape, points.flows[lead])
            _generator_resistances(net, shape, factors, scratch.slope, resistance)
            restarted = False
            for sweep in range(most_sweeps):
                total = all_closed
                for e in range(edges):
                    opening[e] = fees[e]
                for s in range(len(batch.weight)):
                    if batch.weight[s] > 0 or s == lead:
                        point = Point(points.flows[s], points.prices[s], points.output[s])
                        demand, available = batch.demand[s], batch.available[s]
                        weight = batch.weight[s]
                        hours = batch.duration[s] / weight if weight > 0 else 0.0
                        redispatch(net, available, hours, resistance, point)
                        balance(net, shape, demand, point, scratch.drawn)
                        reprice(net, shape, factors, point, scratch)
                        total += evaluate(
                            net, shape, demand, available, hours, point, weight, scratch.slope, opening
                        )
                total += _cheapest_openings(net, shape, opening, leader, items)
                if total > best and total < math.inf:
                    best = total
                if best >= cutoff:
                    break
                if not abs(total) < math.inf or (total < -abs(last) and sweep > 2):  # the sweeps diverge
                    for s in range(len(batch.weight)):
                        start_cold(Point(points.flows[s], points.prices[s], points.output[s]))
                    if restarted:
                        break
                    restarted = True
                elif sweep > 0 and abs(total - last) < max(
                    min(0.1 * (cutoff - total), 1e-3 * total), 1e-7 * total
                ):
                    break
                last = total
        bounds[t] = best
        if trial >= 0:
            status[trial] = CLOSED if close_all or best >= cutoff else before
    return bounds
