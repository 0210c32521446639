"""From the grid before an outage to the grid in which it is isolated."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver_core.numerics.arrays import Bools, Ints, Reals, stack, take
from solver_core.physics.network.grid import Edges, FaultEdges, Grid
from solver_core.physics.network.subgrids import components
from solver_core.physics.network.topology import supplied_nodes
from solver_core.schema.study import Outage, Study


@dataclass(frozen=True)
class Isolated:
    grid: Grid  # it starts isolated, locks what must stay open, and requires the healthy nodes
    opened: Bools  # by edge: opened to isolate
    zone: Bools  # by node
    lost: Bools  # by node: its substation is out
    load_kw: Reals  # by node, before scenario factors; 0 at a healthy one
    worth: Reals  # the same, times the priorities
    weight: Reals  # by edge: what operating it counts for

    @cached_property
    def key(self) -> bytes:
        """Equal for outages of one grid that leave the same problem."""
        edges = self.grid.edges
        return np.packbits(np.concatenate((edges.closed, edges.switchable, self.zone, self.lost))).tobytes()


class Isolator:
    """What all the outages of one study have in common."""

    def __init__(self, study: Study, grid: Grid) -> None:
        network, edges, size = study.network, grid.edges, len(grid.nodes.id)
        self._grid = grid
        self._node = {id: at for at, id in enumerate(grid.nodes.id)}
        self._edge = {id: at for at, id in enumerate(edges.id)}
        self._source = {each.id: self._node[each.node] for each in network.substations}
        at = _rows(self._node, (load.node for load in network.loads))
        kw = np.array([max(load.p_kw, 0) for load in network.loads])
        self._load_kw: Reals = np.zeros(size)
        self._worth: Reals = np.zeros(size)
        np.add.at(self._load_kw, at, kw)
        np.add.at(self._worth, at, kw * [load.priority for load in network.loads])
        weights = [
            each.operation_weight for kind in (network.branches, network.transformers) for each in kind
        ]
        self._weight: Reals = np.array(weights, np.float64)
        self._is_transformer = np.arange(len(edges.id)) >= len(network.branches)
        self._is_star = np.array([node.star_point for node in network.nodes])
        kinds = (network.loads, network.generators, network.shunts, network.substations)
        occupied = _rows(self._node, (each.node for kind in kinds for each in kind))
        self._is_terminal = self._switched_terminals(occupied)

    def isolate(self, outage: Outage | None) -> Isolated:
        """Without an outage, only what is dead at the start is to be restored."""
        grid, edges, outage = self._grid, self._grid.edges, outage or Outage()
        failed, named, lost = np.zeros(len(edges.id), np.bool_), *np.zeros((2, len(self._node)), np.bool_)
        failed[_rows(self._edge, outage.branches)] = named[_rows(self._node, outage.nodes)] = True
        lost[_rows(self._source, outage.substations)] = True
        lost |= named & grid.is_source
        stars = self._ends(failed & self._is_transformer) & self._is_star
        failed |= self._is_transformer & (stars[edges.tail] | stars[edges.head])
        zone = self._zone(failed, named | stars)
        inside, touching = zone[edges.tail] & zone[edges.head], zone[edges.tail] | zone[edges.head]
        opened = (
            edges.closed
            & (failed | touching)
            & (~inside | (failed & edges.switchable & ~self._is_transformer))
        )
        closed, switchable = edges.closed & ~opened, edges.switchable & ~failed & ~touching
        grid = without_sources(grid, lost)
        healthy = supplied_nodes(edges, grid.is_source, closed)
        grid = replace(
            grid,
            nodes=grid.nodes._replace(required=healthy),
            edges=edges._replace(closed=closed, switchable=switchable),
        )
        return Isolated(
            grid, opened, zone, lost, self._load_kw * ~healthy, self._worth * ~healthy, self._weight
        )

    def _ends(self, chosen: Bools) -> Bools:
        edges, ends = self._grid.edges, np.zeros(len(self._node), np.bool_)
        ends[edges.tail[chosen]] = ends[edges.head[chosen]] = True
        return ends

    def _switched_terminals(self, occupied: Ints) -> Bools:
        """The nodes that only lie between a transformer and its own switch, with or without disconnectors."""
        edges, size = self._grid.edges, len(self._node)
        ideal = (edges.z == 0) & ~self._is_transformer
        joints = ideal & ~edges.switchable & edges.closed
        bay = components(size, edges.tail[joints], edges.head[joints])

        def ends_in_bay(chosen: Bools) -> Ints:
            return np.bincount(bay[np.concatenate((edges.tail[chosen], edges.head[chosen]))], minlength=size)

        bare = (ends_in_bay(~joints) == 2) & (ends_in_bay(self._is_transformer) == 1)
        bare[bay[occupied]] = False
        return np.logical_and(bare, ends_in_bay(ideal & edges.switchable) == 1)[bay]

    def _zone(self, failed: Bools, named: Bools) -> Bools:
        edges, has_breakers = self._grid.edges, self._grid.is_source & ~named
        rigid = edges.closed & ~edges.switchable & ~self._is_transformer
        seeds = named | self._ends(failed & rigid)
        seeds |= self._ends(failed & edges.closed & self._is_transformer) & self._is_terminal
        seeds &= ~has_breakers
        if not seeds.any():
            return seeds
        rigid &= ~has_breakers[edges.tail] & ~has_breakers[edges.head]
        part = components(len(seeds), edges.tail[rigid], edges.head[rigid])
        return np.isin(part, part[seeds])


def _rows(index: dict[str, int], ids: Iterable[str]) -> Ints:
    return np.array([index[id] for id in ids], np.int64)


def substation_infeeds(grid: Grid) -> Bools:
    """Which infeeds are substations: the first ones."""
    return np.arange(len(grid.infeeds.node)) < np.count_nonzero(grid.is_source)


def without_sources(grid: Grid, lost: Bools) -> Grid:
    """The grid in which the substations at these nodes neither supply nor feed a fault."""
    if not lost.any():
        return grid
    nodes = grid.nodes._replace(
        source=np.where(lost, 0, grid.nodes.source), capacity=np.where(lost, np.inf, grid.nodes.capacity)
    )
    gone = substation_infeeds(grid) & lost[grid.infeeds.node]
    return replace(grid, nodes=nodes, infeeds=take(grid.infeeds, ~gone))


def with_breakers(grid: Grid, chosen: Bools) -> Grid:
    """The substations at these nodes move to new nodes behind ideal switches, which are the last edges."""
    if not chosen.any():
        return grid
    at, count, size = chosen.nonzero()[0], int(chosen.sum()), len(chosen)
    new, ids = size + np.arange(count), grid.nodes.substation[at] + " (breaker)"
    zeros, ones, unlimited, yes = (
        np.zeros(count),
        np.ones(count),
        np.full(count, np.inf),
        np.ones(count, np.bool_),
    )
    sources = take(grid.nodes, at)._replace(id=ids, shunt=zeros, required=~yes, v_min=zeros, v_max=unlimited)
    rest = without_sources(grid, chosen).nodes._replace(
        substation=np.where(chosen, "", grid.nodes.substation)
    )
    breakers = Edges(
        id=ids,
        tail=new,
        head=at,
        z=zeros.astype(np.complex128),
        y=zeros.astype(np.complex128),
        ratio=ones.astype(np.complex128),
        ampacity=unlimited,
        tail_gain=ones,
        power_rating=unlimited,
        set_point=zeros,
        ratio_low=ones,
        ratio_high=ones,
        fault_rating=unlimited,
        closed=yes,
        switchable=~yes,  # so that it makes no locked loop count
        operation_cost=zeros,
    )
    ideal = FaultEdges._make(np.zeros((count, *each.shape[1:]), each.dtype) for each in grid.fault_edges)
    moved = substation_infeeds(grid) & chosen[grid.infeeds.node]
    return replace(
        grid,
        nodes=stack(rest, sources),
        edges=stack(grid.edges, breakers),
        scenarios=grid.scenarios._replace(demand=np.pad(grid.scenarios.demand, ((0, 0), (0, count)))),
        fault_edges=stack(grid.fault_edges, ideal._replace(ratio=ones, passes_zero=yes, unit=ideal.unit - 1)),
        infeeds=grid.infeeds._replace(
            node=np.where(moved, size + np.searchsorted(at, grid.infeeds.node), grid.infeeds.node)
        ),
    )
