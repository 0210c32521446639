"""The power flow in which generators hold their voltages, by Newton's method.

Their reactive powers must be unknowns of the same iteration. With those powers fixed, the held state can
be a low-voltage solution, and another one far above it would be found instead.
"""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Ints, Reals
from solver_core.numerics.compiled import kernel
from solver_core.physics.controls.complementarity import bounded_step
from solver_core.physics.controls.holders import Holders
from solver_core.physics.flow.circuit import squared
from solver_core.physics.flow.jacobian import solve
from solver_core.physics.flow.power_flow import Flow, follow_load, linearise

_MOST_STEPS = 20
_TOLERANCE = 1e-10


class Held(NamedTuple):
    voltage: Complexes  # by node, as the flow has it
    total: Reals  # the reactive power of each group


@kernel
def _linear_flow(flow: Flow, around: Complexes, nodes: Ints, more: Reals, response: Complexes) -> bool:
    """Solve the flow linearised `around` some voltages, with `more` reactive power injected at `nodes`.

    Unless `response` is empty it first linearises, and fills that with the voltages per such injection.
    """
    drawn, positive = flow.jacobian.drawn, True
    if len(response):
        positive = linearise(flow, 1.0)
        drawn[:] = 0
        for j in range(len(nodes)):
            drawn[nodes[j]] = 1j * around[nodes[j]] / squared(around[nodes[j]])
            solve(flow.circuit, flow.jacobian, 0.0, flow.spare)
            drawn[nodes[j]] = 0
            for i in range(len(nodes)):
                response[i, j] = flow.spare.voltage[nodes[i]]
    for node in range(len(around)):
        drawn[node] = 2 * (flow.demand[node] / around[node]).conjugate()
    for j in range(len(nodes)):
        drawn[nodes[j]] += 1j * more[j] * around[nodes[j]] / squared(around[nodes[j]])
    solve(flow.circuit, flow.jacobian, 1.0, flow.state)
    return positive


def solve_held(
    flow: Flow, demand: Complexes, holders: Holders, turns: Reals, near: Held | None
) -> Held | None:
    """Leave the solution in `flow.state`. It is sought from one that is `near`, and else from no load."""
    if near and (found := _newton(flow, demand, holders, turns, near)):
        return found
    voltage = np.where(flow.circuit.source != 0, flow.circuit.source, 1)
    for node in flow.circuit.order.tolist():
        voltage[node] = voltage[flow.circuit.parent[node]]
    found = _newton(flow, 0 * demand, holders, turns, Held(voltage, np.clip(0.0, holders.low, holders.high)))
    share, stride = 0.0, 1.0
    while found and share < 1:
        further = _newton(flow, min(share + stride, 1.0) * demand, holders, turns, found)
        share, stride = follow_load(share, stride, further is not None)
        found = (further or found) if stride > 0 else None
    return found


def _newton(flow: Flow, demand: Complexes, holders: Holders, turns: Reals, start: Held) -> Held | None:
    """None unless it converges to a state that a rising load can reach: one with a positive determinant."""
    (voltage, total), nodes, last = start, holders.node, math.inf
    watched, count = nodes[holders.watched], len(nodes)
    response, nothing = np.zeros((count + 1, count), np.complex128), np.zeros((0, 0), np.complex128)
    for step in range(_MOST_STEPS):
        flow.demand[:], flow.state.voltage[:] = demand, voltage
        np.subtract.at(flow.demand, nodes, 1j * holders.shared(total))
        positive = _linear_flow(flow, voltage, nodes, np.zeros(count), response)
        if count and np.isfinite(response).all():
            toward = turns[watched] * voltage[watched].conj() / np.abs(voltage[watched])
            error = (toward * flow.state.voltage[watched]).real - holders.set_point
            slope = (toward[:, None] * response[holders.watched]).real[:, holders.watched]
            problem = total, error, slope, holders.low, holders.high
            new, sign = bounded_step(*problem, follow_error=False)
            if positive and sign <= 0:  # more reactive power lowers the voltage, as behind a series capacitor
                new, sign = bounded_step(*problem, follow_error=True)
            _linear_flow(flow, voltage, nodes, holders.shared(new) - holders.shared(total), nothing)
            positive, moved, total = sign == (1 if positive else -1), np.abs(new - total).max(), new
        else:
            moved = 0.0
        change = np.abs(flow.state.voltage - voltage).max()
        voltage = flow.state.voltage.copy()
        if change < _TOLERANCE and moved < 1e-6 * (1 + np.abs(total).max(initial=0)):
            return Held(voltage, total) if positive else None
        if not change < (0.7 * last if step > 3 else 1.0):  # the first steps may still change limits
            return None
        last = change
    return None
