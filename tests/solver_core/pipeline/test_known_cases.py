"""Studies that invite a false proof, with answers that are known independently."""

import pytest

from solver_core import solve
from tests.oracle import false_claims
from tests.support.hard_cases import EXPECTED, known_study
from tests.support.slices import slow


@pytest.mark.parametrize("method", ["search", slow("misocp")])
@pytest.mark.parametrize("name", EXPECTED)
def test_a_study_that_invites_a_false_proof_gets_its_known_answer(name, method):
    study, expected = known_study(name) | {"solver": {"method": method}}, EXPECTED[name]
    result = solve(study)
    assert false_claims(study, result, expected.get("cost", expected.get("cost_at_most"))) == {}
    assert result.outcome == expected["outcome"]
    if "cost" in expected:
        assert result.best.cost == pytest.approx(
            expected["cost"], rel=1e-4, abs=0 if expected["cost"] else 1e-4
        )
        assert set(result.best.open_branches) == set(expected["open_branches"])
    if "verdict" in expected:
        assert result.switching_review.verdict == expected["verdict"]
