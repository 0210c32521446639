"""What a sweep over operations says of its curve."""

from types import SimpleNamespace

import pytest

from solver_core.advice.costs import Costs
from solver_core.advice.sweeps import Setting, sweep_summary
from solver_core.schema.study import Switching

TODAY = "Today's losses cost 1,000.00 EUR a year."


def summary(*points, today=1000, only_losses=True):
    fields = ("max_operations", "operations", "total_cost", "outcome")
    points = [SimpleNamespace(**dict(zip(fields, (*point, "optimal"), strict=False))) for point in points]
    return sweep_summary(Setting(Costs(True, "EUR", 8760), Switching(), today, only_losses, 0), points)


def test_it_names_the_fewest_operations_for_half_for_nine_tenths_and_for_all_of_the_saving():
    curve = [(0, 0, 1000), (2, 2, 960), (5, 4, 880), (6, 6, 850), (8, 8, 810), (10, 10, 800), (20, 12, 800)]
    assert summary(*curve) == (
        f"{TODAY} The largest saving in this sweep is 200.00 EUR a year, with 10 operations. "
        "A plan of 4 operations gives 60.0 % of it. A plan of 8 operations gives 95.0 % of it."
    )
    assert summary((2, 2, 810), (4, 4, 800)).count("A plan of") == 1
    assert "A plan of" not in summary((2, 2, 990), (4, 4, 800))


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([(0, 0, 1000), (2, 0, 1000)], "No plan in this sweep costs less."),
        ([(0, None, None, "infeasible")], "Today's configuration breaks a limit."),
        (
            [(0, None, None, "infeasible"), (2, None, None, "infeasible"), (4, 4, 1100), (6, 6, 1040)],
            "No plan of at most 2 operations keeps every limit. No plan in this sweep costs less. With 4 "
            "operations, keeping the limits adds 100.00 EUR a year. "
            "With 6 operations, it adds 40.00 EUR a year.",
        ),
        ([(2, None, None, "unknown")], "Not every budget has a proved answer, so better plans may exist."),
    ],
)
def test_it_claims_no_saving_and_no_proof_that_the_points_lack(points, words):
    assert summary(*points) == f"{TODAY} {words}"


@pytest.mark.parametrize("outcome", ["feasible", None])
def test_a_plan_that_is_unproved_or_still_sought_is_pointed_out(outcome):
    assert "Not every budget" in summary((2, 2, 900), (4, 4, 800, outcome))


def test_todays_cost_says_what_it_covers_and_without_it_there_is_no_saving():
    assert summary((2, 2, 900), only_losses=False).startswith("Today's losses and curtailment cost 1,000.00")
    assert summary((2, 2, 900), today=None) == "Today's configuration has no power flow, and so no cost."
