"""The model itself, with no assessment to correct it, against the oracle."""

import math

import pytest

from tests.oracle import enumerate_study, evaluate, random_study
from tests.solver_core.misocp.tools import FixedModel, example, solve_model, two_feeders
from tests.support.networks import exporting_plant
from tests.support.slices import only_quick

FAULTS = {"fault_nodes": ["6", "18", "30"]}
TIES = {"21-8", "9-15", "12-22", "18-33", "25-29"}


@pytest.mark.parametrize(
    ("opened", "tolerance"), [(TIES, 1e-5), ({"7-8", "31-32", "25-29"}, 1e-3), (set(), 1e-3)]
)
def test_fixed_switches_give_the_exact_losses_and_fault_currents(opened, tolerance):
    study = example("fault_limit_everywhere", short_circuit=FAULTS, switching={"max_loops": 5})
    study["scenarios"] = study["scenarios"][1:2]
    exact, model = evaluate(study, opened), FixedModel(study, angles=True)
    assert model.cost(opened) == pytest.approx(exact.cost, rel=tolerance)
    assert model.fault_ka() == pytest.approx(exact.faults.total_ka, rel=1e-6)


@pytest.mark.parametrize("seed", only_quick(range(24), [0, 1]))
def test_the_model_admits_every_valid_configuration_at_no_more_than_its_cost(seed):
    """With transformers, charging, shunts, ideal switches and dead nodes. A radial one costs the same."""
    study = random_study(seed, rich=True)
    model, network = FixedModel(study, angles=False), study["network"]
    valid = [each for each in enumerate_study(study).evaluations if each.valid]
    for exact in valid[:: len(valid) // 6 + 1]:
        cost = model.cost(exact.open_ids)
        assert cost <= exact.cost * (1 + 1e-6) + 1e-6
        locked_loops = any(not branch.get("switchable", True) for branch in network["branches"])
        if exact.loops == 0 and not locked_loops and not network["generators"]:
            assert cost == pytest.approx(exact.cost, rel=1e-4)
        if exact.faults:
            assert model.fault_ka() == pytest.approx(exact.faults.total_ka, rel=1e-5)


def branch(name, **fields):
    return lambda study: next(b for b in study["network"]["branches"] if b["id"] == name).update(fields)


def section(name, **fields):
    return lambda study: study.setdefault(name, {}).update(fields)


def generator(**fields):
    unit = {"id": "G", "node": "b", "p_max_kw": 1500, "min_pf_injecting": 0.7} | fields
    return section("network", generators=[unit])


def parallel_line(study):
    study["network"]["branches"].append(study["network"]["branches"][0] | {"id": "twin", "r_ohm": 0.31})
    study["switching"] = {"max_loops": 1}


def joinable_substations(study):
    for line, r_ohm in zip(study["network"]["branches"], (0.3, 0.35, 0.3, 0.3), strict=True):
        line.update(r_ohm=r_ohm, x_ohm=r_ohm)
    study |= {"switching": {"max_loops": 1}, "short_circuit": {"fault_nodes": ["b"]}}


def unchanged(_study):
    """The study as it is."""


FAULT_AT_B = section("short_circuit", fault_nodes=["b"])

FAMILIES = {
    "ampacity (9)": (unchanged, branch("Na", ampacity_a=80)),
    "ampacity at the end of a cable": (branch("Na", ampacity_a=110), branch("Na", b_us=-4000)),
    "voltage (12)": (unchanged, lambda study: study["network"]["nodes"][1].update(v_min_pu=0.988)),
    "substation (13)": (unchanged, lambda study: study["network"]["substations"][0].update(capacity_mva=1.5)),
    "generator rating (14)": (generator(), generator(s_max_kva=900)),
    "generator output (15)": (generator(), generator(p_max_kw=400)),
    "generator power factor (16)": (generator(), generator(min_pf_injecting=0.99)),
    "no curtailing": (generator(p_max_kw=3000), generator(p_max_kw=3000, curtailable=False)),
    "loops (17)": (parallel_line, section("switching", max_loops=0)),
    "locked switch": (unchanged, branch("bc", switchable=False)),
    "closing only": (unchanged, section("switching", allow_opening=False)),
    "operations": (unchanged, section("switching", max_operations=1)),
    "total fault current": (joinable_substations, section("short_circuit", max_increase_pct=50)),
    "fault rating (27)": (FAULT_AT_B, branch("ab", fault_rating_ka=1)),
    "branch limit (27)": (
        FAULT_AT_B,
        section("short_circuit", branch_limits=[{"branch": "Na", "fault_node": "b", "max_ka": 1}]),
    ),
    "least fault current": (FAULT_AT_B, section("short_circuit", min_current_ka=2.4)),
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_a_constraint_that_binds_changes_the_optimum_as_enumeration_says(family, tmp_path):
    study, costs = two_feeders(), []
    for change in FAMILIES[family]:
        change(study)
        best, (cost, opened) = enumerate_study(study).best, solve_model(study, tmp_path)
        assert (cost, opened) == (pytest.approx(best.cost, rel=2e-3), best.open_ids)
        costs.append(cost)
    assert costs[1] > 1.01 * costs[0]


def test_connectivity_forbids_an_island_that_its_generator_could_feed():
    """(17) alone allows it, because a loop elsewhere makes up the count of closed edges."""
    study = two_feeders()
    generator(node="c")(study)
    parallel_line(study)
    assert evaluate(study, {"bc", "cS"}).broken == {"unsupplied"}
    model = FixedModel(study, angles=True)
    assert model.cost({"bc", "cS"}) == math.inf
    assert model.cost({"bc"}) == pytest.approx(evaluate(study, {"bc"}).cost, rel=1e-3)


def test_the_angle_equation_decides_how_a_loop_shares_its_load():
    study = two_feeders(switching={"max_loops": 1})
    exact = evaluate(study, set()).cost
    assert FixedModel(study, angles=True).cost(set()) == pytest.approx(exact, rel=5e-3)
    assert FixedModel(study, angles=False).cost(set()) < 0.95 * exact


def test_the_exported_objective_holds_the_costs_of_operations_and_curtailment(tmp_path):
    study = exporting_plant(curtailment_price_per_mwh=2) | {"switching": {"cost_per_operation": 0.3}}
    weak, strong = study["network"]["branches"]
    weak["ampacity_a"], strong["ampacity_a"] = 100, 200
    exact = evaluate(study, {"s-x"})
    assert min(exact.operation_cost, exact.curtailment_cost) > 0.2 * exact.cost
    assert solve_model(study, tmp_path) == (pytest.approx(exact.cost, rel=1e-3), {"s-x"})
