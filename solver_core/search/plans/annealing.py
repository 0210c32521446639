"""First plans: simulated annealing over radial configurations, on losses that are quadratic in the flows."""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Ints, Reals
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.flow.circuit import squared
from solver_core.presolve.states import FREE, Status
from solver_core.search.bound.network import Network, opening_fee


class Radial(NamedTuple):
    """A spanning tree that exchanges edges."""

    parent: Ints
    feed: Ints
    load: Complexes  # by node and scenario: all that hangs from the node, scaled by the root of the weight
    ties: Ints  # the free edges that are open


@inner
def _walk(tree: Radial, tie_tail: int, tie_head: int, mark: Ints, stamp: int, path: Ints) -> tuple[int, int]:
    """List the nodes below the top of a tie's cycle: from its tail up, then from its head up."""
    node = tie_head
    while node >= 0:
        mark[node], node = stamp, tree.parent[node]
    top, count = tie_tail, 0
    while tree.parent[top] >= 0 and mark[top] != stamp:
        path[count], count, top = top, count + 1, tree.parent[top]
    node, total = tie_head, count
    while tree.parent[node] >= 0 and node != top:
        path[total], total, node = node, total + 1, tree.parent[node]
    return count, total


@inner
def _exchange(tree: Radial, slot: int, other_end: int, path: Ints, first: int, cut: int) -> None:
    """Close a tie, and hang `path[first : cut + 1]` from it the other way up."""
    edge, above = tree.ties[slot], other_end
    for at in range(first, cut + 1):
        node = path[at]
        edge, tree.feed[node] = tree.feed[node], edge
        tree.parent[node], above = above, node
    tree.ties[slot] = edge


@kernel
def anneal(
    net: Network, status: Status, cost: Reals, fee: float, tree: Radial, heat: Reals, chance: Reals
) -> None:
    """Close the ties in turn, and open an edge of the cycle with a chance that falls with the loss.

    `heat` is the temperature of each move, and `chance` its random number. `cost` is by edge; `fee`
    is charged for each open edge that starts closed, on top of what the operations cost.
    """
    size, scenarios, load = len(tree.parent), tree.load.shape[1], tree.load
    mark, path, change = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    drop = np.empty(scenarios, np.complex128)
    for node in range(size):
        mark[node] = -1
    for move in range(len(heat)):
        slot = move % len(tree.ties)
        edge = net.edges[tree.ties[slot]]
        split, count = _walk(tree, edge.tail, edge.head, mark, move, path)
        round_trip = cost[tree.ties[slot]]
        for at in range(count):
            round_trip += cost[tree.feed[path[at]]]
            other = net.edges[tree.feed[path[at]]]
            charge = fee * (int(other.initial) - int(edge.initial)) + opening_fee(other) - opening_fee(edge)
            change[at] = charge if status[tree.feed[path[at]]] == FREE else math.inf
        for s in range(scenarios):
            across = 0j
            for at in range(count):
                across += (1 if at < split else -1) * cost[tree.feed[path[at]]] * load[path[at], s]
            for at in range(count):
                moved = load[path[at], s]
                gain = across.real * moved.real + across.imag * moved.imag
                change[at] += round_trip * squared(moved) - (2 if at < split else -2) * gain

        least, total, cut = 0.0, 0.0, -1
        for at in range(count):
            least = min(least, change[at])
        for at in range(count):
            odds = (least - change[at]) / heat[move]
            change[at] = math.exp(odds) if odds > -20 else 0.0
            total += change[at]
        left = chance[move] * (total + math.exp(least / heat[move]))
        for at in range(count):
            left -= change[at]
            if left < 0:
                cut = at
                break
        if cut < 0:
            continue
        first, last = (0, split) if cut < split else (split, count)
        for s in range(scenarios):
            drop[s] = load[path[cut], s]
            for at in range(count):
                if not first <= at < last:
                    load[path[at], s] += drop[s]
                elif at > cut:
                    load[path[at], s] -= drop[s]
            for at in range(cut, first, -1):
                load[path[at], s] = drop[s] - load[path[at - 1], s]
            load[path[first], s] = drop[s]
        _exchange(tree, slot, edge.head if cut < split else edge.tail, path, first, cut)
