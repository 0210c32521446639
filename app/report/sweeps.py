"""A sweep's figures as people read them, for the command line and the report."""

from app.report.figures import figure
from solver_core.advice.costs import Costs
from worker.store.sweep_models import Sweep

_VERDICTS = {
    "safe": "safe",
    "interrupts_supply": "interrupt supply",
    "breaks_rating": "NOT SAFE",
    "not_fully_checked": "not fully checked",
    None: "not checked",
}


def sweep_costs(sweep: Sweep) -> Costs:
    return Costs(sweep.priced, sweep.currency, sweep.period_h)


def sweep_rows(sweep: Sweep) -> list[dict[str, str]]:
    """For each point, its figures by heading."""
    costs, today = sweep_costs(sweep), sweep.initial_cost
    return [
        {
            "Allowance": f"{point.allowance_pct:g} %",
            costs.title: costs.amount(point.cost),
            "Saving": costs.amount(None if today is None or point.cost is None else today - point.cost),
            "Loops": figure(point.loops, "{}"),
            "Gap": figure(point.gap_pct, "{:.3f} %"),
            "Outcome": point.outcome or point.state.value,
            "Steps": "-" if point.cost is None else _VERDICTS[point.verdict],
        }
        for point in sweep.points
    ]
