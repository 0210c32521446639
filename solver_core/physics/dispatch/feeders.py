"""The feeders of one configuration: the parts of it that can be dispatched each by itself."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Records, record, take
from solver_core.numerics.compiled import kernel
from solver_core.physics.dispatch.boxes import GENERATOR
from solver_core.physics.dispatch.tariffs import TARIFF
from solver_core.physics.flow.circuit import Circuit, Layout, Loops
from solver_core.physics.flow.meters import Meters, end_rows
from solver_core.physics.flow.power_flow import Flow, make_flow
from solver_core.physics.network.grid import Grid, Scenarios
from solver_core.physics.network.separation import separating_nodes
from solver_core.physics.network.topology import find, join

CHORD = record(tail=int, head=int, gain=float)
"""`gain` is the squared ratio that the chord's loop leaves over."""
GAUGE = record(
    value=complex,
    pressure=float,  # the multiplier of its upper limit or, negated, of its lower one
    weight=float,  # of its squared magnitude in the Lagrangian
)
SITE = record(
    price=complex,  # λ − jμ: a further demand s adds Re(price·s) to the Lagrangian
    stiffness=float,  # what the subtree adds to the Lagrangian at least, per squared change of voltage
    held=bool,  # no impedance lies between it and a substation
)


class Feeder(NamedTuple):
    """A circuit with its own numbering, the generators on it that have a choice, and working space."""

    nodes: Ints  # in the grid
    flow: Flow
    chords: Records
    meters: Meters  # those with a loss or a limit
    generators: Records
    gauges: Records  # by meter
    sites: Records  # by node
    tariff: Records  # one row: that of the scenario in hand


@kernel
def _label_slots(order: Ints, parent: Ints, tail: Ints, head: Ints, separating: Bools) -> Ints:
    """Each slot's feeder, named after one of its nodes. `tail` and `head` are those of the chords."""
    size = len(parent)
    label = np.arange(size + len(tail))
    for node in order:
        if not separating[parent[node]]:
            join(label, parent[node], node)
    for a in range(len(tail)):
        for end in (tail[a], head[a]):
            if not separating[end]:
                join(label, end, size + a)
    for slot in range(len(label)):
        label[slot] = find(label, slot)
    return label


def _groups(label: Ints, items: Ints, names: Ints) -> Iterator[Ints]:
    """For each name, the items of that label, in their order."""
    rank = label.argsort(kind="stable")
    first, last = (np.searchsorted(label[rank], names, side).tolist() for side in ("left", "right"))
    return (items[rank[a:b]] for a, b in zip(first, last, strict=True))


def split_feeders(
    grid: Grid, circuit: Circuit, layout: Layout, meters: Meters, shunt: Complexes
) -> tuple[list[Feeder], Bools]:
    """The feeders with a choice of outputs, and which meters those outputs can move."""
    tree, edges, generators = layout.tree, grid.edges, grid.generators
    choosing = (generators.has_choice & (tree.depth[generators.node] >= 0)).nonzero()[0]
    if not len(choosing):
        return [], np.zeros(len(meters.slot), np.bool_)
    size, separating = len(shunt), separating_nodes(grid, layout.slot >= 0)
    choosing = choosing[~separating[generators.node[choosing]]]
    chords = np.empty(len(tree.chords), CHORD)
    tail, head = chords["tail"], chords["head"] = edges.tail[tree.chords], edges.head[tree.chords]
    chords["gain"] = np.abs(layout.turns[tail] / (edges.ratio[tree.chords] * layout.turns[head])) ** 2
    label = _label_slots(tree.order, tree.parent, tail, head, separating)
    names = np.unique(label[generators.node[choosing]])

    wanted = np.zeros(len(label), np.bool_)
    wanted[names] = True
    steered = wanted[label[meters.slot]]
    steered &= (meters.on_current != 0) | ((meters.on_voltage != 0) & ~grid.is_source[meters.node])
    watched = steered & ((meters.loss > 0) | (meters.high < np.inf))
    watched &= meters.times_voltage == 0
    # At most edges the head's limit only repeats the tail's.
    watched[end_rows(grid)[1]] &= (edges.y != 0) | (edges.tail_gain != 1) | (edges.power_rating < np.inf)
    rows = watched.nonzero()[0]

    chosen = _generators(grid, choosing)
    cutter = _Cutter(circuit, shunt, chords, meters)
    parts = zip(
        _groups(label[tree.order], tree.order, names),
        _groups(label[size:], np.arange(len(chords)), names),
        _groups(label[meters.slot[rows]], rows, names),
        _groups(label[chosen["node"]], chosen, names),
        strict=True,
    )
    return [cutter.cut(*part) for part in parts], steered


def with_fixed_outputs(grid: Grid) -> Scenarios:
    """The scenarios as the feeders take them: the generators that have no choice are negative demands."""
    scenarios, fixed = grid.scenarios, ~grid.generators.has_choice
    if not fixed.any():
        return scenarios
    demand = scenarios.demand.copy()
    np.subtract.at(demand.T, grid.generators.node[fixed], scenarios.available[:, fixed].T)
    return scenarios._replace(demand=demand)


def _generators(grid: Grid, columns: Ints) -> Records:
    generators = np.zeros(len(columns), GENERATOR)
    for name in ("node", "s_max", "tan_injecting", "tan_absorbing", "curtailable", "curtailment_price"):
        generators[name] = getattr(grid.generators, name)[columns]
    generators["column"] = columns
    open_boxes(generators)
    return generators


def open_boxes(generators: Records) -> None:
    """Let each generator use its whole range."""
    generators["box_low"], generators["box_high"] = complex(-np.inf, -np.inf), complex(np.inf, np.inf)


class _Cutter:
    def __init__(self, circuit: Circuit, shunt: Complexes, chords: Records, meters: Meters) -> None:
        self._circuit, self._shunt, self._chords, self._meters = circuit, shunt, chords, meters
        self._local = np.full(len(circuit.z) + 1, -1)  # the last entry serves the parent −1

    def cut(self, order: Ints, loops: Ints, rows: Ints, generators: Records) -> Feeder:
        whole, local, chords = self._circuit, self._local, self._chords[loops]
        ends = np.concatenate((whole.parent[order], chords["tail"], chords["head"], generators["node"]))
        nodes = np.concatenate((np.unique(ends[whole.parent[ends] < 0]), order))
        slots = np.concatenate((nodes, len(whole.source) + loops))
        local[slots] = np.arange(len(slots))
        circuit = Circuit(
            local[order],
            local[whole.parent[nodes]],
            whole.z[slots],
            whole.source[nodes],
            self._loops(loops),
            whole.admittance[loops[:, None], loops],
        )
        meters = take(self._meters, rows)
        for column in (meters.slot, meters.node, chords["tail"], chords["head"], generators["node"]):
            column[:] = local[column]
        flow = make_flow(circuit, self._shunt[nodes])
        gauges, sites = np.zeros(len(rows), GAUGE), np.zeros(len(nodes), SITE)
        return Feeder(nodes, flow, chords, meters, generators, gauges, sites, np.ones(1, TARIFF))

    def _loops(self, chosen: Ints) -> Loops:
        loops, start = self._circuit.loops, np.zeros(len(chosen) + 1, np.int64)
        entries = start[:0]
        if len(chosen):
            counts = loops.start[chosen + 1] - loops.start[chosen]
            start[1:] = counts.cumsum()
            entries = np.arange(start[-1]) + np.repeat(loops.start[chosen] - start[:-1], counts)
        slot = self._local[loops.slot[entries]]
        return Loops(start, slot, loops.share[entries], loops.drop[entries], loops.emf[chosen])
