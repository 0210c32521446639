"""A quadratic floor under the losses, as a function of the ties that close. docs/method.md derives it.

With each voltage at its ceiling and each node drawing the least that it can, d, the losses are at least
Q(d) − Q(d⁻). Q is the least Σ r·f² of a lossless flow, and d⁻ holds the injections alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from solver_core.numerics.arrays import Ints, Reals
from solver_core.physics.network.topology import Tree, span
from solver_core.presolve.states import CLOSED, Status
from solver_core.search.bound.batches import clustered_batch
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.highest_voltages import highest_voltages
from solver_core.search.transfers.feeders import Feeders

_CLUSTERS = 4
_ROUNDING = 1e-6
"""The share that is taken off the resistances, which covers the pivots that count as zero."""


class LoopModel(NamedTuple):
    """Closing the ties T lowers the floor by Σ sign·bᵀ·M⁻¹·b, over the columns b of `drive`, all on T."""

    floor: Reals  # by feeder, while its ties are open
    drive: Reals  # by tie and flow: Σ r·f round its loop
    sign: Reals  # by flow: −1 for one of injections
    own: Reals  # the diagonal of M: by tie, the resistance of its loop
    start: Ints  # entries `start[t]` to `start[t + 1]` are the other ties at tie t's feeders
    neighbour: Ints
    shared: Reals  # the rest of M: the resistance that two loops share, with a sign


def build_loop_model(feeders: Feeders, status: Status, bounds: Bounds) -> LoopModel:
    grid, edges = feeders.grid, bounds.net.edges[: len(status)]
    high = highest_voltages(bounds.net, bounds.levels[-1], status, bounds.ranking)
    mean_high = (edges["most_scale"] * high[edges["tail"]] + high[edges["head"]]) / 2
    resistance = edges["z"].real / mean_high * (1 - _ROUNDING)
    tree = span(grid.edges.tail, grid.edges.head, grid.is_source, (feeders.of_edge >= 0).nonzero()[0])
    draws, sign = _least_draws(bounds, high, len(grid.nodes.id))
    flows = _tree_flows(tree, draws, len(status))
    loops = _loops(tree, feeders, feeders.ties)
    if len(tree.chords):  # the feeders' own loops always share the flow
        inner = _loops(tree, feeders, tree.chords)
        weighted = inner.multiply(resistance).tocsr()
        inverse = csr_array(np.linalg.pinv((weighted @ inner.T).toarray(), 1e-13, hermitian=True))
        flows -= inner.T @ (inverse @ (weighted @ flows))
        loops -= (loops @ weighted.T) @ inverse @ inner
    weighted = loops.multiply(resistance).tocsr()
    matrix, (one, other) = weighted @ loops.T, _neighbours(feeders)
    by_edge = resistance * (flows**2 @ sign) + _shunt_losses(bounds, status)
    return LoopModel(
        floor=np.bincount(feeders.of_edge + 1, by_edge, feeders.number + 1)[1:].astype(float),
        drive=np.ascontiguousarray(weighted @ flows),
        sign=sign,
        own=matrix.diagonal(),
        start=np.searchsorted(one, np.arange(len(feeders.ties) + 1)),
        neighbour=other,
        shared=np.asarray(matrix[one, other], float) if len(one) else np.zeros(0),
    )


def _least_draws(bounds: Bounds, high: Reals, size: int) -> tuple[Reals, Reals]:
    """By node and flow, and each flow's sign. A flow is the active or reactive part of some scenarios."""
    net, batch = bounds.net, clustered_batch(bounds.net, bounds.levels[-1], _CLUSTERS)
    edges, generators = net.edges, net.generators
    active, reactive = batch.demand.real.T.copy(), -batch.demand.imag.T
    np.subtract.at(active, generators["node"], batch.available.T)
    np.subtract.at(reactive, generators["node"], (batch.available * generators["tan_injecting"]).T)
    charging = np.maximum(net.nodes["shunt"], 0)
    np.add.at(charging, edges["tail"], np.maximum(edges["y"].imag, 0) * edges["most_scale"])
    np.add.at(charging, edges["head"], np.maximum(edges["y"].imag, 0))
    reactive -= (charging * high)[:, None]
    if (edges["z"].imag < 0).any():  # a negative reactance injects without limit
        reactive[:] = 0
    draws = (np.hstack((active, reactive)) * np.tile(np.sqrt(batch.weight), 2))[:size]
    draws, sign = np.hstack((draws, np.minimum(draws, 0))), np.repeat([1.0, -1.0], draws.shape[1])
    used = draws.any(axis=0)
    return draws[:, used], sign[used]


def _tree_flows(tree: Tree, draws: Reals, edges: int) -> Reals:
    """By edge, away from the substations."""
    below, flows = draws.copy(), np.zeros((edges, draws.shape[1]))
    order = tree.order[np.argsort(-tree.depth[tree.order], kind="stable")]
    for level in np.split(order, np.diff(tree.depth[order]).nonzero()[0] + 1):
        np.add.at(below, tree.parent[level], below[level])
    flows[tree.feed[order]] = below[order]
    return flows


def _loops(tree: Tree, feeders: Feeders, chords: Ints) -> csr_array:
    """By chord and edge: the flow that a unit from the chord's tail to its head adds."""
    edges, rows = feeders.grid.edges, np.arange(len(chords))
    entries = [(rows, chords, np.ones(len(chords)))]
    for node, sign in ((edges.tail[chords], 1.0), (edges.head[chords], -1.0)):
        row = rows
        while (below := tree.depth[node] > 0).any():
            row, node = row[below], node[below]
            entries.append((row, tree.feed[node], np.full(len(row), sign)))
            node = tree.parent[node]
    row, column, value = map(np.concatenate, zip(*entries, strict=True))
    return coo_array((value, (row, column)), shape=(len(chords), len(edges.id))).tocsr()


def _neighbours(feeders: Feeders) -> tuple[Ints, Ints]:
    """The pairs of ties that have a feeder in common, ordered by the first."""
    count = len(feeders.ties)
    where = np.repeat(np.arange(count), 2), feeders.ends.ravel()
    incidence = coo_array((np.ones(2 * count), where), shape=(count, feeders.number)).tocsr()
    one, other = (each.astype(np.int64) for each in (incidence @ incidence.T).nonzero())
    return one[one != other], other[one != other]


def _shunt_losses(bounds: Bounds, status: Status) -> Reals:
    """By edge: the least that its conductance loses, if it is sure to be live."""
    edges, nodes = bounds.net.edges[: len(status)], bounds.net.nodes
    tail, head = nodes[edges["tail"]], nodes[edges["head"]]
    live = (status == CLOSED) & tail["required"] & head["required"]
    least = edges["y"].real * (edges["least_scale"] * tail["low"] + head["low"])
    return np.asarray(live * least * bounds.levels[-1].weight.sum())
