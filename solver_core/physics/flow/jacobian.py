"""The power flow's linearisation, solved directly: by elimination up the tree, then densely for the loops.

A load's current depends on the conjugate of its voltage, so an admittance here is a pair (a, b) that
turns V into a·V + b·conj(V). The loops' currents act on the tree as voltages in series with its edges.
"""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Reals
from solver_core.numerics.compiled import inner
from solver_core.physics.flow.circuit import Circuit, loop_drop, squared


class State(NamedTuple):
    """Currents by slot and voltages by node, or their slopes."""

    current: Complexes
    voltage: Complexes


class Jacobian(NamedTuple):
    seen: Complexes  # by node: the admittance of its subtree, as its parent sees it
    loops: Reals  # the loops' equations in real form, and beside them their inverse
    drawn: Complexes  # by node: the right-hand side of a solve
    series: Complexes  # by slot: the voltage in series with it
    cycle: Complexes  # two rows, by loop


def make_state(circuit: Circuit) -> State:
    return State(np.zeros(len(circuit.z), np.complex128), np.zeros(len(circuit.source), np.complex128))


def make_jacobian(circuit: Circuit) -> Jacobian:
    size, count = len(circuit.source), len(circuit.admittance)
    return Jacobian(
        seen=np.zeros((size, 2), np.complex128),
        loops=np.zeros((2 * count, 4 * count)),
        drawn=np.zeros(size, np.complex128),
        series=np.zeros(len(circuit.z), np.complex128),
        cycle=np.zeros((2, count), np.complex128),
    )


@inner
def _carry(circuit: Circuit, jacobian: Jacobian, driven: float, transposed: bool, state: State) -> None:
    """Solve the tree alone. `state.current` comes in as what each node draws besides its admittance."""
    current, voltage = state
    order, parent, seen, series = circuit.order, circuit.parent, jacobian.seen, jacobian.series
    for at in range(len(order) - 1, -1, -1):
        node = order[at]
        z, a = circuit.z[node], seen[node, 0]
        if transposed:
            z, a = z.conjugate(), a.conjugate()
        across = series[node] - z * current[node]
        current[parent[node]] += current[node] + a * across + seen[node, 1] * across.conjugate()
    for node in range(len(voltage)):
        if parent[node] < 0:
            v = voltage[node] = (
                driven * (circuit.source[node] if circuit.source[node] != 0 else 1) + series[node]
            )
            a = seen[node, 0].conjugate() if transposed else seen[node, 0]
            current[node] += a * v + seen[node, 1] * v.conjugate()
    for node in order:
        z, a = circuit.z[node], seen[node, 0]
        if transposed:
            z, a = z.conjugate(), a.conjugate()
        above = voltage[parent[node]] + series[node]
        across = above - z * current[node]
        current[node] += a * across + seen[node, 1] * across.conjugate()
        voltage[node] = above - z * current[node]


@inner
def _respond(circuit: Circuit, jacobian: Jacobian, driven: float, loaded: bool, state: State) -> None:
    """The state at the loop currents in `cycle[0]`. What the loops' voltage laws lack goes to `cycle[1]`."""
    loops, circulating, lacking = circuit.loops, jacobian.cycle[0], jacobian.cycle[1]
    for k in range(len(state.current)):
        jacobian.series[k] = 0
        state.current[k] = jacobian.drawn[k] if loaded and k < len(state.voltage) else 0
    for a in range(len(circulating)):
        for k in range(loops.start[a], loops.start[a + 1]):
            jacobian.series[loops.slot[k]] -= circuit.z[loops.slot[k]] * loops.share[k] * circulating[a]
    _carry(circuit, jacobian, driven, False, state)
    for a in range(len(circulating)):
        for k in range(loops.start[a], loops.start[a + 1]):
            state.current[loops.slot[k]] += loops.share[k] * circulating[a]
    for a in range(len(circulating)):
        lacking[a] = driven * loops.emf[a] - loop_drop(loops, a, state.current)


@inner
def _invert(matrix: Reals) -> float:
    """Gauss-Jordan elimination of the left half. Returns the sign of its determinant, or 0."""
    size, sign = len(matrix), 1.0
    for i in range(size):
        best = i
        for row in range(i + 1, size):
            if abs(matrix[row, i]) > abs(matrix[best, i]):
                best = row
        pivot = matrix[best, i]
        if not abs(pivot) > 0:
            return 0.0
        if (pivot < 0) != (best != i):
            sign = -sign
        for j in range(2 * size):
            matrix[best, j], matrix[i, j] = matrix[i, j], matrix[best, j] / pivot
        for row in range(size):
            factor = matrix[row, i]
            for j in range(2 * size if row != i and factor != 0 else 0):
                matrix[row, j] -= factor * matrix[i, j]
    return sign


