"""A block as junctions and the chains of edges between them, with each spur folded into its root.

Junction 0 stands for all substations. An *arc* is a chain in one direction, and arc `a ^ 1` is its reverse.
A plan feeds an arc's far junction *through* it, or feeds it up to a *stop*, which is an open edge, or else
feeds the near junction through its reverse.
"""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals
from solver_core.physics.network.subgrids import components, incidence
from solver_core.presolve.states import FREE, OPEN, Status
from solver_core.search.bound.network import Network
from solver_core.search.bound.relaxation import Batch
from solver_core.search.flow_trees.losses import Run, loss_weights


class Chains(NamedTuple):
    near: Ints  # by arc: its junctions
    far: Ints
    start: Ints  # by arc, and one more: its first place. A place is an edge and the node that it leads to
    edge: Ints  # by place
    node: Ints
    run: Run
    draw: Complexes  # by place: the least p + jq of the node and its spurs
    spur: Reals  # by place: the losses of the node's spurs, times its v
    spur_surplus: Reals  # by place: their surplus of reactive losses
    surplus: Reals  # by place: the least surplus of the edge, over its squared flow
    top: Reals  # by arc: a ceiling on v at its start
    stops: Ints  # the places whose edges are free
    highest: float  # no v exceeds this
    constant: float  # the losses of the substations' own spurs

    def places(self, arc: int) -> slice:
        return slice(self.start[arc], self.start[arc + 1])

    @property
    def junctions(self) -> int:
        return int(self.near.max()) + 1

    @property
    def arc_of(self) -> Ints:
        """By place."""
        return np.repeat(np.arange(len(self.near)), np.diff(self.start))


def least_draws(net: Network, batch: Batch, status: Status) -> Complexes:
    """By node, the least p + jq that it draws in the scenarios' weighted mean."""
    share, generators = batch.weight / batch.weight.sum(), net.generators
    edges, high = net.edges[status != OPEN], net.nodes["high"]
    draw = (share @ batch.demand).conj() - 1j * np.maximum(net.nodes["shunt"], 0) * high
    np.subtract.at(draw, generators["node"], share @ batch.available * (1 + 1j * generators["tan_injecting"]))
    charging = 1j * np.maximum(edges["y"].imag, 0)
    np.subtract.at(draw, edges["tail"], charging * edges["most_scale"] * high[edges["tail"]])
    np.subtract.at(draw, edges["head"], charging * high[edges["head"]])
    return np.where(net.nodes["source"], 0, draw)


def find_chains(net: Network, batch: Batch, status: Status) -> Chains | None:
    """None unless the bound's conditions hold, and there is a loop to open."""
    edges, source = net.edges, net.nodes["source"]
    present = (status != OPEN) & ~(source[edges["tail"]] & source[edges["head"]])
    stepped = present & ((edges["least_scale"] != 1) | (edges["most_scale"] != 1))
    passive = (edges["z"].real >= 0).all() and (edges["y"].real >= 0).all()
    if not (net.has_ceilings and passive and net.nodes["required"].all()):
        return None
    draw = least_draws(net, batch, status)
    if not source[edges["tail"][stepped]].all() or min(draw.real.min(), draw.imag.min()) < 0:
        return None
    part = components(len(source), edges["tail"][present], edges["head"][present])
    connected = present.any() and np.isin(part, part[source]).all()
    return _Builder(net, present, draw).chains(status) if connected else None


class _Builder:
    def __init__(self, net: Network, present: Bools, draw: Complexes) -> None:
        edges, self._source = net.edges, net.nodes["source"]
        tail, head, z, high = edges["tail"], edges["head"], edges["z"], net.nodes["high"]
        self._net, self._draw = net, draw
        self._spur, self._spur_surplus = np.zeros((2, len(draw)))
        self._ends = (tail + head).tolist()
        self._incident = incidence(len(draw), tail, head, present)
        held = np.where(self._source[tail], high[tail] * edges["most_scale"], high[head])
        at_source = present & (self._source[tail] | self._source[head])
        self._highest = float(held[at_source].max(initial=0))
        self._top = np.where(at_source, held, self._highest)  # by edge, if it leads away from a substation
        resistive = z[present & (z.real > 0)]
        self._loss_factor = z.real * complex(1, min(resistive.imag / resistive.real, default=0))
        self._surplus = np.maximum((z - self._loss_factor).imag, 0) / self._highest

    def _run(self, edges: Ints, nodes: Ints) -> Run:
        own = self._net.edges[edges]
        return Run(own["z"], self._loss_factor[edges], own["l_max"], self._net.nodes["low"][nodes])

    def _fold_spurs(self) -> float:
        """From the tips inward, all of one depth at a time. Returns the losses of the substations' spurs."""
        incident, source, draw, spur = self._incident, self._source, self._draw, self._spur
        constant, surplus, tips = 0.0, self._spur_surplus, list(range(len(draw)))
        while tips := [node for node in tips if len(incident[node]) == 1 and not source[node]]:
            feeds = [incident[node].pop() for node in tips]
            above = [self._ends[e] - node for e, node in zip(feeds, tips, strict=True)]
            for e, node in zip(feeds, above, strict=True):
                incident[node] = [other for other in incident[node] if other != e]
            run = self._run(np.array([feeds]), np.array([tips]))
            flow, top = draw[None, tips], self._top[feeds]
            weights, squared, behind = loss_weights(run, top, flow, flow), np.abs(flow) ** 2, surplus[tips]
            losses = (weights.own * run.z.real * (squared + 2 * flow.imag * behind))[0]
            losses += weights.onward[0] * spur[tips]
            np.add.at(surplus, above, behind + self._surplus[feeds] * squared[0])
            constant += float((losses / top)[source[above]].sum())
            np.add.at(spur, above, losses)
            np.add.at(draw, above, flow[0])
            tips = sorted(set(above))
        draw[source] = spur[source] = 0
        return constant

    def chains(self, status: Status) -> Chains | None:
        constant = self._fold_spurs()
        incident, source = self._incident, self._source
        forks = ~source & (np.array([len(at) for at in incident]) > 2)
        junction = np.where(forks, forks.cumsum(), np.where(source, 0, -1))
        near, far, start, edge, node = [], [], [0], list[int](), list[int]()
        walked = set[int]()
        for first in (junction >= 0).nonzero()[0].tolist():
            for e in incident[first]:
                if e in walked:
                    continue
                path, nodes = [e], [first, self._ends[e] - first]
                while junction[nodes[-1]] < 0:
                    path.append(sum(incident[nodes[-1]]) - path[-1])
                    nodes.append(self._ends[path[-1]] - nodes[-1])
                walked.update(path)
                near += [junction[first], junction[nodes[-1]]]
                far += [junction[nodes[-1]], junction[first]]
                edge += path + path[::-1]
                node += nodes[1:] + nodes[-2::-1]
                start += [len(edge) - len(path), len(edge)]
        if not ((status[edge] == FREE).any() and self._draw[node].any()):
            return None
        at, to, starts = np.array(edge), np.array(node), np.array(start)
        top = np.where(np.equal(near, 0), self._top[at[starts[:-1]]], self._highest)
        return Chains(
            np.array(near),
            np.array(far),
            starts,
            at,
            to,
            self._run(at, to),
            self._draw[to],
            self._spur[to],
            self._spur_surplus[to],
            self._surplus[at],
            top,
            (status[at] == FREE).nonzero()[0],
            self._highest,
            constant,
        )
