"""How far an overload at the start excuses one on the way."""

import pytest

from solver_core import solve
from tests.oracle import evaluate


def transfer(r_ohm, voltages, **more):
    """Load moves from line A, rated 100 A, to a substation of another voltage. That circulates a current."""
    branches = [
        {"id": "A", "from_node": "s", "to_node": "a", "r_ohm": r_ohm, "x_ohm": r_ohm, "ampacity_a": 100},
        {"id": "B", "from_node": "t", "to_node": "a", "r_ohm": 0.2, "x_ohm": 0.2, "closed": False},
    ]
    substations = [{"id": at, "node": at, "voltage_pu": pu} for at, pu in zip("st", voltages, strict=True)]
    nodes = [{"id": name} for name in "sta"]
    return {"base_kv": 10, "nodes": nodes, "branches": branches, "substations": substations} | more


def test_a_peak_does_not_excuse_overloading_the_line_at_night():
    network = transfer(1, (1.04, 1), loads=[{"id": "L", "node": "a", "p_kw": 4000}])
    peak = {"id": "peak", "duration_h": 1, "price_per_mwh": 1}
    study = {"network": network, "scenarios": [peak, peak | {"id": "night", "load_factor": 0.1}]}
    before, meshed = (evaluate(study, opened).state.current_a[:, 0] for opened in (["B"], []))
    assert before[1] < 100 < meshed[1] < meshed[0] < before[0]

    result = solve(study)
    cause = result.switching_plan[0].violations[0]
    assert result.switching_review.verdict == "breaks_rating"
    assert (cause.element, cause.scenario, cause.value) == ("A", "night", pytest.approx(meshed[1]))
    assert solve(study | {"scenarios": [peak]}).switching_review.verdict == "safe"


@pytest.mark.parametrize("v_min_pu", [0.92, 0.94])
def test_an_overload_that_only_holds_up_a_voltage_excuses_nothing(v_min_pu):
    """At 0.94 pu no output keeps the voltage at the start, and the least bad one overloads A."""
    network = transfer(2, (1, 1.058), v_min_pu=v_min_pu)
    network["nodes"].append({"id": "b"})
    spur = {"id": "C", "from_node": "a", "to_node": "b", "r_ohm": 8, "x_ohm": 8, "switchable": False}
    network["branches"].append(spur)
    network["loads"] = [{"id": "L", "node": "b", "p_kw": 1000, "q_kvar": 300}]
    network["generators"] = [{"id": "G", "node": "a", "p_max_kw": 4000}]
    study = {"network": network}
    assert "ampacity" in evaluate(study, []).broken
    assert "ampacity" not in evaluate(study, ["B"], {("peak", "G"): (0, 0)}).broken
    assert solve(study).switching_review.verdict == "breaks_rating"