@inner
def _solve_loops(jacobian: Jacobian, transposed: bool) -> None:
    """Set `cycle[0]` to the solution for the right-hand side `cycle[1]`."""
    matrix, size = jacobian.loops, len(jacobian.loops)
    for a in range(size // 2):
        jacobian.cycle[0, a] = 0
    for i in range(size):
        total = 0.0
        for j in range(size):
            known = jacobian.cycle[1, j // 2].imag if j % 2 else jacobian.cycle[1, j // 2].real
            total += (matrix[j, size + i] if transposed else matrix[i, size + j]) * known
        jacobian.cycle[0, i // 2] += complex(0, total) if i % 2 else complex(total, 0)


@inner
def factorise(
    circuit: Circuit,
    shunt: Complexes,
    demand: Complexes,
    share: float,
    voltage: Complexes,
    jacobian: Jacobian,
    spare: State,
) -> bool:
    """Linearise at `voltage` and a share of the demand. False unless the determinant is positive.

    It is positive at no load, and changes its sign between the high-voltage and a low-voltage solution.
    """
    seen, matrix, sign = jacobian.seen, jacobian.loops, 1.0
    for node in range(len(voltage)):
        inverse = voltage[node] * (1 / squared(voltage[node]))
        seen[node, 0], seen[node, 1] = shunt[node], -share * demand[node].conjugate() * inverse * inverse
    for at in range(len(circuit.order) - 1, -1, -1):
        node = circuit.order[at]
        z, a, b = circuit.z[node], seen[node, 0], seen[node, 1]
        lead = 1 + z * a
        determinant = squared(lead) - squared(z * b)
        if determinant < 0:
            sign = -sign
        seen[node, 0] = (a * lead.conjugate() - squared(b) * z.conjugate()) * (1 / determinant)
        seen[node, 1] = b * (1 / determinant)
        seen[circuit.parent[node], 0] += seen[node, 0]
        seen[circuit.parent[node], 1] += seen[node, 1]
    for j in range(len(matrix)):
        for a in range(len(matrix) // 2):
            jacobian.cycle[0, a] = 0
        jacobian.cycle[0, j // 2] = 1j if j % 2 else 1
        _respond(circuit, jacobian, 0.0, False, spare)
        for i in range(len(matrix)):
            lacking = jacobian.cycle[1, i // 2]
            matrix[i, j], matrix[i, len(matrix) + j] = -lacking.imag if i % 2 else -lacking.real, i == j
    return sign * _invert(matrix) > 0


@inner
def solve(circuit: Circuit, jacobian: Jacobian, driven: float, state: State) -> None:
    """The state when the nodes draw `drawn` besides their admittances. `driven` scales the sources."""
    for a in range(len(circuit.admittance)):
        jacobian.cycle[0, a] = 0
    for again in range(2 if len(circuit.admittance) else 1):
        if again:
            _solve_loops(jacobian, False)
        _respond(circuit, jacobian, driven, True, state)


@inner
def solve_transposed(circuit: Circuit, jacobian: Jacobian, slope: State, found: State) -> None:
    """Turn a function's slopes by the currents and voltages into its slopes by what each node draws.

    Those are left in `found.voltage`. A slope g means a change of Re(conj(g)·dx).
    """
    loops, count, size = circuit.loops, len(circuit.admittance), len(slope.voltage)
    for again in range(2 if count else 1):
        for a in range(count if again else 0):
            jacobian.cycle[1, a] = 0
            for k in range(loops.start[a], loops.start[a + 1]):
                slot = loops.slot[k]
                own = slope.current[slot] - circuit.z[slot].conjugate() * found.current[slot]
                jacobian.cycle[1, a] += loops.share[k].conjugate() * own
        for k in range(len(slope.current)):
            jacobian.series[k], found.current[k] = slope.current[k], slope.voltage[k] if k < size else 0
        if again:
            _solve_loops(jacobian, True)
            for a in range(count):
                for k in range(loops.start[a], loops.start[a + 1]):
                    jacobian.series[loops.slot[k]] -= loops.drop[k].conjugate() * jacobian.cycle[0, a]
        _carry(circuit, jacobian, 0.0, True, found)
