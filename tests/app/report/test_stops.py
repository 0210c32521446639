"""What the sheet, its CSV file and the printout say of stopping early, and of the costs beside the losses."""

import csv
import io
import json
import re

import pytest

from app.report.figures import key_figures, states_of
from app.report.steps_csv import steps_csv
from app.report.stops import stops
from solver_core import parse_study, solve
from solver_core.advice.costs import Costs
from solver_core.schema.names import Names
from solver_core.schema.result import SwitchingStep
from tests.app.cli.test_commands import invoke
from tests.app.report.test_report import report_of
from tests.app.report.test_sheet import sheet_of
from tests.oracle import evaluate
from tests.support.networks import line
from tests.support.sheets import no_safe_order, priced_transfers


def step(so_far=None, added=None):
    return SwitchingStep(
        branch="b", action="open", can_stop=so_far is not None, saving_so_far=so_far, saving_added=added
    )


def test_each_stop_names_its_steps_and_a_loss_is_not_called_a_saving():
    steps = [step(), step(), step(-20, -20), step(50, 70), step(), step(200, 150)]
    assert list(stops(steps, Costs(True, "EUR", 8760))) == [
        *("", ""),
        "You may stop here. Steps 1 to 3 cost 20.00 EUR a year more. "
        "Worse than the start so far: 20.00 EUR a year.",
        "You may stop here. This step saves 70.00 EUR a year. "
        "Saved so far: 50.00 EUR a year, 25.0 % of the plan's saving.",
        "",
        "Steps 5 and 6 save 150.00 EUR a year. Saved in all: 200.00 EUR a year.",
    ]


def test_sheet_csv_and_printout_give_the_first_transfers_saving_net_of_its_operations():
    free = priced_transfers()
    saved = evaluate(free, {"t-a", "t-b"}).cost - evaluate(free, {"t-a", "s-b"}).cost - 2 * 10
    given = free | {"switching": {"cost_per_operation": 10}}
    words = f"You may stop here. Steps 1 and 2 save {saved:,.2f} EUR a year."
    assert words in report_of(given)
    printed = invoke("solve", "-", "--cost-per-operation", 10, stdin=json.dumps(free)).stdout
    assert words in printed and re.search(r"Cost of operations +0.00 EUR +40.00 EUR", printed)
    rows = list(csv.DictReader(io.StringIO(steps_csv(sheet_of(given), Names(parse_study(given))))))
    assert [row["can_stop"] for row in rows] == ["False", "True"] * 2
    assert (rows[0]["saving_added"], float(rows[1]["saving_added"])) == ("", pytest.approx(saved))


def test_a_sheet_that_must_not_be_carried_out_offers_no_stop():
    assert [row.stop for row in sheet_of(no_safe_order()).rows] == ["", ""]


def test_a_bad_cost_per_operation_is_refused_by_its_flag():
    run = invoke("solve", "-", "--cost-per-operation", -1, stdin=json.dumps(priced_transfers()))
    assert run.exit_code == 2 and run.stderr.startswith("--cost-per-operation: ")


def figures_of(given):
    study = parse_study(given)
    return key_figures(study, states_of(study, solve(given)))


def test_costs_beside_the_losses_have_a_row_only_where_they_are_not_zero():
    given = priced_transfers()
    assert list(figures_of(given))[:3] == ["Cost of losses a year", "Mean loss", "Loops"]
    given["network"]["nodes"].append({"id": "g"})
    given["network"]["branches"].append(line("s-g", 1, ampacity_a=20, switchable=False))
    given["network"]["generators"] = [{"id": "G", "node": "g", "p_max_kw": 3000}]
    assert list(figures_of(given))[:3] == ["Cost of losses a year", "Mean loss", "Energy curtailed"]
    given["network"]["generators"][0]["curtailment_price_per_mwh"] = 2
    rows = {row: cells[1].split()[0].replace(",", "") for row, cells in figures_of(given).items()}
    curtailment, losses = float(rows["Cost of curtailment"]), float(rows["Cost of losses a year"])
    assert curtailment == pytest.approx(2 * float(rows["Energy curtailed"]), abs=0.01)
    assert float(rows["Total cost a year"]) == pytest.approx(losses + curtailment, abs=0.02)
