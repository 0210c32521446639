"""Bolted three-phase faults of one configuration, from its impedance matrix."""

from typing import NamedTuple

import numpy as np

from tests.oracle.model import TOLERANCE


class Faults(NamedTuple):
    """The faults at the studied nodes that are supplied."""

    total_ka: dict[str, float]
    """By fault node."""
    edge_ka: dict[str, np.ndarray]
    """By fault node, the current of each edge."""


def fault_currents(circuit, nodes):
    model, member = circuit.model, circuit.member
    nodes = [node for node in nodes if circuit.alive[node]]
    factor = model.short_circuit["voltage_factor"]
    grounded = np.zeros(len(model.kv), complex)
    for source in model.network["substations"] + model.generators:
        if "fault_level_mva" in source:
            direction = complex(1, -source["x_r_ratio"])
            admittance = source["fault_level_mva"] / factor * direction / abs(direction)
            grounded[model.node[source["node"]]] += admittance
    series = model.series * circuit.closed
    admittance = (model.incidence.T * series) @ model.incidence + np.diag(grounded)
    impedance = member @ np.linalg.inv(member.T @ admittance @ member) @ member.T
    total = factor / impedance[nodes, nodes]
    injected = -np.eye(len(model.kv))[nodes] * total[:, None]
    change = injected @ impedance
    through = change @ model.incidence.T * series + (injected - change @ admittance) @ circuit.switch_share
    names = [model.node_ids[node] for node in nodes]
    return Faults(
        dict(zip(names, (abs(total) * model.base_ka[nodes]).tolist(), strict=True)),
        dict(zip(names, abs(through) * model.edge_base_ka, strict=True)),
    )


def broken_fault_limits(model, faults, initial):
    options, slack = model.short_circuit, 1 + TOLERANCE
    growth = 1 + options.get("max_increase_pct", np.inf) / 100
    totals = faults.total_ka.items()
    failed = {
        "fault_increase": any(
            ka > initial.total_ka.get(node, np.inf) * growth * slack for node, ka in totals
        ),
        "fault_current_low": any(ka < options.get("min_current_ka", 0) * (1 - TOLERANCE) for _, ka in totals),
        "fault_rating": any((ka > model.fault_rating_ka * slack).any() for ka in faults.edge_ka.values()),
        "fault_branch_limit": any(
            faults.edge_ka[limit["fault_node"]][model.edge_ids.index(limit["branch"])]
            > limit["max_ka"] * slack
            for limit in options["branch_limits"]
            if limit["fault_node"] in faults.edge_ka
        ),
    }
    return {code for code, fails in failed.items() if fails}
