"""Exact AC power flow of one scenario: the high-voltage solution, which is reached from no load.

A fixed-point iteration on the loads' currents solves nearly every case. Where it does not converge,
Newton's method follows the solution as the load rises from zero, and decides whether there is one.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from solver_core.numerics.arrays import Complexes
from solver_core.numerics.compiled import inner
from solver_core.physics.flow.circuit import Circuit, squared, sweep
from solver_core.physics.flow.jacobian import Jacobian, State, factorise, make_jacobian, make_state, solve

_MOST_SWEEPS = 60
_MOST_NEWTON_STEPS = 30
_VOLTAGE_TOLERANCE = 1e-12
_NEWTON_TOLERANCE = 1e-10
_LEAST_STRIDE = 1 / 256
"""The solution has ended where it cannot be followed over this share of the load that is still missing."""


class Flow(NamedTuple):
    """A network with its demands, the last solution, and working space."""

    circuit: Circuit
    shunt: Complexes  # by node
    demand: Complexes  # by node, less the generation
    state: State
    jacobian: Jacobian
    spare: State
    reached: Complexes  # by node: the voltage at the largest share of the demand that was solved


def make_flow(circuit: Circuit, shunt: Complexes) -> Flow:
    demand, reached = np.zeros((2, len(shunt)), np.complex128)
    return Flow(
        circuit, shunt, demand, make_state(circuit), make_jacobian(circuit), make_state(circuit), reached
    )


@inner
def start_flat(circuit: Circuit, voltage: Complexes) -> None:
    """Give every node its substation's voltage. An unsupplied node gets 1, and draws on nothing."""
    for node in range(len(voltage)):
        voltage[node] = circuit.source[node] if circuit.source[node] != 0 else 1
    for node in circuit.order:
        voltage[node] = voltage[circuit.parent[node]]


@inner
def _iterate(flow: Flow) -> bool:
    current, voltage = flow.state
    for _ in range(_MOST_SWEEPS):
        for node in range(len(voltage)):
            v = voltage[node]
            current[node] = flow.demand[node].conjugate() * v * (1 / squared(v)) + flow.shunt[node] * v
        change = sweep(flow.circuit, 1.0, current, voltage, flow.spare.current)
        if change < _VOLTAGE_TOLERANCE**2 * len(voltage):
            return True
        if not change < 4 * len(voltage):
            break
    return False


@inner
def linearise(flow: Flow, share: float) -> bool:
    """Factorise the Jacobian at the present voltages. False if they lie beyond the point of collapse."""
    return factorise(
        flow.circuit, flow.shunt, flow.demand, share, flow.state.voltage, flow.jacobian, flow.spare
    )


@inner
def _newton(flow: Flow, share: float) -> bool:
    """Solve for a share of the demand, from `reached`. Steps that do not shrink could change the branch."""
    voltage, before, last = flow.state.voltage, flow.spare.voltage, math.inf
    for node in range(len(voltage)):
        voltage[node] = flow.reached[node]
    for _ in range(_MOST_NEWTON_STEPS):
        if not linearise(flow, share):
            break
        for node in range(len(voltage)):
            v = before[node] = voltage[node]
            flow.jacobian.drawn[node] = flow.demand[node].conjugate() * v * (2 * share / squared(v))
        solve(flow.circuit, flow.jacobian, 1.0, flow.state)
        change = 0.0
        for node in range(len(voltage)):
            change += squared(voltage[node] - before[node])
        if change < _NEWTON_TOLERANCE**2 * len(voltage):
            for node in range(len(voltage)):
                flow.reached[node] = voltage[node]
            return True
        if not change < 0.5 * last:
            break
        last = change
    return False


@register_jitable
def follow_load(share: float, stride: float, solved: bool) -> tuple[float, float]:
    """After trying one stride: the share of the load that is solved, and the next stride. 0 ends the way."""
    if solved:
        return min(share + stride, 1.0), 1.5 * stride
    stride = min(stride, 1 - share) / 2
    return share, stride if stride >= max(_LEAST_STRIDE * (1 - share), 1e-9) else 0.0


@inner
def solve_flow(flow: Flow) -> float:
    """Solve from the voltages in `state`. Returns the share of the demand for which `state` is the solution.

    That is 1 unless the voltage collapses first, and −1 if there is no solution even at no load.
    """
    if _iterate(flow):
        return 1.0
    start_flat(flow.circuit, flow.reached)
    share, stride, ended = 0.0, 0.0, False
    while share < 1:
        solved = _newton(flow, min(share + stride, 1.0))
        if stride == 0:  # at no load, or back at the last share that was solved
            if ended or not solved:
                return share if solved else -1.0
            stride = 1.0
        else:
            share, stride = follow_load(share, stride, solved)
            ended = stride == 0
    return share
