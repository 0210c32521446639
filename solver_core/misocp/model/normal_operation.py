"""Equations (2)-(16): normal operation. Each function adds one family to the block of one scenario.

`v` is a squared voltage and `l` a squared series current. `p` and `q` arrive at the head of the series
impedance. `at_tail` and `at_head` are `v` at the two ends of the pi section, and 0 while it is not live.
"""

import math
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import ConstraintList, Var

from solver_core.misocp.model.case import SLACK, Case
from solver_core.numerics.arrays import Reals
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.physics.network.topology import span_preferring


def add_voltages(block: BlockData, case: Case) -> None:
    """(12). A dead node has no voltage, and a substation holds its own."""
    nodes, supplied = case.grid.nodes, block.model().supplied
    low, high = case.v_low.tolist(), case.v_high.tolist()
    block.v = Var(range(len(low)), bounds=lambda _, i: (low[i] if case.needed[i] else 0, high[i]))
    block.voltage = ConstraintList()
    least, most = ((nodes.v_min * (1 - LIMIT_TOLERANCE)) ** 2).tolist(), ((nodes.v_max * SLACK) ** 2).tolist()
    for i, v in block.v.items():
        if not case.needed[i] or low[i] < least[i] or high[i] > most[i]:
            block.voltage.add(v >= least[i] * supplied[i])
            block.voltage.add(v <= most[i] * supplied[i])


def add_flows(block: BlockData, case: Case) -> None:
    """(9)-(11): an open edge carries nothing, and a rated one keeps its ampacity at both ends."""
    edges, live = case.grid.edges, block.model().live
    current = case.most_current.tolist()
    power = (case.most_current * np.sqrt(case.v_high[edges.head])).tolist()
    every = range(len(current))
    block.p = Var(every, bounds=lambda _, e: (-power[e], power[e]))
    block.q = Var(every, bounds=lambda _, e: (-power[e], power[e]))
    block.l = Var(every, bounds=lambda _, e: (0, current[e] ** 2))
    _add_end_voltages(block, case)
    block.ampacity = ConstraintList()
    for e in every:
        p, q, square, y, z = block.p[e], block.q[e], block.l[e], complex(edges.y[e]), complex(edges.z[e])
        if not case.firm[e]:
            block.ampacity.add(square <= current[e] ** 2 * live[e])
            for flow in (p, -p, q, -q):
                block.ampacity.add(flow <= power[e] * live[e])
        if y and edges.ampacity[e] < math.inf:
            cross, most = 2 * (y.real * p - y.imag * q), float(edges.ampacity[e] * SLACK) ** 2
            block.ampacity.add(square + abs(y) ** 2 * block.at_head[e] - cross <= most)
            gain = float(edges.tail_gain[e] * abs(edges.ratio[e]) / edges.ratio_high[e])  # the least
            at_tail = (1 + 2 * (y * z).real) * square + abs(y) ** 2 * block.at_tail[e] + cross
            block.ampacity.add(at_tail <= most / gain**2)


def _add_end_voltages(block: BlockData, case: Case) -> None:
    """The products v · live, which are exact for a binary. A cone needs only their upper sides."""
    edges, model = case.grid.edges, block.model()
    block.u = Var(range(len(edges.id)), range(2), dense=False)
    block.product = ConstraintList()

    def while_live(e: int, end: int, node: int) -> Any:
        if case.firm[e]:
            return block.v[node]
        u, live, low, high = block.u[e, end], model.live[e], float(case.v_low[node]), float(case.v_high[node])
        u.bounds = 0, high
        idle = model.supplied[node] - live
        block.product.add(u <= high * live)
        block.product.add(u <= block.v[node] - low * idle)
        if edges.y[e]:
            block.product.add(u >= low * live)
            block.product.add(u >= block.v[node] - high * idle)
        return u

    block.at_head = [while_live(e, 1, node) for e, node in enumerate(edges.head.tolist())]
    block.at_tail, block.tapped = {}, Var(np.flatnonzero((edges.y != 0) & (edges.set_point > 0)).tolist())
    for e in np.flatnonzero(edges.y).tolist():
        v = while_live(e, 0, int(edges.tail[e]))
        least, most = float(edges.ratio_high[e]) ** -2, float(edges.ratio_low[e]) ** -2
        block.at_tail[e] = block.tapped[e] if edges.set_point[e] else least * v
        if edges.set_point[e]:
            block.tapped[e].bounds = 0, most * float(case.v_high[edges.tail[e]])
            block.product.add(block.tapped[e] >= least * v)
            block.product.add(block.tapped[e] <= most * v)


def add_substations(block: BlockData, case: Case) -> None:
    """(13)."""
    held = case.grid.is_source.nonzero()[0].tolist()
    block.p_substation, block.q_substation = Var(held), Var(held)
    block.capacity = ConstraintList()
    for i in held:
        if (most := float(case.grid.nodes.capacity[i]) * SLACK) < math.inf:
            block.capacity.add(block.p_substation[i] ** 2 + block.q_substation[i] ** 2 <= most**2)


