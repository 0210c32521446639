"""A block as the bound sees it: records that keep together what a sweep reads together.

Here v is a squared voltage and l a squared current. Powers are conjugated, f = p − jq, so that z·f holds
half the voltage drop in its real part and the angle in its imaginary part.
"""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Records, record
from solver_core.numerics.compiled import inner
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.presolve.states import CLOSED, Status, is_radial
from solver_core.presolve.twins import Twins

EDGE = record(
    tail=int,
    head=int,
    z=complex,
    y=complex,
    scale=float,  # v behind the ideal transformer, over v at the tail
    least_scale=float,  # the range of that while a tap changer acts
    most_scale=float,
    target=float,  # the v at which it holds the head, or 0
    shift=float,  # radians, with the angles of substations at its ends
    l_max=float,
    initial=bool,  # closed at the start
    switchable=bool,
    operation_cost=float,
    inlet=bool,  # stands for a substation's capacity
)
NODE = record(low=float, high=float, shunt=float, source=bool, required=bool)
GENERATOR = record(
    node=int, s_max=float, tan_injecting=float, tan_absorbing=float, curtailable=bool, curtailment_price=float
)
TWIN = record(edge=int, near=int, far=int, middle=int, y=complex)
"""Where the edge is open, the shunt y may be at `near` in place of `far`, with the node `middle`."""


class Network(NamedTuple):
    edges: Records  # the grid's edges, then one for each substation capacity
    nodes: Records
    generators: Records  # the generators that have a choice
    twins: Records  # the switches that also stand for their twins
    least_c: float  # stands in for the resistance of an ideal switch, far below rounding of the cost
    max_loops: int
    has_ceilings: bool  # it stays radial, and no reactance is negative


@inner
def head_voltage(edge: Records, v: float, drop: float) -> float:
    """From the v at the tail. A tap changer brings it as near to its target as it can."""
    return float(min(max(edge.target, v * edge.least_scale - drop), v * edge.most_scale - drop))


@inner
def opening_fee(edge: Records) -> float:
    """What an edge's operation costs if it ends open, less what it costs if it ends closed."""
    return float(edge.operation_cost if edge.initial else -edge.operation_cost)


def build_network(grid: Grid, twins: Twins | None = None) -> Network:
    """A substation with a capacity moves behind a locked ideal switch whose ampacity is that capacity."""
    nodes, edges, slack = grid.nodes, grid.edges, 1 + LIMIT_TOLERANCE
    capped = (nodes.capacity < np.inf).nonzero()[0]
    size, count = len(nodes.id), len(edges.id)
    held = np.abs(nodes.source) ** 2

    node_rows = np.zeros(size + len(capped), NODE)
    own, added = node_rows[:size], node_rows[size:]
    own["low"] = np.where(grid.is_source, held, (nodes.v_min * (1 - LIMIT_TOLERANCE)) ** 2)
    own["high"] = np.where(grid.is_source, held, (nodes.v_max * slack) ** 2)
    own["shunt"], own["required"], own["source"] = (
        nodes.shunt,
        nodes.required | grid.is_source,
        grid.is_source,
    )
    added[:] = own[capped]
    added["shunt"] = 0
    own["source"][capped] = False
    twin_rows = np.zeros(0, TWIN) if twins is None else _pair(twins, node_rows)

    edge_rows = np.zeros(count + len(capped), EDGE)
    own, added = edge_rows[:count], edge_rows[count:]
    own["tail"], own["head"], own["z"], own["y"] = edges.tail, edges.head, edges.z, edges.y
    own["scale"], own["initial"], own["switchable"] = (
        np.abs(edges.ratio) ** -2.0,
        edges.closed,
        edges.switchable,
    )
    own["least_scale"], own["most_scale"] = edges.ratio_high**-2.0, edges.ratio_low**-2.0
    own["target"], own["operation_cost"] = edges.set_point**2, edges.operation_cost
    added["least_scale"] = added["most_scale"] = 1
    angle = np.angle(nodes.source)
    own["shift"] = np.angle(edges.ratio) - angle[edges.tail] + angle[edges.head]
    own["l_max"] = (edges.ampacity * slack + np.abs(edges.y) * np.sqrt(node_rows["high"][edges.head])) ** 2
    added["tail"], added["head"], added["scale"] = size + np.arange(len(capped)), capped, 1
    added["l_max"], added["initial"] = (nodes.capacity[capped] * slack) ** 2 / held[capped], True
    added["inlet"] = True

    choosing = grid.generators.has_choice
    generators = np.zeros(np.count_nonzero(choosing), GENERATOR)
    for name in GENERATOR.names or ():
        generators[name] = getattr(grid.generators, name)[choosing]
    resistances = edges.z.real[edges.z.real > 0]
    typical = float(np.median(resistances)) if len(resistances) else 1e-3
    has_ceilings = is_radial(grid) and not (edges.z.imag < 0).any()
    return Network(
        edge_rows, node_rows, generators, twin_rows, 1e-11 * typical, grid.rules.max_loops, has_ceilings
    )


def _pair(twins: Twins, nodes: Records) -> Records:
    """A line that hangs from `near` is modelled at `far`, so its nodes get the range that this gives."""
    rows, far, swell = np.zeros(len(twins.y), TWIN), nodes[twins.ends[:, 1]], np.abs(twins.swell) ** 2
    rows["edge"], rows["middle"], rows["y"] = twins.first, twins.middle[:, 0], twins.y
    rows["near"], rows["far"] = twins.ends.T
    for middle in twins.middle.T:
        nodes["low"][middle] = np.minimum(nodes["low"][middle], far["low"] * np.minimum(swell, 1))
        nodes["high"][middle] = np.maximum(nodes["high"][middle], far["high"] * np.maximum(swell, 1))
    return rows


def plan_status(net: Network, status: Status | Bools) -> Status:
    """A status or a plan of the grid's edges, extended by the network's own locked edges."""
    return np.concatenate((status.astype(np.int8), np.full(len(net.edges) - len(status), CLOSED, np.int8)))
