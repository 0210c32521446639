"""Pruning by fault limits, from the trunk: what the closed edges join to a substation."""

import math

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Reals
from solver_core.physics.faults.currents import FaultCurrents, fault_currents, floor_voltages
from solver_core.physics.faults.positive_sequence import build_positive, fault_network
from solver_core.physics.flow.circuit import Circuit, build_circuit
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Edges, Grid
from solver_core.physics.network.topology import count_loops, supplied_nodes
from solver_core.presolve.states import CLOSED, OPEN, Status, has_locked_loop
from solver_core.presolve.twins import Twins

_SLACK = 1 + LIMIT_TOLERANCE


class FaultBound:
    """Tells when every configuration of a subproblem breaks a fault limit."""

    def __init__(self, grid: Grid, twins: Twins | None = None) -> None:
        self._grid, self._twins = grid, twins
        self._edges, self._source = fault_network(grid)
        self._behind_impedance = grid.infeeds.y[:, 0] != 0
        self._floor_voltage = floor_voltages(grid)
        self._has_minimum = bool(grid.faults.low.any())
        faults = grid.faults
        at_odds = faults.low * (1 - LIMIT_TOLERANCE) > faults.high * _SLACK
        self._is_hopeless = (
            faults.voltage.shape[1] == 1 and (at_odds & grid.nodes.required[faults.node]).any()
        )
        self._last: tuple[bytes, FaultCurrents] | None = None
        # These draw a current even on a spur: to earth, or round a locked loop of unequal ratios.
        self._drawing = grid.fault_edges.is_earthed | ((grid.fault_edges.ratio != 1) & has_locked_loop(grid))

    def rules_out(self, status: Status) -> bool:
        """The trunk's impedances are final once it holds all that feeds or draws, and every loop allowed.

        So is its smallest current. The largest is final once it holds every inverter too.
        """
        if self._is_hopeless:
            return True
        grid, closed = self._grid, status == CLOSED
        trunk = supplied_nodes(grid.edges, grid.is_source, closed)
        within, feeding = closed & trunk[grid.edges.tail], trunk[grid.infeeds.node]
        outside = ~within & (status != OPEN)
        complete = feeding[self._behind_impedance].all() and not (self._drawing & outside).any()
        if self._last is None or self._last[0] != within.tobytes():
            self._last = within.tobytes(), fault_currents(grid, closed, trunk, with_least=self._has_minimum)
        currents = self._last[1]
        high, low = self._limits(status, trunk)
        risen, weak = (currents.total > high).any(), (currents.least < low).any()
        strained = (currents.edge_peak > grid.edges.fault_rating * _SLACK).any() or (
            currents.limited > grid.branch_limits.high * _SLACK
        ).any()
        if not (risen or weak or strained):
            return False
        rise = self._floor_voltage * currents.admittance / high
        if complete and count_loops(grid.edges, grid.is_source, closed) >= grid.rules.max_loops:
            if feeding.all() or rise.max() > 1 or weak:
                return True
            worst = int((currents.total / high).argmax())
            return bool(risen) and self._inverters_only_add(worst, closed, trunk, outside)
        if weak and self._stays_weak(int((low / (currents.least + 1e-300)).argmax()), within, status != OPEN):
            return True
        if not rise.max() > 1:
            return False
        within = np.concatenate((within, feeding & self._behind_impedance))
        possible = np.concatenate((status != OPEN, self._behind_impedance))
        worst = int(rise.argmax())
        return bool(rise[worst] * self._least_share(grid.faults.node[worst], within, possible) > 1 + 1e-9)

    def _limits(self, status: Status, supplied: Bools) -> tuple[Reals, Reals]:
        """None apply on a line that may hang from either end."""
        faults, sure = self._grid.faults, supplied.copy()
        if self._twins:
            sure[self._twins.middle[status[self._twins.first] != CLOSED]] = False
        sure = sure[faults.node]
        return np.where(sure, faults.high * _SLACK, np.inf), sure * faults.low * (1 - LIMIT_TOLERANCE)

    def worst_node(self, plan: Status) -> int:
        """Where a fault breaks a limit most in a configuration, or −1."""
        grid, closed = self._grid, plan == CLOSED
        supplied = supplied_nodes(grid.edges, grid.is_source, closed)
        currents = fault_currents(grid, closed, supplied, with_least=self._has_minimum)
        high, low = self._limits(plan, supplied)
        strain = np.maximum(currents.total / high, low / (currents.least + 1e-300))
        np.maximum.at(strain, currents.edge_peak_fault, currents.edge_peak / grid.edges.fault_rating)
        np.maximum.at(strain, grid.branch_limits.fault, currents.limited / grid.branch_limits.high)
        return int(grid.faults.node[strain.argmax()]) if strain.max() > _SLACK else -1

    def _stays_weak(self, fault: int, within: Bools, possible: Bools) -> bool:
        """Whether the smallest current stays below its limit, whichever possible edges are added.

        Turn all impedances back by the angle of the trunk's own. The real part of the impedance at the fault
        is then what its currents dissipate, and none dissipate less than those of the resistive network.
        """
        grid, case = self._grid, self._grid.faults.voltage.shape[1] - 1
        types, node = grid.fault_types, grid.faults.node[fault]
        if not (types.two_phase or types.three_phase) or (case == 0 and grid.infeeds.current.any()):
            return False
        edges, source = fault_network(grid, case, grid.faults.unit[fault])
        feeds = grid.infeeds.y[:, case] != 0
        thevenin = _impedance_at(node, edges, source, np.concatenate((within, feeds)))
        resistance, possible = (edges.z * abs(thevenin) / thevenin).real, np.concatenate((possible, feeds))
        if not (resistance > 1e-9 * np.abs(edges.z))[possible & (edges.z != 0)].all():
            return False
        least = _impedance_at(node, edges._replace(z=resistance.astype(np.complex128)), source, possible).real
        voltage = grid.faults.voltage[fault, case] * (math.sqrt(3) / 2 if types.two_phase else 1)
        return bool(voltage * (1 + 1e-9) < least * grid.faults.low[fault] * (1 - LIMIT_TOLERANCE))

    def _inverters_only_add(self, fault: int, closed: Bools, trunk: Bools, outside: Bools) -> bool:
        """Whether no inverter on a spur from the trunk can lower the voltage that inverters cause at a fault.

        It acts through the transfer impedance from the spur's root, and its current lags by an angle between
        the least and the largest of all impedances. It adds if that leaves it within 90° of the voltage.
        """
        grid, node, unit = self._grid, self._grid.faults.node[fault], self._grid.faults.unit[fault]
        z = fault_network(grid, 0, unit)[0].z
        angles = np.angle(z[np.concatenate((z[: len(closed)] != 0, self._behind_impedance))])
        circuit, positive = build_positive(grid, closed, trunk, 0, unit)
        ends = np.concatenate((grid.edges.tail[outside], grid.edges.head[outside]))
        transfer = _unit_fault_drops(circuit, node)[ends[trunk[ends]]] * positive.lift[node].conjugate()
        lags = np.exp(-1j * np.array([[angles.min()], [angles.max()]]))
        return bool(np.ptp(angles) < 3 and ((transfer * lags).real >= 0).all())

    def _least_share(self, fault: int, within: Bools, possible: Bools) -> float:
        """A share of the trunk's admittance at the fault that remains, whichever possible edges are added.

        Turn all impedances back by the angle of the trunk's own. More edges can then lower the admittance
        only through the imaginary parts of the voltages across them, and by no more than those would
        dissipate in the real parts of all the possible edges. docs/method.md has the proof.
        """
        edges = self._edges
        circuit, layout = build_circuit(edges, self._source, within)
        drop = _unit_fault_drops(circuit, fault) * layout.turns * layout.turns[fault]
        thevenin = drop[fault]
        resistance = (edges.z * abs(thevenin) / thevenin).real
        if not (resistance > 1e-9 * np.abs(edges.z))[possible & (edges.z != 0)].all():
            return 0.0
        held = (self._source != 0) | (np.arange(len(drop)) == fault)
        circuit, layout = build_circuit(edges._replace(z=resistance + 0j), held + 0j, possible)
        quadrature, added = (drop / thevenin).imag, ((layout.slot >= 0) & ~within).nonzero()[0]
        along = np.where(layout.slot[added] == edges.tail[added], -1, 1)
        across = np.zeros(len(circuit.z))
        tail, head = edges.tail[added], edges.head[added]
        difference = quadrature[tail] / edges.ratio[added].real - quadrature[head]
        across[layout.slot[added]] = along * difference / layout.turns[head].real
        loops = circuit.loops
        emf = np.add.reduceat(loops.share * across[loops.slot], loops.start[:-1])
        return float(1 - abs(thevenin) * (emf @ circuit.admittance @ emf).real)


def _impedance_at(node: int, edges: Edges, source: Complexes, present: Bools) -> complex:
    circuit, layout = build_circuit(edges, source, present)
    return complex(_unit_fault_drops(circuit, node)[node] * layout.turns[node] ** 2)


def _unit_fault_drops(circuit: Circuit, fault: int) -> Complexes:
    """By node, how far the voltage falls while the fault draws a current of 1. Both are referred."""
    parent, loops = circuit.parent.tolist(), circuit.loops
    current = np.zeros(len(circuit.z), np.complex128)
    while parent[fault] >= 0:
        current[fault], fault = 1, parent[fault]
    if len(circuit.admittance):
        circulating = -circuit.admittance @ np.add.reduceat(
            loops.drop * current[loops.slot], loops.start[:-1]
        )
        np.add.at(current, loops.slot, loops.share * np.repeat(circulating, np.diff(loops.start)))
    drop = (circuit.z * current)[: len(parent)].tolist()
    for node in circuit.order.tolist():
        drop[node] += drop[parent[node]]
    return np.array(drop)
