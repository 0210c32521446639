import json
from pathlib import Path

import pytest

from solver_core import solve
from tests.support.cases import example
from tests.support.slices import only_quick

DATA = Path(__file__).parents[2] / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text())
PAPER_CASES = json.loads((DATA / "expected_paper_cases.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_an_example_reaches_its_published_or_enumerated_answer(name):
    result, expected = solve(example(name)), EXPECTED[name]
    assert result.outcome == expected["outcome"]
    for figure in ("cost", "mean_loss_kw"):
        if figure in expected:
            assert getattr(result.best, figure) == pytest.approx(expected[figure], rel=1e-4)
            assert result.lower_bound <= result.best.cost
        if f"initial_{figure}" in expected:
            assert getattr(result.initial, figure) == pytest.approx(expected[f"initial_{figure}"], rel=1e-5)


@pytest.mark.parametrize(
    "case",
    only_quick(PAPER_CASES, PAPER_CASES[:2]),
    ids=lambda c: f"{c['allow_opening']}-{c['max_increase_pct']}",
)
def test_a_variant_of_the_papers_study_reaches_its_optimum(case):
    study = example("paper84")
    study["switching"] = {name: case[name] for name in ("max_loops", "allow_opening")}
    study["short_circuit"]["max_increase_pct"] = case["max_increase_pct"]
    result = solve(study)
    assert result.outcome == "optimal"
    assert result.best.cost == pytest.approx(case["cost"], rel=1e-4)
    assert result.lower_bound <= case["cost"] + 0.01
