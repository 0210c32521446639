"""Restorations against the enumeration, on the first studies that `benchmarks.proofs --outages` runs."""

import pytest

from solver_core import solve
from tests.oracle import false_restoration_claims, outage_family_of, outage_study
from tests.support.slices import only_quick


@pytest.mark.parametrize("seed", only_quick(range(42), range(7)))
def test_a_restoration_is_proved_and_makes_no_false_claim(seed):
    study = outage_study(seed)
    result = solve(study)
    assert false_restoration_claims(study, result) == {}
    assert result.outcome in ("optimal", "infeasible") or outage_family_of(seed) == "controls_dispatch"
