"""Overloads that no switch can cure, because all that lies behind the edge has no other supply.

Unlike the ceilings, this encloses each flow from both sides, so it also sees a flow toward the substation.
"""

from collections.abc import Iterable

import numpy as np

from solver_core.numerics.arrays import Ints, Reals
from solver_core.presolve.states import CLOSED, Status
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.highest_voltages import highest_voltages
from solver_core.search.bound.relaxation import Batch
from solver_core.search.bound.shape import Shape, arrange


def has_overloaded_spur(bounds: Bounds, status: Status, scenarios: Iterable[int]) -> bool:
    """Whether some ampacity or capacity is broken in every configuration of a subproblem."""
    net = bounds.net
    shape = arrange(net, status, bounds.ranking)
    spurs = _spur_nodes(bounds, shape)
    for scenario in scenarios:
        batch = bounds.batch_of(scenario)
        v = np.column_stack((net.nodes["low"], highest_voltages(net, batch, status, bounds.ranking)))
        drawn = _own_draws(bounds, batch, v)
        for node in spurs.tolist():
            edge = net.edges[shape.tree.feed[node]]
            ends = v[edge["tail"]] * (edge["least_scale"], edge["most_scale"]), v[edge["head"]]
            near, far = ends[::-1] if node == edge["head"] else ends
            flow = drawn[node] + _times(edge["y"].conjugate(), near)
            least = (np.maximum(np.maximum(flow[:, 0], -flow[:, 1]), 0) ** 2).sum() / near[1]
            if least > edge["l_max"]:
                return True
            most = min((flow**2).max(axis=1).sum() / max(near[0], 1e-9), edge["l_max"])
            flow += _times(edge["z"], np.array([least, most])) + _times(edge["y"].conjugate(), far)
            drawn[shape.tree.parent[node]] += flow
    return False


def _spur_nodes(bounds: Bounds, shape: Shape) -> Ints:
    """Those behind which all is surely closed and on no cycle. Children come first."""
    tree, edges = shape.tree, bounds.net.edges
    tied = np.zeros(len(tree.parent), np.bool_)
    tied[edges["tail"][tree.chords]] = tied[edges["head"][tree.chords]] = True
    tied[tree.order] |= shape.role[tree.feed[tree.order]] != CLOSED
    for node in tree.order[::-1].tolist():
        tied[tree.parent[node]] |= tied[node]
    return tree.order[~tied[tree.order]][::-1]


def _own_draws(bounds: Bounds, batch: Batch, v: Reals) -> Reals:
    """By node, the least and the most of p and of q."""
    nodes, generators, available = bounds.net.nodes, bounds.net.generators, batch.available[0]
    demand = batch.demand[0]
    drawn = np.repeat(np.column_stack((demand.real, -demand.imag))[:, :, None], 2, axis=2)
    drawn[:, 1] += np.sort(-nodes["shunt"][:, None] * v)
    shares = [[-np.ones(len(available)), generators["curtailable"] - 1.0]]
    shares += [[-generators["tan_injecting"], generators["tan_absorbing"]]]
    np.add.at(drawn, generators["node"], (np.array(shares) * available).transpose(2, 0, 1))
    return drawn


def _times(factor: complex, interval: Reals) -> Reals:
    return np.sort(np.outer((factor.real, factor.imag), interval))
