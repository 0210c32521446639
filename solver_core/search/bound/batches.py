"""Batches of scenarios, and coarse stand-ins for them.

The Lagrangian is convex in a scenario's demands and availabilities, so the bound of a cluster's weighted
mean is a bound on the cluster. It is not convex in the price of curtailment over that of losses, so a
cluster takes the least of its scenarios' ratios.
"""

import heapq

import numpy as np

from solver_core.numerics.arrays import Complexes, Ints, Reals
from solver_core.physics.network.grid import Grid
from solver_core.search.bound.multipliers import FLOW, PRICE, Point
from solver_core.search.bound.network import Network
from solver_core.search.bound.relaxation import Batch


def whole_batch(grid: Grid, net: Network, weight: Reals, rows: Ints) -> Batch:
    """The given scenarios, each by itself."""
    choosing, available = grid.generators.has_choice, grid.scenarios.available[rows]
    demand = np.zeros((len(rows), len(net.nodes)), np.complex128)
    demand[:, : len(grid.nodes.id)] = grid.scenarios.demand[rows].conj()
    np.subtract.at(demand.T, grid.generators.node[~choosing], available[:, ~choosing].T)
    return _batch(net, weight[rows], grid.scenarios.duration[rows], demand, available[:, choosing])


def clustered_batch(net: Network, batch: Batch, size: int) -> Batch:
    """At most `size` clusters of a batch whose weights are all positive. The heaviest load comes first."""
    clusters = _split(_features(batch), batch.weight, size)
    weight = np.array([batch.weight[rows].sum() for rows in clusters])
    demand = np.array([batch.weight[rows] @ batch.demand[rows] for rows in clusters]) / weight[:, None]
    available = np.array([batch.weight[rows] @ batch.available[rows] for rows in clusters]) / weight[:, None]
    available = np.minimum(available, net.generators["s_max"])
    duration = weight * np.array([(batch.duration[rows] / batch.weight[rows]).min() for rows in clusters])
    order = np.argsort(-np.abs(demand).sum(axis=1), kind="stable")
    return _batch(net, weight[order], duration[order], demand[order], available[order])


def _batch(net: Network, weight: Reals, duration: Reals, demand: Complexes, available: Reals) -> Batch:
    def cold() -> Point:
        prices = np.zeros(demand.shape, PRICE)
        prices["v"] = 1
        return Point(
            np.zeros((len(weight), len(net.edges)), FLOW), prices, np.zeros(available.shape, complex)
        )

    return Batch(
        weight, duration, np.ascontiguousarray(demand), np.ascontiguousarray(available), cold(), cold()
    )


def _features(batch: Batch) -> Reals:
    """Sums over runs of neighbouring columns: flows are sums, so these tell scenarios apart."""
    parts = [part.sum(axis=1) for part in np.array_split(batch.demand, 3, axis=1)]
    totals = [batch.demand.real.sum(axis=1), batch.available.sum(axis=1)]
    return np.column_stack([*totals, *(part.real for part in parts), *(part.imag for part in parts)])


def _split(features: Reals, weight: Reals, size: int) -> list[Ints]:
    """Halve the cluster of the largest spread, across its widest feature, until there are `size`."""

    def entry(rows: Ints) -> tuple[float, int, Ints, Ints]:
        centred = features[rows] - np.average(features[rows], axis=0, weights=weight[rows])
        spread = weight[rows] @ centred**2
        above = centred[:, spread.argmax()] > 0
        divisible = above.any() and not above.all()
        return -float(spread.sum()) * divisible, int(rows[0]), rows[above], rows[~above]

    heap = [entry(np.arange(len(weight)))]
    while len(heap) < size and heap[0][0] < 0:
        _, _, one, other = heapq.heappop(heap)
        heapq.heappush(heap, entry(one))
        heapq.heappush(heap, entry(other))
    return [np.concatenate((one, other)) for _, _, one, other in heap]
