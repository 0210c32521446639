"""What the advice says where operations or curtailment have a price, or curtailment has none."""

import pytest

from solver_core import solve
from tests.oracle import evaluate
from tests.support.networks import dispatch_of, exporting_plant, line, network

YEAR = [{"id": "year", "duration_h": 8760, "price_per_mwh": 50}]


def test_free_curtailment_is_in_the_headline_and_is_warned_of():
    """The plant is turned down from 5 MW to its local 0.5 MW."""
    result = solve(exporting_plant() | {"scenarios": YEAR})
    (warning,) = result.warnings
    assert 'curtails 39,420.0 MWh a year that has no price ("plant")' in warning
    assert "Curtailed: 39,420.0 MWh a year" in result.summary


@pytest.mark.parametrize("fields", [{"curtailment_price_per_mwh": 50}, {"curtailable": False}])
def test_a_plant_that_runs_in_full_raises_no_word_of_curtailment(fields):
    result = solve(exporting_plant(**fields) | {"scenarios": YEAR})
    assert (result.best.curtailed_mwh, result.warnings) == (0, [])
    assert "Curtailed" not in result.summary


def test_curtailment_that_is_less_than_the_saving_is_shown_but_not_warned_of():
    branches = [line("s-x", 3), line("t-x", 1, closed=False), line("s-p", 1)]
    plant = {"id": "plant", "node": "p", "p_max_kw": 1}
    result = solve(
        {"network": network(branches, {"x": 2000}, ("s", "t"), generators=[plant]), "scenarios": YEAR}
    )
    assert result.warnings == []
    assert "Curtailed: 8.76 MWh a year" in result.summary


def test_the_saving_is_net_and_the_headline_gives_its_parts():
    study = exporting_plant(curtailment_price_per_mwh=60)
    study |= {"scenarios": YEAR, "switching": {"cost_per_operation": 700}}
    study["network"]["branches"][0]["ampacity_a"] = 100
    result, before, after = solve(study), evaluate(study, ["t-x"]), evaluate(study, ["s-x"])
    assert result.saving == pytest.approx(before.cost - after.cost, rel=1e-5)
    assert result.saving_pct == pytest.approx(100 * (1 - after.cost / before.cost), rel=1e-5)
    assert result.saving_kw < 0
    for words in ("a year, net", "losses rises by", "Switching costs 1,400.00.", "curtailment falls by"):
        assert words in result.summary


def test_what_a_limit_forbids_is_net_of_its_operations_and_keeps_the_cost_of_curtailment():
    branches = [line("s-x", 3), line("m-x", 1, closed=False), line("s-p", 1, ampacity_a=20)]
    branches.append(line("t-m", 0.1, ampacity_a=20))
    plant = {"id": "plant", "node": "p", "p_max_kw": 1000, "curtailment_price_per_mwh": 60}
    study = {"network": network(branches, {"x": 2000, "m": 100}, ("s", "t"), generators=[plant])}
    study |= {"scenarios": YEAR, "switching": {"cost_per_operation": 700}}
    result = solve(study)
    (plan,) = (limit.forbidden_plan for limit in result.binding_limits if limit.element == "t-m")
    kept, moved = (evaluate(study, [opened], dispatch_of(result.best)) for opened in ("m-x", "s-x"))
    assert kept.curtailment_cost > 0
    assert plan.saving == pytest.approx(kept.cost - moved.cost)
