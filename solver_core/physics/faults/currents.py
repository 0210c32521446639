"""The currents of bolted faults, by an equivalent source at the fault and symmetrical components.

With Z the positive-sequence and Z0 the zero-sequence impedance at the node, and E the source's voltage plus
the magnitude of the voltage that inverters cause there:

    three-phase  E / |Z|        two-phase  √3 · E / |2Z|        earth  3 · E / |2Z + Z0|
"""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.faults.positive_sequence import Positive, build_positive, draw, list_touched
from solver_core.physics.faults.zero_sequence import ZeroResponse, ZeroSequence
from solver_core.physics.flow.circuit import Circuit, squared
from solver_core.physics.network.grid import BranchLimits, Grid
from solver_core.physics.network.topology import supplied_nodes

_THREE_PHASE, _TWO_PHASE, _EARTH = range(3)
_PHASE_OVER_POSITIVE = (1.0, math.sqrt(3), 3.0)
_CLOCK = tuple(complex(math.cos(hour * math.pi / 6), math.sin(hour * math.pi / 6)) for hour in range(12))
_EARTH_FAULTS_AT_ONCE = 64
_NO_ZERO = ZeroResponse(np.zeros(0, np.bool_), np.zeros(0, np.complex128), np.zeros((0, 0), np.complex128))


class FaultCurrents(NamedTuple):
    """Magnitudes in per unit. A fault at an unsupplied node draws nothing."""

    total: Reals  # by fault: the largest
    least: Reals  # by fault
    admittance: Reals  # by fault: of the positive sequence, for the largest currents
    edge_peak: Reals  # by edge, over all faults
    edge_peak_fault: Ints  # the fault that causes it
    limited: Reals  # by branch limit


class _Batch(NamedTuple):
    """Faults that see the same network."""

    rows: Ints  # rising
    node: Ints  # by fault
    voltage: Reals  # by fault
    types: Bools
    limits: BranchLimits
    with_edges: bool


def fault_currents(
    grid: Grid, closed: Bools, supplied: Bools | None = None, *, with_least: bool = True
) -> FaultCurrents:
    """The currents of the studied faults. Without `with_least`, `least` may be too high."""
    if supplied is None:
        supplied = supplied_nodes(grid.edges, grid.is_source, closed)
    found = _of_case(grid, closed, supplied, 0)
    if with_least and grid.faults.voltage.shape[1] > 1:
        return found._replace(least=_of_case(grid, closed, supplied, 1).least)
    return found


def floor_voltages(grid: Grid) -> Reals:
    """By fault, what its largest current is at least, per unit of admittance in `fault_network(grid)`."""
    types, faults = grid.fault_types, grid.faults
    share = 1.0 if types.three_phase else math.sqrt(3) / 2 if types.two_phase else 0.0
    return np.where(faults.unit < 0, share * faults.voltage[:, 0], 0.0)


def _of_case(grid: Grid, closed: Bools, supplied: Bools, case: int) -> FaultCurrents:
    faults, limits, count = grid.faults, grid.branch_limits, len(closed)
    total, least, admittance = np.zeros((3, len(faults.id)))
    found = FaultCurrents(
        total, least, admittance, np.zeros(count), np.zeros(count, np.int64), np.zeros(len(limits.edge))
    )
    voltage, types = faults.voltage[:, case].copy(), np.array(grid.fault_types)
    zero = ZeroSequence(grid, closed, case) if grid.fault_types.earth else None
    for unit in sorted(set(faults.unit.tolist())):
        circuit, positive = build_positive(grid, closed, supplied, case, unit)
        within = (faults.unit == unit).nonzero()[0]
        size = _EARTH_FAULTS_AT_ONCE if zero else len(within)
        for first in range(0, len(within), size):
            batch = _Batch(within[first : first + size], faults.node, voltage, types, limits, case == 0)
            response = zero.response(faults.node[batch.rows]) if zero else _NO_ZERO
            _apply_faults(circuit, positive, response, batch, found)
    return found


