"""Radial candidates for a block, from annealing on a quadratic model of its relaxation."""

from collections.abc import Iterator

import numpy as np

from solver_core.arrays import Bools
from solver_core.search.annealing import Radial, anneal
from solver_core.search.batches import clustered_batch
from solver_core.search.bounds import Bounds
from solver_core.search.network import FREE, OPEN, Network, Status
from solver_core.search.shape import arrange

_MOVES_PER_STEP = 20_000


def annealed_plan(
    net: Network, bounds: Bounds, status: Status, rounds: int, seed: int
) -> Iterator[Bools | None]:
    """Yield None between steps, then which edges to close. Each tie is tried `rounds` times.

    The relaxation last solved gives the edges' marginal costs, the losses as loads, and the dispatch.
    """
    batch, tree = bounds.levels[0], arrange(net, status, bounds.ranking).tree
    ties = tree.chords[status[tree.chords] == FREE]
    flows, lines = batch.node.flows, net.lines
    demand = batch.demand.copy()
    np.subtract.at(demand.T, net.units["node"], batch.node.output.T)
    for end in ("tail", "head"):
        np.add.at(demand.T, lines[end], (flows["l"] * lines["z"].conj() / 2 + lines["y"]).T)
    few = clustered_batch(net, batch._replace(demand=demand), 3)
    load = np.ascontiguousarray((few.demand * np.sqrt(few.weight)[:, None]).T)
    for depth in range(tree.depth.max(), 0, -1):
        level = (tree.depth == depth).nonzero()[0]
        np.add.at(load, tree.parent[level], load[level])
    cost = np.maximum(np.average(flows["stiffness"], axis=0, weights=batch.weight), lines["z"].real)
    per_tie = cost[tree.feed[tree.order]] @ (np.abs(load[tree.order]) ** 2).sum(axis=1) / max(len(ties), 1)

    radial, random = Radial(tree.parent.copy(), tree.feed.copy(), load, ties), np.random.default_rng(seed)
    moves = rounds * len(ties) if 0 < per_tie < np.inf else 0
    for first in range(0, moves, _MOVES_PER_STEP):
        progress = np.arange(first, min(first + _MOVES_PER_STEP, moves)) / moves
        heat = per_tie * np.where(progress < 0.9, 0.1 * 0.003 ** (progress / 0.9), 1e-12)
        anneal(net, status, cost, radial, heat, random.random(len(heat)))
        yield None
    closed = status != OPEN
    closed[ties] = False
    yield closed
