"""Newton's method: where it takes over, and that it agrees with the oracle where it is not needed."""

import math

import numpy as np
import pytest
from numba import njit

from solver_core.physics.assessment import assess
from solver_core.physics.flow.circuit import build_circuit
from solver_core.physics.flow.meters import build_meters
from solver_core.physics.flow.power_flow import _newton, make_flow, start_flat
from tests.support.cases import closed_but, enumerated, grid_of

R, X = 0.02, 0.1  # per unit on 1 MVA and 10 kV


def one_line(p, q, reactor=0):
    network = {
        "base_kv": 10,
        "v_min_pu": 0.01,
        "v_max_pu": 5,
        "nodes": [{"id": "bar"}, {"id": "end"}],
        "branches": [{"id": "A", "from_node": "bar", "to_node": "end", "r_ohm": 100 * R, "x_ohm": 100 * X}],
        "substations": [{"id": "S", "node": "bar"}],
        "loads": [{"id": "L", "node": "end", "p_kw": 1000 * p, "q_kvar": 1000 * q}],
        "shunts": [{"id": "R", "node": "end", "q_kvar": -1000 * reactor}],
    }
    grid = grid_of({"network": network})
    return assess(grid, grid.edges.closed)


def higher_voltage(p, q, reactor=0):
    """The larger root of the two-node equation, behind the Thévenin equivalent of line and reactor."""
    divider = 1 / (1 - 1j * reactor * complex(R, X))
    drop = complex(R, X) * divider * complex(p, -q)
    half = abs(divider) ** 2 / 2 - drop.real
    return math.sqrt(half + math.sqrt(half**2 - abs(drop) ** 2)) if half >= abs(drop) else None


@pytest.mark.parametrize("share", [0.99, 0.9999, 0.999999, 1.000001, 1.01, 1000])
def test_there_is_a_power_flow_exactly_up_to_the_point_of_collapse(share):
    p = share / (2 * (R + math.hypot(R, X)))
    found = one_line(p, 0)
    assert found.valid == (share < 1)
    if share < 1:
        assert found.operation.most[1] == pytest.approx(higher_voltage(p, 0), rel=1e-7)


def test_large_shunts_get_the_high_voltage_solution_if_there_is_one():
    random, solved = np.random.default_rng(0), 0
    for _ in range(200):
        case = random.uniform(-3, 3), random.uniform(-15, 1), random.uniform(0, 15)
        found, voltage = one_line(*case), higher_voltage(*case)
        assert found.valid == (voltage is not None), case
        if voltage:
            assert found.operation.most[1] == pytest.approx(voltage, rel=1e-8), case
            solved += 1
    assert 100 < solved < 200


@njit
def by_newton_alone(flow):
    start_flat(flow.circuit, flow.reached)
    return _newton(flow, 0.0) and _newton(flow, 1.0)


@pytest.mark.slow
def test_newtons_method_gives_the_oracles_voltages_with_loops_transformers_and_switches():
    count, meshed = 30, 0
    for seed in range(count):
        study, enumeration = enumerated(seed, True)
        grid = grid_of(study)
        for expected in [each for each in enumeration.evaluations if each.state][:6]:
            circuit, layout = build_circuit(
                grid.edges, grid.nodes.source, closed_but(grid, expected.open_ids)
            )
            flow = make_flow(circuit, build_meters(grid, layout)[1])
            flow.demand[:] = grid.scenarios.demand[0]
            for name, node in zip(grid.generators.id, grid.generators.node, strict=True):
                flow.demand[node] -= complex(*expected.dispatch[grid.scenarios.id[0], name]) / 1000
            assert by_newton_alone(flow)
            voltage = flow.state.voltage * layout.turns * (layout.tree.depth >= 0)
            assert voltage == pytest.approx(expected.state.voltage_pu[0], abs=1e-8)
            meshed += len(layout.tree.chords) > 0
    assert meshed > count / 3