@kernel
def _apply_faults(
    circuit: Circuit, positive: Positive, zero: ZeroResponse, batch: _Batch, found: FaultCurrents
) -> None:
    """Fill `found`. Without inverters or earth, a fault touches only its path to the source and the loops."""
    slots, limits, limit = len(circuit.z), batch.limits, 0
    work, gain = np.empty((2, slots), np.complex128), np.empty(3, np.complex128)
    touched, current = np.empty(len(circuit.parent) + len(circuit.loops.slot), np.int64), work[0]
    for slot in range(slots):
        current[slot] = 0
    everywhere = positive.has_inverters or batch.types[_EARTH]
    for k in range(len(batch.rows)):
        fault = batch.rows[k]
        node = batch.node[fault]
        if circuit.parent[node] < 0:
            continue
        z = draw(circuit, node, current, work[1]) * positive.turns[node] ** 2
        # The positive-sequence current of each type, per unit of voltage.
        gain[_THREE_PHASE] = z.conjugate() * (1 / squared(z))
        gain[_TWO_PHASE], gain[_EARTH] = gain[_THREE_PHASE] * 0.5, 0
        if batch.types[_EARTH] and zero.has_return[k]:
            gain[_EARTH] = (2 * z + zero.z[k]).conjugate() * (1 / squared(2 * z + zero.z[k]))
        found.admittance[fault], found.least[fault] = abs(gain[_THREE_PHASE]), math.inf
        for kind in range(3):
            if batch.types[kind]:
                voltage = batch.voltage[fault] + abs(positive.lift[node])
                total = _PHASE_OVER_POSITIVE[kind] * voltage * abs(gain[kind])
                found.total[fault] = max(total, found.total[fault])
                found.least[fault] = min(total, found.least[fault])

        count = list_touched(circuit, node, touched)
        if batch.with_edges:
            for at in range(slots if everywhere else count):
                e = positive.edge[at if everywhere else touched[at]]
                through = _edge_current(positive, zero, batch, k, e, current, gain) if e >= 0 else 0.0
                if e >= 0 and through > found.edge_peak[e]:
                    found.edge_peak[e], found.edge_peak_fault[e] = through, fault
            while limit < len(limits.fault) and limits.fault[limit] <= fault:
                if limits.fault[limit] == fault:
                    found.limited[limit] = _edge_current(
                        positive, zero, batch, k, limits.edge[limit], current, gain
                    )
                limit += 1
        for at in range(count):
            current[touched[at]] = 0


@inner
def _edge_current(
    positive: Positive, zero: ZeroResponse, batch: _Batch, k: int, e: int, current: Complexes, gain: Complexes
) -> float:
    """The largest phase current. The source's part and the inverters' part add in magnitude.

    A phase turns the positive sequence one way and the negative the other: by thirds of a turn within the
    fault's zone. Beyond a transformer, the worst clock number is taken.
    """
    node, head = batch.node[batch.rows[k]], positive.head[e]
    if positive.slot[e] < 0 or positive.island[head] != positive.island[node]:
        return 0.0
    share = current[positive.slot[e]] * (positive.weight[e] * positive.turns[node])
    voltage, most = batch.voltage[batch.rows[k]], 0.0
    for kind in range(3):
        if not batch.types[kind]:
            continue
        hours = 12 if kind == _THREE_PHASE else 4 if positive.zone[head] == positive.zone[node] else 1
        for hour in range(0, 12, hours):
            turn = _CLOCK[hour]
            phase = share * turn
            if kind == _TWO_PHASE:
                phase -= share * turn.conjugate()
            elif kind == _EARTH:
                phase += share * turn.conjugate() + zero.share[k, e]
            phase *= gain[kind]
            inverters = positive.background[e] * turn + positive.lift[node] * phase
            most = max(most, voltage * math.sqrt(squared(phase)) + math.sqrt(squared(inverters)))
    return most
