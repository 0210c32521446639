import random

import pytest

from solver_core.physics.assessment import assess
from solver_core.physics.configuration import describe
from tests.oracle import pandapower_faults, pandapower_flow
from tests.support.cases import closed_but, enumerated, example, grid_of
from tests.support.slices import only_quick


def configuration(study, open_ids):
    grid = grid_of(study)
    return describe(grid, assess(grid, closed_but(grid, open_ids)))


def assert_same_flow(study, open_ids):
    study = study | {"scenarios": [study["scenarios"][0] | {"duration_h": 1}]}
    ours = configuration(study, open_ids)
    dispatch = {(d.scenario, d.generator): (d.p_kw, d.q_kvar) for d in ours.dispatch}
    theirs = pandapower_flow(study, open_ids, 0, dispatch)
    assert ours.mean_loss_kw == pytest.approx(theirs.loss_kw, rel=1e-6)
    assert sum(b.loss_mwh for b in ours.branches) == pytest.approx(theirs.loss_kw / 1000, rel=1e-6)
    assert {n.id: n.min_voltage_pu for n in ours.nodes} == pytest.approx(theirs.voltage_pu, abs=1e-8)
    currents = {b.id: b.max_current_a for b in ours.branches if b.id in theirs.current_a}
    assert currents == pytest.approx({e: theirs.current_a[e] for e in currents}, rel=1e-6, abs=1e-5)


def assert_same_faults(study, open_ids):
    ours = configuration(study, open_ids)
    theirs = pandapower_faults(study, open_ids, [fault.node for fault in ours.faults])
    totals = {node: fault.total_ka for node, fault in theirs.items()}
    assert {f.node: f.current_ka for f in ours.faults} == pytest.approx(totals, rel=1e-6)
    for branch in ours.branches:
        if peaks := [f.branch_ka[branch.id] for f in theirs.values() if branch.id in f.branch_ka]:
            assert branch.max_fault_current_ka == pytest.approx(max(peaks), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.slow
def test_the_papers_network_has_pandapowers_flow_and_faults(meshed):
    study = example("paper84")
    ties = [b["id"] for b in study["network"]["branches"] if not b.get("closed", True)]
    study["short_circuit"]["fault_nodes"] = ["1", "43", "55"]
    assert_same_flow(study, [] if meshed else ties)
    assert_same_faults(study, [] if meshed else ties)


@pytest.mark.parametrize("seed", only_quick([0, 1, 2, 3, *range(5, 13)], [0, 1]))  # 4 has no configuration
def test_random_networks_with_every_element_have_pandapowers_flow_and_faults(seed):
    study, enumeration = enumerated(seed, True)
    solvable = [each for each in enumeration.evaluations if each.cost is not None] or enumeration.evaluations
    open_ids = max(random.Random(seed).choices(solvable, k=3), key=lambda each: each.loops).open_ids
    assert_same_flow(study, open_ids)
    loaded = study["network"]["loads"][-1]["node"]
    assert_same_faults(study | {"short_circuit": {"fault_nodes": [loaded], "voltage_factor": 1.1}}, open_ids)
