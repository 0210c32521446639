"""Bolted faults of one configuration, from the impedance matrices of its sequence networks."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from tests.oracle.fault_model import LARGEST, SMALLEST, FaultModel
from tests.oracle.model import TOLERANCE
from tests.oracle.topology import components

_THIRDS, _TWELFTHS = (np.exp(2j * np.pi * np.arange(count) / count)[:, None] for count in (3, 12))


class Faults(NamedTuple):
    """The faults at the studied nodes that are supplied."""

    total_ka: dict[str, float]
    """By fault node, the largest."""
    edge_ka: dict[str, np.ndarray]
    """By fault node, the current of each edge."""
    least_ka: dict[str, float]


class _Sequence:
    """One sequence network. `ports` are by edge, and `siemens` by node."""

    def __init__(self, circuit, ports, siemens):
        model, member = circuit.model, circuit.member
        admittance, self._reported = np.diag(siemens), np.zeros(model.incidence.shape, complex)
        live = [(k, ports[k]) for k in np.flatnonzero(circuit.closed) if ports[k]]
        earthed = set(np.flatnonzero(siemens))
        for k, port in live:
            ends = list(model.ends[k])
            admittance[np.ix_(ends, ends)] += port.matrix
            self._reported[k, ends] = port.reported
            earthed |= {end for end, earths in zip(ends, port.earths, strict=True) if earths}
        part = _joined(circuit, lambda k: not ports[k] or ports[k].joins)
        self.has_return = np.isin(part, part[list(earthed)])
        member = member[:, self.has_return @ member > 0]
        self.impedance = member @ np.linalg.inv(member.T @ admittance @ member) @ member.T
        self._admittance, self._switch_share = admittance, circuit.switch_share

    def edge_currents(self, injected):
        voltage = self.impedance @ injected
        return self._reported @ voltage + (injected - self._admittance @ voltage) @ self._switch_share


def _joined(circuit, counts):
    """By node, a label of what the closed edges that `counts` accepts join."""
    model = circuit.model
    return np.array(
        components(len(model.kv), [model.ends[k] for k in np.flatnonzero(circuit.closed) if counts(k)])
    )


class _Case:
    """The largest or the smallest currents of one configuration."""

    def __init__(self, circuit, case, inside):
        self.model = model = circuit.model
        self.data = data = FaultModel(model, case, inside)
        self.types = model.short_circuit.get("fault_types", ["three_phase"])
        siemens, inverter_ka = data.sources()
        self.positive = _Sequence(circuit, data.positive(), siemens)
        self.zero = _Sequence(circuit, data.zero(), data.earthing()) if "earth" in self.types else None
        injected = inverter_ka * circuit.alive * np.exp(-1j * np.angle(self.positive.impedance.diagonal()))
        self.lift, self.background = self.positive.impedance @ injected, self.positive.edge_currents(injected)
        self.island = _joined(circuit, lambda k: True)
        self.zone = _joined(circuit, lambda k: k < len(model.network["branches"]))

    def at(self, node):
        """By type of fault: its total current, and each edge's in the worst phase."""
        model, data, name = self.model, self.data, self.model.node_ids[node]
        source = data.c(name) * (data.rated_kv(data.inside) if data.inside else data.kv(name)) / math.sqrt(3)
        drawn, z = -np.eye(len(model.kv))[node], self.positive.impedance[node, node]
        sequences = {"three_phase": np.array([1, 0, 0]) / z, "two_phase": np.array([1, -1, 0]) / (2 * z)}
        share, zero_share, heads = self.positive.edge_currents(drawn), 0, [j for _, j in model.ends]
        if self.zero:
            sequences["earth"] = (
                np.ones(3) * self.zero.has_return[node] / (2 * z + self.zero.impedance[node, node])
            )
            zero_share = self.zero.edge_currents(drawn)
        for first, second, zero in (sequences[each] for each in self.types):
            total = (source + abs(self.lift[node])) * abs(first * _THIRDS + second / _THIRDS + zero).max()
            worst = []
            for turns in (_THIRDS, _TWELFTHS):
                phases = share * (first * turns + second / turns) + zero_share * zero
                inverters = self.background * turns + self.lift[node] * phases
                worst.append((source * abs(phases) + abs(inverters)).max(axis=0))
            edges = np.where(self.zone[heads] == self.zone[node], *worst)
            yield float(total), edges * (self.island[heads] == self.island[node])


def _unit_round(model, node):
    """The place among the generators of the one within whose power-station unit a node lies, or None."""
    for place, generator in enumerate(model.generators):
        if "unit_transformer" in generator and model.short_circuit.get("standard") == "iec60909":
            level = components(len(model.kv), model.ends[: len(model.network["branches"])])
            if level[node] == level[model.node[generator["node"]]]:
                return place
    return None


def fault_currents(circuit, nodes):
    model, found = circuit.model, Faults({}, {}, {})
    by_iec = model.short_circuit.get("standard") == "iec60909"

    @cache
    def case(name, unit):
        return _Case(circuit, name, None if unit is None else model.generators[unit])

    for node in (node for node in nodes if circuit.alive[node]):
        name, unit = model.node_ids[node], _unit_round(model, node)
        totals, edges = zip(*case(LARGEST, unit).at(node), strict=True)
        found.total_ka[name], found.edge_ka[name] = max(totals), np.max(edges, axis=0)
        found.least_ka[name] = min(
            [total for total, _ in case(SMALLEST, unit).at(node)] if by_iec else totals
        )
    return found


def broken_fault_limits(model, faults, initial):
    options, slack = model.short_circuit, 1 + TOLERANCE
    growth = 1 + options.get("max_increase_pct", np.inf) / 100
    totals = faults.total_ka.items()
    failed = {
        "fault_increase": any(
            ka > (initial.total_ka.get(node) or np.inf) * growth * slack for node, ka in totals
        ),
        "fault_current_low": any(
            ka < options.get("min_current_ka", 0) * (1 - TOLERANCE) for ka in faults.least_ka.values()
        ),
        "fault_rating": any((ka > model.fault_rating_ka * slack).any() for ka in faults.edge_ka.values()),
        "fault_branch_limit": any(
            faults.edge_ka[limit["fault_node"]][model.edge_ids.index(limit["branch"])]
            > limit["max_ka"] * slack
            for limit in options["branch_limits"]
            if limit["fault_node"] in faults.edge_ka
        ),
    }
    return {code for code, fails in failed.items() if fails}
