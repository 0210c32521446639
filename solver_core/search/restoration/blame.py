"""Which edges are to blame for an invalid configuration: while they stay as they are, it stays invalid."""

from functools import cached_property

import numpy as np

from solver_core.numerics.arrays import Bools
from solver_core.physics.assessment import WHOLE_NETWORK, Assessment, Limit
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.separation import cut_nodes, separating_nodes
from solver_core.physics.network.subgrids import label_parts
from solver_core.presolve.states import CLOSED, FREE, OPEN, is_radial
from solver_core.search.pruning.fault_bound import FaultBound

_ON_EDGES = ("ampacity", "fault_rating", "fault_branch_limit", "incompatible_loop")


class Blame:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._possible = grid, grid.edges.closed | grid.edges.switchable

    def edges(self, found: Assessment) -> Bools:
        """With a dispatch, only one of the parts that break limits may be proved to, so all are blamed."""
        worst = max(found.violations, key=lambda limit: (limit.code != "no_power_flow", limit.excess))
        if worst.code.startswith("fault"):
            paths = self._fault_paths(found, worst)
            return paths if paths is not None else self._parts(found, [worst], self._cut_in_faults)
        limits = found.violations if self._grid.generators.has_choice.any() and worst.scenario else [worst]
        if any(limit.element == WHOLE_NETWORK and limit.code == "no_power_flow" for limit in limits):
            return self._possible
        return self._parts(found, limits, self._cut)

    def _parts(self, found: Assessment, limits: list[Limit], cut: Bools) -> Bools:
        grid, edges, live = self._grid, self._grid.edges, (found.layout.slot >= 0).nonzero()[0]
        of_node, of_live = label_parts(grid, live, cut)
        of_edge = np.full(len(edges.id), -1)
        of_edge[live] = of_live
        labels = [(of_edge if limit.code in _ON_EDGES else of_node)[self._row(limit)] for limit in limits]
        inside = np.isin(of_node, labels) & ~cut
        return np.isin(of_edge, labels) | inside[edges.tail] | inside[edges.head]

    def _row(self, limit: Limit) -> int:
        nodes = self._grid.nodes
        ids = nodes.substation if limit.code == "substation_capacity" else nodes.id
        return int(np.argmax((self._grid.edges.id if limit.code in _ON_EDGES else ids) == limit.element))

    def _fault_paths(self, found: Assessment, limit: Limit) -> Bools | None:
        """The way to the fault, or else also those round the loops and to the infeeds, if they suffice."""
        grid, edges, tree = self._grid, self._grid.edges, found.layout.tree
        faulted = np.flatnonzero(grid.nodes.id == (limit.fault_node or limit.element))
        others = np.concatenate((edges.tail[tree.chords], edges.head[tree.chords], grid.infeeds.node))
        blamed = np.zeros(len(edges.id), np.bool_)
        for ends in (faulted, others[tree.depth[others] > 0]):
            if not len(ends):
                break
            for node in ends.tolist():
                while tree.parent[node] >= 0 and not blamed[tree.feed[node]]:
                    blamed[tree.feed[node]], node = True, tree.parent[node]
            blamed[tree.chords] = ends is not faulted
            fixed = np.where(edges.switchable, FREE, np.where(edges.closed, CLOSED, OPEN))
            if self._fault_bound.rules_out(np.where(blamed, CLOSED, fixed).astype(np.int8)):
                return blamed
        return None

    @cached_property
    def _cut(self) -> Bools:
        return separating_nodes(self._grid, self._possible)

    @cached_property
    def _cut_in_faults(self) -> Bools:
        return cut_nodes(self._grid, self._possible, radial=is_radial(self._grid))

    @cached_property
    def _fault_bound(self) -> FaultBound:
        return FaultBound(self._grid)