def add_generators(block: BlockData, case: Case) -> None:
    """(14)-(16). A generator that may not be curtailed puts out all that is available."""
    generators, available = case.grid.generators, case.grid.scenarios.available[block.index()].tolist()
    every = range(len(available))
    block.p_generator = Var(
        every, bounds=lambda _, g: (0 if generators.curtailable[g] else available[g], available[g])
    )
    block.q_generator = Var(every)
    block.generation = ConstraintList()
    for g in every:
        p, q = block.p_generator[g], block.q_generator[g]
        up, down = float(generators.tan_injecting[g]), float(generators.tan_absorbing[g])
        q.bounds = -down * available[g], up * available[g]
        block.generation.add(q <= up * p)
        block.generation.add(q >= -down * p)
        if (most := float(generators.s_max[g]) * SLACK) < available[g] * math.hypot(1, max(up, down)):
            block.generation.add(p**2 + q**2 <= most**2)


def add_balances(block: BlockData, case: Case) -> None:
    """(2), (3), with charging, magnetising and shunts."""
    grid, supplied = case.grid, block.model().supplied
    edges, demand = grid.edges, grid.scenarios.demand[block.index()].tolist()
    active = [-drawn.real * supplied[i] for i, drawn in enumerate(demand)]
    reactive = [-drawn.imag * supplied[i] for i, drawn in enumerate(demand)]
    for i in np.flatnonzero(grid.nodes.shunt).tolist():
        reactive[i] += float(grid.nodes.shunt[i]) * block.v[i]
    for i in block.p_substation:
        active[i] += block.p_substation[i]
        reactive[i] += block.q_substation[i]
    for g, i in enumerate(grid.generators.node.tolist()):
        active[i] += block.p_generator[g]
        reactive[i] += block.q_generator[g]
    for e, (i, j, z, y) in enumerate(zip(*(column.tolist() for column in edges[1:5]), strict=True)):
        active[j] += block.p[e]
        reactive[j] += block.q[e]
        active[i] -= block.p[e] + z.real * block.l[e]
        reactive[i] -= block.q[e] + z.imag * block.l[e]
        for node, v in ((i, block.at_tail[e]), (j, block.at_head[e])) if y else ():
            active[node] -= y.real * v
            reactive[node] += y.imag * v
    block.balance = ConstraintList()
    for surplus in active + reactive:
        block.balance.add(surplus == 0)


def add_voltage_drops(block: BlockData, case: Case) -> None:
    """(4), (7). Across an open edge the slack is at most what the two ends' ranges allow.

    A tap changer that holds a voltage may have any ratio in its range.
    """
    edges, live = case.grid.edges, block.model().live
    low, high = (case.v_low * case.needed).tolist(), case.v_high.tolist()
    block.drop = ConstraintList()
    for e, (i, j) in enumerate(zip(edges.tail.tolist(), edges.head.tolist(), strict=True)):
        z, least, most = (
            complex(edges.z[e]),
            float(edges.ratio_high[e]) ** -2,
            float(edges.ratio_low[e]) ** -2,
        )
        drop = 2 * (z.real * block.p[e] + z.imag * block.q[e]) + abs(z) ** 2 * block.l[e]
        under, over = (scale * block.v[i] - block.v[j] - drop for scale in (least, most))
        if case.firm[e] and least == most:
            block.drop.add(under == 0)
        else:
            idle = 0 if case.firm[e] else 1 - live[e]
            block.drop.add(under <= (least * high[i] - low[j]) * idle)
            block.drop.add(over >= (most * low[i] - high[j]) * idle)


def add_cones(block: BlockData, case: Case) -> None:
    """(6), with v · w for v: a half-closed edge then pays twice the losses, which tightens the relaxation."""
    edges = case.grid.edges
    block.cone = ConstraintList()
    for e in np.flatnonzero((edges.z != 0) | (edges.ampacity < math.inf)).tolist():
        block.cone.add(block.p[e] ** 2 + block.q[e] ** 2 <= block.l[e] * block.at_head[e])


def add_angles(block: BlockData, case: Case) -> None:
    """(5), (8), with the substations' mean set-point for every voltage. `angle` is the turn from no load."""
    grid, live = case.grid, block.model().live
    edges, shift = grid.edges, _loop_shifts(grid)
    estimate = float(case.v_high[grid.is_source].mean())
    turn = np.abs(edges.z) * case.most_current * np.sqrt(case.v_high[edges.head]) / estimate
    reach = min(float(turn.sum() + np.abs(shift).sum()), math.pi)
    block.angle = Var(
        range(len(grid.nodes.id)), bounds=lambda _, i: (0, 0) if grid.is_source[i] else (-reach, reach)
    )
    block.turn = ConstraintList()
    for e, (i, j) in enumerate(zip(edges.tail.tolist(), edges.head.tolist(), strict=True)):
        z, lag = complex(edges.z[e]) / estimate, float(shift[e])
        slack = block.angle[i] - block.angle[j] - lag - (z.imag * block.p[e] - z.real * block.q[e])
        if case.firm[e]:
            block.turn.add(slack == 0)
        else:
            block.turn.add(slack <= (2 * reach + abs(lag)) * (1 - live[e]))
            block.turn.add(slack >= -(2 * reach + abs(lag)) * (1 - live[e]))


def _loop_shifts(grid: Grid) -> Reals:
    """By edge: its phase shift, less what a spanning tree puts between its ends at no load."""
    edges, voltage = grid.edges, np.where(grid.is_source, grid.nodes.source, 1)
    tree = span_preferring(edges, grid.is_source, edges.closed | edges.switchable, edges.closed)
    for node in tree.order.tolist():
        e = tree.feed[node]
        voltage[node] = voltage[tree.parent[node]] * edges.ratio[e] ** (-1 if node == edges.head[e] else 1)
    return np.angle(edges.ratio * voltage[edges.head] / voltage[edges.tail])
